"""Recovery of vectors from modulo readouts. Nothing here sees the truth, a file or a screen."""
