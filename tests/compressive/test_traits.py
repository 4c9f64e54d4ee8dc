"""What is read from a user's matrix decides which methods are tried on it."""

import pytest

from modimg.compressive.measured.traits import has_heavy_tails


@pytest.mark.parametrize("m", [64, 160])
def test_random_patterns_are_hardly_ever_taken_for_patterns_of_mixed_sizes(random, m):
    # Fewer than 1 is expected. The plain kurtosis gives 25 to 35.
    assert sum(map(has_heavy_tails, random.standard_normal((20_000, m)))) < 10


@pytest.mark.parametrize(("count", "size"), [(1, 9), (8, 5.5)])
def test_a_few_coarse_patterns_show(random, count, size):
    response = random.standard_normal(400)
    response[:count] = size
    assert has_heavy_tails(response)
