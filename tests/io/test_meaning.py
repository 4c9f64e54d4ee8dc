"""What a file's numbers stand for, and which of them stand for nothing."""

import gzip
import struct
import tracemalloc
import wave
import zipfile

import numpy as np
import pytest
import scipy.sparse
import tifffile
from PIL import Image
from scipy.io import savemat

import modimg
from modimg import defaults

RAMP = np.add.outer(np.arange(30) * 11, np.arange(40) * 13)
DISC = np.hypot(*np.ogrid[-15:15, -20:20]) < 13


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def h5py():
    return pytest.importorskip("h5py")


@pytest.mark.parametrize("ending", [".png", ".bmp", ".gif"])
def test_a_palette_only_shows_the_counts(cli, ending):
    image = Image.fromarray((RAMP % 256).astype(np.uint8))
    colours = np.random.default_rng(0).integers(256, size=(256, 3), dtype=np.uint8)
    image.putpalette(colours.tobytes())
    image.save(f"a{ending}", optimize=False)
    assert cli("unwrap", f"a{ending}", "-o", "u.npy").code == 0
    assert np.array_equal(np.load("u.npy"), RAMP) and np.array_equal(modimg.unwrap(image), RAMP)
    assert np.allclose(modimg.read_image(f"a{ending}"), colours[RAMP % 256] / 255)


def test_greys_that_an_encoder_renumbered_are_the_counts():
    counts = (RAMP // 8 * 8 % 256).astype(np.uint8)
    Image.fromarray(counts).save("a.gif", optimize=True)
    assert np.array_equal(modimg.read_counts("a.gif"), counts)


class Labelled:
    """All that modimg sees of a DataFrame or a DataArray."""

    def __init__(self, values):
        self._values = values

    def __array__(self, dtype=None, copy=None):
        return self._values


@pytest.mark.parametrize("holder", [Labelled, Image.fromarray])
def test_other_libraries_frames_imply_the_period(holder):
    short, long = (holder(f) for f in modimg.fold(RAMP, exposures=[1 / 4, 1]))
    assert np.array_equal(modimg.unwrap(long), RAMP)
    assert np.array_equal(modimg.unwrap([short, long], exposures=[1 / 4, 1]), RAMP)


@pytest.mark.parametrize(
    ("dtype", "value", "text"),
    [
        ("f4", -9999, "-9999"),
        ("f4", np.finfo("f4").min, "-3.4028234663852886e+38"),
        ("u2", 65535, "65535"),
    ],
)
def test_the_no_data_value_of_a_tiff_is_a_hole(cli, refuses, dtype, value, text):
    stored = np.where(DISC, RAMP % 256, value).astype(dtype)
    tifffile.imwrite("a.tif", stored, extratags=[(42113, "s", 0, text)])
    refuses("no-data value", "unwrap", "a.tif", "--R", 256, "-o", "u.npy")
    assert cli("unwrap", "a.tif", "--R", 256, "--gaps", "-o", "u.npy").code == 0
    found = np.load("u.npy")
    assert np.array_equal(np.isnan(found), ~DISC) and np.ptp((found - RAMP)[DISC]) == 0


@pytest.mark.parametrize("gaps", [False, True])
def test_zero_has_no_phase(gaps):
    found = modimg.unwrap(np.exp(1j * RAMP / 40) * DISC, gaps=gaps)
    assert np.array_equal(np.isnan(found), ~DISC) and np.ptp((found - RAMP / 40)[DISC]) < 1e-9


@pytest.mark.parametrize("outside", ["zero", "full", "noise"])
def test_a_mask_that_seems_inverted_is_not_trusted(random, outside):
    filling = {"zero": 0, "full": 255, "noise": random.integers(256, size=DISC.shape)}[outside]
    frame = np.where(DISC, RAMP % 256, filling).astype(np.uint8)
    assert modimg.recover_frames(frame, mask=~DISC).trusted
    with pytest.warns(modimg.Notice, match="inverted"):
        assert not modimg.recover_frames(frame, mask=DISC).trusted


def test_a_mask_is_kept_or_its_loss_is_said(small, sparse_problem):
    scene = np.ma.array(np.where(DISC, RAMP, 10**6), mask=~DISC)
    frame = modimg.fold(scene)
    assert np.array_equal(frame.mask, ~DISC)
    assert modimg.recover_frames(modimg.fold(RAMP), reference=scene).share_right == 1
    A, x, y = sparse_problem
    for call in (
        lambda: modimg.simulate(np.ma.masked_greater(small, 0.8)),
        lambda: modimg.solve(np.ma.masked_greater(A, 3), y, 4),
        lambda: modimg.solve(A, y, 4, reference=np.ma.masked_equal(x, 0)),
    ):
        with pytest.warns(modimg.Notice, match="the mask cannot be used here"):
            call()


@pytest.mark.parametrize("block", [0, 512, 4096])
def test_hdf5_is_unpacked_behind_links_and_a_user_block(h5py, block):
    with h5py.File("a.h5", "w", userblock_size=block) as file:
        file["detector/raw"] = np.where(DISC, RAMP, -1).astype(np.int16)
        file["detector/raw"].attrs.update(scale_factor=0.25, add_offset=3, _FillValue=-1)
        file["entry/data"] = h5py.SoftLink("/detector/raw")
        file["entry/loop"], file["gone"] = h5py.SoftLink("/entry"), h5py.SoftLink("/nowhere")
        file["away"], file["far"] = h5py.ExternalLink("b.h5", "/"), h5py.SoftLink("/away/x")
    expected = np.where(DISC, RAMP / 4 + 3, np.nan)
    for variable in (None, "entry/data", "data"):
        found = modimg.read_counts("a.h5", variable=variable, gaps=True)
        assert np.array_equal(found, expected, equal_nan=True)


def test_formats_outside_imaging_are_named(refuses):
    with wave.open("a.wav", "wb") as sound:
        sound.setparams((1, 2, 8000, 0, "NONE", ""))
        sound.writeframes(bytes(200))
    header = struct.pack("<i340x4s", 348, b"n+1")
    with open("a.nii", "wb") as plain, gzip.open("a.nii.gz", "wb") as packed:
        plain.write(header), packed.write(header)
    for name, cause in (("a.wav", "WAV file: save"), ("a.nii", "NIfTI"), ("a.nii.gz", "NIfTI")):
        refuses(cause, "unwrap", name, "-o", "u.npy")


@pytest.mark.parametrize("name", ["a.h5", "a.npz", "a.mat", "sparse.mat", "sparse.npz"])
def test_an_oversize_array_is_refused_unread(name, request, monkeypatch):
    side = 4000
    monkeypatch.setattr(defaults, "MAX_PIXELS", 10**6)
    if name == "a.h5":
        with request.getfixturevalue("h5py").File(name, "w") as file:
            file.create_dataset("a", (side, side), "f8", chunks=True)
    elif name == "a.npz":
        with zipfile.ZipFile(name, "w") as archive, archive.open("a.npy", "w") as member:
            header = {"descr": "<f8", "fortran_order": False, "shape": (side, side)}
            np.lib.format.write_array_header_1_0(member, header)
    elif name == "sparse.npz":
        scipy.sparse.save_npz(name, scipy.sparse.eye_array(side, format="csr"))
    else:
        values = scipy.sparse.eye_array(side) if "sparse" in name else np.zeros((side, side), "u1")
        savemat(name, {"a": values})
    for read in (modimg.read_counts, modimg.read_image):
        tracemalloc.start()
        with pytest.raises(modimg.InputError, match="4000x4000, over the limit"):
            read(name)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < side**2
