import numpy as np
import pytest

from modimg.compressive.gaussian_process.conditioning import Conditioned

VAGUE = 1e7  # the variance of a level, in the textbook formulas that stand in for a flat prior


@pytest.fixture
def model(random):
    """A covariance, two levels, and readouts."""
    factor = random.standard_normal((12, 30))
    return factor @ factor.T, np.eye(2)[np.arange(12) % 2], 5 * random.standard_normal(12)


def textbook(covariance, levels, z, known):
    whole = covariance + VAGUE * levels @ levels.T
    weights = np.linalg.solve(whole[np.ix_(known, known)], whole[np.ix_(known, ~known)]).T
    explained = np.diag(weights @ whole[np.ix_(known, ~known)])
    return weights @ z[known], np.diag(whole)[~known] - explained


def test_a_readout_left_out_is_predicted_as_if_it_had_not_been_read(model):
    covariance, levels, z = model
    expected = [textbook(*model, np.arange(12) != row) for row in range(12)]
    found = Conditioned(covariance.copy(), levels).left_out(z)
    assert np.array(found) == pytest.approx(np.squeeze(expected).T, abs=1e-3)


def test_other_readouts_are_predicted_with_their_levels(model):
    (covariance, levels, z), known = model, np.arange(12) < 8
    posterior = Conditioned(covariance[:8, :8].copy(), levels[:8])
    found = posterior.predicted(z[:8], covariance[8:, :8], np.diag(covariance)[8:], levels[8:])
    assert np.array(found) == pytest.approx(np.array(textbook(*model, known)), abs=1e-3)
