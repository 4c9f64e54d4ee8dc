import hashlib

import numpy as np
import pytest
from skimage import transform

import modimg
from modimg.compressive.calibration.period import PeriodRange
from modimg.sensing import binary
from modimg.sensing.binary import as_binary


@pytest.mark.parametrize(
    ("shape", "m", "draw", "checksum"),
    [
        ((64, 64), 600, 0, "fca1e11931f26dbf"),
        ((20, 33), 901, 2**40, "fbff59dc7c98b258"),
        ((8, 8), 1, 7, "19480b80eece5d36"),
    ],
)
def test_patterns_never_change(shape, m, draw, checksum):
    """People have recorded with these. Never write the checksums again."""
    stack = modimg.patterns(shape, m, draw)
    assert (stack.shape, stack.dtype, stack.max()) == ((m, *shape), np.uint8, 1)
    assert hashlib.sha256(stack.tobytes()).hexdigest()[:16] == checksum


def grey_square(name, side):
    whole = np.atleast_3d(modimg.read_image(modimg.sample_path(name))).mean(axis=2)
    return transform.resize(whole[:, : len(whole)], (side, side))


def through_8_bits(A, scene, denoiser):
    z = np.tensordot(A, scene)
    R = 4 * z.std()
    codes = np.rint((z / R + 0.37) * 256) % 256
    return modimg.solve(A, codes, R, bits=8, reference=scene, denoiser=denoiser)


def test_they_beat_random_ones(random, seed):
    scene = grey_square("camera", 64)
    ours = through_8_bits(modimg.patterns((64, 64), 400, seed), scene, "wiener")
    coins = through_8_bits(random.integers(0, 2, (400, 64, 64)), scene, "wiener")
    assert ours.psnr_db > coins.psnr_db


@pytest.mark.parametrize(("name", "denoiser"), [("camera", "wiener"), ("cat", "auto")])
def test_they_tell_brightness_from_offset(name, denoiser, seed):
    scene = grey_square(name, 64)
    found = through_8_bits(modimg.patterns((64, 64), 400, seed), scene, denoiser)
    assert found.status == "approximate"
    assert found.image.mean() == pytest.approx(scene.mean(), rel=0.02)
    level = scene.sum() / 2  # what the brightness is short of, the offset takes up
    assert found.fitted_offset == pytest.approx(0.37 * found.R, abs=0.02 * level)
    assert abs(found.estimated_psnr_db - found.psnr_db) < 5


@pytest.mark.parametrize(("name", "lowest"), [("camera", 0), ("cat", -1)])
def test_a_chance_gap_at_the_fold_is_not_taken_for_a_shorter_period(random, name, lowest):
    """The offset puts the widest gap at the fold. The range alone is misled in every draw."""
    scene, are_right = grey_square(name, 16), []
    while len(are_right) < 10:
        A = modimg.patterns((16, 16), 200, int(random.integers(2**32))) * (1.0 - lowest) + lowest
        z = np.tensordot(A, scene)
        R = 3.5 * z.std()
        ordered = np.sort(z % R)
        gaps = np.diff(ordered, append=ordered[0] + R)
        y = (z - (ordered + gaps / 2)[gaps.argmax()]) % R
        if PeriodRange(y, R).shown() < R:
            found = modimg.solve(A, y, R, denoiser="wiener")
            are_right.append(found.fitted_R == pytest.approx(R, rel=0.002))
    assert sum(are_right) >= 3  # about 8 of ten for the camera, and 9 for the cat


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("values", [(0, 1), (-1.0, 1.0), (0.02, 0.9), (False, True)])
def test_bits_multiply_as_the_matrix_does(random, monkeypatch, values, compiled):
    monkeypatch.setattr(binary, "COMPILED_BYTES", 0 if compiled else 2**40)
    monkeypatch.setattr(binary, "ENTRIES_AT_ONCE", 2000)
    stack = np.moveaxis(random.choice(values, (7, 19, 43)), -1, 0)
    A, dense = as_binary(stack), stack.reshape(43, -1).astype(float)
    x, r = random.standard_normal(133), random.standard_normal(43)
    assert np.allclose(A @ x, dense @ x) and np.allclose(A.T @ r, r @ dense)
    assert np.allclose(A.rows_at(np.array([40, 3])), dense[[40, 3]])
    assert np.allclose(A.column_moments(), [dense.mean(axis=0), (dense**2).mean(axis=0)])


def test_one_grey_value_makes_a_matrix_not_binary(random):
    A = random.integers(0, 2, (40, 50)).astype(float)
    A[-1, -1] = 0.5
    assert as_binary(A) is None
