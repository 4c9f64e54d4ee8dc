"""The merge of frames from a sensor that clips."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.stats import rankdata

import modimg

TIMES = [1 / 12, 1 / 3, 1]


@pytest.fixture
def scene(random):
    """Every draw has the same histogram, so that the same share of it clips or is noisy."""
    field = gaussian_filter(random.standard_normal((64, 96)), 4)
    return np.geomspace(19, 2400, field.size)[rankdata(field, "ordinal") - 1].reshape(field.shape)


def merged(frames, **told):
    return modimg.recover_frames(list(frames), exposures=TIMES, converter="saturating", **told)


def counts(light):
    return np.rint(light).clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize("gamma", [1.3, 1.8, 2.4])
def test_a_display_gamma_fails_and_is_named(scene, gamma):
    found = merged(counts(255 * (scene * time / 255) ** (1 / gamma)) for time in TIMES)
    assert found.status == "failed" and "gamma" in found.message
    assert found.exposures == pytest.approx(TIMES)


@pytest.mark.parametrize(("level", "scatter"), [(255, 0), (240, 3), (200, 0), (228, 6)])
def test_the_level_at_which_it_clips_is_measured(scene, random, level, scatter):
    wells = level + scatter * random.standard_normal(scene.shape)
    scene = 0.7 * scene
    found = merged(counts(np.minimum(scene * time, wells)) for time in TIMES)
    assert found.trusted and np.abs(found.counts / scene - 1)[scene > 100].max() < 0.06
    assert level - 8 * scatter - 1 <= found.saturation <= level


def test_a_pixel_of_which_a_part_clipped_is_not_made_dark(random):
    fine = np.where(gaussian_filter(random.standard_normal((192, 192)), 5) > 0, 2000.0, 60)
    fine[:96] = np.geomspace(20, 2000, 192)

    def reduced(picture):
        return picture.reshape(48, 4, 48, 4).mean(axis=(1, 3))

    found = merged(counts(reduced(np.minimum(fine * time, 255))) for time in TIMES)
    assert (found.counts / reduced(fine)).min() > 0.8


@pytest.mark.parametrize("black", [9, 30])
def test_a_black_level_is_found_or_contradicted(scene, black, seed):
    sensor = {"black": black, "noise": 0.6, "electrons": 50, "converter": "saturating"}
    frames = modimg.fold(scene, exposures=TIMES, seed=seed, **sensor)
    found, misled = merged(frames, reference=scene), merged(frames, black=2)
    assert found.black == pytest.approx(black, abs=0.7) and found.snr_db > 28
    assert misled.status == "failed" and "check --black" in misled.message


def test_the_confidence_follows_the_truth(scene, seed):
    told = {"exposures": [1 / 16, 1], "black": 4, "converter": "saturating"}
    frames = modimg.fold(scene, electrons=0.5, noise=1, seed=seed, **told)
    found = modimg.recover_frames(frames, reference=scene, **told)
    assert found.share_right < 0.95 and not found.trusted
    assert found.estimated_share_right == pytest.approx(found.share_right, abs=0.1)


def test_what_moved_has_a_low_confidence(scene):
    frames = [counts(scene * time) for time in TIMES]
    frames[0][20:30, 40:60] = frames[1][20:30, 40:60] = 5
    frames[2][20:30, 40:60] = 200
    found = merged(frames)
    assert not found.trusted and found.confidence[20:30, 40:60].max() <= 0.5
