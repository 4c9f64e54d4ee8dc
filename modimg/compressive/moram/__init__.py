"""MoRAM, tuned and as published, with Justice Pursuit and the paper's baselines."""
