import itertools

import numpy as np
import pytest

import modimg
from modimg.unwrapping.cuts import best_move, grid_edges
from modimg.unwrapping.surfaces.least_squares import denoise_on_circle
from modimg.unwrapping.surfaces.offset import darkest_unwrapped


def psnr(a, b):
    return 10 * np.log10(1023**2 / max(np.mean((a - b) ** 2), 1e-9))


def hill(height):
    rows, columns = np.mgrid[-1:1:150j, -1:1:130j]
    return height * np.exp(-3 * (rows**2 + columns**2)) + 0.2


@pytest.mark.parametrize("order", [None, 7, 10])
def test_unlimited_sampling_at_fifty_periods(random, order):
    top = 0.5 / np.e  # T Omega e = 1/2
    waves = np.sin(np.outer(np.arange(3000), random.uniform(0.3, 1, 6) * top) + random.random(6))
    signal = waves.sum(axis=1) * 50.4 / np.abs(waves.sum(axis=1)).max()  # no peak on a fold
    assert np.abs(np.diff(signal)).max() > 2
    found = modimg.unwrap((signal + 0.5) % 1 - 0.5, R=1, order=order)
    assert np.allclose(found, signal, atol=1e-9)
    assert np.allclose(modimg.unwrap(signal % 1, R=1), signal - np.floor(signal.min()), atol=1e-9)


def test_a_coarse_signal_is_not_trusted(random):
    with pytest.warns(modimg.Notice, match="cannot be trusted"):
        modimg.unwrap(random.random(200), R=1)


@pytest.mark.parametrize("method", ["auto", "least-squares", "puma"])
def test_smooth_surface_of_twenty_periods(method):
    assert np.allclose(modimg.unwrap(hill(20) % 1, R=1, method=method), hill(20))


def test_a_few_wrong_wraps_do_not_lift_the_picture():
    values = np.full((40, 40), 0.3)
    values[:8, :8] -= 2
    assert np.allclose(darkest_unwrapped(values + 5), values)


def test_puma_keeps_a_cliff_that_least_squares_smears():
    surface = hill(6)
    surface[:75, :65] = 0.3
    right = {
        method: np.isclose(modimg.unwrap(surface % 1, R=1, method=method), surface).mean()
        for method in ("puma", "least-squares")
    }
    assert right["puma"] > right["least-squares"]


@pytest.mark.parametrize("power", [1, 1.5, 2])
@pytest.mark.parametrize("draw", range(6))
def test_puma_energy_equals_brute_force(power, draw, seed):
    frame = np.random.default_rng(draw + 10 * seed).random((3, 3))
    first, second = grid_edges(frame.shape)

    def energy(values):
        return (np.abs(values[..., first] - values[..., second]) ** power).sum(axis=-1)

    every = np.indices((4,) * 9).reshape(9, -1).T + frame.ravel()
    found = modimg.unwrap(frame, R=1, method="puma", power=power)
    assert energy(found.ravel()) == pytest.approx(energy(every).min(), abs=1e-3)


@pytest.mark.parametrize("draw", range(10))
def test_a_move_is_optimal_if_submodular_and_never_harmful(draw, seed):
    random = np.random.default_rng(draw + 10 * seed)
    first, second = grid_edges((2, 4))
    own, pair = random.normal(0, 2, 8), random.random((4, first.size)) * 3

    def cost(moves):
        return own @ moves + np.choose(moves[first] + 2 * moves[second], pair).sum()

    assert cost(best_move(own, first, second, tuple(pair), 1e-6)) <= cost(np.zeros(8, int)) + 1e-4
    pair[1] += np.maximum(pair[0] + pair[3] - pair[1] - pair[2], 0)
    least = min(cost(np.array(moves)) for moves in itertools.product([0, 1], repeat=8))
    assert cost(best_move(own, first, second, tuple(pair), 1e-6)) == pytest.approx(least, abs=1e-4)


def test_denoising_beats_plain_least_squares(random):
    frame = (hill(6) + random.normal(0, 0.17, (150, 130))) % 1
    plain, denoised = (
        np.std(modimg.unwrap(frame, R=1, method=method) - hill(6))
        for method in ("least-squares", "denoised")
    )
    assert denoised < plain / 3


def test_circle_denoising_solves_its_trust_region_problem(random):
    z = np.exp(2j * np.pi * random.normal(0, 0.15, 30))
    steps = np.diff(np.eye(30), axis=0)
    g = denoise_on_circle(z, 2.0)
    shifts = (z - 2.0 * steps.T @ steps @ g) / g
    assert np.vdot(g, g).real == pytest.approx(30)
    assert np.allclose(shifts, shifts[0].real) and shifts[0].real > 0
