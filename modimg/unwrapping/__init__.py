"""The per-pixel modulo camera. Values here are in periods: a frame lies in [0, 1)."""
