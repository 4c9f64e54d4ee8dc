"""A researcher's own method and denoiser for the per-pixel camera, and the field's baselines."""

from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import modimg
from modimg.hdr_scores import pu21

TIMES = [1 / 16, 1]


@pytest.fixture(scope="module")
def scene(small):
    return np.rint(gaussian_filter(small, 3) * 700)


def by_rounding(frames, R, exposures):
    short, long = frames
    return (long + R * np.rint((short * exposures[1] / exposures[0] - long) / R)) / exposures[1]


@pytest.mark.parametrize("told", [{}, {"black": 9}, {"exposures": [2, 1 / 8]}])
def test_a_method_is_given_the_frames_and_scored_as_it_returns(scene, told):
    told = {"exposures": TIMES} | told
    found = modimg.recover_frames(
        modimg.fold(scene, **told), method=by_rounding, reference=scene, **told
    )
    assert np.array_equal(found.counts, scene) and found.psnr_db > 200
    assert (found.method, found.trusted, found.confidence) == ("by_rounding", False, None)
    assert found.to_dict()["estimated_share_right"] is None and "estimated" not in str(found)
    assert found._repr_png_().startswith(b"\x89PNG")


def test_one_frame_comes_as_an_array_with_its_noise(scene):
    def method(frame, R, noise):
        assert (frame.shape, frame.dtype, R, noise) == (scene.shape, float, 256, 3)
        return frame - 1000.25

    frame = modimg.fold(scene)
    assert np.allclose(modimg.unwrap(frame, method=method, noise=3), frame - 1000.25)


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        (lambda frames: frames, r"must take \(frames, R\)"),
        (lambda frames, R: None, "must return the counts"),
        (lambda frames, R: frames[:3], "returned 3x64, and a frame is 64x64"),
        (lambda frames, R: frames * np.nan, "the result of method"),
    ],
)
def test_a_bad_method_gets_one_line(scene, method, cause):
    with pytest.raises(modimg.InputError, match=cause):
        modimg.unwrap(modimg.fold(scene), method=method)


def test_functions_in_a_file(cli, refuses, scene, picture):
    Path("mine.py").write_text(
        "def lifted(frame, R): return frame + R\n"
        "def flat(image, sigma): return 0 * image + image.mean()\n"
    )
    modimg.write_counts("f.png", modimg.fold(scene, noise=4))
    unwrap = "unwrap", "f.png", "-o", "u.npy", "--json"
    assert (
        cli(*unwrap, "--method", "mine.py:lifted", "--figure", "f.pdf").json["method"] == "lifted"
    )
    assert np.array_equal(np.load("u.npy"), modimg.read_counts("f.png") + 256.0)
    for flags in (["--denoise", "--method", "least-squares"], ["--method", "pnp"]):
        assert cli(*unwrap, *flags, "--denoiser", "mine.py:flat").json["denoiser"] == "custom"
        assert np.ptp(np.load("u.npy")) < 1e-6
    compressive = "reconstruct", picture, "--no-sparsify", "--json"
    flat, usual = (
        cli(*compressive, "--denoiser", each).json for each in ("mine.py:flat", "wiener")
    )
    assert flat["denoiser"] == "custom" and flat["psnr_db"] < usual["psnr_db"] - 3
    refuses("gives none", *unwrap, "--method", "mine.py:lifted", "--confidence", "c.png")
    refuses("no function named 'x'", *unwrap, "--denoise", "--denoiser", "mine.py:x")


@pytest.mark.parametrize("method", ["spud", "pnp"])
@pytest.mark.parametrize("colour", [None, "planes", "RGGB"])
def test_the_baselines_unwrap_and_denoise(scene, method, colour, seed):
    if colour == "RGGB":
        # Both methods need steps of under R / 2, and neighbours of one colour are two pixels apart.
        scene = scene / 2
    scene = 60 + (scene if colour is None else scene[..., None] * [1, 0.8, 0.6])
    told = {"noise": 12, "mosaic": colour if colour == "RGGB" else None}
    frame = modimg.fold(scene, seed=seed, **told)
    plain, found = (
        modimg.recover_frames(frame, method=each, reference=scene, **told)
        for each in ("least-squares", method)
    )
    assert found.share_right == 1
    assert found.psnr_db > plain.psnr_db + 3


@pytest.mark.parametrize("method", ["least-squares", "spud", "pnp"])
@pytest.mark.parametrize("noise", [0, 15])
def test_a_dark_scene_with_a_sharp_lamp_keeps_its_ground(method, noise, seed):
    scene = np.full((48, 48), 2.0)
    scene[10:14, 20:25] = 330 + 25 * np.arange(5)
    found = modimg.unwrap(modimg.fold(scene, noise=noise, seed=seed), method=method, noise=noise)
    assert abs(np.median(found)) < 30


@pytest.mark.parametrize("kind", [float, np.uint16])
def test_white_clips_the_scene_and_its_reference(random, kind):
    scene = random.permutation(np.arange(1, 1001)).reshape(25, 40).astype(kind)
    told = {"scene_bits": 12, "white": 80, "exposures": TIMES}
    found = modimg.recover_frames(modimg.fold(scene, **told), reference=scene, **told)
    assert np.mean(found.counts == 4095) == pytest.approx(0.2, abs=0.002)
    assert found.psnr_db > 200 and found.psnr_original_db > 80


def test_one_white_serves_a_whole_clip(scene):
    frames = modimg.fold([scene, scene / 2], bits=12, scene_bits=12, white=90, sequence=True)
    assert np.mean(frames == 4095) == pytest.approx(0.1, abs=0.01) and frames[1].max() < 4095


@pytest.mark.parametrize(
    ("told", "cause"),
    [({"white": 99}, "goes with --scene-bits"), ({"white": 101, "scene_bits": 9}, "up to 100")],
)
def test_a_bad_white_is_refused(scene, told, cause):
    with pytest.raises(modimg.InputError, match=cause):
        modimg.fold(scene, **told)


def test_pu21_has_its_published_values():
    expected = [5.717, 36.544, 256.384, 595.394]
    assert pu21(np.array([0.1, 1, 100, 10000])) == pytest.approx(expected, abs=1e-3)


def test_the_scores_of_high_dynamic_range_follow_their_definitions():
    truth, found = np.full((8, 8), 0.5), np.full((8, 8), 0.5)
    truth[:4], found[:4] = 0.5 / 40, 0.5 / 4000  # 100 and 1 cd/m^2
    scores = modimg.scores(found, truth)
    mu_gap = np.log((1 + 5000 / 40) / (1 + 5000 / 4000)) / np.log(5001)
    assert scores["psnr_mu_db"] == pytest.approx(-10 * np.log10(mu_gap**2 / 2))
    assert scores["pu21_psnr_db"] == pytest.approx(10 * np.log10(2 * 256**2 / 219.84**2), abs=1e-3)
    assert 0 < scores["pu21_ssim"] < 0.9 < modimg.scores(truth, truth)["pu21_ssim"]


def test_scores_take_a_peak_and_a_channel_axis(random):
    truth = random.integers(1, 1000, (3, 12, 16)).astype(np.uint16)
    scores = modimg.scores(truth + 1, truth, peak=1023, channel_axis=0)
    last = np.moveaxis(truth, 0, -1) / 1023
    assert scores["psnr_db"] == pytest.approx(20 * np.log10(1023))
    assert scores == pytest.approx(modimg.scores(last + 1 / 1023, last))
