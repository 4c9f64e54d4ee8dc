import re
import warnings

import numpy as np
import pytest
from scipy.io import savemat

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


def test_two_whole_columns_are_never_glued(read):
    lines = [f"{a},{b + 1}" for a, b in zip(WAVE, WAVE[::-1], strict=True)]
    with pytest.raises(modimg.InputError, match="give --decimal , or --delimiter ,"):
        read(lines)
    assert read(lines, column=1)[0] == WAVE
    assert read(lines, decimal=",")[0] == [float(line.replace(",", ".")) for line in lines]


@pytest.mark.parametrize("heading", [[], ["n,count"], ['"t","code"']])
@pytest.mark.parametrize("scale", [10**4, 10**7, 10**9])
def test_large_counts_are_no_decimals(read, heading, scale):
    counts = [scale * (v + 1) for v in WAVE]
    assert read(heading + [f"{i},{v}" for i, v in enumerate(counts)])[0] == counts


def test_a_coarse_clock_is_told_by_its_heading_or_the_flag(read):
    lines = [f"{i // 2},{v + 1}" for i, v in enumerate(2 * WAVE)]
    expected = [v + 1 for v in 2 * WAVE]
    assert read(["t,code", *lines])[0] == read(lines, delimiter=",")[0] == expected
    with pytest.raises(modimg.InputError, match="one number or two"):
        read(lines)


@pytest.mark.parametrize("heading", [[], ["time,volts"]])
@pytest.mark.parametrize("row", ["{t},", "{t};", "{t},NA", "{t},open"])
def test_time_alone_is_no_signal(read, heading, row):
    with pytest.raises(modimg.InputError, match="has no samples"):
        read(heading + [row.format(t=(i + 1) / 8) for i in range(12)])


@pytest.mark.parametrize("word", ["NA", "N/A", "#N/A", "null", "None", "-", ""])
@pytest.mark.parametrize("lost", [[0], [3, 11], [0, 2, 4, 5, 6, 7, 9, 10, 11]])
def test_every_word_for_a_gap_is_one(read, word, lost):
    lines = ["t,code", *(f"{i},{word if i in lost else v}" for i, v in enumerate(WAVE))]
    expected = [np.nan if i in lost else v for i, v in enumerate(WAVE)]
    assert np.array_equal(read(lines, gaps=True)[0], expected, equal_nan=True)
    with pytest.raises(modimg.InputError, match="--gaps"):
        read(lines)


@pytest.mark.parametrize("shape", [(24, 24), (6, 6), (12, 40)])
@pytest.mark.parametrize("name", ["c{}", "V{}", "col_{}"])
def test_a_tilted_map_keeps_its_first_column(read, shape, name):
    tilt = np.add.outer(np.arange(shape[0]) / 8, np.arange(shape[1]) * 0.75) % 6.25
    lines = [",".join(map(name.format, range(shape[1]))), *(",".join(map(str, r)) for r in tilt)]
    assert read(lines)[0] == tilt.tolist()


@pytest.mark.parametrize("ending", [".npy", ".npz", ".mat"])
@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_a_narrow_array_is_a_table_in_any_format(tmp_path, ending, turn):
    def read(*columns, **options):
        path, values = tmp_path / f"a{ending}", turn(np.column_stack(columns))
        if ending == ".mat":
            savemat(path, {"data": values})
        else:
            (np.save if ending == ".npy" else np.savez)(path, values)
        return modimg.read_counts(path, **options).tolist()

    wave, times = 4 * WAVE, np.arange(48) / 1000
    assert read(times, wave) == read(wave, times) == read(wave[::-1], wave, column=2) == wave
    with pytest.raises(modimg.InputError, match="pick one with --column"):
        read(wave, wave[::-1])


@pytest.mark.parametrize("samples", [[202, 437, 689], [2, 5, 8], [0, 101, 199, 302]])
@pytest.mark.parametrize("order", ["{time},{sample}", "{sample},{time}"])
def test_a_few_samples_that_rise_evenly_are_not_taken_for_time(read, samples, order):
    lines = [order.format(time=row / 1000, sample=each) for row, each in enumerate(samples)]
    assert read(lines, delimiter=",")[0] == samples


def test_any_table_is_read_rightly_or_refused(read, random):
    outcomes = []
    for _ in range(600):
        delimiter, decimal = random.choice([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."])
        rows, places = random.integers(3, 40), random.choice([0, 0, 1, 2, 3, 6, 9])
        values = random.uniform(random.choice([0, -1]), 1, rows) * 10.0 ** random.integers(10)
        grouping = "," if delimiter in ";\t" and random.random() < 0.2 else ""
        columns = {"code": [f"{value:{grouping}.{places}f}" for value in values]}
        expected = [float(cell.replace(",", "")) for cell in columns["code"]]
        if random.random() < 0.7:
            step, style = [(1, "d"), (5, "d"), (0.001, ".3f"), (2e-6, ".3e")][random.integers(4)]
            times = {"time": [format(step * row, style) for row in range(rows)]}
            columns = times | columns if random.random() < 0.8 else columns | times
        marks = str.maketrans(".,", ",." if decimal == "," else ".,")
        lines = [
            delimiter.join(c.translate(marks) for c in row)
            for row in zip(*columns.values(), strict=True)
        ]
        lines = [delimiter.join(columns)] * (random.random() < 0.5) + lines
        assert read(lines, delimiter=delimiter, decimal=decimal)[0] == expected, lines
        if decimal == "," and all(re.fullmatch(r"-?\d+,\d{3}", cell) for cell in columns["code"]):
            continue  # byte for byte, this is also an ordinary table with three decimals
        try:
            outcomes.append(read(lines)[0] == expected)
            assert outcomes[-1], lines
        except modimg.InputError as error:
            assert "--de" in str(error), lines
    assert 500 < len(outcomes) < 600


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
    lines = ["t;v", "0;788", "1;1.714", "2;68", "3;1.109"]
    with pytest.raises(modimg.InputError, match="decimals or thousands; give --decimal"):
        read(lines)
    assert read(lines, decimal=",")[0] == [788, 1714, 68, 1109]
    with pytest.raises(modimg.InputError, match="line 3: '1 714'"):
        read(["t;v", "0;788", "1;1 714", "2;1 530", "3;1 109"])


def test_time_may_be_the_second_column(read):
    assert read(["CH1,time", *(f"{v},{5 * i}" for i, v in enumerate(WAVE))])[0] == WAVE
