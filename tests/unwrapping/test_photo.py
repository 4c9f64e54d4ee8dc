import io
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data

import modimg
from modimg.networks import sessions
from modimg.networks.plain_session import PlainSession
from modimg.networks.tiles import Tiling
from modimg.sensing import mosaic
from modimg.unwrapping.photo import network, reading
from modimg.unwrapping.photo.features import READER_INPUTS, REVIEWER_INPUTS


@pytest.fixture
def scene(linear_photo):
    return linear_photo


def recovered(scene, folding=None, **options):
    return modimg.recover_frames(modimg.fold(scene, **folding or {}), reference=scene, **options)


def compressed_across_the_period(name, box, quality, random):
    picture = Image.fromarray(getattr(data, name)()).crop(box).resize((320, 256))
    picture.save(stored := io.BytesIO(), "JPEG", quality=quality)
    light = np.asarray(Image.open(stored), float)
    return np.rint(light / np.median(light) * random.uniform(262, 290))


@pytest.mark.parametrize("grey", [False, True])
def test_it_beats_the_classics_and_knows_how_well(scene, grey):
    scene = np.rint(scene.mean(axis=-1)) if grey else scene
    found, classic = recovered(scene), recovered(scene, method="least-squares")
    assert np.array_equal(found.counts % 256, scene % 256) and not found.trusted
    assert found.psnr_db > classic.psnr_db + 2 and found.share_right > np.mean(scene < 256)
    assert found.estimated_share_right == pytest.approx(found.share_right, abs=0.06)
    sure, right = found.confidence >= 0.9, found.counts == scene
    assert sure.mean() > 0.6 and right[sure].mean() > 0.95 > right[~sure].mean()


@pytest.mark.parametrize("noise", [5, 20])
def test_noise_is_measured_and_lifts_nothing(scene, noise):
    found, clean = (recovered(scene, {"noise": noise}, denoise=flag) for flag in (False, True))
    assert found.noise == pytest.approx(noise, rel=0.2)
    assert found.share_right > 0.82 and found.counts.min() < 0
    assert np.array_equal(found.counts % 256, found.frames[0])
    dark = scene < 30
    errors = [np.median(np.abs(result.counts - scene)[dark]) for result in (found, clean)]
    assert errors[1] < 0.75 * errors[0] and clean.counts.min() >= 0


@pytest.mark.parametrize("order", mosaic.ORDERS)
def test_a_mosaic_stays_a_mosaic(scene, order):
    odd, sensor = scene[:149, :199], {"mosaic": order, "black": 20}
    found = recovered(odd, sensor, **sensor)
    assert found.counts.shape == (149, 199)
    assert found.share_right > recovered(odd).share_right - 0.06
    assert np.array_equal((found.counts + 20) % 256, found.frames[0])


@pytest.mark.parametrize("name", ["camera512", "astronaut", "coffee"])
def test_a_photograph_that_never_wrapped_is_left_alone(name):
    frame = modimg.read_counts(modimg.sample_path(name))
    found = modimg.recover_frames(frame)
    assert found.trusted and np.array_equal(found.counts, frame)


def test_a_frame_that_is_mostly_wrong_fails(scene, cli):
    modimg.write_counts("f.png", modimg.fold(40 * scene + 900 + data.gravel()[:150, :200, None]))
    result = cli("unwrap", "f.png", "-o", "u.npy", "--confidence", "c.png", "--json")
    assert (result.code, result.json["status"]) == (3, "failed")
    chances = modimg.read_image("c.png")
    assert chances.mean() == pytest.approx(result.json["estimated_share_right"], abs=1e-3)


def test_tiles_agree_with_the_whole_and_report_progress(scene, monkeypatch):
    whole, shares = recovered(scene), []
    monkeypatch.setattr(network, "TILING", Tiling(side=96, grid=32, halo=32))
    tiled = recovered(scene, progress=shares.append)
    assert np.mean(tiled.counts == whole.counts) > 0.97
    assert len(shares) > 6 and shares == sorted(shares) and shares[-1] == pytest.approx(1)


def test_a_large_frame_is_read_less_carefully_and_nearly_as_well(scene, monkeypatch):
    careful = recovered(scene)
    monkeypatch.setattr(reading, "SMALL", 0)
    quick = recovered(scene)
    assert not np.array_equal(quick.counts, careful.counts)
    assert quick.share_right > careful.share_right - 0.04
    assert quick.estimated_share_right == pytest.approx(quick.share_right, abs=0.08)


@pytest.mark.parametrize("noise", [0, 5])
def test_a_saturated_window_comes_back_at_the_level_that_is_stated(scene, noise):
    window = np.zeros_like(scene)
    window[30:70, 60:90] = 1500
    sharp, glow = (ndimage.gaussian_filter(window, (width, width, 0)) for width in (1, 5))
    lit = np.minimum(np.rint(scene / 4 + sharp + 0.3 * glow), 1023)
    found = recovered(lit, {"noise": noise}, saturation=1023)
    assert np.mean(np.abs(found.counts - lit)[lit == 1023] < 128) > 0.95


def test_a_black_window_stays_black(scene):
    dark = scene.copy()
    dark[30:70, 60:90] = 6
    found = recovered(dark, {"noise": 5})
    assert np.mean(np.abs(found.counts - 6)[30:70, 60:90] < 128) > 0.95


@pytest.mark.parametrize("top", [511, 700, 1000, 1023, 1290])
def test_any_level_of_saturation_is_read_from_the_frame(scene, top):
    smooth = ndimage.gaussian_filter(scene, (3, 3, 0))
    found = recovered(np.rint(np.minimum(smooth / np.quantile(smooth, 0.97), 1) * top))
    assert found.saturation == found.counts.max() == top and f"saturation {top}" in str(found)
    assert recovered(np.rint(smooth / smooth.max() * top)).saturation is None


@pytest.mark.parametrize("quality", [35, 75])
@pytest.mark.parametrize(
    ("name", "box"),
    [("camera", (200, 0, 512, 250)), ("moon", (0, 0, 160, 128)), ("clock", (0, 0, 400, 300))],
)
def test_flat_ground_that_crosses_the_period_is_neither_saturated_nor_dark(
    name, box, quality, random
):
    found = recovered(compressed_across_the_period(name, box, quality, random))
    # Over the whole range of levels that is drawn from, the least share is 0.966.
    assert found.share_right > (0.98 if found.trusted else 0.93)


@pytest.mark.parametrize("quality", [35, 75])
@pytest.mark.parametrize(("box", "least"), [((0, 0, 320, 256), 0.85), ((100, 0, 260, 128), 0.6)])
def test_a_compressed_blue_sky_is_mostly_right_and_trusted_only_if_all_is(
    box, least, quality, random
):
    found = recovered(compressed_across_the_period("rocket", box, quality, random))
    assert found.share_right > (0.99 if found.trusted else least)


def test_the_level_is_stated_on_the_command_line_and_in_a_batch(scene, cli, refuses):
    Path("in").mkdir()
    modimg.write_counts("in/f.png", modimg.fold(np.minimum(scene, 600)))
    assert (
        cli("unwrap", "in/f.png", "--saturation", 600, "-o", "u.npy", "--json").json["saturation"]
        == 600
    )
    assert np.load("u.npy").max() == 600
    batch = cli(
        "batch", "in", "-o", "out", "--task", "unwrap", "--saturation", 600, "-j", 1, "--json"
    )
    assert batch.json["rows"][0]["saturation"] == 600
    refuses(
        "one photograph",
        "unwrap",
        "in/f.png",
        "--saturation",
        600,
        "--method",
        "puma",
        "-o",
        "v.npy",
    )


def stars(random, width, peaks):
    rows, columns = np.indices((96, 96))
    light = np.full(rows.shape, 30.0)
    for index, peak in enumerate(peaks):
        row, column = np.array([24 + 48 * (index // 2), 24 + 48 * (index % 2)]) + random.random(2)
        light += peak * (1 + ((rows - row) ** 2 + (columns - column) ** 2) / (8 * width**2)) ** -4
    return np.floor(random.poisson(4 * light) / 4)


def test_stars_that_wrapped_are_put_right(random):
    light = stars(random, 3, [200, 500, 900, 1400])
    found = recovered(light)
    assert found.trusted and np.mean((found.counts == light)[light >= 256]) > 0.98


def test_black_is_suggested_only_for_a_picture_with_nothing_dark_in_it():
    slope = np.add.outer(np.arange(40), np.arange(60)) * 3
    pale, dark = modimg.fold(slope + 400), modimg.fold(slope + 5)
    assert "--black" in modimg.recover_frames(pale).message
    assert "--black" not in modimg.recover_frames(dark).message
    assert "--black" not in modimg.recover_frames(pale, black=300).message
    assert "--black" not in modimg.recover_frames(np.exp(1j * (slope / 40 + 2))).message


def test_a_spot_that_cannot_be_put_right_is_pointed_out(random):
    found = recovered(stars(random, 1, [150, 180, 200, 6000]))
    row, column = map(int, re.search(r"row (\d+), column (\d+)", found.message).groups())
    assert not found.trusted and np.hypot(row - 72, column - 72) < 5


@pytest.mark.parametrize(
    ("name", "inputs"), [("reader", READER_INPUTS), ("reviewer", REVIEWER_INPUTS)]
)
def test_the_networks_run_alike_without_onnx_runtime(name, inputs, random, monkeypatch):
    pytest.importorskip("onnxruntime")
    given = {"features": random.random((1, inputs, 32, 64), np.float32)}
    usual = network.session(name).run(None, given)[0]
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    plain = sessions.session.__wrapped__(network.__package__, name)
    assert isinstance(plain, PlainSession)
    assert np.allclose(plain.run(None, given)[0], usual, atol=1e-3 * np.abs(usual).max())


@pytest.mark.parametrize(("peak", "width"), [(2400, 12), (1500, 8), (4000, 22)])
def test_a_beam_without_colour_is_unwrapped_from_all_the_sites_of_a_mosaic(peak, width):
    rows, columns = np.indices((96, 96)) - 47.3
    beam = np.rint(8 + peak * np.exp(-(rows**2 + columns**2) / (2 * width**2)))
    found = modimg.recover_frames(modimg.fold(beam), mosaic="RGGB")
    assert found.mosaic == "RGGB" and np.array_equal(found.counts, beam)


@pytest.mark.parametrize(("name", "share"), [("coffee", 0.003), ("moon", 0.0005), ("brick", 0.01)])
def test_a_few_highlights_that_wrapped_are_put_right(name, share):
    light = np.atleast_3d(getattr(data, name)()[:300, :400] / 255).mean(axis=2) ** 2.2
    scene = np.floor(light / np.quantile(light, 1 - share) * 257)
    assert np.mean((recovered(scene).counts == scene)[scene >= 256]) > 0.95


def test_a_black_margin_is_no_wrap():
    frame = data.camera()[100:356, 100:356] // 2 + 120
    frame[-1], frame[:, 0] = 0, 0
    found = modimg.recover_frames(frame)
    assert found.trusted and np.array_equal(found.counts, frame)


@pytest.mark.parametrize("stated", [9, 100, 255, 380])
def test_a_level_of_saturation_that_the_frame_passes_is_named_and_ignored(scene, stated):
    smooth = np.rint(ndimage.gaussian_filter(scene, (3, 3, 0)))
    found = recovered(smooth, saturation=stated)
    assert not found.trusted and f"--saturation {stated}" in found.message
    assert found.share_right > 0.99
