"""The search for the range of the saturating converter, which is the rival in all our claims."""

import numpy as np
import pytest

import modimg
from modimg.compressive.cameras.saturating import best_gain, least_error_gain
from modimg.sensing.sensor import Sensor


@pytest.mark.parametrize("peak", [0.15, 0.8, 1, 1.3, 2.1, 7, 40])
def test_the_search_finds_the_peak_of_an_uneven_curve(random, peak):
    sensor, signal = Sensor.with_bits(4.5, 0, 3, "saturating"), random.standard_normal(500)
    best = peak * least_error_gain(sensor, signal)

    def quality_at(gain):
        return -4 * np.log(gain / best) ** 2 + random.uniform(-0.03, 0.03)

    assert best_gain(sensor, signal, quality_at) == pytest.approx(best, rel=0.05)


def test_more_bits_and_less_noise_cost_it_nothing(small, seed):
    scene = small**3 + 1e-3
    scene[20:22, 40:42] = 25
    options = {"sparsify": False, "rate": 0.25, "sensing": "dct", "converter": "saturating"}

    def mean_db(bits, noise):
        draws = (
            modimg.reconstruct(scene, bits=bits, noise=noise, seed=2 * seed + draw, **options)
            for draw in range(2)
        )
        return np.mean([each.tone_mapped_psnr_db for each in draws])

    noisy, quiet, finer = mean_db(3, 0.003), mean_db(3, 0), mean_db(5, 0)
    assert quiet > noisy - 1.2 and finer > quiet + 1
