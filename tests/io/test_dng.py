import numpy as np
import pytest
import tifffile

import modimg
from modimg.errors import collected_notices
from modimg.io.picture import upright

LIGHT = np.add.outer(np.arange(24) * 9, np.arange(32) * 11) + 5  # wraps at 256
BAYER = [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2))]


@pytest.fixture
def dng(tmp_path):
    def written(counts, tags, kind="cfa", dtype=np.uint8):
        path = tmp_path / "a.dng"
        pixels = (counts % 256).astype(dtype)
        options = {"planarconfig": "contig"} if counts.ndim == 3 else {}
        tifffile.imwrite(path, pixels, photometric=kind, metadata=None, extratags=tags, **options)
        return modimg.read_counts(path)

    return written


def unwrapped(frame):
    return modimg.unwrap(frame, method="least-squares")


@pytest.mark.parametrize("orientation", [1, 3, 6])
@pytest.mark.parametrize("repeat", [(2, 2), (1, 4), (4, 2)])
def test_each_site_has_its_own_black_level(dng, repeat, orientation):
    levels = np.arange(np.prod(repeat)).reshape(repeat) * 9 + 16
    black = np.tile(levels, (24 // repeat[0], 32 // repeat[1]))
    tags = [(50713, "H", 2, repeat), (50714, "H", levels.size, levels.ravel().tolist())]
    frame = dng(LIGHT + black, [*BAYER, *tags, (274, "H", 1, orientation)])
    assert np.array_equal(unwrapped(frame), upright(LIGHT, orientation))
    assert np.array_equal(
        unwrapped(frame[1:9, 1:9]) % 256, upright(LIGHT, orientation)[1:9, 1:9] % 256
    )


def test_rows_and_columns_add_their_deltas_from_the_active_area_on(dng):
    down, across = np.arange(22) % 3 * 20, np.arange(31) % 2 * 7
    black = 10 + np.add.outer(np.pad(down, (2, 0)), np.pad(across, (1, 0)))
    deltas = [
        (code, "2i", len(d), np.column_stack([2 * d, np.full(len(d), 2)]).ravel().tolist())
        for code, d in ((50716, down), (50715, across))
    ]
    tags = [*BAYER, *deltas, (50714, "H", 1, 10), (50829, "H", 4, (2, 1, 24, 32))]
    assert np.array_equal(unwrapped(dng(LIGHT + black, tags)), LIGHT[2:, 1:])


@pytest.mark.parametrize("orientation, mosaic", [(1, "RGGB"), (3, "GBRG")])
def test_the_active_area_is_the_picture(dng, orientation, mosaic):
    tags = [*BAYER, (50829, "H", 4, (3, 1, 23, 30)), (274, "H", 1, orientation)]
    frame = dng(LIGHT, tags)
    assert np.array_equal(frame, upright(LIGHT[3:23, 1:30] % 256, orientation))
    assert frame.tags.mosaic == mosaic


def test_white_is_at_the_white_level_and_a_preview_is_no_page(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.dng") as file:
        file.write(np.zeros((6, 8, 3), np.uint8), subifds=1, metadata=None)
        tags = [*BAYER, (50717, "H", 1, 1000)]
        file.write(LIGHT.astype(np.uint16), photometric="cfa", metadata=None, extratags=tags)
    with collected_notices() as notices:
        assert np.array_equal(modimg.read_image(tmp_path / "a.dng"), LIGHT / 1000)
    assert not notices and modimg.read_counts(tmp_path / "a.dng").tags.period == 2**16


def test_blocks_are_put_in_order_and_opcodes_are_named(dng):
    stored = LIGHT.reshape(12, 2, 8, 4).swapaxes(1, 2).reshape(LIGHT.shape)
    tags = [*BAYER, (50974, "H", 2, (2, 4)), (51008, "B", 8, (0, 0, 0, 1, 0, 0, 0, 4))]
    with pytest.warns(modimg.Notice, match="OpcodeList1"):
        assert np.array_equal(dng(stored, tags), LIGHT % 256)


def test_a_delta_for_each_of_many_rows(dng):
    down = np.arange(1500) % 7
    deltas = np.column_stack([down, np.ones(1500, int)]).ravel().tolist()
    frame = dng(np.add.outer(down, np.full(8, 50)), [*BAYER, (50716, "2i", 1500, deltas)])
    assert np.all(unwrapped(frame) == 50)


def test_each_channel_has_its_own_black_level(dng):
    light = np.dstack([LIGHT] * 3)
    frame = dng(light + np.array([10, 40, 90]), [(50714, "H", 3, (10, 40, 90))], "linear_raw")
    assert np.array_equal(unwrapped(frame), light)


def test_the_linearization_table_is_applied(dng):
    table = np.rint(np.linspace(0, 1, 256) ** 2 * 4095).astype(int)
    frame = dng(LIGHT, [*BAYER, (50712, "H", 256, table.tolist())])
    assert np.array_equal(frame, table[LIGHT % 256])
    assert modimg.recover_frames(frame, method="least-squares").R == 4096


@pytest.mark.parametrize("fields", [2, 5])
def test_interleaved_rows_are_put_in_order(dng, fields):
    stored = np.vstack([LIGHT[first::fields] for first in range(fields)])
    assert np.array_equal(dng(stored, [*BAYER, (50975, "H", 1, fields)]), LIGHT % 256)


def test_the_planes_have_the_colours_that_the_file_gives_them(dng):
    frame = dng(LIGHT, [*BAYER, (50710, "B", 3, (2, 1, 0))])
    assert modimg.recover_frames(frame, method="least-squares").mosaic == "BGGR"


@pytest.mark.parametrize(
    ("tags", "name"),
    [
        ([(33421, "H", 2, (6, 6)), (33422, "B", 36, (0, 1, 2) * 12)], "6x6"),
        ([(33421, "H", 2, (1, 4)), (33422, "B", 4, (0, 1, 1, 2))], "1x4"),
        ([*BAYER, (50710, "B", 3, (3, 5, 4))], "CYYM"),
    ],
)
def test_another_mosaic_is_named(dng, tags, name):
    with pytest.warns(modimg.Notice, match=f"{name} mosaic is not understood"):
        dng(LIGHT, tags)
