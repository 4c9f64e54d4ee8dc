import contextlib
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import modimg
from modimg.sensing.operators import OPERATORS

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def fields():
    with np.load(FIXTURES / "format1_dct.npz", allow_pickle=False) as stored:
        return dict(stored)


@pytest.mark.parametrize("name", [*OPERATORS, "noisy_db2"])
def test_format_1_opens_for_ever(name):
    """Never regenerate these files: users hold captures like them."""
    result = modimg.recover(modimg.read_capture(FIXTURES / f"format1_{name}.npz"))
    error = np.abs(result.image - np.load(FIXTURES / f"format1_{name}_scene.npy")).max()
    assert error < (0.01 if name == "noisy_db2" else 1e-7)


@pytest.mark.parametrize("name", ["adaptive", "saturating", "multiscale"])
def test_format_2_opens_for_ever(name):
    """Never regenerate these either."""
    result = modimg.recover(modimg.read_capture(FIXTURES / f"format2_{name}.npz"))
    error = np.abs(result.image - np.load(FIXTURES / f"format2_{name}_scene.npy")).max()
    assert error < {"adaptive": 1e-3, "saturating": 0.02, "multiscale": 1e-7}[name]


@pytest.mark.parametrize("gains", [np.ones((1, 3)), -np.ones((1, 300)), np.full((1, 300), np.nan)])
def test_damaged_gains_are_refused(tmp_path, gains):
    with np.load(FIXTURES / "format2_adaptive.npz", allow_pickle=False) as stored:
        np.savez(tmp_path / "c.npz", **dict(stored) | {"readout_gains": gains})
    with pytest.raises(modimg.InputError, match="readout_gains"):
        modimg.read_capture(tmp_path / "c.npz")


@settings(max_examples=25)
@given(
    options=st.fixed_dictionaries(
        {"sensing": st.sampled_from(list(OPERATORS)), "seed": st.integers(0, 2**63 - 1)},
        optional={
            "R": st.floats(0.01, 100),
            "noise": st.floats(0, 1),
            "bits": st.integers(1, 32),
            "size": st.integers(12, 20),
            "gray": st.booleans(),
            "sparsify": st.booleans(),
        },
    )
)
def test_round_trip(tmp_path, options):
    assume(not (options.get("gray") and OPERATORS[options["sensing"]].grey))
    capture = modimg.simulate(np.random.default_rng(0).random((9, 11, 3)), **options)
    modimg.write_capture(tmp_path / "c.npz", capture)
    np.testing.assert_equal(vars(modimg.read_capture(tmp_path / "c.npz")), vars(capture))


@settings(max_examples=200)
@given(at=st.floats(0, 0.999), byte=st.integers(0, 255), cut=st.booleans())
def test_damage_gives_the_same_capture_or_our_error(tmp_path, at, byte, cut):
    source = FIXTURES / "format1_dct.npz"
    content = bytearray(source.read_bytes())
    index = int(at * len(content))
    content[index] = byte
    (tmp_path / "c.npz").write_bytes(content[:index] if cut else content)
    with contextlib.suppress(modimg.InputError):
        read = modimg.read_capture(tmp_path / "c.npz")
        np.testing.assert_equal(vars(read), vars(modimg.read_capture(source)))


odd_values = st.one_of(
    st.floats(),
    st.integers(-(2**63), 2**63 - 1),
    st.text(max_size=5),
    st.binary(max_size=3),
    st.complex_numbers(),
    st.lists(st.floats(), max_size=3),
    st.lists(st.integers(-5, 10**10), max_size=3),
)


@settings(max_examples=150)
@given(data=st.data(), value=odd_values)
def test_any_header_value_gives_a_finite_picture_or_our_error(tmp_path, fields, data, value):
    np.savez(tmp_path / "c.npz", **fields | {data.draw(st.sampled_from(sorted(fields))): value})
    with contextlib.suppress(modimg.InputError):
        assert np.isfinite(modimg.recover(modimg.read_capture(tmp_path / "c.npz")).image).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 3}, "version 3"),
        ({"seed": 99}, "fingerprint"),
        ({"fingerprint": np.zeros(8)}, "fingerprint"),
        ({"shape": [10**6, 10**6]}, "100 megapixels"),
        ({"R": np.nan}, "R must be"),
        ({"gain": [0.0]}, "gain"),
        ({"readouts": np.array([None])}, "pickled"),
    ],
)
def test_refusals(tmp_path, fields, refuses, change, cause):
    np.savez(tmp_path / "c.npz", **fields | change)
    refuses(cause, "recover", "c.npz", "-o", "out.png")


def test_an_array_cannot_promise_more_than_the_limit(tmp_path, refuses):
    with zipfile.ZipFile(tmp_path / "m.npz", "w") as archive, archive.open("y.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**10,)}
        np.lib.format.write_array_header_1_0(member, header)
    refuses("limit of 4 GiB", "recover", "m.npz", "--R", 4)


def test_the_main_capture_is_small(tmp_path, camera):
    modimg.write_capture(tmp_path / "c.npz", modimg.simulate(camera, m=6000, sensing="dct"))
    assert (tmp_path / "c.npz").stat().st_size < 60_000
