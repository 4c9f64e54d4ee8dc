import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse
from scipy.ndimage import gaussian_filter

import modimg
from modimg.compressive.gaussian_process import groups


def by_blocks(picture, A, side=16):
    down, across = (length // side for length in picture.shape)
    return picture.reshape(down, side, across, side).swapaxes(1, 2).reshape(down, across, -1) @ A.T


@pytest.fixture
def block_camera(small, random):
    """The patterns, the unfolded readouts of a 48x64 picture, and that picture."""
    A = random.standard_normal((70, 256))
    return A, by_blocks(small[:48], A), small[:48]


def test_blocks_leave_no_seam(block_camera):
    A, z, picture = block_camera
    R = 2.5 * z.std()
    found = modimg.solve(A, z % R, R, block=(16, 16), reference=picture)
    assert (found.status, found.method) == ("approximate", "smooth") and found.psnr_db > 26
    assert abs(found.estimated_psnr_db - found.psnr_db) < 6
    steps = np.diff(found.image - picture, axis=1) ** 2
    assert steps[:, 15::16].mean() < 2.5 * steps.mean()


def test_a_block_camera_calibrates_itself(block_camera, random):
    A, z, picture = block_camera
    R = 4 * z.std()
    y = (z + 0.3 * R) % R
    y[..., 5], y[0, 0, 9] = (y[..., 5] + R / 2) % R, np.nan
    found = modimg.solve(A, y, 1.03 * R, block=(16, 16), reference=picture)
    assert found.status == "approximate" and found.psnr_db > 25.5 and found.glitches >= 9
    assert (found.fitted_R, found.fitted_offset) == pytest.approx((R, 0.3 * R), abs=0.01 * R)


def test_blocks_from_matlab_in_colour_with_a_ragged_edge(cli, small, random):
    A, colour = random.standard_normal((40, 64)), np.dstack([small, small**2, 1 - small])[:22, :30]
    padded = np.pad(colour, ((0, 2), (0, 2), (0, 0)))
    z = np.stack([by_blocks(plane.T, A, 8).reshape(12, 40) for plane in np.moveaxis(padded, 2, 0)])
    scipy.io.savemat("m.mat", {"A": A, "y": z % 25, "R": 25.0})
    flags = ["--shape", "22x30", "--block", "8x8", "-o", "x.npy", "--figure", "f.png"]
    assert cli("recover", "m.mat", *flags).code == 0
    assert np.std(np.load("x.npy") - colour) < 0.02


def test_blocks_that_do_not_fit_are_named(block_camera):
    A, z, _ = block_camera
    with pytest.raises(modimg.InputError, match="4x4 blocks of 70 patterns"):
        modimg.solve(A, z, 9, shape=(64, 64), block=(16, 16))
    with pytest.raises(modimg.InputError, match="--block"):
        modimg.solve(A, z, 9, shape=(48, 64))


def test_blocks_that_cannot_be_unfolded_fail(block_camera):
    A, z, _ = block_camera
    assert modimg.solve(A, z % (R := 0.5 * z.std()), R, block=(16, 16)).status == "failed"


def awkward_matrix(kind, random):
    if kind == "correlated":
        return gaussian_filter(random.standard_normal((400, 32, 32)), (0, 1, 1)).reshape(400, -1)
    if kind == "block-diagonal":
        return scipy.sparse.block_diag([random.standard_normal((100, 256)) for _ in range(4)])
    if kind == "pixels":
        return np.eye(1024)[random.permutation(1024)[:700]]
    line = scipy.linalg.hadamard(32)
    line = line[np.argsort(np.count_nonzero(np.diff(line), axis=1))][:20]
    return np.kron(line, line)


@pytest.mark.parametrize(
    ("kind", "spreads"), [("correlated", 3), ("block-diagonal", 3), ("pixels", 3), ("ordered", 100)]
)
def test_auto_turns_to_it(small, random, kind, spreads):
    picture, A = small.reshape(32, 2, 32, 2).mean(axis=(1, 3)), awkward_matrix(kind, random)
    z = A @ picture.ravel()
    R = spreads * np.sqrt(np.mean(z**2))
    found = modimg.solve(A, z % R, R, shape=(32, 32), reference=picture)
    assert (found.status, found.method) == ("approximate", "smooth") and found.psnr_db > 24
    assert 18 < found.estimated_psnr_db < found.psnr_db + 6.5


@pytest.mark.parametrize("kind", ["blocks", "mirrors", "walsh"])
def test_too_many_readouts_to_search_are_predicted_from_a_sample(
    block_camera, monkeypatch, seed, kind
):
    monkeypatch.setattr(groups, "MAX_READOUTS", 10)
    monkeypatch.setattr(groups, "SAMPLE", 150)
    (A, z, picture), options = block_camera, {"block": (16, 16)}
    if kind != "blocks":
        picture, options = picture[:32, 16:48], {"shape": (32, 32)}
        A = modimg.patterns((32, 32), 500, seed).reshape(500, -1)
        A = A if kind == "mirrors" else awkward_matrix("ordered", np.random.default_rng(seed))
        z = A @ picture.ravel()
    R = (40 if kind == "walsh" else 5) * z.std()
    found = modimg.solve(A, z % R, R, reference=picture, **options)
    assert (found.status, found.method) == ("approximate", "smooth") and found.psnr_db > 26


def test_it_decodes_a_capture_too(small, reconstruct):
    result = reconstruct(small, size=32, sparsify=False, rate=0.5, R=3, method="smooth")
    assert result.status == "approximate" and result.psnr_db > 26


@pytest.mark.parametrize(("bits", "as_codes"), [(5, True), (5, False), (6, True), (4, True)])
def test_a_coarse_converter_is_not_taken_for_a_wrong_R(block_camera, bits, as_codes):
    A, z, _ = block_camera
    R, levels = 3.5 * z.std(), 2**bits
    codes = np.rint(z * levels / R) % levels
    y, options = (codes, {"bits": bits}) if as_codes else (codes * R / levels, {})
    found = modimg.solve(A, y, R, block=(16, 16), **options)
    assert (found.status, found.fitted_R) == ("approximate", R)


def test_the_network_gains_on_the_filters(small, seed):
    A = modimg.patterns((64, 64), 600, seed)
    filters, network = (modimg.dry_run(small, A, R=4, denoiser=n) for n in ("wiener", "learned"))
    assert network.method == "smooth" and network.psnr_db > filters.psnr_db


@pytest.mark.parametrize(("side", "m"), [(24, 1728), (16, 2000)])
def test_many_more_clean_readouts_than_pixels(small, random, side, m):
    picture, A = small[20:, 20:][:side, :side], random.integers(0, 2, (m, side, side))
    z = np.tensordot(A, picture)
    found = modimg.solve(A, z % (5 * z.std()), 5 * z.std(), reference=picture, method="smooth")
    assert found.status != "failed" and found.psnr_db > 70
