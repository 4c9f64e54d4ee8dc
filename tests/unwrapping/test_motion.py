"""Two exposures that do not line up."""

import numpy as np
import pytest
from scipy import ndimage

import modimg

TIMES = [1 / 32, 1]


def merged(before, after, stated=TIMES, true=TIMES, options=None, **sensor):
    frames = [
        modimg.fold(scene, exposures=[time], **sensor)[0]
        for scene, time in zip((before, after), true, strict=True)
    ]
    return modimg.recover_frames(frames, exposures=stated, reference=after, **options or {})


def psnr(found, truth):
    return 10 * np.log10(4095**2 / np.mean((found - truth) ** 2))


@pytest.fixture
def scene(linear_photo):
    return np.rint(4 * ndimage.gaussian_filter(linear_photo, (0.7, 0.7, 0)))


@pytest.mark.parametrize("shift", [(0, 1), (3, -2), (1.4, 0.6), (-9, 14)])
@pytest.mark.parametrize("layout", ["colour", "grey", "RGGB"])
def test_a_shift_is_found_and_undone(scene, shift, layout):
    scene = scene[..., 1:2] if layout == "grey" else scene
    after = np.rint(ndimage.shift(scene, (*shift, 0), mode="nearest")).clip(0, 4095)
    sensor = {"mosaic": layout} if layout == "RGGB" else {}
    found = merged(scene, after, options=sensor, **sensor)
    assert found.motion == pytest.approx(np.hypot(*shift), abs=0.5)
    assert found.psnr_db > psnr(scene, after) + (5 if sensor else 8) and "motion of" in str(found)
    assert found.exposures == tuple(TIMES) and found.black == 0
    assert np.array_equal(found.counts % 256, found.frames[1])


def test_a_thing_that_moves_lowers_the_confidence_only_where_it_was(scene, random):
    before, after = scene.copy(), scene.copy()
    top, left = random.integers(30, 80, 2)
    thing = scene[100:140, 20:60][::-1] // 2 + 900
    before[top : top + 40, left : left + 40] = after[top + 3 : top + 43, left + 7 : left + 47] = (
        thing
    )
    found = merged(before, after)
    assert found.motion == pytest.approx(np.hypot(3, 7), abs=1)
    assert found.psnr_db > psnr(before, after) - 1 and found.share_right > 0.98
    in_both = np.ones(scene.shape[:2], bool)  # what the thing uncovered can only be guessed
    in_both[top : top + 40, left : left + 40] = False
    in_both[top + 3 : top + 43, left + 7 : left + 47] = True
    assert psnr(found.counts[in_both], after[in_both]) > psnr(before[in_both], after[in_both]) + 1
    wrong = found.counts != after
    assert found.confidence[wrong].mean() < 0.9 < 0.995 < found.confidence[:, 140:].mean()


def test_trust_goes_with_the_outcome(scene):
    gentle = merged(scene[:, 1:], scene[:, :-1])
    assert gentle.trusted and gentle.share_right > 0.99
    turned = np.rint(ndimage.rotate(scene, 12, reshape=False, mode="nearest")).clip(0, 4095)
    assert not merged(scene, turned).trusted


@pytest.mark.parametrize("noise", [0, 0.5, 1.5])
def test_a_still_scene_has_no_motion(scene, noise, seed):
    found = merged(scene, scene, noise=noise, seed=seed)
    assert found.motion == 0 and found.share_right > (0.999 if noise < 1 else 0.97)


def test_the_sensor_is_still_measured_when_things_move(scene):
    before, after = scene[:, 2:], scene[:, :-2]
    late = merged(before, after, true=[1.03 / 32, 1])
    assert late.exposures[0] == pytest.approx(1.03 / 32, rel=0.004) and late.share_right > 0.99
    lifted = merged(before, after, black=12)
    assert lifted.black == 12 and lifted.share_right > 0.99
    unclear = merged(
        before / 2 + 1500, after / 2 + 1500, black=12
    )  # nothing is dark enough to tell
    assert not unclear.trusted and "--black" in unclear.message
    assert merged(before, after, black=12, options={"black": 12}).share_right > 0.99


def test_wrong_exposures_are_not_taken_for_motion(scene):
    found = merged(scene, scene, stated=[1 / 20, 1])
    assert found.motion == 0 and "--exposures" in found.message


def test_three_exposures_end_in_the_geometry_of_the_longest(scene):
    scenes, times = [scene[:, at : at + 190] for at in (0, 3, 5)], [1 / 64, 1 / 8, 1]
    frames = [modimg.fold(s, exposures=[t])[0] for s, t in zip(scenes, times, strict=True)]
    found = modimg.recover_frames(frames, exposures=times, reference=scenes[-1])
    assert found.share_right > 0.98 and found.motion == pytest.approx(5, abs=0.5)
