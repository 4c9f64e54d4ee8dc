"""Decoding the readouts of a compressive modulo camera."""
