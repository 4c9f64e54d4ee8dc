import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

import modimg
from modimg.api.sequences import Timeline

CYCLE = [1 / 32, 1, 1, 1]
FLAGS = ("--sequence", "--exposures", "1/32,1,1,1")


@pytest.fixture(scope="module")
def clip(linear_photo):
    """Nine frames of a pan, in 12 bits."""
    scene = np.rint(4 * ndimage.gaussian_filter(linear_photo, (0.7, 0.7, 0)))
    return np.array([scene[i : i + 64, 2 * i : 2 * i + 80] for i in range(9)], np.uint16)


def unwrapped(clip, cycle=CYCLE, noise=0, seed=0, **sensor):
    frames = modimg.fold(clip, exposures=cycle, sequence=True, noise=noise, seed=seed, **sensor)
    return modimg.recover_frames(frames, exposures=cycle, sequence=True, reference=clip, **sensor)


@pytest.fixture(scope="module")
def expected(clip):
    return unwrapped(clip)


@pytest.mark.parametrize(
    ("cycle", "sensor"),
    [
        (CYCLE, {"mosaic": "GRBG", "black": 3}),
        (CYCLE, {"noise": 0.5}),
        ([1, 1, 1 / 32, 1, 1], {}),
        ([1, 1, 1 / 32, 1, 1], {"mosaic": "GRBG", "black": 3}),
        ([1 / 64, 1 / 8, 1], {}),
        ([1 / 64, 1 / 8, 1], {"noise": 0.5}),
    ],
)
def test_a_short_exposure_carries_both_ways(clip, cycle, sensor, seed):
    found = unwrapped(clip, cycle, seed=seed, **sensor)
    assert len(found.counts) == len(found.confidence) == len(found.verdicts) == len(clip)
    assert min(verdict["share_right"] for verdict in found.verdicts) > 0.93
    assert found.cuts == () and found.motion == pytest.approx(5**0.5, abs=0.4)
    assert found.psnr_db == pytest.approx(
        10 * np.log10(found.peak**2 / np.mean((found.counts - found.reference) ** 2))
    )


def test_a_short_frame_is_no_darker_or_coarser_than_its_neighbours(clip, expected):
    errors = (expected.counts - clip)[4]
    assert abs(errors.mean()) < 2 and errors.std() < 0.6 * 32 / 12**0.5


def test_a_cut_is_noticed_and_nothing_crosses_it(clip, linear_photo):
    other = np.rint(3 * ndimage.gaussian_filter(linear_photo[::-1, ::-1], (1, 1, 0)))[:64, :80]
    found = unwrapped(np.concatenate([clip[:6], [other] * 3]))
    assert found.cuts == (6,) and "a new scene begins at frame 6" in found.message
    assert min(verdict["share_right"] for verdict in found.verdicts) > 0.97


def test_a_spoilt_frame_spoils_no_other(clip, random):
    frames = modimg.fold(clip, exposures=CYCLE, sequence=True)
    frames[2] = random.integers(256, size=frames[2].shape)
    found = modimg.recover_frames(frames, exposures=CYCLE, sequence=True, reference=clip)
    spoilt, *others = (found.verdicts[at] for at in (2, 1, 3, 5))
    assert not spoilt["trusted"] and not found.trusted and found.verdicts[4]["trusted"]
    assert all(verdict["share_right"] > 0.97 for verdict in others)


def test_without_short_exposures_it_flickers_less(clip, seed):
    dim = clip // 3
    draws = [unwrapped(dim, None, noise=1, seed=10 * seed + draw) for draw in range(3)]
    alone = np.array([[modimg.unwrap(frame) for frame in found.frames] for found in draws])

    def flicker(counts):
        errors = np.rint((counts - dim) / 256)
        return np.mean(errors[:, 1:, :-1, :-2] != errors[:, :-1, 1:, 2:])

    assert flicker(np.array([found.counts for found in draws])) < flicker(alone)
    assert (
        np.mean([found.share_right for found in draws]) > np.mean(np.abs(alone - dim) < 128) - 0.02
    )


@pytest.mark.parametrize(
    ("stored", "result"), [("in.tif", "out.npy"), ("in.npy", "out"), ("in", "out.tif")]
)
def test_the_commands_give_what_python_gives(cli, clip, expected, stored, result):
    np.save("scene.npy", clip)
    assert cli("fold", "scene.npy", *FLAGS, "-o", stored).code == 0
    run = cli(
        "unwrap",
        stored,
        *FLAGS,
        "-o",
        result,
        "--confidence",
        "c.tif",
        "--figure",
        "f.gif",
        "--reference",
        "scene.npy",
        "--json",
    )
    paths = sorted(Path(result).iterdir()) if result == "out" else [result]
    counts = np.squeeze([modimg.read_counts(path, stack=True) for path in paths])
    assert np.allclose(counts, expected.counts, atol=0.01)
    assert np.allclose(tifffile.imread("c.tif"), expected.confidence)
    assert run.json["frames"] == list(expected.verdicts) and run.json["psnr_db"] == expected.psnr_db
    with Image.open("f.gif") as gif:
        assert (gif.n_frames, gif.size) == (9, (160, 64))


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "truncate": True},
        {"compression": "zlib", "photometric": "minisblack"},
        {"photometric": "rgb", "planarconfig": "separate"},
    ],
)
def test_a_grey_stack_as_other_programs_save_it(cli, clip, options):
    frames = modimg.fold(clip[:3, ..., 1], exposures=CYCLE, sequence=True)
    tifffile.imwrite("in.tif", frames, **options)
    assert cli("unwrap", "in.tif", *FLAGS, "-o", "out.npy", "--figure", "f.png").code == 0
    assert np.mean(np.abs(np.load("out.npy") - clip[:3, ..., 1]) < 128) > 0.95


def test_files_are_taken_in_natural_order(cli, clip):
    for index, frame in enumerate(modimg.fold(clip[:5], exposures=CYCLE, sequence=True)):
        modimg.write_counts(f"f{8 + index}.png", frame)
    assert cli("unwrap", *sorted(Path().glob("f*.png")), *FLAGS, "-o", "out.npy").code == 0
    assert np.mean(np.abs(np.load("out.npy") - clip[:5]) < 128) > 0.97


def test_bad_input_and_ctrl_c_leave_nothing_behind(cli, refuses, clip, monkeypatch):
    np.save("in.npy", frames := modimg.fold(clip, exposures=CYCLE, sequence=True))
    for index, frame in enumerate([*frames[:6], frames[6, 1:]]):
        modimg.write_counts(f"f{index}.png", frame)
    refuses("differ in shape", "unwrap", *Path().glob("f*.png"), *FLAGS, "-o", "out")
    refuses("is one frame", "unwrap", "f0.png", *FLAGS, "-o", "out.tif")
    refuses("give .tif, .npy or a folder", "unwrap", "in.npy", *FLAGS, "-o", "out.png")
    refuses("never overwritten", "unwrap", "in.npy", *FLAGS, "-o", "in.npy")

    def interrupted(timeline):
        raise KeyboardInterrupt

    before = set(Path().iterdir())
    monkeypatch.setattr(Timeline, "plot", interrupted)
    run = cli("unwrap", "in.npy", *FLAGS, "-o", "out", "--confidence", "c.tif", "--figure", "f.svg")
    assert run.code == 130 and set(Path().iterdir()) == before


def test_memory_does_not_grow_with_the_clip(cli, clip, monkeypatch):
    monkeypatch.setattr("modimg.report.film.MOST_FRAMES", 4)

    def peak(count):
        np.save(
            "in.npy", modimg.fold(np.repeat(clip[:1], count, 0), exposures=CYCLE, sequence=True)
        )
        tracemalloc.start()
        assert cli("unwrap", "in.npy", *FLAGS, "-o", "out.tif").code == 0
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(5)  # the kernels are loaded
    assert peak(49) - peak(9) < 10 * clip[0].nbytes
