import numpy as np
import pytest

import modimg
from modimg.compressive.priors import denoiser_prior
from modimg.denoising import wiener


@pytest.fixture
def noisy(camera, random):
    clean = np.tile(camera, (2, 4))[:203, :395]
    return clean, clean + random.normal(0, 0.1, clean.shape)


def test_tiles_leave_no_seam(noisy, monkeypatch):
    tiled = wiener.denoise(noisy[1], 0.1)
    monkeypatch.setattr(wiener, "TILE", (1000, 1000))
    assert np.std(tiled - noisy[0]) < 0.04
    assert np.abs(tiled - wiener.denoise(noisy[1], 0.1)).max() < 0.02


def test_the_compiled_kernel_does_the_same(noisy, monkeypatch, random):
    shape = wiener.Noise.of_spectrum(random.uniform(0.2, 1, (1, 16)) * np.ones((16, 1)))
    shape = wiener.Noise(shape.blocks.astype(np.float32), shape.haar.astype(np.float32))
    plain = wiener.denoise(noisy[1], 0.1, shape)
    monkeypatch.setattr(wiener, "COMPILED_PIXELS", 0)
    assert np.std(wiener.denoise(noisy[1], 0.1, shape) - plain) < 5e-4


def test_a_flat_spectrum_is_white():
    flat, white = wiener.Noise.of_spectrum(np.ones((256, 256))), wiener.Noise.white()
    assert np.allclose(flat.blocks, white.blocks, rtol=0.05) and np.allclose(
        flat.haar, white.haar, rtol=0.1
    )


def test_probing_a_few_tiles_loses_little(monkeypatch):
    picture = modimg.read_image(modimg.sample_path("camera512"))
    options = {"sparsify": False, "rate": 0.25, "sensing": "dct", "denoiser": "wiener"}
    sampled = modimg.reconstruct(picture, **options)
    monkeypatch.setattr(denoiser_prior, "MOST_TURNS", 1)
    assert sampled.psnr_db > modimg.reconstruct(picture, **options).psnr_db - 0.1
