import hashlib
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, stats
from scipy.sparse.linalg import LinearOperator
from threadpoolctl import threadpool_limits

from modimg.sensing import streams
from modimg.sensing.operators import OPERATORS, OperatorCache, build_operator, choose_sensing
from modimg.sensing.scrambled import DctOperator
from modimg.sensing.streams import Purpose
from modimg.sensing.wavelets import WaveletBasis
from modimg.threads import reproducible

each_operator = pytest.mark.parametrize("name", OPERATORS)


@each_operator
@given(height=st.integers(8, 30), width=st.integers(8, 30), m=st.integers(1, 64))
def test_adjoint(name, height, width, m):
    A = build_operator(name, m, WaveletBasis((height, width), "db1"), 3)
    random = np.random.default_rng(m)
    x, r = random.standard_normal(height * width), random.standard_normal(m)
    assert isinstance(A, LinearOperator)
    assert (A @ x) @ r == pytest.approx(x @ (A.T @ r), abs=1e-9)


@each_operator
def test_pickle_holds_the_seed_and_not_the_matrix(name, random):
    A = OPERATORS[name].build(200, (25, 40), 5)
    stored, x = pickle.dumps(A), random.standard_normal(1000)
    assert len(stored) < 500
    assert np.array_equal(pickle.loads(stored) @ x, A @ x)
    assert not np.allclose(OPERATORS[name].build(200, (25, 40), 6) @ x, A @ x)


@each_operator
def test_selected_columns_and_float32_agree_with_the_matrix(name, random):
    A = OPERATORS[name].build(40, (11, 13), 0)
    matrix, columns = A @ np.eye(143), np.array([3, 50, 142])
    assert not OPERATORS[name].even or np.mean(matrix**2) == pytest.approx(1, abs=0.06)
    assert np.allclose(A.select(columns) @ np.eye(3), matrix[:, columns])
    x = random.standard_normal(143).astype(np.float32)
    assert A.forward(x).dtype == np.float32
    assert np.allclose(A.forward(x), matrix @ x, atol=1e-4)


@each_operator
def test_thread_count_changes_no_bit(name, random):
    m, n = (700, 5000) if name == "gaussian" else (70_000, 150_000)
    x, results = random.standard_normal(n).astype(np.float32), []
    for threads in (1, 3):
        with threadpool_limits(threads), reproducible():
            A = OPERATORS[name].build(m, (n // 100, 100), 0)
            results.append(A.apply_adjoint(A.forward(x)))
    assert np.array_equal(*results)


@pytest.mark.parametrize("name", ["dct", "hadamard"])
def test_padded_rows_are_orthogonal(name):
    A = OPERATORS[name].build(30, (11, 13), 0)
    wide = A.padded() @ np.eye(A.padded().shape[1])
    assert np.allclose(wide @ wide.T, wide.shape[1] * np.eye(30))
    assert np.allclose(wide[:, :143], A @ np.eye(143))


def test_hadamard_patterns_are_plus_or_minus_one():
    assert np.allclose(np.abs(OPERATORS["hadamard"].build(50, (9, 11), 1) @ np.eye(99)), 1)


def test_draws_are_normal():
    entries = OPERATORS["gaussian"].build(300, (20, 25), 0).columns.ravel()
    assert stats.kstest(entries, "norm").pvalue > 0.01
    assert stats.kstest(streams.noise(0, 20_000, 0), "norm").pvalue > 0.01


def test_gaussian_entries_never_change():
    """Stored captures depend on these bits, across several blocks."""
    entries = OPERATORS["gaussian"].build(700, (20, 25), 7).columns.astype("<f4")
    assert hashlib.sha256(entries.tobytes()).hexdigest()[:16] == "7ab84bf6369aad1c"


def test_auto_is_gaussian_up_to_the_limit():
    assert choose_sensing("auto", 2**13, 2**14) == "gaussian"
    assert choose_sensing("auto", 2**13 + 1, 2**14) == "dct"


def test_cache_reuses_an_operator_for_one_shape():
    cache = OperatorCache()
    first = cache.get("gaussian", 20, (8, 9), "db1", 0)
    assert cache.get("gaussian", 20, (8, 9, 3), "db1", 0) is first
    assert cache.get("gaussian", 20, (8, 9), "db1", 1) is not first


def test_a_large_dct_with_spaced_rows_is_the_documented_operator(random):
    m, n = 5000, 512 * 256 - 3
    A, x, r = DctOperator(m, n, 7), random.standard_normal(n), random.standard_normal(m)
    assert A.places()[-1] >= A.length == 512 * 256
    signed = np.pad(x, (0, 3)) * streams.signs(7, Purpose.SIGNS, A.length)
    grid = signed[streams.permutation(7, Purpose.PERMUTATION, A.length)].reshape(256, 512)
    rows = np.sort(streams.permutation(7, Purpose.ROWS, A.length)[:m])
    assert np.allclose(A.forward(x), fft.dctn(grid, norm="ortho").ravel()[rows] * A.length**0.5)
    assert A.forward(x) @ r == pytest.approx(x @ A.apply_adjoint(r), abs=1e-6)
