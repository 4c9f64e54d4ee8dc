"""Pictures for people, and the score that sees shadows."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

import modimg

TIMES = [1 / 200, 1]


@pytest.fixture
def room(random):
    """Grey surfaces of about 60 counts under an orange light, and two lamps."""
    light = 60 * np.exp(6 * ndimage.gaussian_filter(random.standard_normal((64, 64)), 2))
    light[8:14, 8:14], light[8:14, 40:46] = 10_000, 40_000
    return np.rint(ndimage.gaussian_filter(light, 1)[..., None] * [1, 0.7, 0.45])


@pytest.mark.parametrize("mosaic", [None, "GRBG"])
def test_a_view_is_balanced_and_shows_shadows_and_highlights(room, mosaic):
    frames = modimg.fold(room, exposures=TIMES, mosaic=mosaic)
    view = modimg.recover_frames(frames, exposures=TIMES, mosaic=mosaic).view()
    assert view.shape == (64, 64, 3) and 0 <= view.min() < view.max() <= 1
    assert np.ptp(view[24:].mean(axis=(0, 1))) < 0.02
    assert 0.3 < np.median(view) < 0.6 and view[24:].std() > 0.08
    assert view[11, 43, 1] > view[11, 11, 1] + 0.02


def test_the_view_of_a_clip_does_not_flicker_when_a_lamp_comes_on(cli, room):
    clip = np.array([room // 12] * 6)
    clip[:3, 4:18, 36:50] = 5
    np.save("in.npy", modimg.fold(clip, exposures=[1 / 16, 1], sequence=True))
    flags = ["--sequence", "--exposures", "1/16,1", "-o", "out.npy", "--view"]
    assert cli("unwrap", "in.npy", *flags, "v.tif").code == 0
    views = tifffile.imread("v.tif")
    assert views.dtype == np.uint8 and np.array_equal(views[1, 24:], views[5, 24:])
    assert cli("unwrap", "in.npy", *flags, "v.gif").code == 0
    with Image.open("v.gif") as gif:
        assert gif.size == (64, 64)


def test_every_command_writes_a_view(cli, refuses, room, picture):
    np.save("room.npy", room / room.max())
    camera = ["--no-sparsify", "--sensing", "dct", "--rate", 0.5, "--denoiser", "wiener"]
    text = cli("reconstruct", "room.npy", *camera, "--view", "a.png").out
    assert text.index("tone-mapped PSNR") < text.index("against the original")
    assert np.median(modimg.read_image("a.png")) > 0.25

    cli("simulate", picture, "-o", "c.npz")
    cli("recover", "c.npz", "-o", "plain.png", "--view", "b.png")
    assert Path("b.png").read_bytes() == Path("plain.png").read_bytes()
    assert "tone-mapped" not in cli("reconstruct", picture).out

    np.save("signal.npy", np.arange(50, dtype=np.uint8))
    refuses("--view is for a picture", "unwrap", "signal.npy", "-o", "u.npy", "--view", "v.png")
    refuses("never overwritten", "reconstruct", picture, "--view", picture)


def test_the_tone_mapped_score_sees_ruined_shadows(room):
    frames = modimg.fold(room, exposures=TIMES)
    ruined = np.where(room < 100, 10, room)
    found = modimg.recover_frames(frames, exposures=TIMES, reference=ruined)
    key = np.exp(np.log(ruined + 1e-6 * ruined.max()).mean()) / 0.18
    a, b = ((light / (light + key)) ** (1 / 2.2) for light in (found.counts, ruined))
    assert found.tone_mapped_psnr_db == pytest.approx(-10 * np.log10(np.mean((a - b) ** 2)))
    assert found.tone_mapped_psnr_db < 20 < 50 < found.psnr_db


def test_a_black_scene_a_map_and_a_signal_have_no_such_score():
    ramp = np.add.outer(np.arange(40.0), np.arange(40.0)) / 5
    for truth in (0 * ramp, ramp, ramp[0]):
        found = modimg.recover_frames(truth % 6.0, 6.0, reference=truth)
        assert found.to_dict()["tone_mapped_psnr_db"] is None
