import numpy as np

from modimg.sensing.coherence import coherence, mean_cosine


def test_a_long_scan_over_many_periods_is_the_plain_sum(random):
    y, x = random.random((2, 3, 500))
    trials = np.linspace(0, 1e6, 400)
    turns = np.exp(2j * np.pi * (y - trials[:, None, None] * x))
    assert np.allclose(coherence(y, x, trials), turns.mean(axis=2), atol=1e-5)
    assert np.allclose(mean_cosine(y, x, trials), turns.real.mean(axis=2), atol=1e-5)
    second = coherence(y, x, trials, starts=np.array([0, 100]))[..., 1]
    assert np.allclose(second, turns[..., 100:].sum(axis=2) / 500, atol=1e-5)
