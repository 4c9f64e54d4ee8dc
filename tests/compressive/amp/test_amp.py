import itertools

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import modimg


@pytest.mark.parametrize("sensing", ["gaussian", "dct", "hadamard"])
@pytest.mark.parametrize(("m", "R"), [(650, 4), (1500, 1.25)])
def test_exact_with_few_readouts_or_many_periods(small, sensing, m, R, reconstruct):
    result = reconstruct(small, m=m, s=200, R=R, sensing=sensing, method="amp")
    assert result.status == "exact" and result.psnr_db > 120


def test_coarse_search_starts_a_picture_whose_mean_does_not_show(camera, reconstruct):
    assert reconstruct(camera, m=4000, s=800, R=0.9, sensing="dct").status == "exact"


@pytest.mark.parametrize("method", ["amp", "moram"])
def test_noise(small, method, reconstruct):
    result = reconstruct(small, noise=0.01, method=method)
    assert result.status == "approximate" and result.psnr_db > 50
    assert abs(result.estimated_psnr_db - result.psnr_db) < 3.5


def test_folding_more_makes_bits_go_further(small, reconstruct):
    wide, narrow, fine = (
        reconstruct(small, R=R, bits=b) for R, b in [(4.5, 8), (1.5, 8), (4.5, 16)]
    )
    assert wide.psnr_db > 56 and narrow.psnr_db > wide.psnr_db + 6.5
    assert fine.status == "approximate" and fine.psnr_db > wide.psnr_db + 45.5


@pytest.mark.parametrize(("sensing", "R"), [("dct", 4.5), ("hadamard", 2), ("gaussian", 2)])
def test_photograph_as_it_is(small, sensing, R, reconstruct):
    result = reconstruct(small, sparsify=False, rate=0.25, sensing=sensing, R=R)
    assert (result.method, result.status) == ("amp", "approximate")
    assert result.psnr_db == result.psnr_original_db > 27
    assert abs(result.estimated_psnr_db - result.psnr_db) < 3.5


def test_denoiser_beats_the_mixture_at_a_low_rate(camera, reconstruct):
    options = {"rate": 0.1, "sensing": "dct", "method": "amp"}
    mixture = reconstruct(camera, s=camera.size, **options)
    assert reconstruct(camera, sparsify=False, **options).psnr_db > mixture.psnr_db


def test_own_denoiser_sees_the_picture_at_its_own_brightness(small, reconstruct):
    means = []

    def blur(image, sigma):
        means.append(image.mean())
        return gaussian_filter(image, 1)

    result = reconstruct(40 * small, sparsify=False, sensing="dct", denoiser=blur)
    assert means[-1] == pytest.approx(40 * small.mean(), rel=0.02)
    assert result.snr_db > 18
    with pytest.raises(modimg.InputError, match="returned 2x64"):
        reconstruct(small, sparsify=False, denoiser=lambda image, sigma: image[:2])


@pytest.mark.parametrize("method", ["amp", "moram"])
@pytest.mark.parametrize("options", [{"R": 0.2}, {"R": 1e-6}, {"m": 60, "s": 200}, {"noise": 5}])
def test_hopeless_runs_say_so(small, method, options, reconstruct):
    result = reconstruct(small, method=method, **options)
    assert result.status == "failed" and "raise" in result.message
    assert ("--method amp" in result.message) == (method == "moram")
    assert np.isfinite(result.image).all() and result.estimated_psnr_db is None


def test_status_follows_the_truth_across_success_and_failure(small, seed):
    seen = set()
    grid = itertools.product(
        ["moram", "amp"], ["gaussian", "dct"], [40, 120, 250, 450], [0.4, 2, 4.5]
    )
    for draw, (method, sensing, m, R) in enumerate(grid, 100 * seed):
        result = modimg.reconstruct(
            small, size=32, s=70, m=m, R=R, method=method, sensing=sensing, seed=draw
        )
        seen.add(result.status)
        assert (result.status == "exact") == (result.psnr_db > 120)
        assert result.status != "approximate" or result.psnr_db > 18
        assert result.status != "failed" or result.psnr_db < 30
    assert seen >= {"exact", "failed"}


@pytest.mark.parametrize(
    ("method", "draw"),
    [("moram", 5), ("moram", 173), ("moram", 186), ("amp", 95), ("amp", 287), ("amp", 288)],
)
def test_a_chance_fit_to_few_readouts_is_not_accepted(small, method, draw, seed):
    """These draws once gave such a fit."""
    options = {"size": 32, "s": 70, "m": 30 + draw % 31, "R": 2, "sensing": "gaussian"}
    result = modimg.reconstruct(small, method=method, seed=draw, **options)
    assert result.status == "failed" and result.psnr_db < 15
    another = modimg.reconstruct(small, method=method, seed=draw + 1000 * (seed + 1), **options)
    assert another.status == "failed"
