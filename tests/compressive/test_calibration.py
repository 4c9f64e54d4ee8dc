import numpy as np
import pytest
import scipy.fft

import modimg
from modimg.compressive.calibration.period import PeriodRange

FAULTS = ["mean", "offset", "period", "glitches", "mean offset period glitches"]


@pytest.fixture(scope="module")
def photograph(small):
    return small.reshape(32, 2, 32, 2).mean(axis=(1, 3))


@pytest.fixture(scope="module")
def scene(photograph):
    return modimg.reconstruct(photograph, s=60).scene


def recorded(seed, x, m, spreads, faults, noise=0.0):
    """A, y, R as the user believes it, and the true R."""
    random = np.random.default_rng(seed + 1)
    A = random.standard_normal((m, x.size))
    A = 1.0 * (A > 0) if "mean" in faults else A
    z = A @ x.ravel()
    R = spreads * z.std()
    y = (z + 0.2 * R * ("offset" in faults) + noise * z.std() * random.standard_normal(m)) % R
    if "glitches" in faults:
        y[: m // 25] = R * random.random(m // 25)
    return A, y, R * (1.02 if "period" in faults else 1), R


def assert_calibrated(found, faults, R, tolerance):
    assert found.fitted_R == pytest.approx(R, rel=tolerance)
    assert found.fitted_offset == pytest.approx(0.2 * R * ("offset" in faults), abs=tolerance * R)


@pytest.mark.parametrize("faults", ["", *FAULTS])
def test_a_sparse_scene_is_exact_whatever_the_fault(scene, faults, seed):
    A, y, given, R = recorded(seed, scene, 600, 3.5, faults)
    found = modimg.solve(A, y, given, shape=scene.shape, reference=scene)
    assert found.status == "exact" and found.psnr_db > 120
    assert_calibrated(found, faults, R, 1e-6)
    assert found.glitches == found.set_aside == 24 * ("glitches" in faults)
    assert ("as fitted" in str(found)) == (faults not in ("", "mean"))


@pytest.mark.parametrize("faults", FAULTS)
def test_a_sparse_vector_is_exact_whatever_the_fault(sparse_problem, faults, seed):
    # Negative, so that some readouts wrap; of like size, so that no one term decides which do.
    x = np.where(sparse_problem[1], -1 - np.abs(sparse_problem[1]), 0)
    A, y, given, R = recorded(seed, x, 150, 10 if "mean" in faults else 5, faults)
    found = modimg.solve(A, y, given, reference=x)
    assert found.status == "exact" and found.snr_db > 120
    assert_calibrated(found, faults, R, 1e-6)


@pytest.mark.parametrize(("declared", "exceptions"), [(1.0, 0), (1.02, 0), (1.02, 1)])
def test_a_term_that_decides_the_bins_hides_the_period(random, declared, exceptions):
    """A longer period, and a term that is larger by as much, give the very same readouts."""
    for _ in range(3 if exceptions else 1):  # one of 60 draws with an exception fails, and says so
        A, x = random.integers(0, 2, (150, 300)), np.zeros(300)
        x[:6] = -1.2, *random.uniform(-0.14, -0.125, 5)
        A[A[:, 1:6].all(axis=1), 5] = 0
        A[:exceptions, :6] = 0, 1, 1, 1, 1, 1  # it wraps without that term, and could be a glitch
        y = (A @ x + 0.6) % 6
        y[1 : 1 + 3 * exceptions] = random.uniform(2, 4, 3 * exceptions)  # glitches
        found = modimg.solve(A, y, 6 * declared, reference=x)
        if found.status != "failed":
            break
    assert found.status == "approximate" and found.snr_db > found.estimated_snr_db - 6
    assert exceptions or "only as accurate as R" in found.message


def test_a_photograph_loses_little_to_every_fault_at_once(photograph, seed):
    clean, faulty = (
        modimg.solve(
            *recorded(seed, photograph, 600, 3.5, faults)[:3], shape=(32, 32), reference=photograph
        )
        for faults in ("", FAULTS[-1])
    )
    # By chance, one sound sensor in a few hundred leaves enough of its range empty to move R.
    assert clean.fitted_R == pytest.approx(clean.R, rel=0.01) and clean.set_aside == 0
    # Over 24 seeds the loss is 0.7 ± 0.7 dB, the estimate 1 ± 1.3 dB low, and R right to ± 0.25%.
    assert faulty.status == "approximate" and faulty.psnr_db > clean.psnr_db - 3.7
    assert -6.2 < faulty.estimated_psnr_db - faulty.psnr_db < 4.2
    assert faulty.fitted_R == pytest.approx(faulty.R / 1.02, rel=0.012)


def test_a_period_that_regression_shows_clearly_is_kept_where_the_range_allows_R_too():
    """Of 200 even readouts, the range is only known to 3%."""
    readouts = PeriodRange(np.linspace(0, 0.97, 200), R=1.0)
    assert readouts.shown() == 1.0
    assert readouts.plausible(0.98, information=1e6, deviation=0.015) == pytest.approx(0.98, 1e-3)
    assert readouts.plausible(0.98, information=1e4, deviation=0.015) == 1.0
    assert readouts.plausible(0.75, information=1e3, deviation=0.1) == 1.0


@pytest.mark.parametrize("noise", [0.01, 0.1])
def test_noise_is_measured_and_does_not_shrink_the_period(sparse_problem, noise, seed):
    x, found, periods = np.sign(sparse_problem[1]) / 6**0.5, [], []
    for draw in range(5):
        A, y, given, R = recorded(10 * seed + draw, x, 400, 4.5, "", noise)
        found.append(modimg.solve(A, y, given, reference=x))
        periods.append(found[-1].fitted_R / R)
    assert all(each.status == "approximate" for each in found)
    assert np.mean([each.fitted_noise for each in found]) == pytest.approx(noise, rel=0.12)
    assert np.median(periods) == 1 and min(periods) > 0.98
    assert abs(np.mean([each.estimated_snr_db - each.snr_db for each in found])) < 5


@pytest.mark.parametrize("given", [1, 1.03])
def test_strong_noise_does_not_shrink_the_signal(random, given):
    """Regression on the bins would take a quarter off the period here, and off x with it."""
    x, sizes = np.zeros(60), []
    x[[3, 40]] = 0.8, 0.6
    for A in random.standard_normal((3, 400, 60)):
        y = (A @ x + 0.6 * random.standard_normal(400)) % 5
        sizes.append(modimg.solve(A, y, 5 * given).x @ x)
    assert np.median(sizes) > 0.85


def test_harmonics_do_not_stand_in_for_an_offset_of_half_a_period(random):
    """They can add up to a square wave of R/2 either way, which folds to the same."""
    sines, x, scores = scipy.fft.dst(np.eye(128), norm="ortho") * 128**0.5, np.zeros(128), []
    x[[20, 74]] = 1, 0.4
    for _ in range(3):
        A = sines[random.choice(128, 90, replace=False)]
        y = (A @ x + 1.5 + 0.05 * random.standard_normal(90)) % 3
        scores.append(modimg.solve(A, y, 3, reference=x).snr_db)
    assert np.median(scores) > 20


def test_masked_and_nan_readouts_are_left_out(sparse_problem, cli):
    A, x, y = sparse_problem
    gone = np.arange(y.size) % 10 == 3
    for gappy in (np.where(gone, np.nan, y), np.ma.array(y + 1.3 * gone, mask=gone)):
        with pytest.warns(modimg.Notice, match="16 of 160 readouts"):
            found = modimg.solve(A, gappy, 4)
        assert (found.status, found.set_aside, found.glitches) == ("exact", 16, 0)
        assert np.allclose(found.x, x)
    np.savez("m.npz", A=A, y=np.where(gone, np.nan, y), R=4)
    assert cli("recover", "m.npz", "--json").json["set_aside"] == 16


@pytest.mark.parametrize("turned", [False, True])
def test_three_rows_give_a_colour_picture(scene, turned, seed):
    colour = np.dstack([scene, scene.T, scene[::-1]])
    A = np.random.default_rng(seed).standard_normal((500, scene.size))
    y = (A @ colour.reshape(-1, 3)).T % 80
    found = modimg.solve(A, y.T if turned else y, 80, shape=scene.shape, reference=colour)
    assert found.status == "exact" and found.psnr_db > 120 and found.x.shape == (3, 1024)


def test_moram_follows_where_message_passing_diverges(random):
    """The matrix is too large for the search over sparse explanations."""
    A = random.standard_normal((900, 5000)) * (random.random((900, 5000)) < 0.05)
    x = np.zeros(5000)
    x[random.choice(5000, 12, replace=False)] = random.choice([-1, 1], 12)
    spread = (A @ x).std()
    y = (A @ x + 0.01 * spread * random.standard_normal(900)) % (8 * spread)
    found = modimg.solve(A, y, 8 * spread, noise=0.01 * spread, reference=x)
    assert found.status == "approximate" and found.snr_db > 30
