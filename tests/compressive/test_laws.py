"""Laws that hold for any input, so that none of these tests needs an expected value."""

import warnings
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from skimage.restoration import denoise_tv_chambolle

import modimg

SIDE, M = 16, 160
KINDS = ["ours", "random", "gaussian"]


@dataclass
class Bench:
    scene: np.ndarray
    A: np.ndarray
    R: float
    offset: float  # as a share of R

    def codes(self, gains, bits=5, scene=None, noise=0.0):
        light = (np.tensordot(self.A, self.scene if scene is None else scene) + noise)[: len(gains)]
        return np.rint((gains * light / self.R + self.offset) * 2**bits) % 2**bits

    def solve(self, codes, bits=5, **options):
        return modimg.solve(self.A[: len(codes)], codes, self.R, bits=bits, **options)

    def in_rounds(self):
        gains, found = np.ones(M), None
        for end in (64, 96, 128, M):
            found = self.solve(self.codes(gains[:end]), gains=gains[:end], start=found)
            gains[end:] = 2 ** np.floor(np.log2(found.next_gain))
        return gains, found

    def snr(self, found):
        """Of the detail. The brightness has tests of its own."""
        return 10 * np.log10(self.scene.var() / (found.image - self.scene).var())


def drawn_bench(kind, camera, random, highlight, m=M):
    top, left = random.integers(64, size=2)
    scene = 0.1 + camera[top : top + 64, left : left + 64].reshape(SIDE, 4, SIDE, 4).mean((1, 3))
    scene[tuple(random.integers(2, SIDE - 2, 2))] += highlight
    scene[tuple(random.integers(2, SIDE - 2, 2))] += highlight * 0.6
    A = {
        "ours": lambda: modimg.patterns(scene.shape, m, int(random.integers(2**31))),
        "random": lambda: random.integers(2, size=(m, SIDE, SIDE)),
        "gaussian": lambda: random.standard_normal((m, SIDE, SIDE)),
    }[kind]()
    return Bench(scene, A, 7 * np.tensordot(A, scene).std(), random.choice([0, random.random()]))


@pytest.fixture(scope="module")
def recordings(camera, seed):
    """For each kind of pattern, a bench with highlights, its gains and its last round's result."""
    random = np.random.default_rng(seed)
    benches = [drawn_bench(kind, camera, random, highlight=60) for kind in KINDS]
    return [(bench, *bench.in_rounds()) for bench in benches]


# The same facts give the same answer, however they are handed over.


@pytest.mark.parametrize("highlight", [0, 60])
@pytest.mark.parametrize("kind", KINDS)
def test_gains_of_1_are_no_gains(camera, random, kind, highlight):
    bench = drawn_bench(kind, camera, random, highlight)
    codes = bench.codes(np.ones(M))
    plain, told = bench.solve(codes), bench.solve(codes, gains=np.ones(M))
    assert np.array_equal(plain.x, told.x)
    assert (plain.message, plain.estimated_snr_db) == (told.message, told.estimated_snr_db)


def test_one_gain_is_a_shorter_period(sparse_problem):
    A, x, y = sparse_problem
    y = np.mod(y + 0.7, 4)
    plain, gained = modimg.solve(A, y, 4), modimg.solve(A, 2 * y, 8, gains=np.full(len(y), 2.0))
    assert plain.status == gained.status == "exact" and np.allclose(gained.x, x)
    assert (plain.fitted_offset, gained.fitted_offset) == pytest.approx((0.7, 1.4))


def test_a_recording_decodes_at_once_as_it_did_in_rounds(recordings, camera, seed):
    # One bench in eight of this size differs by over 1.5 dB, so a median of three is too few.
    random = np.random.default_rng([seed, 1])
    more = [drawn_bench(kind, camera, random, highlight=60) for kind in KINDS * 2]
    losses = []
    for bench, gains, in_rounds in recordings + [(each, *each.in_rounds()) for each in more]:
        at_once = bench.solve(bench.codes(gains), gains=gains)
        assert at_once.status == in_rounds.status == "approximate"
        losses.append(bench.snr(in_rounds) - bench.snr(at_once))
    assert abs(np.median(losses)) < 1.5


def test_a_capture_decodes_as_its_own_matrix_does(small, seed):
    options = {"size": 32, "rate": 0.4, "sparsify": False, "sensing": "dct", "seed": seed}
    capture = modimg.simulate(small, bits=5, converter="adaptive", **options)
    scene = modimg.reconstruct(small, size=32).original
    stored = modimg.recover(capture, reference=scene)
    own = modimg.solve(capture.operator(), capture.readouts, capture.R, bits=5, reference=scene)
    assert own.psnr_db == pytest.approx(stored.psnr_db, abs=1.5)


# A true fact never hurts.


def test_safe_gains_and_more_bits_do_not_hurt(recordings):
    gained, finer = [], []
    for bench, _, in_rounds in recordings:
        plain = bench.snr(bench.solve(bench.codes(np.ones(M))))
        gained.append(bench.snr(in_rounds) - plain)
        finer.append(bench.snr(bench.solve(bench.codes(np.ones(M), 8), 8)) - plain)
    # A few recordings in a hundred have a readout in a wrong period, which the benchmarks count.
    assert np.median(gained) > 0 and np.median(finer) > 0


def test_declaring_the_noise_does_not_hurt(camera, random):
    changes = []
    for kind in KINDS * 2:
        bench = drawn_bench(kind, camera, random, highlight=0)
        noise = bench.R / 70
        codes = bench.codes(np.ones(M), 8, noise=noise * random.standard_normal(M))
        declared, not_declared = (bench.solve(codes, 8, noise=told) for told in (noise, 0))
        changes.append(bench.snr(declared) - bench.snr(not_declared))
    assert np.median(changes) > -1


@pytest.mark.parametrize("has_mean", [False, True])
def test_an_offset_is_fitted_beside_gains_and_leaves_the_answer_exact(random, has_mean):
    A = random.random((300, 360)) if has_mean else random.standard_normal((300, 360))
    x = np.zeros(360)
    x[random.choice(360, 6, replace=False)] = random.uniform(0.5, 1, 6) * random.choice([-1, 1], 6)
    # Only the readouts at the lowest gain can start the search, and 80 are sometimes too few.
    R, gains = 5 * (A @ x).std(), np.repeat([1.0, 2, 4], [140, 80, 80])
    found = modimg.solve(A, np.mod(gains * (A @ x) + 0.3 * R, R), R, gains=gains)
    assert found.status == "exact" and np.allclose(found.x, x)
    assert found.fitted_offset == pytest.approx(0.3 * R)


def test_noise_is_fitted_beside_gains(sparse_problem, random):
    A, x = random.standard_normal((400, 300)), sparse_problem[1]
    gains = 2.0 ** (np.arange(400) // 134)
    y = np.mod(gains * (A @ x + 0.02 * random.standard_normal(400)), 5)
    assert modimg.solve(A, y, 5, gains=gains).fitted_noise == pytest.approx(0.02, rel=0.25)


# A hint only saves time.


def test_a_start_from_a_scene_that_has_moved_is_dropped(recordings):
    for bench, gains, start in recordings:
        codes = bench.codes(gains, scene=bench.scene.T)
        with pytest.warns(modimg.Notice, match="start has no effect"):
            hinted = bench.solve(codes, gains=gains, start=start)
        assert np.array_equal(hinted.x, bench.solve(codes, gains=gains).x)


@pytest.mark.parametrize("method", ["amp", "moram"])
@pytest.mark.parametrize("changed", ["patterns", "gains", "R"])
def test_a_start_from_another_recording_is_dropped(sparse_problem, random, changed, method):
    A, _, y = sparse_problem
    told = {"A": A, "y": y, "R": 4, "gains": np.ones(len(y)), "method": method}
    start = modimg.solve(**told)
    told |= {
        "patterns": {"A": random.permutation(A)},
        "gains": {"gains": np.full(len(y), 2.0)},
        "R": {"R": 4.1},
    }[changed]
    with pytest.warns(modimg.Notice, match="start has no effect"):
        assert np.array_equal(modimg.solve(**told, start=start).x, modimg.solve(**told).x)


def test_a_start_from_the_first_readouts_is_used(recordings):
    bench, gains, in_rounds = recordings[-1]
    told = {"gains": gains, "method": "amp"}  # the history of `smooth` always begins at zero
    with warnings.catch_warnings():
        warnings.simplefilter("error", modimg.Notice)
        again = bench.solve(bench.codes(gains), start=in_rounds, **told)
    assert again.history[0] < bench.solve(bench.codes(gains), **told).history[0]


# An option takes effect, or gets a note.


def total_variation(image, sigma):
    return denoise_tv_chambolle(image, weight=sigma)


@pytest.mark.usefixtures("with_the_network")
@pytest.mark.parametrize("denoiser", ["wiener", total_variation])
def test_a_denoiser_changes_the_picture_and_keeps_the_unfolding(recordings, denoiser):
    changes = []
    for bench, gains, _ in recordings:
        usual, own = (
            bench.solve(bench.codes(gains), gains=gains, denoiser=each) for each in (None, denoiser)
        )
        assert own.status == "approximate" and "too high" not in own.message
        if usual.denoiser is not None:  # now and then, only the sparse prior unfolds a recording
            assert own.denoiser == ("wiener" if denoiser == "wiener" else "custom")
            changes.append(np.abs(own.image - usual.image).max())
    assert min(changes) > 0


def test_a_users_denoiser_does_not_lose_a_sparse_scene(random):
    terms = np.zeros(24 * 24)
    terms[random.choice(terms.size, 6, replace=False)] = random.uniform(0.5, 1, 6)
    A = random.standard_normal((240, 24, 24))
    z = np.tensordot(A, modimg.WaveletBasis((24, 24)).synthesise(terms))
    R = 3.2 * z.std()
    assert modimg.solve(A, z % R, R, denoiser=total_variation).status != "failed"


@pytest.mark.parametrize("denoiser", ["wiener", total_variation])
def test_a_denoiser_does_not_lose_gains_that_the_sparse_prior_unfolds(random, denoiser):
    terms = np.zeros((16, 16))
    terms.flat[random.choice(terms.size, 8, replace=False)] = random.uniform(0.5, 1, 8)
    A = random.standard_normal((240, 16, 16))
    z = np.tensordot(A, modimg.WaveletBasis((16, 16)).synthesise(terms.ravel()))
    R, gains = 7 * z.std(), np.repeat([1.0, 64.0], [180, 60])
    codes = np.rint(gains * z / R * 256) % 256
    found = modimg.solve(A, codes, R, bits=8, gains=gains, denoiser=denoiser)
    assert found.status == "approximate" and "too high" not in found.message


@pytest.mark.parametrize("denoiser", ["wiener", total_variation])
def test_any_denoiser_suits_the_adaptive_camera(reconstruct, small, denoiser):
    scene = 1e-3 * (0.05 + small)
    scene[20:22, 40:42] = [[1, 0.7], [0.4, 0.9]]
    options = {"size": 48, "sparsify": False, "rate": 0.3, "sensing": "dct", "bits": 4}
    found = reconstruct(scene, converter="adaptive", denoiser=denoiser, **options)
    assert found.status == "approximate" and "too high" not in found.message
    assert found.psnr_db > reconstruct(scene, **options).psnr_db + 10


@pytest.mark.parametrize("camera_options", [{"R": 1.8}, {"bits": 4, "converter": "adaptive"}])
def test_a_weak_denoiser_is_not_blamed_on_the_wraps(reconstruct, small, camera_options):
    def blur(image, sigma):
        return gaussian_filter(image, 2)

    options = {"size": 48, "sparsify": False, "rate": 0.5, "sensing": "dct", **camera_options}
    found = reconstruct(small, denoiser=blur, **options)
    assert found.status == "approximate" and "too high" not in found.message
    assert found.estimated_psnr_db == pytest.approx(found.psnr_db, abs=4)


def test_a_denoiser_that_had_no_part_in_the_answer_gets_a_note(small):
    with pytest.warns(modimg.Notice, match="denoiser had no effect"):
        found = modimg.reconstruct(small, size=32, denoiser="wiener")
    assert (found.status, found.denoiser) == ("exact", None)


# The verdict holds on every road.


@pytest.mark.parametrize("gain", [1, 2])
def test_the_estimate_holds_with_as_many_patterns_as_pixels(camera, random, gain):
    gaps = []
    for _ in range(3):
        bench = drawn_bench("ours", camera, random, highlight=10, m=SIDE**2)
        gains = np.where(np.arange(SIDE**2) < 128, 1.0, gain)
        found = bench.solve(bench.codes(gains, 10), 10, gains=gains, reference=bench.scene)
        assert found.status == "approximate"
        gaps.append(found.estimated_snr_db - found.snr_db)
    assert np.mean(gaps) < 6
