import numpy as np
import pytest
from skimage import draw

import modimg
from modimg.compressive.gaussian_process import groups
from modimg.compressive.measured.pattern_bands import bands_of
from modimg.compressive.reconstruct import by_proximal
from modimg.denoising.bands import Bands
from modimg.sensing.binary import as_binary


def through_a_bench(A, picture, deviations=4, **options):
    z = np.tensordot(A, picture)
    R = deviations * z.std()
    codes = np.rint((z / R + 0.37) * 256) % 256
    return modimg.solve(A, codes, R, bits=8, reference=picture, **options)


def with_some_coarse(random, m, share, cell):
    A, count = random.integers(0, 2, (m, 64, 64)), int(share * m)
    A[:count] = np.kron(A[:count, ::cell, ::cell], np.ones((cell, cell), int))
    return random.permutation(A)


@pytest.mark.parametrize(("shape", "m"), [((64, 64), 600), ((40, 90), 400), ((48, 48), 1000)])
def test_the_bands_are_found_from_the_patterns_alone(shape, m, seed):
    bands, pixels = bands_of(as_binary(modimg.patterns(shape, m, seed)), shape), np.prod(shape)
    assert bands.coarse * pixels == pytest.approx(0.2 * m, rel=0.15)
    assert bands.seen * pixels == pytest.approx(min(3 * m, pixels), rel=0.05)


@pytest.mark.parametrize(("share", "cell"), [(0, 1), (1, 2), (1, 4)])
def test_other_patterns_have_none(random, share, cell):
    assert bands_of(as_binary(with_some_coarse(random, 600, share, cell)), (64, 64)) is None


def test_message_passing_beats_splitting(small, seed, monkeypatch):
    A = modimg.patterns((64, 64), 900, seed)
    by_bands = through_a_bench(A, small)
    monkeypatch.setattr(by_proximal, "bands_of", lambda A, shape: None)
    assert by_bands.psnr_db > through_a_bench(A, small).psnr_db
    assert by_bands.image.mean() == pytest.approx(small.mean(), rel=0.01)


@pytest.mark.parametrize("share", [0.88, 0.97])
def test_a_coarse_band_that_is_found_too_small_spoils_nothing(small, seed, monkeypatch, share):
    A = modimg.patterns((64, 64), 400, seed)
    too_small = Bands(share * 81 / 4096, 1201 / 4096, 0.4)
    monkeypatch.setattr(by_proximal, "bands_of", lambda A, shape: too_small)
    assert through_a_bench(A, small).psnr_db > 25


def test_flat_shapes_get_sharp_edges(random):
    """45 to 48 dB. A rare draw leaves a gap at the fold, which passes for a shorter period."""
    picture = np.full((64, 64), 0.1)
    picture[draw.disk((30, 35), 11)] = 0.9
    seeds = random.integers(2**31, size=3).tolist()
    found = [through_a_bench(modimg.patterns((64, 64), 600, seed), picture) for seed in seeds]
    assert all(each.status == "approximate" for each in found)
    assert np.median([each.psnr_db for each in found]) > 42


@pytest.mark.parametrize(("m", "share", "cell"), [(1200, 0.1, 2), (1200, 0.2, 2), (900, 0.01, 4)])
def test_a_few_coarse_patterns_among_random_ones_spoil_nothing(small, random, m, share, cell):
    plain, mixed = (
        through_a_bench(with_some_coarse(random, m, s, cell), small) for s in (0, share)
    )
    assert mixed.status == "approximate" and mixed.psnr_db > plain.psnr_db - 3.5
    assert mixed.estimated_psnr_db < mixed.psnr_db + 5.5


def test_a_sample_no_larger_than_the_coarse_band_unfolds_the_rest(small, seed, monkeypatch):
    monkeypatch.setattr(groups, "MAX_READOUTS", 10)
    monkeypatch.setattr(groups, "SAMPLE", 320)
    found = through_a_bench(modimg.patterns((64, 64), 1600, seed), small)
    assert found.status == "approximate" and found.psnr_db > 34


@pytest.mark.parametrize(
    ("deviations", "status"),
    [(0.8, "failed"), (1.2, None), (1.8, None), (2.6, "approximate")],
)
def test_bins_that_the_sample_predicts_badly_do_not_mislead(
    small, seed, monkeypatch, deviations, status
):
    monkeypatch.setattr(groups, "MAX_READOUTS", 10)
    monkeypatch.setattr(groups, "SAMPLE", 320)
    found = through_a_bench(modimg.patterns((64, 64), 1600, seed), small, deviations)
    assert found.status == "failed" or found.psnr_db > max(25, found.estimated_psnr_db - 4)
    assert status in (None, found.status)
