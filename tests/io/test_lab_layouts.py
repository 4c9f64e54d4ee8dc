"""Axes, margins, titles and footers, as labs keep them."""

import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import modimg
from modimg.io.measurements import read_matrix
from modimg.io.sequences import StoredClip

pytestmark = pytest.mark.filterwarnings("ignore::modimg.Notice")
CLIP = np.random.default_rng(0).integers(0, 256, (5, 10, 12, 3), np.uint8)


@pytest.mark.parametrize(
    "stored",
    [
        CLIP[0].transpose(2, 0, 1),
        CLIP[:1],
        CLIP[:1].transpose(0, 3, 1, 2),
        CLIP[None, :1, ..., None],
    ],
)
def test_a_picture_with_any_axes(tmp_path, stored):
    np.save(tmp_path / "a.npy", stored)
    assert np.array_equal(modimg.read_image(tmp_path / "a.npy"), CLIP[0] / 255)
    assert modimg.simulate(stored).shape == (10, 12, 3)
    assert np.array_equal(modimg.fold(stored)[0], modimg.fold(CLIP[0])[0])
    assert modimg.unwrap(stored, method="least-squares").shape == (10, 12, 3)


@pytest.mark.parametrize("axis", range(4))
def test_axes_of_length_one_never_matter(tmp_path, axis):
    grey, A = CLIP[..., 0], modimg.patterns((8, 8), 30)
    np.save(tmp_path / "clip.npy", np.expand_dims(grey, axis))
    assert np.array_equal(list(StoredClip([tmp_path / "clip.npy"])), grey)
    stack = np.expand_dims(np.stack(modimg.fold(grey[0], exposures=[0.5, 1])), axis)
    assert np.squeeze(modimg.unwrap(stack, exposures=[0.5, 1])).shape == (10, 12)
    y = A.reshape(30, -1) @ np.linspace(0.2, 0.8, 64) % 9
    found = modimg.solve(np.expand_dims(A, axis), y.reshape(1, -1, 1), 9)
    assert np.array_equal(found.image, modimg.solve(A, y, 9).image)


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize(
    "kind, axes", [("imagej", "TCYX"), ("imagej", "ZCYX"), ("ome", "TCYX"), ("ome", "CTYX")]
)
def test_a_tiffs_own_axes(tmp_path, kind, axes, compression):
    path, stored = tmp_path / "a.tif", np.moveaxis(CLIP, -1, axes.index("C"))
    options = {kind: True, "photometric": "minisblack", "compression": compression}
    tifffile.imwrite(path, stored, metadata={"axes": axes}, **options)
    assert np.array_equal(modimg.read_counts(path, stack=True), CLIP)
    assert np.array_equal(list(StoredClip([path])), CLIP)
    assert np.array_equal(modimg.read_counts(path), CLIP[0])


@pytest.mark.parametrize("metadata", [None, {}])
@pytest.mark.parametrize("packed", [(1, 3), (2,), (0, 11)])
def test_pages_keep_their_order_whatever_their_compression(tmp_path, packed, metadata):
    frames = CLIP[:4].transpose(0, 3, 1, 2).reshape(12, 10, 12)
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for at, frame in enumerate(frames):
            file.write(frame, compression="zlib" if at in packed else None, metadata=metadata)
    assert np.array_equal(modimg.read_counts(tmp_path / "a.tif", stack=True), frames)
    assert np.array_equal(list(StoredClip([tmp_path / "a.tif"])), frames)


@pytest.mark.parametrize("title", ["", "Run 7, lamp at full power\n", "A; 2 | 3\tx, 4\n\n"])
@pytest.mark.parametrize(
    "footer",
    ["", "\n\nExposure (s):  0.02\nGain: 1,5\n", "gain;2\n", "\n[Settings]\nR=4\n", "END\n"],
)
@pytest.mark.parametrize("mark", ".,")
def test_text_is_known_by_its_content(tmp_path, title, footer, mark):
    values = [0.05, 7.25, 3.5, 2.125, 0.75]
    body = "".join(f"{value}\n".replace(".", mark) for value in values)
    path = tmp_path / ("run.001" if not (title and footer) else "run.txt")
    path.write_text(title + body + footer)
    assert modimg.read_counts(path).tolist() == values


@pytest.mark.parametrize("down, across", [(1, 1), (1, 2), (3, 1), (0, 1)])
def test_a_map_loses_its_row_numbers_and_a_ramp_is_kept_whole(tmp_path, down, across):
    ramp = np.add.outer(down * np.arange(10), across * np.arange(12))
    np.savetxt(tmp_path / "ramp.asc", ramp, "%d")
    np.savetxt(tmp_path / "map.asc", np.c_[1:11, CLIP[0, ..., 0]], "%d", delimiter="\t")
    assert np.array_equal(modimg.read_counts(tmp_path / "ramp.asc"), ramp)
    assert np.array_equal(modimg.read_counts(tmp_path / "map.asc"), CLIP[0, ..., 0])


@pytest.mark.parametrize("code, cause", [(32015, "Zstandard.*hdf5plugin"), (40000, "40000.*gzip")])
def test_a_missing_hdf5_filter_is_named(tmp_path, monkeypatch, code, cause):
    monkeypatch.setitem(sys.modules, "hdf5plugin", None)
    with pytest.importorskip("h5py").File(tmp_path / "a.h5", "w") as file:
        options = {"compression": code, "allow_unknown_filter": True, "chunks": (9, 9)}
        file.create_dataset("x", (9, 9), "u1", **options).id.write_direct_chunk((0, 0), b"packed")
    with pytest.raises(modimg.InputError, match=cause):
        modimg.read_image(tmp_path / "a.h5")


@pytest.mark.parametrize("output", ["bmp", "png", "a.tif", "a.npy", "a.mat"])
@pytest.mark.parametrize("canvas, scale", [("57x45", 1), ("64x72", 3)])
def test_a_canvas_reads_back(cli, output, canvas, scale):
    A, flags = modimg.patterns((8, 12), 40), [] if "." in output else ["--format", output]
    made = "patterns", "--shape", "8x12", "--m", 40, "--scale", scale, "--canvas", canvas
    assert cli(*made, "-o", output, *flags).code == 0
    if output == "bmp":
        with Image.open("bmp/pattern_01.bmp") as picture:
            assert picture.mode == "1" and f"{picture.height}x{picture.width}" == canvas
    assert np.array_equal(read_matrix(Path(output)).A[:, ::scale, ::scale], A)
    np.save("y.npy", y := A.reshape(40, -1) @ np.linspace(0.2, 0.8, 96) % 9)
    cli("recover", "y.npy", "--matrix", output, "--shape", "8x12", "--R", 9, "-o", "x.npy")
    assert np.allclose(np.load("x.npy"), modimg.solve(A, y, 9).image)


def test_dark_pixels_of_an_enlarged_picture_are_no_margin(tmp_path):
    A = np.pad(modimg.patterns((8, 8), 40), ((0, 0), (4, 4), (4, 4)))
    y = A.reshape(40, -1) @ np.linspace(0.2, 0.8, 256) % 9
    enlarged = modimg.solve(A.repeat(2, 1).repeat(2, 2), y, 9, shape=(16, 16))
    assert np.array_equal(enlarged.image, modimg.solve(A, y, 9).image)


@pytest.mark.parametrize(
    "flags, cause",
    [
        (["-o", "a", "--canvas", "20x9"], "do not fit"),
        (["-o", "a", "--format", "gif"], "one of"),
        (["-o", "a.npy", "--format", "bmp"], "folder"),
        (["-o", "a.zip"], "or a folder"),
    ],
)
def test_refusals(refuses, flags, cause):
    refuses(cause, "patterns", "--shape", "8x12", "--m", 9, *flags)
