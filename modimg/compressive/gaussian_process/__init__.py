"""A Gaussian model of pictures, and what it says of their readouts."""
