"""`batch` and `sweep`, and the workers that run them."""
