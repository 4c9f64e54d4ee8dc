"""Converters with a gain for each readout, and converters that saturate."""
