from collections import Counter

import numpy as np
import pylops
import pytest
import scipy.sparse
import spgl1
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import modimg
from modimg.compressive.moram.cosamp import cosamp
from modimg.sensing.dense import DenseOperator


def assert_exact(found, x, tolerance=1e-8):
    assert found.status == "exact"
    assert np.linalg.norm(found.x - x) <= tolerance * np.linalg.norm(x)


@pytest.mark.parametrize("method", ["auto", "moram", "amp"])
@pytest.mark.parametrize(("a_scale", "x_scale"), [(1, 1), (1e-4, 3e7), (50, 1e-9)])
def test_any_scale(sparse_problem, method, a_scale, x_scale):
    A, x, y = sparse_problem
    unit = a_scale * x_scale
    assert_exact(modimg.solve(A * a_scale, y * unit, 4 * unit, method=method), x * x_scale)


@pytest.mark.parametrize("kind", [scipy.sparse.csr_array, aslinearoperator, pylops.MatrixMult])
@pytest.mark.parametrize("method", ["moram", "amp"])
def test_any_kind_of_matrix(sparse_problem, kind, method):
    A, x, y = sparse_problem
    assert_exact(modimg.solve(kind(A * 7), y * 7, 28, method=method), x)


def test_every_form_of_readout(sparse_problem):
    A, x, y = sparse_problem
    t = A @ x
    for form in (y[:, None], y[None], (t + 2) % 4 - 2, t + 4 * (t < 0), list(y)):
        assert_exact(modimg.solve(A, form, 4), x)
    with pytest.warns(modimg.Notice, match="transpose"):
        assert_exact(modimg.solve(A.T, y, 4), x)


def test_short_numbers_are_exact_to_their_own_rounding(sparse_problem):
    A, x, y = sparse_problem
    assert_exact(modimg.solve(A, y.astype(np.float32), 4), x, 1e-5)
    assert_exact(modimg.solve(A, y.round(6), 4), x, 1e-5)
    assert modimg.solve(A, y.round(2), 4).status == "approximate"


def test_adc_codes(sparse_problem):
    A, x, y = sparse_problem
    codes = (np.rint(y * 64) % 256).astype(np.uint8)
    in_codes, in_volts = modimg.solve(A, codes, 256), modimg.solve(A, codes, 4, bits=8)
    assert in_codes.status == in_volts.status == "approximate"
    assert np.linalg.norm(in_codes.x / 64 - x) < 0.003
    assert np.linalg.norm(in_volts.x - x) < 0.003
    with pytest.raises(modimg.InputError, match="--bits"):
        modimg.solve(A, codes, 4)


def test_faint_terms_are_found(sparse_problem):
    A, x, _ = sparse_problem
    x[np.flatnonzero(x == 0)[:2]] = 1e-5, 1e-7
    for method in ("moram", "amp"):
        assert_exact(modimg.solve(A, A @ x % 4, 4, method=method), x, 1e-9)


def test_amp_goes_beyond_two_periods(sparse_problem):
    A, x, _ = sparse_problem
    found = modimg.solve(A, A @ x % 3, 3)
    assert_exact(found, x)
    assert (found.method, found.s) == ("amp", 6)


@pytest.mark.parametrize("order", "CF")
def test_own_matrix_on_pixels(random, small, order):
    scene = modimg.reconstruct(small[:, :48], s=150).scene
    A, pixels = random.standard_normal((1100, scene.size)), scene.ravel(order)
    R = 4.5 * np.linalg.norm(pixels)
    found = modimg.solve(A, A @ pixels % R, R, shape=scene.shape, order=order)
    assert_exact(found, pixels)
    assert np.allclose(found.image, scene)


def test_own_matrix_on_a_picture_that_is_not_sparse(random, small):
    image = small[::2, ::2]
    A, R = random.standard_normal((500, image.size)), 2 * np.linalg.norm(image)
    found = modimg.solve(A, A @ image.ravel() % R, R, shape=image.shape)
    psnr = -10 * np.log10(np.mean((found.image - image) ** 2))
    assert found.status == "approximate" and psnr > 25
    assert abs(found.estimated_psnr_db - psnr) < 4.5


def test_twin_columns_are_not_called_exact(random):
    A = random.choice([-1.0, 1.0], (60, 100))
    A[:, 50] = A[:, 7]
    assert modimg.solve(A, (0.813 * A[:, 7] + np.pi / 7 * A[:, 9]) % 4.5, 4.5).status != "exact"


def test_the_paper_and_its_baselines(random):
    """The published algorithm misses about one such problem in eight, and must say so."""
    recovered = Counter()
    for draw in range(10):
        A, x = random.standard_normal((160, 300)), np.zeros(300)
        x[random.choice(300, 6, replace=False)] = random.standard_normal(6)
        x /= np.linalg.norm(x)
        # Basis pursuit is slow where it fails. The test of sweeps compares it with the paper's.
        for method in ["moram-paper", "altmin-cosamp"] + ["altmin-bp"] * (draw < 2):
            found = modimg.solve(A, A @ x % 4, 4, method=method, s=6)
            error = np.linalg.norm(found.x - x)
            recovered[method] += error < 1e-3
            assert found.status == "failed" or error < 0.5
        assert np.allclose(cosamp(DenseOperator(A.T.copy()), A @ x, 6), x, atol=1e-5)
    assert recovered["moram-paper"] >= 4


def test_moram_depends_on_spgl1(sparse_problem, monkeypatch):
    A, _, y = sparse_problem
    monkeypatch.setattr(spgl1, "spg_bpdn", lambda A, b, *_, **__: [np.zeros(A.shape[1]), b])
    assert modimg.solve(A, y, 4, method="moram").status == "failed"


def test_inputs_are_left_alone_and_progress_is_reported(sparse_problem):
    A, x, y = sparse_problem
    A.flags.writeable = y.flags.writeable = False
    steps = []
    found = modimg.solve(A, y, 4, progress=steps.append)
    assert [step.iteration for step in steps] == list(range(found.iterations + 1))
    assert np.mean(steps[0].bins == (y >= 2)) > 0.95  # the first guess, but for values near R/2
    assert np.allclose(y - 4 * steps[-1].bins, A @ x)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"y": np.ones(7)}, "does not fit 7 readouts"),
        ({"y": np.full(160, np.nan)}, "NaN"),
        ({"y": np.ones((80, 2))}, "one row or one column"),
        ({"A": np.ones((160, 9), complex)}, "complex"),
        ({"A": np.zeros((160, 9))}, "all zeros"),
        ({"A": LinearOperator((160, 9), lambda x: np.ones(160))}, "adjoint"),
        ({"R": 0}, "positive"),
        ({"shape": (10, 10)}, "does not fit"),
        ({"method": "magic"}, "one of"),
        ({"denoiser": lambda image, sigma: image}, "needs shape"),
    ],
)
def test_bad_input(sparse_problem, change, cause):
    A, _, y = sparse_problem
    with pytest.raises(modimg.InputError, match=cause):
        modimg.solve(**{"A": A, "y": y, "R": 4} | change)


def test_a_solution_scores_shows_and_saves_itself(sparse_problem, tmp_path):
    A, x, y = sparse_problem
    found = modimg.solve(A, y, 4, reference=x)
    assert found.snr_db > 160 and found.to_dict()["snr_db"] == found.snr_db
    assert str(found).startswith("exact") and found._repr_png_().startswith(b"\x89PNG")
    found.save(tmp_path / "x.csv")
    assert np.array_equal(np.loadtxt(tmp_path / "x.csv"), found.x)
    with pytest.raises(modimg.InputError, match="reference is 5"):
        modimg.solve(A, y, 4, reference=x[:5])


@pytest.mark.parametrize("fault", ["scale", "slightly", "order", "sign"])
@pytest.mark.parametrize("block", [False, True])
def test_an_adjoint_that_does_not_match_is_refused(random, fault, block):
    A = random.standard_normal((40, 64))
    back = {"scale": A / 64, "slightly": 1.01 * A, "order": A[:, ::-1], "sign": np.abs(A)}[fault]
    operator = LinearOperator(A.shape, lambda x: A @ x, lambda r: r @ back)
    y, options = (np.ones((2, 2, 40)), {"block": (8, 8)}) if block else (np.ones(40), {})
    with pytest.raises(modimg.InputError, match="not the adjoint"):
        modimg.solve(operator, y, 4, **options)


def test_an_operator_in_float32_passes_the_dot_test(sparse_problem):
    A, x, y = sparse_problem
    single = A.astype(np.float32)
    forward, back = (lambda v, M=M: M @ v.astype(np.float32) for M in (single, single.T))
    assert_exact(modimg.solve(LinearOperator(A.shape, forward, back, dtype="f4"), y, 4), x, 1e-4)


@pytest.mark.parametrize(("R", "options"), [(4, {"bits": 5}), (32, {}), (4, {"bits": 10})])
def test_rounding_counts_whatever_the_precision_of_the_matrix(sparse_problem, R, options):
    A, x, y = sparse_problem
    levels = 2 ** options.get("bits", 5)
    codes = np.rint(y / 4 * levels) % levels
    double, single = (modimg.solve(A.astype(kind), codes, R, **options) for kind in ("f8", "f4"))
    assert (single.status, single.fitted_R, single.fitted_noise) == ("approximate", R, 0)
    assert single.estimated_snr_db == pytest.approx(double.estimated_snr_db, abs=0.1)
    assert np.linalg.norm(single.x * 4 / R - x) < 1 / levels


def test_a_users_matrix_folds_as_often_as_a_simulated_one(small, seed):
    scene = modimg.reconstruct(small, s=200).scene
    R, exact = 1.05 * np.linalg.norm(scene), 0
    for draw in range(3):
        A = np.random.default_rng([seed, draw]).standard_normal((1500, scene.size))
        found = modimg.solve(A, A @ scene.ravel() % R, R, shape=scene.shape, reference=scene)
        exact += found.status == "exact" and found.psnr_db > 120
        if exact == 2:
            break
    assert exact == 2
