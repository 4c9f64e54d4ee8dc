import csv
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image

import modimg

SHAPE, M = (12, 16), 110


@pytest.fixture
def scene(small):
    return small[8:56].reshape(12, 4, 16, 4).mean(axis=(1, 3))


@pytest.fixture
def recorded(cli, scene):
    """The patterns, and the flags for readouts.csv."""
    stack = modimg.patterns(SHAPE, M)
    np.savetxt("readouts.csv", np.tensordot(stack, scene) % 30)
    return stack, ["--R", 30, "-o", "x.npy"]


def save_pictures(folder, stack, name="{}.png", mode="L"):
    Path(folder).mkdir()
    for number, pattern in enumerate(stack, 1):
        Image.fromarray(pattern * 255).convert(mode).save(Path(folder, name.format(number)))


@pytest.mark.parametrize("scale", [1, 3])
@pytest.mark.parametrize("name", ["bench", "b.npy", "b.tif", "b.mat"])
def test_patterns_come_back_as_they_went(cli, recorded, scene, name, scale):
    stack, flags = recorded
    assert cli("patterns", "--shape", "12x16", "--m", M, "--scale", scale, "-o", name).code == 0
    A = modimg.read_measurements("readouts.csv", matrix=name, R=30).A
    assert A.dtype == np.uint8 and np.array_equal(A, stack.repeat(scale, 1).repeat(scale, 2))
    shape = ["--shape", "12x16"] * (scale > 1)
    assert cli("recover", "readouts.csv", "--matrix", name, *flags, *shape).code == 0
    assert np.std(np.load("x.npy") - scene) < 0.05


def test_a_folder_holds_black_and_white_in_sorted_order(cli):
    cli("patterns", "--shape", "8x9", "--m", 12, "--seed", 5, "-o", "new/bench")
    pictures = [np.asarray(Image.open(path)) for path in sorted(Path("new/bench").iterdir())]
    assert np.array_equal(pictures, 255 * modimg.patterns((8, 9), 12, 5))


@pytest.mark.parametrize(
    ("name", "mode"), [("{}.png", "1"), ("p{}_on.bmp", "RGB"), ("M {}.tif", "L"), ("{}.gif", "P")]
)
def test_anyones_folder_is_read_in_natural_order(cli, recorded, name, mode):
    save_pictures("theirs", recorded[0], name, mode)
    Path("theirs/.DS_Store").write_text("x")
    Path("theirs/notes.txt").write_text("taken on Monday")
    with pytest.warns(modimg.Notice, match="left out: notes.txt$"):
        assert np.array_equal(
            modimg.read_measurements("readouts.csv", matrix="theirs", R=30).A, recorded[0]
        )


def test_grey_patterns_have_white_at_one(cli, random):
    stack = random.integers(0, 65536, (5, 9, 8), np.uint16)
    tifffile.imwrite("A.tif", stack, photometric="minisblack")
    np.save("y.npy", np.ones(5))
    assert np.allclose(modimg.read_measurements("y.npy", matrix="A.tif", R=3).A, stack / 65535)


@pytest.mark.parametrize("m", [M, 16, 12])
def test_a_cube_from_matlab_is_as_good_as_rows(cli, scene, m):
    stack = modimg.patterns(SHAPE, m)
    y = np.tensordot(stack, scene) % 300
    scipy.io.savemat("m.mat", {"A": np.moveaxis(stack, 0, -1) * 1.0, "y": y, "R": 300})
    cli("recover", "m.mat", "-o", "x.npy")
    by_rows = modimg.solve(stack.reshape(m, -1), y, 300, shape=SHAPE)
    assert np.allclose(np.load("x.npy"), by_rows.image, atol=1e-4)


def test_a_count_that_differs_and_a_stray_file_are_named(cli, refuses, recorded):
    stack, flags = recorded
    save_pictures("bench", stack)
    command = ("recover", "readouts.csv", "--matrix", "bench", *flags)
    Image.new("L", SHAPE[::-1]).save("bench/white.png")
    refuses(
        "111 pictures, but readouts.csv has 110 readouts; named unlike the rest: white", *command
    )
    Image.new("L", (40, 40)).save("bench/white.png")
    refuses("white.png is 40x40, but 1.png is 12x16", *command)
    Path("bench/white.png").unlink()
    refuses("not a whole multiple of the shape 5x5", *command, "--shape", "5x5")
    refuses("would be taken for a pattern", *command, "--figure", "bench/figure.png")
    Path("bench/17.png").unlink()
    refuses("number 17 is missing", *command)
    Path("bench/17.png").write_bytes(b"\x89PNG\r\n")
    refuses("17.png", *command)
    np.save("A.npy", stack[1:])
    refuses(
        "109 patterns in A (109x12x16), but 110",
        "recover",
        "readouts.csv",
        "--matrix",
        "A.npy",
        *flags,
    )


@pytest.mark.parametrize(
    ("cause", "flags"),
    [
        ("new or empty", ["-o", "used"]),
        ("or a folder", ["-o", "p.png"]),
        ("scale", ["-o", "b", "--scale", 0]),
    ],
)
def test_patterns_overwrite_nothing(refuses, cause, flags):
    Path("used").mkdir()
    Path("used/1.png").write_text("mine")
    refuses(cause, "patterns", "--shape", "8x8", "--m", 9, *flags)


@pytest.mark.parametrize(("count", "output"), [(2, "x.npy"), (5, "x.tif"), (4, "x.mat")])
def test_any_number_of_channels_come_last(cli, refuses, recorded, scene, count, output):
    np.save("A.npy", recorded[0])
    cube = np.dstack([scene ** (1 + band / 4) for band in range(count)])
    table = np.column_stack([np.arange(M), np.tensordot(recorded[0], cube) % 30])
    np.savetxt("y.csv", table, delimiter=",")
    np.save("truth.npy", cube)
    command = ("recover", "y.csv", "--matrix", "A.npy", "--R", 30, "--quiet", "-o")
    refuses(f"cannot hold {count} channels", *command, "x.png")
    assert (
        cli(*command, output, "--figure", "f.png", "--reference", "truth.npy", "--json").json[
            "psnr_db"
        ]
        > 25
    )
    read = {
        "x.npy": np.load,
        "x.tif": lambda path: np.moveaxis(tifffile.imread(path), 0, -1),
        "x.mat": lambda path: scipy.io.loadmat(path)["x"],
    }
    assert np.std(read[output](output) - cube) < 0.05


def test_rows_of_readouts_without_a_shape_are_rows_of_vectors(sparse_problem):
    A, x, _ = sparse_problem
    signals = np.stack([x, x[::-1]])
    found = modimg.solve(A, A @ signals.T % 5, 5, reference=signals)
    assert found.status == "exact" and np.allclose(found.x, signals) and found.image is None


def test_a_dry_run_tells_how_to_set_the_gain(cli, refuses, recorded, scene):
    save_pictures("bench", recorded[0])
    np.save("scene.npy", scene)
    command = (
        "reconstruct",
        "scene.npy",
        "--matrix",
        "bench",
        "--R",
        4,
        "--bits",
        8,
        "-o",
        "x.npy",
    )
    bright, dim = (cli(*command, "--photons", count, "--json").json for count in (1e8, 2e3))
    z = np.tensordot(recorded[0], scene)
    assert (bright["readout_level"], bright["readout_deviation"]) == pytest.approx(
        (z.mean(), z.std())
    )
    assert bright["R"] == pytest.approx(4 * z.std()) and bright["status"] == "approximate"
    assert bright["psnr_db"] > max(25, dim["psnr_db"] + 1)
    assert "set the gain" in cli(*command).out
    refuses("--m does not go with --matrix", *command, "--m", 50)
    refuses("needs --matrix", "reconstruct", "scene.npy", "--shape", "8x8")


def test_a_batch_of_readouts_is_redone_only_if_the_patterns_change(cli, recorded, scene):
    stack = recorded[0]
    Path("day").mkdir()
    np.save("day/A.npy", stack)
    np.savetxt("day/one.csv", np.tensordot(stack, scene) % 30)
    np.save("day/two.npy", np.tensordot(stack, np.dstack([scene, scene**2])) % 30)
    np.savetxt("day/short.txt", np.ones(7))
    command = ("batch", "day", "-o", "out", "--task", "recover", "--matrix", "day/A.npy", "--R", 30)

    def run():
        return cli(*command, "--jobs", 1, "--json").json

    first = run()
    assert first["counts"] == {"exact": 0, "approximate": 2, "failed": 0, "error": 1}
    assert np.std(modimg.read_image("out/one.csv_recon.png") - scene) < 0.05
    assert np.load("out/two.npy_recon.npy").shape == (*SHAPE, 2)
    rows = list(csv.DictReader(Path("out/results.csv").read_text("utf-8-sig").splitlines()))
    assert [row["file"] for row in rows] == ["one.csv", "short.txt", "two.npy"]
    assert "7 readouts" in rows[1]["error"] and run()["reused"] == 2
    np.save("day/A.npy", stack[:, ::-1])
    assert run()["reused"] == 0


@pytest.mark.parametrize(("count", "place"), [(2, 2), (3, 1), (20, 0)])
def test_a_counter_is_no_channel_wherever_it_stands(cli, random, count, place):
    y = random.random((40, count))
    np.savetxt("y.csv", np.insert(y, place, np.arange(40) * 0.02, axis=1), delimiter=",")
    np.save("A.npy", np.ones((40, 9)))
    with pytest.warns(modimg.Notice, match="time or an index"):
        assert np.allclose(modimg.read_measurements("y.csv", matrix="A.npy", R=1).y, y)
