import subprocess
import sys

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import modimg
from modimg.compressive.priors.denoiser_prior import DenoiserPrior
from modimg.denoising import choice, learned
from modimg.denoising.bands import Bands
from modimg.denoising.choice import LEARNED, WIENER
from modimg.networks.tiles import Tiling
from modimg.sensing.scrambled import cosine_transform

PHOTOGRAPH = {"sparsify": False, "rate": 0.1, "sensing": "multiscale"}


def error(found, truth):
    return np.mean((found - truth) ** 2)


@pytest.mark.parametrize("sigma", [0.02, 0.1, 0.3])
def test_it_removes_more_white_noise_than_the_wiener_filters(camera, random, sigma):
    noisy = camera + random.normal(0, sigma, camera.shape)
    assert error(LEARNED(noisy, sigma), camera) < error(WIENER(noisy, sigma), camera)


def test_being_told_the_spectrum_helps(camera, random):
    bands = Bands(0.02, 0.35, 0)
    terms = bands.of_terms(camera.shape)
    spectrum = cosine_transform(camera.copy(), inverse=False)
    spectrum = (spectrum + random.normal(0, 0.06, camera.shape) * (terms == 1)) * (terms < 2)
    noisy = cosine_transform(spectrum, inverse=True)
    assert error(LEARNED(noisy, 0.06, bands), camera) < 0.9 * error(LEARNED(noisy, 0.06), camera)


@pytest.mark.parametrize(("gain", "level"), [(1e-6, 0), (3e4, 0), (1, 200)])
def test_brightness_does_not_matter(small, random, gain, level):
    noisy = small[:37, :51] + random.normal(0, 0.05, (37, 51))
    moved = (LEARNED(gain * noisy + level, gain * 0.05) - level) / gain
    assert np.allclose(moved, LEARNED(noisy, 0.05), atol=1e-3)


def test_tiles_agree_with_the_whole(camera, random, monkeypatch):
    noisy = camera[:125] + random.normal(0, 0.05, (125, 128))
    whole = LEARNED(noisy, 0.05)
    monkeypatch.setattr(learned, "TILING", Tiling(24, 4, 16))
    assert 0 < np.abs(LEARNED(noisy, 0.05) - whole).max() < 0.01


@pytest.mark.usefixtures("with_the_network")
@pytest.mark.parametrize("power", [1, 4])
def test_the_picture_gains_fits_the_readouts_and_is_estimated(camera, reconstruct, power):
    scene = 5000 * camera**power
    wiener, found = (reconstruct(scene, denoiser=name, **PHOTOGRAPH) for name in ("wiener", "auto"))
    assert (wiener.denoiser, found.to_dict()["denoiser"]) == ("wiener", "learned")
    assert "learned denoiser" in str(found) and found.psnr_db > wiener.psnr_db + 0.2
    assert abs(found.estimated_psnr_db - found.psnr_db) < 3
    again = modimg.simulate(found.image, seed=found.capture.seed, **PHOTOGRAPH).readouts
    misfit = (again - found.capture.readouts + 2.25) % 4.5 - 2.25
    assert np.median(np.abs(misfit)) < 1e-3


@pytest.mark.parametrize("sensing", ["multiscale", "dct"])
def test_auto_leaves_it_for_flat_boxes_but_its_name_does_not(reconstruct, sensing):
    chart = np.ones((96, 96))
    chart[10:41, 7:60], chart[30:83, 50:71], chart[66:75, 13:90] = 0.1, 0.6, 0.35
    options = PHOTOGRAPH | {"sensing": sensing, "rate": 0.2}
    named, found = (reconstruct(chart, denoiser=name, **options) for name in ("learned", "auto"))
    assert (named.denoiser, found.denoiser) == ("learned", "wiener")
    assert found.psnr_db > named.psnr_db + 3


@pytest.mark.parametrize("height", [0, 30, 1e3])
def test_a_photograph_beside_a_highlight_is_no_chart(small, height):
    """The filters would be tried, and they leave far more noise in the shadows."""
    scene = small.copy()
    scene[20:22, 40] += height
    assert not choice.is_of_flat_shapes(scene)


def test_it_invents_no_stars(random, reconstruct):
    points = np.zeros((128, 128))
    points[*random.integers(0, 128, (2, 20))] = random.uniform(3, 10, 20)
    sky = 0.05 + gaussian_filter(points, 1.3)
    found = reconstruct(sky, denoiser="learned", **PHOTOGRAPH)
    assert found.status == "approximate" and found.image[sky < 0.051].max() < 0.1


def test_auto_goes_by_the_work_and_the_runtime(monkeypatch):
    pytest.importorskip("onnxruntime")
    assert choice.built_in("auto", 256**2, 30) == choice.built_in("learned", 10**7, 30) == LEARNED
    assert choice.built_in("auto", 1024**2, 30) == WIENER
    monkeypatch.setattr(choice, "has_runtime", lambda: False)
    assert choice.built_in("auto", 256**2, 30) == WIENER


def test_the_flag(cli, picture, refuses, small):
    flags = ("--no-sparsify", "--json", "-o", "out.png")
    for name in ("learned", "wiener"):
        assert cli("reconstruct", picture, "--denoiser", name, *flags).json["denoiser"] == name
    assert cli("reconstruct", picture, *flags[1:]).json["denoiser"] is None
    refuses("auto, learned, wiener", "reconstruct", picture, "--denoiser", "bm3d")
    refuses("needs method", "reconstruct", picture, "--denoiser", "learned", "--method", "moram")
    modimg.write_counts("frame.png", modimg.fold(200 * small + 20, noise=8))
    unwrap = ("unwrap", "frame.png", "-o", "u.npy", "--denoiser", "wiener")
    assert cli(*unwrap, "--denoise", "--json").json["denoiser"] == "wiener"
    refuses("goes with --denoise", *unwrap)


def test_the_main_command_loads_no_network(picture, tmp_path):
    script = f"""
import sys
from modimg.cli.main import run
assert run(["reconstruct", {str(picture)!r}, "-o", {str(tmp_path / "out.png")!r}]) == 0
assert not {{"onnxruntime", "modimg.denoising.learned"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


@pytest.mark.parametrize(
    "height, sensing", [(3e3, "dct"), (3e3, "multiscale"), (0.5, "multiscale")]
)
def test_the_network_is_as_good_as_the_filters_beside_any_highlight(
    reconstruct, small, height, sensing
):
    rows, columns = np.ogrid[:64, :64]
    scene = small + height * np.exp(-((rows - 20) ** 2 + (columns - 41) ** 2) / 1.5)
    learned, wiener = (
        reconstruct(scene, sparsify=False, rate=0.25, sensing=sensing, R=9, denoiser=name)
        for name in ("learned", "wiener")
    )
    assert learned.tone_mapped_psnr_db > wiener.tone_mapped_psnr_db - 1


def test_a_few_tiles_give_the_divergence_of_a_large_picture(random):
    picture = modimg.read_image(modimg.sample_path("camera512"))[:384, :384].astype(np.float32)
    whole, by_tiles = (
        DenoiserPrior(picture.shape, None, LEARNED, probes_few_tiles=each) for each in (False, True)
    )
    for sigma in (0.1, 0.08, 0.06):  # after the first call, only some tiles are probed
        noisy = picture.ravel() + sigma * random.standard_normal(picture.size, np.float32)
        _, divergence = by_tiles(noisy, sigma**2)
    assert divergence == pytest.approx(whole(noisy, sigma**2)[1], rel=0.35)
