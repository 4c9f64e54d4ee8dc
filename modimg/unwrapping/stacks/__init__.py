"""Unwrapping several exposures of one scene."""
