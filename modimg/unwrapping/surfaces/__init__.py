"""Unwrapping smooth maps and volumes."""
