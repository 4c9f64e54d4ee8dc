import numpy as np
import pytest

from modimg.sensing.sensor import Sensor, modulo, wrap
from modimg.sensing.settings import default_sparsity


def test_modulo_never_reaches_R():
    assert modulo(np.array([-1e-20, -1.0, 9.0]), 4.0).tolist() == [0, 3, 1]


def test_noise_goes_in_before_the_fold():
    y = (sensor := Sensor(4.0, 0.1)).converted(sensor.exposed_to(np.zeros(20_000), 0, 0))
    assert y.min() >= 0 and 3.9 < y.max() < 4
    assert wrap(y, 4.0).std() == pytest.approx(0.1, rel=0.03)


def test_bits_round_to_the_nearest_level():
    y = Sensor(4.0, step=1.0).converted(np.array([0.4, 0.6, 3.6, -0.9]))
    assert y.tolist() == [0, 1, 0, 3]


def test_default_sparsity_falls_when_n_is_large():
    assert default_sparsity(6000, 128**2) == 800
    assert 400 < default_sparsity(6000, 800 * 492) < 700
    assert default_sparsity(1, 64) == 1
