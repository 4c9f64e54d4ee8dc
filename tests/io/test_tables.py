import warnings

import numpy as np
import pytest

import modimg

WAVE = [0, 3, 13, 29, 52, 81, 46, 7, 321, 158, 12, 640]


@pytest.fixture
def read(tmp_path):
    """The samples, and the notes."""

    def through_a_file(lines, **options):
        (tmp_path / "t.csv").write_text("\n".join(map(str, lines)) + "\n")
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always")
            values = modimg.read_counts(tmp_path / "t.csv", **options)
        return values.tolist(), " ".join(str(note.message) for note in notes)

    return through_a_file


@pytest.mark.parametrize(
    "heading",
    [[], ["Time (us),ADC code"], ["X,CH1,", "Second,Volt,"], ["Model,DS1054", "Interval,5e-6"]],
)
@pytest.mark.parametrize(
    "row",
    [
        "{t},{v}",
        "{t}e-06,{v}.0,",
        "{t};{v}",
        "{t}\t{v}",
        "{t} {v}",
        "{t},{v},ok",
        '{t},{v},"fine, really"',
    ],
)
def test_a_time_column_is_left_out_with_a_note(read, heading, row):
    values, notes = read(heading + [row.format(t=5 * i - 10, v=v) for i, v in enumerate(WAVE)])
    assert values == WAVE and "first column" in notes


def test_dates_and_remarks_are_left_out_with_a_note(read):
    rows = [f"2026-01-02 10:00:{i:02},{v},{'lamp on' * (i == 4)}" for i, v in enumerate(WAVE)]
    values, notes = read(["when,code,remark", *rows])
    assert values == WAVE and "lamp on" in notes


def test_a_gap_in_the_times_is_noticed(read):
    assert "missing" in read([f"{i + (i > 5)},{v}" for i, v in enumerate(WAVE)])[1]


@pytest.mark.parametrize("column", ["ch2", "3", 3])
def test_a_channel_must_be_picked(read, column):
    lines = ["t,CH1,CH2", *(f"{i / 4},{2 * v},{v}" for i, v in enumerate(WAVE))]
    assert read(lines, column=column)[0] == WAVE
    with pytest.raises(modimg.InputError, match=r"2 \(CH1\), 3 \(CH2\): pick one with --column"):
        read(lines)


def test_two_whole_columns_are_never_glued_in_silence(read):
    lines = [f"{a},{b + 1}" for a, b in zip(WAVE, WAVE[::-1], strict=True)]
    assert "if it is two" in read(lines)[1]
    assert read(lines, column=1)[0] == WAVE


def test_numbered_headings_of_pandas(read):
    assert read([0, *(v + 0.25 for v in WAVE)])[0] == [v + 0.25 for v in WAVE]
    assert "pandas" in read([0, *WAVE])[1]
    grid = np.random.default_rng(0).random((9, 10)).tolist()
    for start, index in (("", lambda i: ""), (",", "{},".format)):
        lines = [index(i) + ",".join(map(repr, row)) for i, row in enumerate(grid)]
        assert read([start + ",".join(map(str, range(10))), *lines])[0] == grid


@pytest.mark.parametrize("damage", ["", '""', "#N/A", "1O4", "--", "12 5", "?"])
@pytest.mark.parametrize("at", [0, 5, 11])
@pytest.mark.parametrize("row", ["{v}", "{i},{v}", "{i};{v}"])
@pytest.mark.parametrize("heading", [[], ["signal"]])
def test_a_damaged_cell_never_passes_in_silence(read, heading, row, at, damage):
    cells = [damage if i == at else v + 1 for i, v in enumerate(WAVE)]
    lines = heading + [row.format(i=i, v=v) for i, v in enumerate(cells)]
    try:
        notes = read(lines)[1]
    except modimg.InputError as error:
        assert f"line {at + 1 + len(heading)}:" in str(error)
    else:
        # Nothing tells a last cell that is blank from the end of the file.
        assert (at == 0 and "line" in notes) or (at == 11 and lines[-1] == "")


def test_a_lost_sample_is_nan_on_request(read):
    values = read(["signal", 1, '""', 3, "NaN", 5], gaps=True)[0]
    assert np.array_equal(values, [1, np.nan, 3, np.nan, 5], equal_nan=True)


@pytest.mark.parametrize("ending", [".csv", ".mat"])
def test_a_phase_map_goes_through_text_and_matlab(cli, ending):
    phase = np.add.outer(np.arange(20) * 0.7, np.arange(30) * 0.4)
    modimg.write_counts(f"map{ending}", phase % (2 * np.pi))
    assert cli("unwrap", f"map{ending}", "--R", "2pi", "-o", f"out{ending}").code == 0
    assert np.allclose(modimg.read_counts(f"out{ending}"), phase)
    assert modimg.read_image(f"map{ending}").shape == (20, 30)


def test_grouped_thousands_are_never_silent(read):
    assert "thousands" in read(["t;v", "0;788", "1;1.714", "2;68", "3;1.109"])[1]
    with pytest.raises(modimg.InputError, match="line 3: '1 714'"):
        read(["t;v", "0;788", "1;1 714", "2;1 530", "3;1 109"])


def test_time_may_be_the_second_column(read):
    assert read(["CH1,time", *(f"{v},{5 * i}" for i, v in enumerate(WAVE))])[0] == WAVE
