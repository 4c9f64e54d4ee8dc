import numpy as np
import pytest

from modimg.compressive.amp.channel import unfold_posterior
from modimg.compressive.problem import wrapped_variance


@pytest.mark.parametrize(
    ("R", "v", "w"), [(4, 1, 0.01), (1, 0.08, 0.001), (1, 1, 0.05), (4.5, 0.01, 0.01)]
)
@pytest.mark.parametrize("fraction", [-0.3, 0.05, 0.45])
def test_moments_match_numerical_integration(R, v, w, fraction):
    misfit = fraction * R
    z = np.linspace(-12, 12, 200_001)
    periods = np.arange(-14, 15)[:, None] * R
    density = np.exp(-(z**2) / (2 * v) - (misfit + periods - z) ** 2 / (2 * w)).sum(axis=0)
    mean = np.average(z, weights=density)

    shift, variance = unfold_posterior(np.array([misfit]), R, v, w)
    assert shift[0] == pytest.approx(mean, abs=1e-5)
    assert variance == pytest.approx(np.average((z - mean) ** 2, weights=density), rel=1e-4)


def test_a_vast_variance_costs_nothing_and_says_nothing():
    shift, variance = unfold_posterior(np.array([0.1, -0.2]), 1.0, 1e30, 0.0)
    assert shift.tolist() == [0, 0] and variance == 1e30


@pytest.mark.parametrize("spread", [1e-6, 0.05, 0.25])
def test_variance_is_seen_through_the_fold(random, spread):
    folded = (random.normal(0, spread, 50_000) + 0.5) % 1 - 0.5
    assert wrapped_variance(folded, 1.0) == pytest.approx(spread**2, rel=0.04)
