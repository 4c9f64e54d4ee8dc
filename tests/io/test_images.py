import struct
import zlib

import imagecodecs
import numpy as np
import OpenEXR
import pytest
import tifffile
from PIL import Image, ImageOps

import modimg
from modimg.io.images import FORMATS

WRITABLE = [kind.endings[0] for kind in FORMATS if kind.encode]


@pytest.fixture
def deep(random):
    return random.integers(0, 65536, (12, 17, 3), dtype=np.uint16)


@pytest.fixture
def blocks(random):
    """Flat enough for JPEG."""
    return random.integers(0, 256, (2, 3, 3), dtype=np.uint8).repeat(32, 0).repeat(32, 1)


@pytest.mark.parametrize("ending", [".png", ".tif", ".ppm", ".npy", ".PNG"])
@pytest.mark.parametrize("grey", [False, True])
def test_sixteen_bits_stay_sixteen(tmp_path, deep, ending, grey):
    pixels = deep[..., 0] if grey else deep
    modimg.write_image(tmp_path / f"é 图{ending}", pixels)
    assert np.array_equal(modimg.read_image(tmp_path / f"é 图{ending}"), pixels / 65535)


@pytest.mark.parametrize("ending", WRITABLE)
def test_a_wrong_ending_does_not_matter(tmp_path, blocks, ending):
    modimg.write_image(tmp_path / f"é{ending}", blocks / 255)
    expected = modimg.read_image(tmp_path / f"é{ending}")
    misnamed = (tmp_path / f"é{ending}").rename(tmp_path / "picture.dat")
    assert np.array_equal(modimg.read_image(misnamed), expected)
    assert np.median(np.abs(expected - blocks / 255)) < 0.01  # JPEG blurs colour at the edges


@pytest.mark.parametrize("ending", [".exr", ".tif", ".npy", ".hdr"])
@pytest.mark.parametrize("shape", [(9, 12), (9, 12, 3)])
def test_hdr_is_not_clipped(tmp_path, random, ending, shape):
    light = random.uniform(1e5, 2e5, shape)
    modimg.write_image(tmp_path / f"a{ending}", light)
    back = np.atleast_3d(modimg.read_image(tmp_path / f"a{ending}"))
    assert np.allclose(back, np.atleast_3d(light), rtol=0.02 if ending == ".hdr" else 1e-7)


def test_clipping_and_lost_depth_are_announced(tmp_path, deep):
    with pytest.warns(modimg.Notice, match="2 of 4 values are clipped"):
        modimg.write_image(tmp_path / "a.png", np.array([[-0.1, 0], [1, 7]]))
    with pytest.warns(modimg.Notice, match="only 8 bits"):
        modimg.write_image(tmp_path / "a.bmp", deep)


@pytest.mark.parametrize("ending", [".png", ".tif", ".bmp", ".ppm"])
@pytest.mark.parametrize("mode", ["1", "L", "P"])
def test_pillow_modes(tmp_path, blocks, ending, mode):
    image = Image.fromarray(blocks).convert(mode)
    image = image.convert("RGB") if (ending, mode) == (".ppm", "P") else image
    image.save(tmp_path / f"a{ending}")
    read = np.atleast_3d(modimg.read_image(tmp_path / f"a{ending}"))
    assert np.allclose(read, np.asarray(image.convert("RGB")) / 255, atol=0.004)


@pytest.mark.parametrize("ending", [".jpg", ".png", ".tif", ".webp"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientation(tmp_path, blocks, ending, orientation):
    image = Image.fromarray(blocks)
    image.getexif()[274] = orientation
    upright = np.asarray(ImageOps.exif_transpose(image)) / 255
    image.save(
        tmp_path / f"a{ending}", exif=image.getexif(), quality=None if ending == ".tif" else 95
    )
    assert np.abs(modimg.read_image(tmp_path / f"a{ending}") - upright).mean() < 0.02


@pytest.mark.parametrize(
    ("name", "mode", "options"),
    [
        ("a.jpg", "CMYK", {}),
        ("a.jpg", "RGB", {"progressive": True}),
        ("a.tif", "CMYK", {}),
        ("a.tif", "YCbCr", {}),
        ("a.tif", "RGB", {"compression": "jpeg"}),
    ],
)
def test_colour_spaces(tmp_path, blocks, name, mode, options):
    Image.fromarray(blocks).convert(mode).save(tmp_path / name, **options)
    assert np.abs(modimg.read_image(tmp_path / name) - blocks / 255).mean() < 0.02


def test_tiff_layouts(tmp_path, deep):
    path = tmp_path / "a.tif"
    planes = np.moveaxis(deep, -1, 0)
    tifffile.imwrite(path, planes, photometric="rgb", planarconfig="separate", compression="lzw")
    assert np.array_equal(modimg.read_image(path), deep / 65535)
    tifffile.imwrite(path, planes[0], photometric="miniswhite", byteorder=">")
    assert np.allclose(modimg.read_image(path), 1 - planes[0] / 65535)
    tifffile.imwrite(path, planes, photometric="minisblack")
    with pytest.warns(modimg.Notice, match="first of its 3 pages"):
        assert np.array_equal(modimg.read_image(path), planes[0] / 65535)


def test_pgm_keeps_its_own_maximum(tmp_path):
    (tmp_path / "a.pgm").write_text("P2\n# ten bits\n2 2\n1023\n0 1023\n512 3\n")
    assert modimg.read_counts(tmp_path / "a.pgm").tolist() == [[0, 1023], [512, 3]]
    assert modimg.read_image(tmp_path / "a.pgm").max() == 1


@pytest.mark.parametrize("channels", [2, 4])
def test_alpha_is_dropped_with_a_notice(tmp_path, random, channels):
    pixels = random.integers(0, 65536, (9, 9, channels), dtype=np.uint16)
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(pixels))
    with pytest.warns(modimg.Notice, match="alpha"):
        assert np.array_equal(
            modimg.read_image(tmp_path / "a.png"), pixels[..., :-1].squeeze() / 65535
        )


def write_exr(path, channels):
    OpenEXR.File({"type": OpenEXR.scanlineimage}, channels).write(str(path))


def test_exr_luminance_and_chroma(tmp_path):
    rgb = np.array([2.0, 1.0, 0.5])
    luminance = rgb @ [0.2126, 0.7152, 0.0722]
    values = {"Y": luminance, "RY": rgb[0] / luminance - 1, "BY": rgb[2] / luminance - 1}
    write_exr(tmp_path / "a.exr", {k: np.full((8, 10), v, np.float32) for k, v in values.items()})
    assert np.allclose(modimg.read_image(tmp_path / "a.exr"), rgb, atol=1e-5)


def test_exr_with_nan_is_refused_with_a_count(tmp_path):
    pixels = np.ones((8, 8, 3), np.float32)
    pixels[0, 0], pixels[1, 1, 2] = np.nan, np.inf
    write_exr(tmp_path / "a.exr", {"RGB": pixels})
    with pytest.raises(modimg.InputError, match="in 2 of its pixels"):
        modimg.read_image(tmp_path / "a.exr")


@pytest.mark.parametrize("ending", WRITABLE)
@pytest.mark.parametrize("kept", [0.002, 0.6])
def test_truncated_files(tmp_path, random, refuses, ending, kept):
    path = tmp_path / f"cut{ending}"
    modimg.write_image(path, random.random((64, 64, 3)))
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * kept)])
    refuses(path.name, "reconstruct", path)


def png_header(side):
    chunk = b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n\0\0\0\r" + chunk + struct.pack(">I", zlib.crc32(chunk))


def bmp_header(side):
    return b"BM" + struct.pack("<IIIIiiHH", 0, 0, 54, 40, side, side, 1, 24) + bytes(24)


@pytest.mark.parametrize(
    "header",
    [
        png_header(10_001),
        bmp_header(10_001),
        bmp_header(60_000),
        b"P5 20000 20000 255 ",
        b"#?RADIANCE\n\n-Y 20000 +X 20000\n",
    ],
    ids=["png", "bmp", "vast bmp", "pgm", "hdr"],
)
def test_size_is_refused_from_the_header(tmp_path, refuses, header):
    (tmp_path / "vast").write_bytes(header)
    refuses("100 megapixels", "reconstruct", "vast")


def test_a_pickled_array_is_not_loaded(tmp_path, refuses):
    np.save(tmp_path / "a.npy", np.array([{}], object))
    refuses("pickled", "reconstruct", "a.npy")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    (tmp_path / "a.png").write_bytes(b"old")

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(modimg.InputError, match="No space"):
        modimg.write_image(tmp_path / "a.png", np.zeros((8, 8)))
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]
