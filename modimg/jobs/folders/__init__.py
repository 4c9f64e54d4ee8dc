"""`batch`: reconstructing every image in a folder."""
