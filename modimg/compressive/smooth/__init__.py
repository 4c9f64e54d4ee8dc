"""The method for pictures that asks nothing of the matrix."""
