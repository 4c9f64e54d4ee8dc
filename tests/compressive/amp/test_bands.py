import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import modimg
from modimg.sensing.sensor import wrap

PHOTOGRAPH = {"sparsify": False, "rate": 0.1}


@pytest.mark.parametrize("sensor", [{}, {"R": 2, "bits": 8}, {"noise": 0.01}])
def test_it_beats_even_patterns_and_knows_by_how_much(camera, sensor, reconstruct):
    even, filtered, multiscale = (
        reconstruct(camera, sensing=name, denoiser=denoiser, **PHOTOGRAPH, **sensor)
        for name, denoiser in (
            ("dct", "wiener"),
            ("multiscale", "wiener"),
            ("multiscale", "learned"),
        )
    )
    assert multiscale.psnr_db > filtered.psnr_db > even.psnr_db
    for found in (filtered, multiscale):
        assert found.status == "approximate" and abs(found.estimated_psnr_db - found.psnr_db) < 3
    assert "--sensing multiscale" in str(even) and "--sensing multiscale" not in str(multiscale)


def test_R_is_still_in_spreads(camera):
    capture = modimg.simulate(camera**3, sensing="multiscale", R=1000, **PHOTOGRAPH)
    assert np.sqrt(np.mean(wrap(capture.readouts, 1000) ** 2)) == pytest.approx(1)


def test_too_small_a_period_is_never_passed_off(camera, reconstruct):
    periods = (0.2, 0.5, 0.8, 1.1, 2)
    results = [reconstruct(camera, sensing="multiscale", R=R, **PHOTOGRAPH) for R in periods]
    assert (results[0].status, results[-1].status) == ("failed", "approximate")
    assert all(result.psnr_db > 25 for result in results if result.status != "failed")


@pytest.mark.parametrize("rate", [0.3, 1])
def test_a_sparse_scene_of_odd_size_is_exact(rate, reconstruct):
    cat = modimg.read_image(modimg.sample_path("cat"))[:37, :51]
    result = reconstruct(cat, sensing="multiscale", rate=rate)
    assert result.status == "exact" and result.psnr_db > 120


@pytest.mark.parametrize("level", [0, 0.4])
def test_black_and_flat(level, reconstruct):
    result = reconstruct(np.full((20, 31), level, float), sensing="multiscale", **PHOTOGRAPH)
    assert result.status != "failed" and np.allclose(result.image, level, atol=1e-4)


def test_own_denoiser_batch_and_sweep(small, picture, tmp_path, reconstruct):
    options = {"sensing": "multiscale", "sparsify": False}
    assert (
        reconstruct(small, denoiser=lambda x, sigma: gaussian_filter(x, 0.7), **options).psnr_db
        > 24
    )
    assert modimg.batch(tmp_path, tmp_path / "out", jobs=1, **options).counts["approximate"] == 1
    swept = modimg.sweep(
        image=picture, sensing="multiscale", method="amp", m=400, s=40, R=4.5, jobs=1
    )
    assert swept.cells[0]["success_rate"] == 1
