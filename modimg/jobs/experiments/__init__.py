"""`sweep`: seeded Monte Carlo over m, s, R and methods."""
