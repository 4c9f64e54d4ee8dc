"""Readouts that are out of step with patterns that come in complementary pairs.

Half of such readouts fit the scene's negative, so a picture may still seem to explain them. But a
pattern and its complement add up to a constant, and that shows which readouts belong together.
"""

import numpy as np

from modimg.arrays import Array
from modimg.compressive.likelihood import wrapped_variance
from modimg.compressive.problem import Problem
from modimg.sensing.sensor import circular_mean

LEAST_PAIRS = 16  # fewer could add up alike by chance
SAME_SUM = 1e-3  # of the responses' deviation; float32 rounds them far less
CLEARLY = 0.25  # a ratio of two variances
OUT_OF_STEP = (
    "the readouts are not in step with their patterns, which come in complementary pairs: "
    "look for a readout that is extra or lost"
)


def is_out_of_step(problem: Problem) -> bool:
    m, n = problem.A.shape
    if m <= 2 * LEAST_PAIRS or not problem.unknown or not problem.has_one_gain:
        return False
    responses = problem.A.forward(np.random.default_rng(0).standard_normal(n))
    pattern_sums, readout_sums = responses[:-1] + responses[1:], problem.y[:-1] + problem.y[1:]
    is_first = problem.times[:-1] % 2 == 0
    is_adjacent = np.diff(problem.times) == 1
    pairs, between_pairs = is_adjacent & is_first, is_adjacent & ~is_first
    if min(pairs.sum(), between_pairs.sum()) < LEAST_PAIRS:
        return False
    if np.std(pattern_sums[pairs]) > SAME_SUM * np.std(responses):
        return False

    def variance(sums: Array) -> float:
        return wrapped_variance(sums - circular_mean(sums, problem.R), problem.R)

    return variance(readout_sums[between_pairs]) < CLEARLY * variance(readout_sums[pairs])
