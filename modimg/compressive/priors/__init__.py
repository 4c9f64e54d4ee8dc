"""What message passing assumes of a signal."""
