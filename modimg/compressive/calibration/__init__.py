"""Fitting what a real sensor does not declare: its offset, period, noise and glitches."""
