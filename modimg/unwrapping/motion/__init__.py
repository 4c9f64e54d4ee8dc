"""Carrying what is known of a scene to a folded frame in which things have moved."""
