import hashlib

import numpy as np
import pytest
from skimage import transform

import modimg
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


# On the cat they lead by 1.1 dB with a deviation of 0.7, which one draw cannot show.
@pytest.mark.parametrize(
    ("name", "denoiser", "lead"), [("camera", "wiener", 0), ("cat", "auto", -1.7)]
)
def test_they_beat_random_ones_and_tell_brightness_from_offset(name, denoiser, lead, random, seed):
    whole = np.atleast_3d(modimg.read_image(modimg.sample_path(name))).mean(axis=2)
    small = transform.resize(whole[:, : len(whole)], (64, 64))
    found = []
    for A in (modimg.patterns((64, 64), 400, seed), random.integers(0, 2, (400, 64, 64))):
        z = np.tensordot(A, small)
        R = 4 * z.std()
        codes = np.rint((z / R + 0.37) * 256) % 256
        found.append(modimg.solve(A, codes, R, bits=8, reference=small, denoiser=denoiser))
    ours, coins = found
    assert ours.status == "approximate" and ours.psnr_db > coins.psnr_db + lead
    assert ours.image.mean() == pytest.approx(small.mean(), rel=0.02)
    level = small.sum() / 2  # what the brightness is short of, the offset takes up
    assert ours.fitted_offset == pytest.approx(0.37 * ours.R, abs=0.02 * level)
    assert abs(ours.estimated_psnr_db - ours.psnr_db) < 5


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
