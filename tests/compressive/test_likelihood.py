import numpy as np
import pytest

from modimg.compressive.likelihood import Likelihood, wrapped_variance


@pytest.mark.parametrize(
    ("R", "v", "w"), [(4, 1, 0.01), (1, 0.08, 0.001), (1, 0.2, 0.05), (4.5, 0.01, 0.01)]
)
@pytest.mark.parametrize("fraction", [-0.3, 0.05, 0.45])
def test_moments_match_numerical_integration(R, v, w, fraction):
    misfit = fraction * R
    z = np.linspace(-12, 12, 200_001)
    periods = np.arange(-14, 15)[:, None] * R
    density = np.exp(-(z**2) / (2 * v) - (misfit + periods - z) ** 2 / (2 * w)).sum(axis=0)
    mean, variance = np.average(z, weights=density), np.cov(z, aweights=density, ddof=0)

    score, information = Likelihood(float(R), noise_variance=w).slopes(np.array([misfit]), v)
    assert v * score[0] == pytest.approx(mean, abs=1e-5)
    assert v - v**2 * information[0] == pytest.approx(variance, rel=1e-4)


def test_a_vast_variance_says_nothing():
    score, information = Likelihood(1.0).slopes(np.array([0.1, -0.2]), 1e30)
    assert not score.any() and not information.any()


@pytest.mark.parametrize("clipped", [None, np.array([-1, 0, 0, 1])])
def test_slopes_are_those_of_the_likelihood(clipped):
    periods = np.array([1.0, 2, 0.7, 9])
    likelihood = Likelihood(periods, np.full(4, 0.1), 0.01, clipped, 1e-3 * (clipped is None))
    misfit, nudge = np.array([0.1, -0.3, 0.2, 0.25]), 2e-3
    below, above = (likelihood.log_likelihoods(misfit + side * nudge, 0.03) for side in (1, -1))
    before, at, after = (likelihood.slopes(misfit + side * nudge, 0.03) for side in (1, 0, -1))
    assert at.score == pytest.approx((above - below) / (2 * nudge), rel=1e-3)
    assert at.information == pytest.approx((before.score - after.score) / (2 * nudge), rel=1e-3)


def test_one_number_is_the_same_as_one_for_each_readout(random):
    misfit = random.uniform(-0.5, 0.5, 50)
    alike, each = Likelihood(1.0, 0.1, 0.01), Likelihood(np.ones(50), np.full(50, 0.1), 0.01)
    assert np.allclose(alike.slopes(misfit, 0.04), each.slopes(misfit, 0.04))


def test_a_readout_becomes_a_gaussian_as_far_as_its_period_is_known():
    likelihood = Likelihood(np.array([100.0, 1, 1, 0.1]), noise_variance=1e-4)
    gaps, variances = likelihood.as_gaussian(np.array([0.3, 0.05, 0.5, 0.02]), 0.02)
    assert gaps[:2] == pytest.approx([0.3, 0.05], abs=1e-3)
    assert variances[0] == pytest.approx(1e-4) and variances[1] < 2e-4
    assert gaps[2] == pytest.approx(0, abs=1e-6) and variances[2] > 0.02  # halfway between two
    assert variances[3] == np.inf


@pytest.mark.parametrize("spread", [1e-6, 0.05, 0.25])
def test_variance_is_seen_through_the_fold(random, spread):
    folded = (random.normal(0, spread, 50_000) + 0.5) % 1 - 0.5
    assert wrapped_variance(folded, 1.0) == pytest.approx(spread**2, rel=0.04)


@pytest.mark.parametrize("periods", [1.0, np.inf, np.full(100, 1.0)])
@pytest.mark.parametrize("size", [0, 1e-3])
def test_misfits_smaller_than_the_noise_still_give_a_variance(random, periods, size):
    found = Likelihood(periods, 0.1).error_variance(size * random.standard_normal(100))
    assert 0 < found.likeliest <= found.most < 0.1**2 / 12


def test_an_error_is_measured_through_folds_of_many_periods(random):
    likelihood = Likelihood(np.geomspace(0.01, 3, 3000))
    found = likelihood.error_variance(likelihood.wrapped(0.1 * random.standard_normal(3000)))
    assert found.is_visible and 0.006 < found.least < found.likeliest < found.most < 0.015
    uniform = likelihood.wrapped(50 * random.standard_normal(3000))
    # Over 150 draws its median is 0.9, and its logarithm has a standard deviation of 0.31.
    assert likelihood.error_variance(uniform).least > 0.25
