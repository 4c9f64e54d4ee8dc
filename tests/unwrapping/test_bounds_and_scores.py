"""What a result may not be, options that have no effect, and what the scores are against."""

import numpy as np
import pytest

import modimg
from modimg.metrics import tone_scores

TIMES = [1 / 16, 1]


@pytest.mark.parametrize(("R", "height"), [(65536, 60000), (4096, 3900), (1024, 800)])
def test_sharp_spots_in_an_unsigned_frame_are_not_pits(random, R, height):
    frame = random.poisson(R / 900 + 5, (96, 96)).astype(np.uint16)
    for row, column in random.integers(3, 93, (4, 2)):
        frame[row - 1 : row + 2, column - 1 : column + 2] += R // 50
        frame[row, column] = height
    for method in ("auto", "least-squares", "surface", "puma"):
        assert modimg.recover_frames(frame, R, method=method).counts.min() >= 0


@pytest.mark.parametrize(("times", "periods"), [([2 / 3, 1], 3), ([3 / 4, 1], 4), ([0.8, 1], 5)])
def test_matched_keeps_between_zero_and_the_ceiling(random, times, periods):
    scene = random.uniform(0.04, 0.96, (40, 50)) * periods * 1024
    frames = modimg.fold(scene, bits=10, exposures=times, noise=2)
    found = modimg.recover_frames(frames, 1024, exposures=times, ceiling=periods * 1024 - 1)
    assert np.mean(np.abs(found.counts - scene) < 20) > 0.999


def test_matched_does_not_pass_a_ceiling_that_the_scene_reaches(random):
    times = [0.53, 0.71, 0.87, 1]
    frames = modimg.fold(random.choice([0, 2000], (30, 30)), exposures=times, noise=2)
    found = modimg.unwrap(frames, exposures=times, ceiling=2000)
    assert found.min() == 0 and found.max() == pytest.approx(2000)


@pytest.mark.parametrize(
    ("kind", "marker"),
    [("u4", 2**32 - 1), ("u4", 2**32 - 2), ("u2", 65535), ("i4", -1), ("i4", -(2**31))],
)
def test_a_detectors_marker_is_a_gap(linear_photo, kind, marker):
    scene = 40 * linear_photo[..., 1]
    frames = modimg.fold(scene, bits=12, exposures=TIMES).astype(kind)
    frames[:, :, 50:54] = marker
    found = modimg.unwrap(frames, 4096, exposures=TIMES, gaps=True)
    scene[:, 50:54] = np.nan
    assert np.array_equal(found, scene, equal_nan=True)
    if marker != -1:
        with pytest.raises(modimg.InputError, match="--gaps or --mask"):
            modimg.unwrap(frames, 4096, exposures=TIMES)


def test_a_count_that_the_sensor_can_give_is_no_gap():
    frame = np.arange(200, 456).astype(np.uint8)
    assert not np.isnan(modimg.unwrap(frame, 256, gaps=True)).any()


@pytest.mark.parametrize("option", [{"order": 2}, {"power": 2}, {"smoothing": 3}])
def test_an_option_of_another_method_gets_a_note(linear_photo, option):
    frames = modimg.fold(linear_photo[:32, :32], exposures=TIMES)
    with pytest.warns(modimg.Notice, match=f"--{next(iter(option))} has no effect"):
        modimg.recover_frames(frames, exposures=TIMES, **option)


def test_a_scene_that_rounds_to_black_gets_a_note_and_a_low_score(random):
    scene = random.uniform(1e-5, 1e-4, (32, 32))
    scene[5, 5] = 1
    with pytest.warns(modimg.Notice, match="rounds to black"):
        frames = modimg.fold(scene, scene_bits=12, exposures=TIMES)
    found = modimg.recover_frames(frames, exposures=TIMES, reference=scene, scene_bits=12)
    assert found.psnr_db > 300 and found.tone_mapped_psnr_db < 15
    assert found.psnr_original_db < 90


@pytest.mark.parametrize("sequence", [False, True])
def test_a_count_stands_for_the_middle_of_its_light(linear_photo, sequence):
    scene = 0.7 + 0.0371 * linear_photo[:48, :48] ** 1.5
    clip = np.stack([scene] * 4) if sequence else scene
    told = {"exposures": TIMES, "sequence": sequence}
    found = modimg.recover_frames(modimg.fold(clip, **told), reference=clip, **told)
    assert found.psnr_original_db == pytest.approx(found.psnr_db + 6, abs=0.3)
    if not sequence:
        assert np.array_equal(found.counts, np.floor(scene))
        expected = tone_scores(scene, found.counts + 0.5)["tone_mapped_psnr_db"]
        assert found.tone_mapped_psnr_db == pytest.approx(expected)
