"""Files as instruments and other programs really write them."""

import io
import os
import struct
import subprocess
import sys
import types
import zipfile
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import OpenEXR
import pytest
import scipy.io
import tifffile
from PIL import Image

import modimg
from modimg.cli import main
from modimg.sensing import mosaic

ROWS, COLUMNS = np.mgrid[-1:1:48j, -1:1:40j]
HILL = np.exp(-2 * (ROWS**2 + COLUMNS**2))


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def hill(height):
    return (height * HILL).astype(int)


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def append_to_mat(path, matlab_class, *parts):
    with open(path, "ab") as file:
        file.write(element(14, element(6, struct.pack("<II", matlab_class, 0)) + b"".join(parts)))


def test_a_matlab_string_beside_the_data_is_ignored(sparse_problem):
    A, _, y = sparse_problem
    scipy.io.savemat("m.mat", {"A": A, "y": y, "R": 4.0, "operator": "me"})
    append_to_mat(
        "m.mat",
        17,
        element(1, b"note"),
        element(1, b"MCOS"),
        element(1, b"string"),
        element(14, b""),
    )
    assert np.array_equal(modimg.read_measurements("m.mat").A, A)


def test_structs_are_looked_into(sparse_problem):
    A, _, y = sparse_problem
    run = {"A": A, "y": y, "sensor": {"R": 4.0, "name": "x"}}
    scipy.io.savemat("one.mat", {"data": run})
    scipy.io.savemat("two.mat", {"data": run, "dark": {"y": 0 * y}})
    assert modimg.read_measurements("one.mat").R == 4
    with pytest.raises(modimg.InputError, match=r"data\.y and dark\.y"):
        modimg.read_measurements("two.mat")
    assert np.array_equal(modimg.read_measurements("two.mat", readouts_name="data.y").y[0], y)
    assert np.array_equal(modimg.read_image("two.mat", variable="data.A"), A)


def test_doubles_in_small_cells_do_not_imply_a_period(refuses):
    scipy.io.savemat("m.mat", {})
    values = (hill(3000)[24] % 1024).astype("<u2")
    append_to_mat(
        "m.mat",
        6,
        element(5, struct.pack("<ii", 1, 40)),
        element(1, b"x"),
        element(4, values.tobytes()),
    )
    assert modimg.read_counts("m.mat").dtype == np.float64
    refuses("give --R", "unwrap", "m.mat", "-o", "u.npy")


def test_plain_hdf5_goes_by_rows(random):
    A = random.random((12, 12))
    h5py = pytest.importorskip("h5py")
    with h5py.File("m.h5", "w") as file:
        file.update({"run/A": A, "run/y": A[0], "R": 4.0, "date": "today"})
    data = modimg.read_measurements("m.h5")
    assert np.array_equal(data.A, A) and data.order == "C"


@pytest.mark.parametrize("form", ["pages.tif", "imagej.tif", "first.npy", "last.npy"])
@pytest.mark.parametrize("times", [[1 / 16, 1], [1 / 16, 1 / 8, 1 / 2, 1]])
def test_a_stack_of_exposures_in_one_file(cli, form, times):
    frames = modimg.fold(hill(3000), exposures=times)
    if form.endswith("npy"):
        np.save(form, frames if form == "first.npy" else np.moveaxis(frames, 0, -1))
    else:
        options = (
            {"imagej": True, "truncate": True}
            if form == "imagej.tif"
            else {"photometric": "minisblack"}
        )
        tifffile.imwrite(form, frames, **options)
        with pytest.warns(modimg.Notice, match=f"first of its {len(times)}"):
            modimg.read_image(form)
    assert cli("unwrap", form, "--exposures", ",".join(map(str, times)), "-o", "u.npy").code == 0
    from_python = modimg.unwrap(modimg.read_counts(form, stack=True), exposures=times)
    assert np.array_equal(np.load("u.npy"), hill(3000)) and np.array_equal(from_python, hill(3000))


def png(rows, bits, *chunks):
    def chunk(name, data):
        return (
            struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
        )

    header = struct.pack(">IIBBBBB", rows.shape[1] * 8 // bits, len(rows), bits, 0, 0, 0, 0)
    pixels = zlib.compress(np.pad(rows.astype(np.uint8), ((0, 0), (1, 0))).tobytes())
    parts = [(b"IHDR", header), *chunks, (b"IDAT", pixels), (b"IEND", b"")]
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*part) for part in parts)


@pytest.mark.parametrize(
    ("name", "R"), [("4.png", 16), ("10.tif", 1024), ("signed.tif", 65536), ("table.tif", 256)]
)
def test_the_file_gives_the_period(name, R):
    scene = hill(2.5 * R)
    frame = scene % R
    if name == "4.png":
        Path(name).write_bytes(png(16 * frame[:, ::2] + frame[:, 1::2], 4))
    elif name == "10.tif":
        tifffile.imwrite(name, frame.astype(np.uint16), bitspersample=10)
    elif name == "signed.tif":
        tifffile.imwrite(name, frame.astype(np.int16))
    else:
        table = np.random.default_rng(0).integers(0, 65536, (3, 256), np.uint16)
        tifffile.imwrite(name, frame.astype(np.uint8), photometric="palette", colormap=table)
    found = modimg.recover_frames(modimg.read_counts(name), method="least-squares")
    assert found.R == R and np.array_equal(found.counts, scene)


@pytest.mark.parametrize("bits", [10, 12])
def test_fewer_bits_in_a_sixteen_bit_file(cli, bits):
    modimg.write_counts("f.png", (hill(3 * 2**bits) % 2**bits).astype(np.uint16))
    facts = cli("unwrap", "f.png", "-o", "u.npy", "--json").json
    assert not facts["trusted"] and f"--R {2**bits}" in facts["message"]
    modimg.write_counts("p.png", hill(2**bits - 1).astype(np.uint16))
    assert cli("unwrap", "p.png", "-o", "u.npy", "--json").json["trusted"]
    assert f"fills {bits} of its 16 bits" in cli("reconstruct", "p.png").err
    figure = modimg.reconstruct(modimg.read_image("p.png")).plot()
    assert figure.axes[0].images[0].get_array().max() > 0.9


@pytest.mark.parametrize("dtype", [np.float32, np.int16, bool])
def test_white_is_zero(dtype):
    stored = np.tile([0] * 8 + [1] * 8, (16, 1)).astype(dtype)
    tifffile.imwrite("a.tif", stored, photometric="miniswhite")
    image = modimg.read_image("a.tif")
    assert image[0, 0] == 1 > image[0, -1]


def test_planar_ycbcr(random):
    rgb = random.integers(0, 256, (9, 12, 3), np.uint8)
    planes = np.moveaxis(np.asarray(Image.fromarray(rgb).convert("YCbCr")), -1, 0)
    tifffile.imwrite(
        "a.tif", planes, photometric="ycbcr", planarconfig="separate", subsampling=(1, 1)
    )
    assert np.allclose(modimg.read_image("a.tif"), rgb / 255, atol=0.015)


@pytest.mark.parametrize(("orientation", "order"), [(1, "GRBG"), (3, "GBRG"), (6, "BGGR")])
def test_the_raw_plane_of_a_dng_and_its_tags(orientation, order):
    colours = np.broadcast_to(np.array([100, 200, 300], np.uint16), (12, 16, 3))
    tags = [
        (33421, "H", 2, (2, 2)),
        (33422, "B", 4, (1, 0, 2, 1)),
        (50714, "H", 1, 16),
        (50717, "H", 1, 1023),
    ]
    with tifffile.TiffWriter("a.dng") as file:
        preview = np.zeros((4, 4, 3), np.uint8)
        file.write(
            preview, subfiletype=1, subifds=1, metadata=None, extratags=[(274, "H", 1, orientation)]
        )
        file.write(
            mosaic.sampled(colours, "GRBG"), photometric="cfa", metadata=None, extratags=tags
        )
    frame = modimg.read_counts("a.dng")
    found = modimg.recover_frames(frame)
    assert (found.R, found.mosaic, found.black) == (1024, order, 16)
    assert found.counts[:2, :2].ravel().tolist() == [
        {"R": 84, "G": 184, "B": 284}[c] for c in order
    ]
    assert modimg.recover_frames(frame[1:]).mosaic is None


def test_radiance_exposure_and_old_runs():
    header = b"#?RADIANCE\nEXPOSURE=4\nEXPOSURE= 0.5\n\n-Y 2 +X 300\n"
    row = bytes([128, 64, 32, 129, 1, 1, 1, 43, 1, 1, 1, 1])
    Path("a.hdr").write_bytes(header + 2 * row)
    assert np.array_equal(
        modimg.read_image("a.hdr"), np.broadcast_to(np.add([128, 64, 32], 0.5) / 256, (2, 300, 3))
    )


@pytest.mark.parametrize(
    "content",
    [
        b"P5#a\n2#b 9 9\r2\n#c\n255#d\n\n#\x03\x04",
        b"P5 2 2 255\r\n\n#\x03\x04",
        b"P5 2 2 255\n\n#\x03\x04P5 1 1 255\n\x07",
        b"P2 2 2 255\n10 35 # 7 8\n3 4\nP2 1 1 255 7",
    ],
)
def test_odd_pgm_files(content):
    Path("a.pgm").write_bytes(content)
    assert modimg.read_counts("a.pgm").tolist() == [[10, 35], [3, 4]]


def test_samples_over_a_pgms_maximum(refuses):
    Path("a.pgm").write_bytes(b"P5 8 8 1023\n" + np.full(64, 1024, ">u2").tobytes())
    refuses("stated maximum of 1023", "reconstruct", "a.pgm")


def test_pfm_runs_upwards():
    Path("a.pfm").write_bytes(b"Pf\n1 2\n1.0\n" + np.array([7, 3], ">f4").tobytes())
    assert modimg.read_image("a.pfm").tolist() == [[3], [7]]


def test_damaged_exif_does_not_stop_a_png():
    Path("a.png").write_bytes(png(hill(255), 8, (b"eXIf", b"MM\0*\xff")))
    assert np.array_equal(modimg.read_counts("a.png"), hill(255))


def test_floats_that_run_to_255_give_a_usable_picture(cli):
    np.save("a.npy", 255 * HILL)
    assert "white stands for 255" in cli("reconstruct", "a.npy").err
    assert np.abs(modimg.read_image("a_recon.png") - HILL).mean() < 0.05


@pytest.mark.parametrize("data", ["N.X N.Y N.Z", "Z", "Normal.R Normal.G Normal.B"])
def test_the_colour_layer_of_an_exr(data):
    levels = dict.fromkeys(data.split(), -1) | {"view.R": 1, "view.G": 2, "view.B": 3}
    channels = {name: np.full((8, 8), level, np.float32) for name, level in levels.items()}
    OpenEXR.File({"type": OpenEXR.scanlineimage}, channels).write("a.exr")
    assert modimg.read_image("a.exr")[0, 0].tolist() == [1, 2, 3]


def workbook():
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as file:
        file.writestr("xl/workbook.xml", "")
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (workbook(), "workbook: save the sheet as CSV"),
        (b"%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 5\n", "Matrix Market"),
        (b"Octave-1-L\0\1", "save -v7"),
    ],
    ids=["xlsx", "mtx", "octave"],
)
@pytest.mark.parametrize("command", ["recover", "unwrap"])
def test_what_is_not_read_is_named(refuses, command, content, advice):
    Path("data").write_bytes(content)
    refuses(advice, command, "data", "-o", "x.npy")


def test_deep_exr_is_named():
    samples = np.empty((2, 2), object)
    samples.fill(np.ones(2, np.float32))
    header = {"type": OpenEXR.deepscanline, "compression": OpenEXR.ZIPS_COMPRESSION}
    OpenEXR.File(header, {"Z": samples}).write("a.exr")
    with pytest.raises(modimg.InputError, match="deep OpenEXR file: flatten"):
        modimg.read_image("a.exr")


def test_python_objects(random):
    deep = random.integers(0, 65536, (9, 9, 4), np.uint16)
    assert np.array_equal(
        modimg.reconstruct(deep[..., 0].astype(">u2")).original, deep[..., 0] / 65535
    )
    paletted = Image.fromarray((deep[..., :3] >> 8).astype(np.uint8)).convert("P")
    assert np.array_equal(
        modimg.reconstruct(paletted).original, np.asarray(paletted.convert("RGB")) / 255
    )
    with pytest.raises(modimg.InputError, match="stack"):
        modimg.reconstruct(deep)
    deep[..., 3] = 65535
    assert modimg.reconstruct(deep).image.shape == (9, 9, 3)


READ_IN_THREADS = """
import sys, modimg
from concurrent.futures import ThreadPoolExecutor
list(ThreadPoolExecutor(4).map(modimg.read_image, ["a.exr"] * 200))
print("still heard", flush=True)
sys.stdout = None
modimg.read_image("a.exr")
"""


def test_reading_exr_leaves_standard_output_alone(random):
    modimg.write_image("a.exr", random.random((64, 64)))
    ran = subprocess.run([sys.executable, "-c", READ_IN_THREADS], capture_output=True, text=True)
    assert (ran.returncode, ran.stdout) == (0, "still heard\n")


def test_brackets_in_a_name_on_windows(monkeypatch):
    for name, level in (("shot[1].png", 200), ("shot1.png", 9)):
        Path(name).write_bytes(imagecodecs.png_encode(np.full((8, 8), level, np.uint8)))
    windows = types.SimpleNamespace(**vars(os) | {"name": "nt"})
    monkeypatch.setattr("click.core.os", windows)
    monkeypatch.setattr(main, "os", windows, raising=False)
    for word in ("shot[1].png", "sh*[1].png"):
        monkeypatch.setattr(sys, "argv", ["modimg", "fold", word, "-o", "f.npy"])
        assert main.run() == 0 and np.load("f.npy").max() == 200


@pytest.mark.parametrize("step", ["os.fsync", "pathlib.Path.replace"])
def test_a_figure_that_cannot_be_written_leaves_no_image(refuses, picture, monkeypatch, step):
    Path("in_recon.png").write_text("older")
    real, calls = (os.fsync if step == "os.fsync" else Path.replace), []

    def second_fails(*arguments):
        calls.append(arguments)
        if len(calls) == 2:
            raise OSError(28, "No space left on device")
        return real(*arguments)

    monkeypatch.setattr(step, second_fails)
    refuses("No space", "reconstruct", picture, "--figure", "f.png")


def test_hdf5_without_h5py_says_what_to_install(tmp_path, monkeypatch):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "frame.h5", "w") as file:
        file["frame"] = np.zeros((8, 8))
    monkeypatch.setitem(sys.modules, "h5py", None)
    monkeypatch.delitem(sys.modules, "modimg.io.hdf5", raising=False)
    with pytest.raises(modimg.InputError, match="pip install h5py"):
        modimg.read_counts(tmp_path / "frame.h5")
