"""Unwrapping 1-D signals."""
