"""A user's function as a method, and the public pieces to build one from."""

import time
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import modimg

MORAM = """
import numpy as np
import modimg

def mine(A, y, R, s):
    x = modimg.initial_estimate(A, y, R, s)
    for _ in range(4):
        x = modimg.justice_pursuit(A, y - R * (A @ x < 0))
    return x

def broken(A, y, R):
    raise RuntimeError("my own fault")

def short(A, y, R):
    return np.zeros(3)

def lost(A, y, R):
    return np.full(A.shape[1], np.nan)

def needy(A, y, R, rounds):
    return y
"""


def test_moram_from_the_pieces_recovers_a_picture(reconstruct, small):
    exec(MORAM, names := {})
    found = reconstruct(small, size=24, m=330, s=20, method=names["mine"])
    assert (found.status, found.method) == ("approximate", "mine") and found.psnr_db > 60
    assert found.estimated_psnr_db > found.psnr_db - 25 and found.plot()


@pytest.mark.parametrize(("error", "status"), [(1e-3, "approximate"), (1, "failed")])
def test_a_method_that_needs_every_readout_is_judged_by_its_answer(
    sparse_problem, random, error, status
):
    A, x, y = sparse_problem
    answer = x + error * random.standard_normal(x.size) / x.size**0.5
    found = modimg.solve(A, y, 4, method=lambda A, y, R: answer * (len(y) == 160))
    assert found.status == status


@pytest.mark.parametrize("sensing", ["gaussian", "dct", "multiscale"])
def test_the_operator_folds_the_sparse_terms_to_the_readouts(sensing, seed):
    picture = modimg.read_image(modimg.sample_path("cat"))[:24, :30]
    capture = modimg.simulate(picture, s=20, sensing=sensing, wavelet="db2", seed=seed)
    scene, basis = modimg.sparsify(picture, 20, wavelet="db2"), modimg.WaveletBasis((24, 30), "db2")
    for channel in range(3):
        gaps = (
            capture.operator(channel) @ basis.analyse(scene[..., channel])
            - capture.readouts[channel]
        )
        assert np.allclose(gaps / capture.R, np.rint(gaps / capture.R), atol=1e-6)
    found = modimg.recover(capture, reference=picture)
    assert modimg.scores(found.image, picture)["psnr_db"] == found.psnr_original_db


@pytest.mark.parametrize("order", ["C", "F"])
def test_the_function_is_given_the_users_own_matrix(small, random, order):
    A, x, calls = 7 * random.random((300, 400)), small[:16, :25], []

    def spy(given, y, R, noise):
        calls.append((given @ np.eye(400), given.T @ np.ones(len(y)), y, R, noise, given))
        time.sleep(0.3)
        return x.ravel(order)

    y = (A @ x.ravel(order) + random.normal(0, 0.01, 300)) % 90
    found = modimg.solve(A, y - 90, 90, shape=x.shape, order=order, noise=0.01, method=spy)
    (matrix, sums, readouts, R, noise, given), (fewer, *_) = calls[:2]
    assert (
        isinstance(given, LinearOperator) and np.allclose(matrix, A) and np.allclose(sums, A.sum(0))
    )
    assert np.allclose(readouts, y) and (R, noise) == (90, pytest.approx(0.01)) and len(fewer) < 300
    assert np.allclose(found.image, x) and found.status == "approximate"


def test_an_exact_answer_is_asked_for_once(sparse_problem):
    A, x, y = sparse_problem
    calls = []
    found = modimg.solve(A, y, 4, method=lambda A, y, R: calls.append(len(y)) or x)
    assert (found.status, calls) == ("exact", [160])


@pytest.mark.parametrize("method", ["moram", "amp", "smooth", "altmin-cosamp"])
@pytest.mark.parametrize("sensing", ["dct", "multiscale"])
def test_each_step_has_its_estimate(reconstruct, small, method, sensing):
    steps = []
    found = reconstruct(small, size=32, method=method, sensing=sensing, progress=steps.append)
    errors = [
        np.linalg.norm(s.x - modimg.WaveletBasis((32, 32)).analyse(found.image)) for s in steps
    ]
    assert min(errors) < 0.2 * errors[0]


@pytest.mark.parametrize("sensing", ["dct", "multiscale"])
def test_a_captures_operator_takes_the_same_road_through_solve(small, seed, sensing):
    capture = modimg.simulate(small, sparsify=False, sensing=sensing, rate=0.2, seed=seed)
    own = modimg.recover(capture, reference=small)
    found = modimg.solve(capture.operator(), capture.readouts[0], capture.R, reference=small)
    assert found.method == "amp" and found.psnr_db == pytest.approx(own.psnr_db, abs=0.5)
    assert np.allclose(modimg.WaveletBasis(small.shape).synthesise(found.x), found.image)


def test_a_file_on_the_command_line(cli, refuses, picture):
    Path("own.py").write_text(MORAM)
    run = ["reconstruct", picture, "--size", 16, "--m", 150, "--s", 6, "--method"]
    assert cli(*run, "own.py:mine", "--json").json["method"] == "mine"
    for cause, name in [
        ("returned 3, and x has 256", "own.py:short"),
        ("NaN", "own.py:lost"),
        ("must take (A, y, R)", "own.py:needy"),
        ("no function named 'absent'", "own.py:absent"),
        ("name the function too", "own.py"),
        ("gone.py", "gone.py:mine"),
    ]:
        refuses(cause, *run, name)
    with pytest.raises(RuntimeError, match="my own fault"):
        cli(*run, "own.py:broken")


def test_a_batch_and_a_sweep_keep_going_and_hold_the_message(cli, picture):
    Path("own.py").write_text(MORAM)
    batch = ["batch", ".", "-o", "out", "--size", 16, "--m", 150, "--s", 6, "--json", "--method"]
    assert "my own fault" in cli(*batch, "own.py:broken").json["rows"][0]["error"]
    assert [cli(*batch, "own.py:mine").json["reused"] for _ in range(2)] == [0, 1]
    Path("own.py").write_text(MORAM.replace("range(4)", "range(5)"))
    assert cli(*batch, "own.py:mine").json["reused"] == 0

    grid = ["--m", 80, "--s", 2, "--n", 90, "--trials", 1, "--method", "own.py:mine,own.py:broken"]
    assert "broken raised RuntimeError: my own fault" in cli("sweep", "-o", "grid", *grid).out
    assert "mine,90,80,2,4.5,0,approximate" in Path("grid/results.csv").read_text()
    flags = ["--image", picture, "--size", 16, "--m", 99, "--s", 4, "--R", 4]
    assert cli("sweep", "-o", "pictures", *flags, "--method", "own.py:broken").code == 0


def test_a_denoiser_that_is_named_makes_the_answer_or_gets_a_note(reconstruct):
    shapes = np.kron(np.eye(4), np.ones((12, 12)))
    assert (
        reconstruct(shapes, sparsify=False, sensing="dct", denoiser="learned").denoiser == "learned"
    )
    with pytest.warns(modimg.Notice, match="denoiser had no effect"):
        reconstruct(shapes, size=24, denoiser="learned")
