"""Simulated cameras that need a decoder to set their amplifier gains."""
