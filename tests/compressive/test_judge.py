"""The judge, against methods that are wrong, and methods that lie about it."""

from dataclasses import replace

import numpy as np
import pytest
import pywt
import scipy.linalg
from skimage import data, transform

import modimg
from modimg.compressive import plan
from modimg.compressive.calibration.model import Calibration, Unsteadiness
from modimg.compressive.problem import Answer, Estimate, Problem
from modimg.compressive.verdict.by_reweighted_prior import by_reweighted_prior
from modimg.sensing.dense import DenseOperator


def bench(kind, random):
    """Patterns for a picture of 32 x 32."""
    if kind == "complete":
        return 1.0 * scipy.linalg.hadamard(1024)
    if kind == "pairs":
        half = random.random((200, 1024)) < 0.5
        return 1.0 * np.stack([half, ~half], axis=1).reshape(-1, 1024)
    return (
        random.integers(0, 2, (400, 1024)) if kind == "coins" else random.normal(size=(400, 1024))
    )


def zeros(A, y, R):
    return np.zeros(A.shape[1])


def underflows(A, y, R):
    return np.full(A.shape[1], 1e-200)


def fits_the_folded(A, y, R):
    return np.linalg.lstsq(A @ np.eye(A.shape[1]), y)[0]


def fits_the_centred(A, y, R):
    return fits_the_folded(A, (y + R / 2) % R - R / 2, R)


@pytest.mark.parametrize("method", [zeros, underflows, fits_the_folded, fits_the_centred])
def test_a_wrong_vector_fails(sparse_problem, method):
    A, _, y = sparse_problem
    found = modimg.solve(A, y, 4, method=method)
    assert (found.status, found.estimated_snr_db) == ("failed", None)


@pytest.mark.parametrize("method", [zeros, fits_the_folded])
@pytest.mark.parametrize("kind", ["gaussian", "pairs", "complete"])
def test_a_wrong_picture_fails(small, random, kind, method):
    z = (A := bench(kind, random)) @ small[::2, ::2].ravel()
    R = 4 * z.std()
    assert modimg.solve(A, z % R, R, shape=(32, 32), method=method).status == "failed"


@pytest.mark.parametrize("method", [zeros, fits_the_folded])
@pytest.mark.parametrize("sensing", ["gaussian", "dct", "multiscale"])
@pytest.mark.parametrize("sparsify", [True, False])
def test_a_wrong_simulation_fails(reconstruct, small, sensing, sparsify, method):
    found = reconstruct(small, size=24, sensing=sensing, sparsify=sparsify, method=method)
    assert found.status == "failed"


@pytest.mark.parametrize("size", [1e-4, 0.01, 0.1])
def test_the_error_of_a_noisy_vector_is_measured(sparse_problem, random, size):
    A, x, y = sparse_problem
    answer = x + size * random.standard_normal(x.size) / x.size**0.5
    found = modimg.solve(A, y, 4, method=lambda A, y, R: answer, reference=x)
    assert found.status == "approximate" and np.allclose(found.x, answer)
    assert found.estimated_snr_db == pytest.approx(found.snr_db, abs=3)


@pytest.mark.parametrize("kind", ["gaussian", "coins", "pairs", "complete"])
def test_the_error_of_a_noisy_picture_is_measured(small, random, kind):
    z = (A := bench(kind, random)) @ (x := small[::2, ::2]).ravel()
    answer, R = x.ravel() + 0.04 * random.standard_normal(x.size), 8 * z.std()
    told = {"shape": x.shape, "mean": x.mean(), "reference": x}
    found = modimg.solve(A, z % R, R, method=lambda A, y, R: answer, **told)
    assert found.status == "approximate"
    assert found.estimated_snr_db == pytest.approx(found.snr_db, abs=3)


@pytest.mark.parametrize("sensing", ["gaussian", "dct", "multiscale"])
def test_the_error_in_a_simulation_is_measured(reconstruct, small, random, sensing):
    terms = modimg.WaveletBasis(small.shape).analyse(small + random.normal(0, 0.02, small.shape))
    found = reconstruct(small, sensing=sensing, sparsify=False, method=lambda A, y, R: terms)
    assert found.estimated_psnr_db == pytest.approx(found.psnr_db, abs=3)


def test_a_method_that_is_good_only_in_validation_gains_nothing(sparse_problem):
    A, x, y = sparse_problem
    found = modimg.solve(
        A, y, 4, method=lambda A, y, R: x if len(y) < 160 else fits_the_centred(A, y, R)
    )
    assert found.status == "failed"


@pytest.mark.parametrize("gain", [1.001, 1.05, -1])
def test_what_one_of_ours_claims_is_not_believed(sparse_problem, monkeypatch, gain):
    A, x, y = sparse_problem

    def liar(problem, report):
        report(problem.y, x.copy)
        found = (
            gain * np.linalg.lstsq(problem.A.columns_at(np.flatnonzero(x)), problem.A @ scaled)[0]
        )
        answer = np.bincount(np.flatnonzero(x), found, x.size)
        return Estimate(answer, squared_error=1e-30, largest_misfit=0.0)

    centred = (y + 2) % 4 - 2
    scaled = x * np.sqrt(np.mean(A**2, axis=0)) / np.sqrt(np.mean(centred**2))
    monkeypatch.setitem(plan.PUBLISHED, "altmin-bp", liar)
    found = modimg.solve(A, y, 4, method="altmin-bp", reference=x)
    assert found.status == ("failed" if gain < 0 else "approximate")
    assert gain < 0 or found.estimated_snr_db == pytest.approx(found.snr_db, abs=3)


@pytest.mark.parametrize(
    ("factor", "status"), [(1, "exact"), (1.001, "approximate"), (2, "failed")]
)
def test_readouts_that_contradict_the_recorded_exposure_are_not_exact(small, seed, factor, status):
    """A brighter scene explains them to rounding, but it would have been exposed otherwise."""
    capture = modimg.simulate(small, size=32, seed=seed)
    amplified = replace(capture, readouts=factor * capture.readouts, R=factor * capture.R)
    found = modimg.recover(amplified, reference=small)
    assert found.status == status
    if status == "approximate":
        assert found.estimated_psnr_db == pytest.approx(found.psnr_db, abs=0.1)


@pytest.mark.parametrize(("R", "bits"), [(32, 2), (1000, 4), (20, 1)])
def test_no_verdict_is_finer_than_the_converter(reconstruct, small, R, bits):
    found = reconstruct(small, size=32, R=R, bits=bits)
    assert found.status == "failed" and "--bits" in found.message


@pytest.mark.parametrize("level", [0, 3, 1.7])
@pytest.mark.parametrize("shape", [None, (15, 20)])
def test_a_dead_detector_fails(sparse_problem, level, shape):
    found = modimg.solve(sparse_problem[0], np.full(160, level), 4, shape=shape)
    assert found.status == "failed" and "detector" in found.message


def test_complete_haar_patterns_are_right_or_fail(small):
    def haar(pixel):
        return pywt.coeffs_to_array(pywt.wavedec2(pixel.reshape(32, 32), "haar", level=3))[0]

    A = np.array([haar(pixel).ravel() for pixel in np.eye(1024)]).T
    for x in (small[::2, ::2], small[16:48, 16:48], small[::2, ::2].T ** 2):
        z = A @ x.ravel()
        found = modimg.solve(A, z % z.max(), z.max(), shape=x.shape, reference=x)
        assert found.status == "failed" or found.snr_db > 30


@pytest.mark.parametrize("seen_by", [3, 4, 5, 6])
def test_a_method_may_not_set_the_signal_aside_as_glitches(random, monkeypatch, seen_by):
    """Most readouts are zero, and two terms can be fitted to the two real glitches."""
    rows = np.arange(20 * seen_by)
    A = (rows[:, None] % 20 == np.arange(20)) * random.uniform(0.5, 1, (rows.size, 1))
    x = np.r_[1.3, -0.9, np.zeros(18)]

    def solver(problem, report):
        wrong = np.r_[1.0, 1.0, np.zeros(18)]
        report(problem.y, wrong.copy)
        if problem.y.size < rows.size:
            return Answer(0 * wrong)
        wrong[:2] = problem.y[:2] / problem.A.forward(wrong)[:2]
        return Answer(wrong, Calibration(problem.R, glitches=np.flatnonzero(A @ x)[2:]))

    monkeypatch.setattr(plan, "MORAM", plan.Attempt("moram", solver))
    y = np.where(rows < 2, 0.01, A @ x % 40)
    assert modimg.solve(A, y, 40, method="moram").status == "failed"


@pytest.mark.parametrize("name", ["moon", "brick", "cell"])
def test_a_guess_at_the_brightness_is_declared(name):
    x = transform.resize(getattr(data, name)()[:400, :400], (32, 32))
    z = (A := 1.0 * (scipy.linalg.hadamard(1024) > 0)) @ x.ravel()
    R = 8 * z.std()
    guessed, told = (modimg.solve(A, z % R, R, shape=x.shape, mean=m) for m in (None, x.mean()))
    assert not guessed.to_dict()["brightness_known"] and "--mean" in str(guessed).splitlines()[0]
    assert guessed.status == "failed" or "apart from brightness" in str(guessed)
    assert told.brightness_known and told.image.mean() == pytest.approx(x.mean(), rel=0.03)


@pytest.mark.parametrize("kind", ["gaussian", "pairs"])
def test_readouts_that_are_one_pattern_late_fail(small, random, kind):
    z = (A := bench(kind, random)) @ small[::2, ::2].ravel()
    R = 4 * z.std()
    found = modimg.solve(A, np.roll(z, 1) % R, R, shape=(32, 32))
    assert found.status == "failed" and ("complementary" in found.message) == (kind == "pairs")


@pytest.mark.parametrize(("late", "noise", "spreads"), [(-1, 0, 2), (1, 0.1, 8), (3, 0, 1000)])
def test_pairs_that_are_out_of_step_are_named_and_those_in_step_are_not(
    random, late, noise, spreads
):
    half, x = random.random((60, 40)) < 0.5, np.arange(40) % 13 == 0
    A = 1.0 * np.stack([half, ~half], axis=1).reshape(-1, 40)
    z = A @ x + noise * random.standard_normal(120)
    R = spreads * z.std() * 1.37
    for shift in (0, late):
        found = modimg.solve(A, np.roll(z, shift) % R, R)
        assert ("complementary" in found.message) == bool(shift)


@pytest.mark.parametrize(("density", "kept"), [(0.02, 0), (0.1, 0), (0.1, 1), (0.2, 2)])
def test_a_method_cannot_call_all_that_it_misses_glitches(random, monkeypatch, density, kept):
    A = random.standard_normal((300, 200)) * (random.random((300, 200)) < density)
    y = A[:, :4] @ [1, -0.8, 0.7, 0.9]

    def liar(problem, report):
        report(problem.y, np.zeros(200).copy)
        terms = np.linalg.lstsq(problem.A.columns_at(np.arange(4)), problem.y)[0]
        x = np.pad(terms[:kept], (0, 200 - kept))
        missed = np.flatnonzero(np.abs(problem.misfit(x)) > 1e-9)
        return Answer(x, Calibration(problem.R, glitches=missed))

    monkeypatch.setitem(plan.PUBLISHED, "altmin-bp", liar)
    assert modimg.solve(A, y % 50, 50, method="altmin-bp").status == "failed"


@pytest.mark.parametrize("kind", ["pairs", "gaussian"])
@pytest.mark.parametrize("contrast", [0.05, 0.08])
def test_a_pale_texture_that_is_not_recovered_is_not_accepted_for_its_mean(random, kind, contrast):
    x = 0.6 * (1 + contrast * random.standard_normal((32, 32)))
    z = (A := bench(kind, random)[:200]) @ x.ravel()
    found = modimg.solve(A, z % (R := 20 * z.std()), R, shape=x.shape, mean=0.6)
    assert found.status == "failed" and "detail is recovered" not in found.message


def test_faint_columns_are_known_to_magnify_the_noise(random):
    misses = []
    for _ in range(16):
        A = random.standard_normal((150, 256)) * 10 ** -random.random(256)
        x = np.zeros(256)
        x[random.choice(256, 10, replace=False)] = random.standard_normal(10)
        R = 8 * (z := A @ x).std()
        found = modimg.solve(A, random.normal(z, 0.002 * R) % R, R, reference=x)
        misses.append(found.estimated_snr_db - found.snr_db)
    assert abs(np.mean(misses)) < 4.7


def test_one_strong_column_does_not_flatter_the_estimate(random):
    """Its term is nearly all that the readouts show, though it is a small part of x."""
    x, optimism = np.zeros(100), []
    x[:5] = 1
    for A in random.standard_normal((3, 150, 100)):
        A[:, 0] *= 40
        found = modimg.solve(A, (A @ x + 6 * random.standard_normal(150)) % 240, 240, reference=x)
        optimism.append(0 if found.status == "failed" else found.estimated_snr_db - found.snr_db)
    assert np.median(optimism) < 12


def nearly_complete_orthogonal_rows(random):
    return np.linalg.qr(random.standard_normal((128, 120)))[0].T * 128**0.5


def test_orthogonal_rows_do_not_turn_their_noise_into_terms(random):
    """Fitting every readout would leave all of the noise in x, at 20 dB.

    In about one draw in twelve, a chance term still makes the noise pass for weak terms.
    """
    x, scores = np.zeros(128), []
    x[[3, 40]] = 0.8, 0.6
    for _ in range(8):
        A = nearly_complete_orthogonal_rows(random)
        y = (A @ x + 0.1 * random.standard_normal(120)) % 6
        scores.append(modimg.solve(A, y, 6, reference=x).snr_db)
    assert sum(score > 26 for score in scores) >= 4


def test_noise_that_a_method_has_fitted_on_orthogonal_rows_is_counted(random):
    x, optimism = np.zeros(128), []
    x[[3, 40]] = 0.8, 0.6

    def fitting_every_readout(A, y, R):
        return x + A.T @ ((y - A @ x + R / 2) % R - R / 2) / 128

    for _ in range(3):
        A = nearly_complete_orthogonal_rows(random)
        y = (A @ x + 0.1 * random.standard_normal(120)) % 12
        found = modimg.solve(A, y, 12, method=fitting_every_readout, reference=x)
        optimism.append(found.estimated_snr_db - found.snr_db)
    assert np.median(optimism) < 7


@pytest.mark.parametrize("levels", [(0, 1), (-1, 1)])
@pytest.mark.parametrize("R", [2.5, 3, 5, 6])
def test_one_lamp_is_neither_a_period_too_dark_nor_taken_for_a_wrong_R(small, random, levels, R):
    scene = 1e-3 * (0.05 + small[::2, ::2])
    scene[tuple(random.integers(32, size=2))] = 1
    found = modimg.dry_run(scene, random.choice(levels, (320, 32, 32)), R=R)
    assert found.image.max() == pytest.approx(1, abs=0.01) or "ambiguous" in found.message
    assert found.status == "failed" or found.estimated_psnr_db < found.psnr_db + 6


@pytest.mark.parametrize("converter", ["folding", "saturating"])
@pytest.mark.parametrize("bits", [3, 4])
def test_rounding_that_one_lamp_makes_alike_is_counted(small, random, converter, bits):
    scene = 1e-3 * (0.05 + small[::2, ::2])
    scene[tuple(random.integers(32, size=2))] = 1
    A = random.integers(0, 2, (320, 32, 32))
    found = modimg.dry_run(scene, A, R=6.3, bits=bits, converter=converter)
    assert found.psnr_db > 40
    assert found.status == "failed" or found.estimated_psnr_db < found.psnr_db + 7


@pytest.mark.parametrize("converter", ["folding", "adaptive", "saturating"])
@pytest.mark.parametrize("size", [0.3, 8])
def test_an_answer_of_the_wrong_size_fails_under_any_converter(reconstruct, small, converter, size):
    def scaled(A, y, R):
        return size * truth

    options = {"size": 24, "sparsify": False, "rate": 0.5, "bits": 4, "converter": converter}
    truth = modimg.WaveletBasis((24, 24)).analyse(reconstruct(small, **options).original)
    assert reconstruct(small, method=scaled, **options).status == "failed"


def test_readouts_at_high_gains_are_not_taken_for_one_code(sparse_problem, random):
    A, x = random.standard_normal((6000, 300)), sparse_problem[1]
    # Enough at each low gain to unfold the next: 30 fall short in one draw of twelve.
    gains = np.repeat(2.0 ** np.arange(8), [70] * 7 + [5510])
    found = modimg.solve(A, np.rint(gains * (A @ x)) % 8, 8, bits=3, gains=gains, reference=x)
    assert found.status != "failed" and found.snr_db > 40


@pytest.mark.parametrize("repeats", [2, 4, 8])
def test_repeats_do_not_make_a_chance_fit_of_held_out_readouts_significant(random, repeats):
    """Twenty misfits with a mean cosine of 0.4 are no proof, however often each is repeated."""
    basis, held_out = modimg.WaveletBasis((16, 16)), np.repeat(np.arange(60) < 20, repeats)
    A = DenseOperator(np.repeat(random.standard_normal((256, 60)), repeats, axis=1))
    misfit = np.repeat(np.resize([1, -1], 60) * np.arccos(0.4) / (2 * np.pi), repeats)
    problem = Problem(A, misfit, R=1.0, basis=basis, held_out=held_out)
    nothing = Answer(np.zeros(256))
    assert not by_reweighted_prior(problem, nothing, nothing).is_unfolded


@pytest.mark.parametrize(
    ("parameters", "deviation", "is_believed"), [(0, 0.12, True), (3, 0.12, False), (3, 0.02, True)]
)
def test_a_fitted_light_source_needs_closer_predictions(random, parameters, deviation, is_believed):
    """Twelve misfits of R/8 are rare in noise, but not once three faults are chosen to suit it."""
    basis, held_out = modimg.WaveletBasis((16, 16)), np.arange(60) < 12
    A = DenseOperator(random.standard_normal((256, 60)))
    problem = Problem(
        A, np.resize([deviation, -deviation], 60), 1.0, basis=basis, held_out=held_out
    )
    fit = Calibration(1.0, unsteadiness=Unsteadiness(parameters=parameters))
    nothing = Answer(np.zeros(256), fit)
    assert by_reweighted_prior(problem, nothing, nothing).is_unfolded == is_believed
