import numpy as np
import pytest
from skimage.restoration import unwrap_phase

import modimg
from modimg.unwrapping.surfaces import puma

TAU = 2 * np.pi
ROWS, COLUMNS = np.mgrid[-1:1:90j, -1:1:110j]
PHASE = 45 * np.exp(-3 * (ROWS**2 + COLUMNS**2)) + 8 * COLUMNS + 9
HOLES = (np.hypot(ROWS - 0.3, COLUMNS) < 0.2) | ((np.abs(ROWS + 0.4) < 0.08) & (COLUMNS < 0.3))


def share_right(found, truth, where=...):
    periods = np.rint((np.asarray(found) - truth)[where] / TAU)
    return np.mean(periods == np.median(periods))


@pytest.mark.parametrize("method", ["auto", "least-squares", "puma", "surface"])
def test_a_mask_is_honoured_and_comes_back(random, method):
    folded = np.where(HOLES, 1e6 * random.random(PHASE.shape), PHASE % TAU)
    found = modimg.unwrap(np.ma.array(folded, mask=HOLES), TAU, method=method)
    assert np.array_equal(found.mask, HOLES) and np.ma.allclose(found, PHASE)


@pytest.mark.parametrize("noise", [0.3, 0.7, 1.0])
@pytest.mark.parametrize("holes", [False, True])
def test_a_noisy_map_is_not_taken_for_a_photograph(random, noise, holes):
    truth = PHASE + random.normal(0, noise, PHASE.shape)
    folded = np.ma.array((truth + np.pi) % TAU - np.pi, mask=HOLES & holes)
    found = modimg.recover_frames(folded, TAU)
    ours, theirs = (
        share_right(a, truth, ~folded.mask) for a in (found.counts, unwrap_phase(folded, rng=0))
    )
    assert found.method == "surface" and ours > max(theirs - 0.001, 0.99)
    assert found.estimated_share_right == pytest.approx(ours, abs=0.02)


def test_nan_and_a_mask_file(cli):
    np.save("nan.npy", np.where(HOLES, np.nan, PHASE % TAU))
    np.save("plain.npy", PHASE % TAU * ~HOLES)
    modimg.write_image("mask.png", HOLES)
    for source, flags in (("nan.npy", ["--gaps"]), ("plain.npy", ["--mask", "mask.png"])):
        assert (
            cli("unwrap", source, "--R", "2pi", *flags, "-o", "u.npy", "--figure", "f.png").code
            == 0
        )
        assert np.allclose(np.load("u.npy"), np.where(HOLES, np.nan, PHASE), equal_nan=True)


def test_an_island_is_in_doubt():
    moat = np.abs(np.hypot(ROWS, COLUMNS) - 0.35) < 0.1
    found = modimg.recover_frames(PHASE % TAU, TAU, mask=moat)
    assert not found.trusted and found.confidence[45, 55] < 0.6 < found.confidence[0, 0]


def test_complex_input(cli):
    np.save("field.npy", 3 * np.exp(1j * PHASE))
    assert cli("unwrap", "field.npy", "-o", "u.npy").code == 0
    assert np.allclose(np.load("u.npy"), PHASE) and np.allclose(
        modimg.unwrap(np.exp(1j * PHASE)), PHASE
    )


@pytest.mark.parametrize("depth", [3, 12])
def test_a_volume_is_unwrapped_along_all_three_axes(cli, random, depth):
    truth = (
        PHASE[::2, ::2, None] / 2 + 2 * np.arange(depth) + random.normal(0, 0.3, (45, 55, depth))
    )
    np.save("v.npy", truth % TAU)
    assert (
        cli("unwrap", "v.npy", "--R", "2pi", "--volume", "-o", "u.npy", "--figure", "f.png").code
        == 0
    )
    assert share_right(np.load("u.npy"), truth) == 1


@pytest.mark.parametrize(("R", "strays"), [(2 * np.pi, 1), (360, 4), (2 * np.pi, 0)])
def test_noisy_phase_is_no_photograph(random, R, strays):
    rows, columns = np.indices((96, 96)) / 96
    phase = R * (6 * rows**2 - 4 * rows * columns + 0.04 * random.standard_normal(rows.shape))
    phase[random.choice(96, strays, replace=False), 20 * np.arange(strays) + 9] += 0.45 * R
    found = modimg.recover_frames((phase + R / 2) % R - R / 2, R)
    assert found.method == "surface" and found.trusted
    assert np.mean(np.abs(found.counts - phase - np.median(found.counts - phase)) < 1e-6) > 0.999


def test_a_stray_value_does_not_put_its_neighbours_in_doubt(random):
    rows, columns = np.indices((96, 96)) / 96
    phase = 6 * rows**2 - 4 * rows * columns + random.uniform(-0.02, 0.02, rows.shape)
    phase[40, 40] += 0.45
    assert modimg.recover_frames(phase % 1, 1, method="surface").trusted


@pytest.mark.parametrize("place", [(0, 9), (40, 0), (0, 0), (95, 95)])
def test_a_stray_value_on_the_border_is_no_edge(random, place):
    rows, columns = np.indices((96, 96)) / 96
    phase = 6 * rows**2 - 4 * rows * columns + 0.03 * random.standard_normal(rows.shape)
    phase[place] += 0.35
    assert modimg.recover_frames(phase % 1, 1, method="surface").trusted


@pytest.mark.parametrize("noise", [0.6, 4, 12])
@pytest.mark.parametrize(
    ("axes", "method"),
    [
        *((1, name) for name in ("unlimited", "track")),
        *((2, name) for name in ("auto", "photo", "surface", "least-squares", "puma", "denoised")),
        (3, "auto"),
    ],
)
def test_noise_that_dips_below_zero_lifts_nothing(random, axes, method, noise):
    side = {1: 600, 2: 64, 3: 24}[axes]
    squares = sum((np.indices((side,) * axes) / side - 0.5) ** 2)
    # A dip of over five measured deviations is not put down to noise, and a rare draw has one.
    errors = noise * random.standard_normal(squares.shape).clip(-4, 4)
    light = np.floor(400 * np.exp(-squares * 24 * (3 if axes == 1 else 1)) + errors)
    found = modimg.unwrap(light % 256, 256, method=method, volume=axes == 3)
    assert light.min() < 0 and abs(np.median(found - light)) < 20


def test_a_bright_ground_stays_where_it_is(random):
    light = np.floor(random.normal(200 + 4 * np.indices((64, 64))[0], 3))
    assert np.array_equal(modimg.unwrap(light % 256, 256), light)
    assert np.array_equal(modimg.unwrap((light + 800) % 256, 256, black=900), light - 100)


def test_large_cuts_come_close_to_the_exact_ones(random, monkeypatch):
    squares = sum((np.indices((22,) * 3) / 22 - 0.5) ** 2)
    truth = random.normal(3 * np.exp(-8 * squares), 0.17)

    def variation():
        found = modimg.unwrap(truth % 1, 1, volume=True, method="puma")
        return sum(np.abs(np.diff(found, axis=axis)).sum() for axis in range(3))

    exact = variation()
    monkeypatch.setattr(puma, "EXACT_UP_TO", 0)
    assert exact - 1e-3 <= variation() < 1.005 * exact
