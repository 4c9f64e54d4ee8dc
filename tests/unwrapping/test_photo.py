import sys

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import modimg
from modimg.networks import sessions
from modimg.networks.plain_session import PlainSession
from modimg.sensing import mosaic
from modimg.unwrapping.photo import levelling, mending, network, patches, reading
from modimg.unwrapping.photo.features import INPUTS, REVIEW_INPUTS, Sensing


@pytest.fixture
def scene(linear_photo):
    return linear_photo


def recovered(scene, folding=None, **options):
    return modimg.recover_frames(modimg.fold(scene, **folding or {}), reference=scene, **options)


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
    monkeypatch.setattr(network, "TILE", 96)
    tiled = recovered(scene, progress=shares.append)
    assert np.mean(tiled.counts == whole.counts) > 0.97
    assert len(shares) > 6 and shares == sorted(shares) and shares[-1] == pytest.approx(1)


@pytest.mark.parametrize("noise", [0, 5])
def test_a_saturated_window_does_not_come_back_black(scene, noise):
    window = np.zeros_like(scene)
    window[30:70, 60:90] = 1500
    sharp, glow = (ndimage.gaussian_filter(window, (width, width, 0)) for width in (1, 5))
    lit = np.minimum(np.rint(scene / 4 + sharp + 0.3 * glow), 1023)
    found = recovered(lit, {"noise": noise})
    assert np.mean(np.abs(found.counts - lit)[lit == 1023] < 128) > 0.95


def test_a_black_window_stays_black(scene):
    dark = scene.copy()
    dark[30:70, 60:90] = 6
    found = recovered(dark, {"noise": 5})
    assert np.mean(np.abs(found.counts - 6)[30:70, 60:90] < 128) > 0.95


@pytest.mark.parametrize("bits", [9, 10])
def test_the_level_of_saturation_is_read_from_the_frame(scene, bits):
    smooth = ndimage.gaussian_filter(scene, (3, 3, 0))
    clipped = np.rint(np.minimum(smooth / np.quantile(smooth, 0.97), 1) * (2**bits - 1))
    assert recovered(clipped).counts.max() == 2**bits - 1


def test_mending_lowers_the_error_under_noise(scene, monkeypatch):
    def error():
        counts = recovered(scene, {"noise": 5}, denoise=True).counts
        return np.mean((np.sqrt(counts) - np.sqrt(scene)) ** 2)

    mended = error()
    monkeypatch.setattr(mending, "LOOSE", -np.inf)
    assert mended < 0.97 * error()


@pytest.mark.parametrize("most_pixels", [levelling.MOST_PIXELS, 5000])
def test_a_purple_sky_gets_its_green_back(most_pixels, random, monkeypatch):
    monkeypatch.setattr(levelling, "MOST_PIXELS", most_pixels)
    clouds = ndimage.gaussian_filter(random.standard_normal((128, 128)), 10)
    light = np.reshape([2.6, 3.0, 3.6], (3, 1, 1)) * (1 + 0.08 * clouds / clouds.std())
    light[:, 70:] = random.uniform(0.2, 0.3, (58, 128))
    truth, planes = np.divmod(np.floor(light * 256).clip(max=1023).astype(np.float32) / 256, 1)
    sensing = Sensing(0, 1 / 256, is_mosaic=False)
    graphs = reading.read_graphs(planes, sensing, lambda share: None)
    low = truth - (truth > 0) * np.reshape([0, 1, 0], (3, 1, 1))
    guesses = [
        np.rint(np.bincount(graph.labels.ravel(), wraps.ravel()) / graph.sizes).astype(int)
        for graph, wraps in zip(graphs, low, strict=True)
    ]
    found = levelling.levelled(planes, graphs, guesses, sensing)
    painted = [wraps[graph.labels] for wraps, graph in zip(found, graphs, strict=True)]
    assert np.mean(low == truth) < 0.85 and np.mean(painted == truth) > 0.97


@pytest.mark.parametrize(
    ("name", "inputs"),
    [
        *(("photo", INPUTS), ("review", REVIEW_INPUTS)),
        *(("level", patches.INPUTS), ("mend", mending.INPUTS)),
    ],
)
def test_the_networks_run_alike_without_onnx_runtime(name, inputs, random, monkeypatch):
    pytest.importorskip("onnxruntime")
    given = {"features": random.random((1, inputs, 32, 64), np.float32)}
    usual = network.session(name).run(None, given)[0]
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    plain = sessions.session.__wrapped__(network.__package__, name)
    assert isinstance(plain, PlainSession)
    assert np.allclose(plain.run(None, given)[0], usual, atol=1e-3 * np.abs(usual).max())
