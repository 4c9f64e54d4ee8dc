import itertools

import numpy as np
import pytest
import pywt
import scipy.linalg

import modimg
from modimg.compressive.calibration.period import PeriodRange
from modimg.compressive.verdict.lattice import grid_of, invisible_signals, nearest_points


def assert_ambiguous(found, cause):
    assert found.status == "failed" and found.estimated_snr_db is None
    assert "the matrix makes the answer ambiguous" in found.message and cause in found.message


def sparse(n, terms):
    x = np.zeros(n)
    x[list(terms)] = list(terms.values())
    return x


@pytest.mark.parametrize("noise", [0, 0.02])
def test_equal_columns(random, noise):
    A, x = random.standard_normal((200, 300)), sparse(300, {7: 0.81, 9: -0.53})
    A[:, 50] = 2 * A[:, 7]
    y = (A @ x + noise * random.standard_normal(200)) % 5
    assert_ambiguous(modimg.solve(A, y, 5), "tell them apart")


def test_a_column_that_nothing_sees(sparse_problem):
    A, x, _ = sparse_problem
    A[:, 11] = 0
    assert_ambiguous(modimg.solve(A, A @ x % 5, 5), "term 11")


def test_signs_fold_half_a_period_on_two_terms_to_nothing(random):
    """Terms near R/4 are the hardest to find: one search in ten misses both rivals, and fails."""
    x = sparse(200, {3: 0.713, 40: 0.674, 77: 0.191})
    for A in random.choice([-1.0, 1.0], (6, 150, 200)):
        found = modimg.solve(A, A @ x % 2.6, 2.6)
        assert found.status == "failed" and "--R" not in found.message
        if "ambiguous" in found.message:
            break
    assert_ambiguous(found, "like size")
    found = modimg.solve(A, A @ x % 14.3, 14.3)  # the rival is now nine times as large
    assert found.status == "exact" and np.allclose(found.x, x)


@pytest.mark.parametrize("values", [[0.1, 0.3, 1.2, 2.3], [0.2, 2.0, 2.1], [0.15, 0.2, 0.9, 2.4]])
def test_a_few_distinct_readouts_suggest_no_other_period(random, values):
    assert PeriodRange(random.choice(values, 150), 2.6).other is None
    assert PeriodRange(random.choice(np.arange(8) * 0.25, 150), 2.6).other == pytest.approx(2)


def test_hadamard_rows_fold_a_quarter_on_four_terms_to_nothing(random):
    A = scipy.linalg.hadamard(256)[random.permutation(256)[:150]]
    x = sparse(256, {31: 0.51, 69: 0.47, 170: 0.43, 31 ^ 69 ^ 170: 0.58})
    assert_ambiguous(modimg.solve(A, A @ x % 4.3, 4.3), "like size")


def test_a_square_haar_matrix_is_exact_only_if_nothing_could_have_wrapped(random):
    A, x = np.hstack(pywt.wavedec(np.eye(128), "haar")).T, sparse(128, {5: 1.3, 90: -2.1})
    unit = np.sort(np.abs(A @ x))[-3]
    assert_ambiguous(modimg.solve(A, A @ x % (1.9 * unit), 1.9 * unit), "one readout alone")
    found = modimg.solve(A, A @ x % (12 * unit), 12 * unit)
    assert found.status == "exact" and np.allclose(found.x, x)
    z = A @ np.repeat(random.standard_normal(8), 16)
    dense = modimg.solve(A, z % (R := 1.9 * np.sort(np.abs(z))[-3]), R)
    assert dense.status == "failed" and "--m" not in dense.message


@pytest.mark.parametrize("spreads", [2.5, 3, 4])
def test_signs_on_a_picture_give_its_true_brightness(small, spreads, seed):
    scene = modimg.reconstruct(small, size=32, s=50).scene
    A = np.random.default_rng(int(2 * spreads) + 10 * seed).choice([-1.0, 1.0], (600, 1024))
    R = spreads * np.linalg.norm(scene)
    found = modimg.solve(A, A @ scene.ravel() % R, R, shape=(32, 32))
    assert found.status == "exact" and np.allclose(found.image, scene)


def test_advice_is_for_readouts_already_taken(sparse_problem, random):
    y = random.permutation(160) / 160  # a chance gap at the fold would bring advice on R
    found = modimg.solve(sparse_problem[0], y, 1)
    assert found.status == "failed" and "new recording" in found.message
    assert "raise" not in found.message


@pytest.mark.parametrize(("values", "grid"), [([6, -9, 0, 21], 3), ([1, np.pi, np.e], 0)])
def test_grid(values, grid):
    assert grid_of(np.array(values) * 0.37) == pytest.approx(grid * 0.37)


def test_the_lattice_holds_what_brute_force_finds():
    columns = scipy.linalg.hadamard(16)[:, [1, 2, 4, 7]] * 1.0
    quarters = np.array(list(itertools.product(np.arange(-2, 3) / 4, repeat=4)))
    invisible = quarters[(quarters @ columns.T % 1 == 0).all(axis=1)]
    found = nearest_points(invisible_signals(columns), np.zeros(4))
    assert np.allclose((found @ columns.T + 0.5) % 1, 0.5) and len(invisible) > 9
    assert all(np.abs(found - d).sum(axis=1).min() < 1e-9 for d in invisible)


@pytest.mark.parametrize("offset", [0.7, 3])
def test_a_constant_column_cannot_be_told_from_an_offset(sparse_problem, offset):
    """A small offset is found as a term, and a large one is fitted as an offset."""
    A, x, _ = sparse_problem
    A[:, 0] = 1
    assert_ambiguous(modimg.solve(A, (A @ x + offset) % 6, 6), "offset")


def test_the_likeliest_rival_need_not_be_the_smallest(random):
    A, x = random.choice([0.0, 1.0], (160, 200)), sparse(200, {17: -0.035, 81: 0.168, 111: -0.707})
    spread = np.sqrt(np.mean((A @ x) ** 2))
    assert_ambiguous(modimg.solve(A, A @ x % (2 * spread), 2 * spread), "")
    found = modimg.solve(A, A @ x % (12 * spread), 12 * spread, reference=x)
    assert found.status == "exact" and found.snr_db > 80


def solved_without_zeros(random, A, x, R, answer):
    """As AMP may leave an answer under noise: the terms that should be zero are only small."""
    y = (A @ x + 0.02 * random.standard_normal(len(A))) % R
    answer = answer + 1e-4 * random.standard_normal(x.size)
    return modimg.solve(A, y, R, method=lambda A, y, R: answer, reference=x)


@pytest.mark.parametrize(("entries", "R"), [([-1, 1], 2.6), ([0, 1], 1.6), ([-1, 0, 1], 1.6)])
def test_an_answer_without_zeros_has_the_same_rivals(random, entries, R):
    A = random.choice(entries, (120, 200)) * 1.0
    x = sparse(200, {3: 0.713, 40: 0.674, 77: 0.191})
    assert_ambiguous(solved_without_zeros(random, A, x, R, x), "like size")
    assert solved_without_zeros(random, A, x, 14.3, x).status == "approximate"


def test_an_answer_without_zeros_gives_way_to_a_far_smaller_rival(random):
    A, x = random.choice([-1.0, 0.0, 1.0], (120, 200)), sparse(200, {3: 0.713, 77: 0.191})
    found = solved_without_zeros(random, A, x, 9, x + sparse(200, {3: -9}))
    assert found.snr_db > 40


def test_an_answer_without_zeros_cannot_tell_a_constant_column_from_an_offset(random):
    A, x = random.standard_normal((120, 200)), sparse(200, {0: 1.4, 3: 0.713, 77: 0.191})
    assert solved_without_zeros(random, A, x, 9, x).status == "approximate"
    A[:, 0] = 1
    assert_ambiguous(solved_without_zeros(random, A, x, 9, x), "offset")


def test_an_answer_without_zeros_is_checked_down_to_its_weakest_clear_term(random):
    A, x = random.standard_normal((120, 200)), np.zeros(200)
    x[:12] = np.linspace(0.5, 0.3, 12)
    assert solved_without_zeros(random, A, x, 9, x).status == "approximate"
    A[:, 50] = 0.2 * A[:, 11]
    assert_ambiguous(solved_without_zeros(random, A, x, 9, x), "term 50")


def test_an_answer_without_zeros_cannot_rest_on_a_lone_readout(random):
    A, x = random.standard_normal((120, 200)), sparse(200, {3: 0.713, 9: 0.6, 77: 0.191})
    A[:, 9] = 4 * (np.arange(120) == 5)
    assert_ambiguous(solved_without_zeros(random, A, x, 9, x), "one readout alone")
