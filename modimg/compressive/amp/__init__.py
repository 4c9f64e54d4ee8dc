"""Approximate message passing: the iteration, the modulo channel and the starts."""
