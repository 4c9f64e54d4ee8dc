import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modimg import InputError
from modimg.io.tables import read_table


@pytest.fixture
def read(tmp_path):
    def through_a_file(content):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / "t.csv").values

    return through_a_file


@settings(max_examples=200)
@given(
    columns=st.sampled_from([1, 3]),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    header=st.sampled_from([[], ["y"], ["Run 3, 20 °C", "", "readout µV"], ["# 1 2 3"]]),
    quote=st.sampled_from(["", '"']),
    style=st.sampled_from(["{!r}", "{:.17e}"]),
)
def test_round_trip(read, columns, dialect, encoding, newline, header, quote, style):
    table = np.random.default_rng(0).normal(0, 3, (5, columns))
    cells = [
        [quote + style.format(v).replace(".", dialect[1]) + quote for v in row]
        for row in table.tolist()
    ]
    text = newline.join([*header, *map(dialect[0].join, cells), ""])
    assert np.array_equal(read(text.encode(encoding)), table)


@pytest.mark.parametrize(
    "text",
    [
        ",y\n0,1.5\n1,-2\n2,3.25\n",
        ",0\n0,1.5\n1,-2\n2,3.25\n",
        "n;y\n1;1,5\n2;-2\n3;3,25\n",
        "sep=;\n1,5;\n\u22122;\n3,25;\n;\n",
        "1.5, -2, 3.25",
        "1,5\n-2\n3,25",
    ],
)
def test_spreadsheet_habits(read, text):
    assert read(text).ravel().tolist() == [1.5, -2, 3.25]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1.5\n2.5\ntotal\n", "line 3: 'total' is not a number"),
        ("1.5,2\n3.5\n", "line 2: a cell is empty"),
        ("1.5\n#N/A\n2.5\n", "line 2: '#N/A'"),
        ("y\nn/a\n2.5\n", "line 2: 'n/a'"),
        ("a,b,c\n~x,1.5,2\n1.5,2,3\n", "line 2: '~x' is not a number"),
        (",1.5,2\n1.5,2,3\n", "line 1: a cell is empty"),
        ("1.5,,2\n", "a cell is empty"),
        ("987\n1,024\n", "decimals or thousands"),
        ("Voltage, V\n7,05\n3,5\n", "one number or two"),
        ("title only\n", "no lines of numbers"),
        ("\x01\x02\x03", "not text"),
    ],
)
def test_the_cause_is_named(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@settings(max_examples=600)
@given(content=st.binary(max_size=40) | st.text("0123456789,;.\t -+e\"'\n\r#y|\u0663", max_size=30))
def test_anything_gives_a_table_or_our_error(read, content):
    with contextlib.suppress(InputError):
        table = read(content)
        assert table.ndim == 2 and table.size > 0
