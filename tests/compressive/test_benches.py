"""The patterns and faults of single-pixel benches, on pictures of 16x16 and 32x32."""

import numpy as np
import pytest
import scipy.linalg
from scipy.signal import lfilter

import modimg
from modimg.compressive.gaussian_process.dependence import dependence_of
from modimg.compressive.measured.twins import twins_of
from modimg.sensing.dense import DenseOperator


@pytest.fixture(scope="module")
def photograph(small):
    return small.reshape(32, 2, 32, 2).mean(axis=(1, 3))


@pytest.fixture(scope="module")
def tiny(small):
    return small.reshape(16, 4, 16, 4).mean(axis=(1, 3))


def paired(rows):
    return np.hstack([rows, 1 - rows]).reshape(-1, rows.shape[1])


def half_on(m, n, random):
    return random.permuted(np.tile([0, 1], (m, n // 2)), axis=1)


def fringes(side, count, steps):
    waves = sorted(
        np.ndindex(side // 2, side - 1), key=lambda w: np.hypot(w[0], w[1] - side // 2 + 1)
    )
    waves = [(u, v - side // 2 + 1) for u, v in waves if u or v >= side // 2 - 1][:count]
    turns = np.array(waves) @ np.indices((side, side)).reshape(2, -1) / side
    return np.vstack([np.cos(np.pi * (t + k / steps)) ** 2 for t in turns for k in range(steps)])


def solved(A, picture, deviations, change=lambda z: z, **options):
    z = A @ picture.ravel()
    R = deviations * z.std()
    return modimg.solve(A, change(z) % R, R, shape=picture.shape, reference=picture, **options)


def bench(kind, random):
    coins = random.integers(0, 2, (200, 1024))
    square = random.permutation(scipy.linalg.hadamard(1024))[:400, random.permutation(1024)]
    return {
        "pairs": paired(coins),
        "pairs in a beam": paired(coins) * np.linspace(0.6, 1, 1024),
        "thrice": np.tile(coins, (3, 1)),
        "scrambled": 1 * (square * random.choice([-1, 1], 1024) > 0),
        "scrambled signs": square * random.choice([-1, 1], 1024),
    }[kind]


@pytest.mark.parametrize(
    "kind", ["pairs", "pairs in a beam", "thrice", "scrambled", "scrambled signs"]
)
def test_dependent_and_orthogonal_patterns_are_neither_spoilt_nor_flattered(
    photograph, random, kind
):
    found = solved(bench(kind, random), photograph, 4)
    assert found.status == "approximate" and found.psnr_db > 22
    assert found.psnr_db - 7 < found.estimated_psnr_db < found.psnr_db + 6


@pytest.mark.parametrize("kind", ["pairs", "thrice"])
@pytest.mark.parametrize("method", ["auto", "amp"])
def test_a_twin_is_no_evidence_that_the_wraps_were_undone(photograph, random, kind, method):
    assert solved(bench(kind, random), photograph, 0.4, method=method).status == "failed"


def test_a_sparse_vector_from_pairs_is_exact(sparse_problem, random):
    A, x = paired(random.integers(0, 2, (120, 300))), sparse_problem[1]
    found = modimg.solve(A, A @ x % 6, 6, reference=x)
    assert found.status == "exact" and found.snr_db > 120


@pytest.mark.parametrize("kind", ["hadamard", "paired", "tall", "raster"])
def test_a_complete_set_is_as_good_as_least_squares(tiny, random, kind):
    square = (scipy.linalg.hadamard(256) + 1) // 2
    tall = random.integers(0, 2, (400, 256))
    A = {"hadamard": square, "paired": paired(square), "tall": tall, "raster": np.eye(256)}[kind]
    z = A @ tiny.ravel()
    z += 1e-4 * z.mean() * random.standard_normal(z.size)
    found = modimg.solve(A, z, 3 * z.max(), shape=tiny.shape, reference=tiny)
    error = np.linalg.lstsq(A, z)[0] - tiny.ravel()
    assert found.status == "approximate"
    assert found.psnr_db > -10 * np.log10(np.mean(error**2)) - 3
    if kind == "tall":
        assert found.psnr_db - 7 < found.estimated_psnr_db < found.psnr_db + 2
    else:  # nothing tells their noise from the finest detail
        assert 20 < found.estimated_psnr_db < found.psnr_db + 7


def test_a_soft_photograph_is_approximate_with_a_low_estimate(photograph, random):
    """This much fine texture is near the limit of a usable picture, so one draw may fail."""
    textures = photograph + 0.12 * random.standard_normal((3, *photograph.shape))
    found = [solved(random.integers(0, 2, (300, 1024)), texture, 8) for texture in textures]
    estimates = [each.estimated_psnr_db for each in found if each.status == "approximate"]
    assert len(estimates) >= 2 and np.mean(estimates) < 20
    assert solved(random.integers(0, 2, (150, 1024)), random.random((32, 32)), 8).status == "failed"


@pytest.mark.parametrize("error", [0.98, 1.02])
def test_equal_sums_need_the_mean(photograph, random, error):
    A = half_on(350, 1024, random)
    blind = solved(A, photograph, 5)
    assert blind.status == "failed"
    assert all(
        words in blind.message for words in ("detail is recovered", "--mean", "different sums")
    )
    assert np.std(blind.image - photograph) < 0.06
    told = solved(A, photograph, 5, mean=error * photograph.mean())
    assert told.status == "approximate" and told.psnr_db > 24


def test_with_equal_sums_the_mean_also_settles_an_offset(photograph, random):
    A = half_on(350, 1024, random)
    found = solved(A, photograph, 60, lambda z: z + 25 * z.std(), mean=photograph.mean())
    assert found.status == "approximate" and found.psnr_db > 24


def test_a_mean_in_other_units_is_named(photograph, random):
    found = solved(random.integers(0, 2, (350, 1024)), photograph, 5, mean=255 * photograph.mean())
    assert found.status == "failed" and "--mean and its units" in found.message


@pytest.mark.parametrize("black", ["half", "all but a disc", "stripes"])
def test_black_areas_are_not_lifted(photograph, random, black):
    down, across = np.indices(photograph.shape)
    lit = {"half": across > 15, "all but a disc": np.hypot(down - 15, across - 13) < 9}
    scene = (0.4 + 0.6 * photograph) * lit.get(black, down // 8 % 2)
    found = solved(half_on(400, 1024, random), scene, 8)
    assert found.image.mean() == pytest.approx(scene.mean(), rel=0.02)


def test_patterns_that_miss_the_mean_say_so_and_no_others_do(tiny):
    signs = scipy.linalg.hadamard(256)
    assert "no pattern sees" in solved(signs[1:], tiny, 100).message
    assert solved(signs[1:], tiny, 100, mean=tiny.mean()).psnr_db > 45
    for deviations in (3, 100):
        offset = solved((signs + 1) // 2, tiny, deviations, lambda z: z + 7)
        assert "no pattern sees" not in offset.message


@pytest.mark.parametrize("steps", [3, 4])
def test_fringes_are_right_or_fail(photograph, steps):
    A, mean = fringes(32, 100, steps), photograph.mean()
    wide, narrow = (solved(A, photograph, deviations, mean=mean) for deviations in (8, 0.5))
    assert wide.status == "approximate" and wide.psnr_db > 23
    assert wide.estimated_psnr_db == pytest.approx(wide.psnr_db, abs=5)
    assert narrow.status == "failed"


def test_a_raster_with_edges_of_over_half_a_period_is_not_trusted(photograph):
    scene = 0.3 * photograph + 0.5 * (np.hypot(*np.indices((32, 32)) - 15) < 8) * photograph
    assert solved(np.eye(1024), scene, 2).status == "failed"


FAULTS = {
    "drift": (lambda z, t: z * (1 + 0.03 * (t / t[-1] - 0.5)), 0.03),
    "flicker": (lambda z, t: z * (1 + 0.01 * np.sin(0.77 * t + 1)), 0.01),
    "lag": (lambda z, t: z[0] + lfilter([0.85], [1, -0.15], z - z[0]), 0.15),
}


@pytest.mark.parametrize("kind", ["random", "pairs"])
def test_an_unsteady_bench_is_fitted_and_a_steady_one_left_alone(photograph, random, kind):
    A = random.integers(0, 2, (500, 1024))
    A = A if kind == "random" else paired(A[:300])
    clean = solved(A, photograph, 4)
    assert (clean.fitted_drift, clean.fitted_flicker, clean.fitted_lag) == (0, 0, 0)
    for fault, (change, size) in FAULTS.items():
        found = solved(A, photograph, 4, lambda z, f=change: f(z, np.arange(z.size)))
        assert found.status == "approximate" and found.psnr_db > clean.psnr_db - 2.5
        assert found.to_dict()[f"fitted_{fault}"] == pytest.approx(size, rel=0.25)
        assert fault in str(found)


def test_flicker_keeps_its_time_across_lost_readouts(photograph, random):
    def change(z):
        lost = random.random(z.size) < 0.1
        return np.where(lost, np.nan, FAULTS["flicker"][0](z, np.arange(z.size)))

    found = solved(random.integers(0, 2, (500, 1024)), photograph, 4, change)
    assert found.fitted_flicker_period == pytest.approx(2 * np.pi / 0.77, rel=0.01)


def test_advice_names_readouts_out_of_step_and_the_period_that_their_range_shows(tiny, random):
    A = random.integers(0, 2, (200, 256))
    late = solved(A, tiny, 3, lambda z: np.roll(z, 1))
    assert late.status == "failed" and "in step" in late.message and "--R " not in late.message
    z = A @ tiny.ravel()
    codes = np.rint(z * 256 / (2.5 * z.std())) % 256
    found = modimg.solve(A, codes, 4096, shape=tiny.shape)
    assert found.status == "failed"
    assert float(found.message.split("--R ")[1].split(";")[0]) == pytest.approx(256, rel=0.06)


@pytest.mark.parametrize("method", ["amp", "moram", "smooth"])
def test_no_advice_on_s_for_a_picture_left_whole(reconstruct, random, method):
    result = reconstruct(random.random((32, 32)), m=120, R=20, sparsify=False, method=method)
    assert result.status == "failed" and "too few" in result.message and "--s" not in result.message


def test_twins_and_families_are_found(random):
    rows = random.integers(0, 2, (6, 64)).astype(float)
    A = np.vstack([rows, 1 - rows[2], rows[4], rows[0] + rows[1]])
    twins = twins_of(DenseOperator(A[:8].T.copy() - 0.5))
    assert twins.first.tolist() == [0, 1, 2, 3, 4, 5, 2, 4] and twins.signs[6:].tolist() == [-1, 1]
    assert twins_of(DenseOperator(rows.T.copy())) is None
    centred = A - A.mean(axis=1, keepdims=True)
    found = dependence_of(centred @ centred.T)
    assert found.rank == found.independent.sum() == 6
    assert np.allclose(found.families.T @ centred[found.leaders], centred)


@pytest.mark.parametrize("m", [1, 12, 60, 120])
def test_noise_is_not_explained_by_a_wandering_lamp(random, seed, m):
    for _ in range(2):
        assert (
            modimg.solve(modimg.patterns((16, 16), m, seed), random.random(m), 1).status == "failed"
        )


@pytest.mark.parametrize("change", [np.negative, lambda z: np.roll(z, 1), lambda z: np.roll(z, -1)])
def test_a_negative_picture_is_put_down_to_the_readouts(tiny, random, change):
    found = solved(paired(random.integers(0, 2, (150, 256))), tiny, 500, change)
    assert found.status == "failed" and "in step" in found.message


@pytest.mark.parametrize("doubled", [paired, lambda rows: np.repeat(rows, 2, axis=0)])
def test_a_photograph_that_fits_every_twin_is_neither_exact_nor_ambiguous(tiny, random, doubled):
    """There are more readouts than pixels, but fewer distinct patterns."""
    for half in random.integers(0, 2, (3, 150, 256)):
        found = solved(doubled(half), tiny, 500)
        assert found.status == "approximate" and found.psnr_db > 20


def test_a_readout_whose_twin_is_lost_is_no_glitch(tiny, random):
    def change(z):
        return np.where(random.random(z.size) < 0.1, np.nan, z)

    found = solved(paired(random.integers(0, 2, (120, 256))), tiny, 8, change)
    assert found.status == "approximate" and found.glitches <= 3  # about 22 have lost their twin


@pytest.mark.parametrize("draw", [3, 14, 31])
def test_a_photograph_is_not_pruned_as_if_it_were_sparse(tiny, draw):
    random = np.random.default_rng(draw)
    A = random.integers(0, 2, (400, 256))
    z = A @ tiny.ravel()
    z += 1e-4 * z.mean() * random.standard_normal(z.size)
    found = modimg.solve(A, z, 3 * z.max(), shape=tiny.shape)
    plain = np.linalg.lstsq(A, z)[0].reshape(tiny.shape)
    assert np.std(found.image - tiny) < 1.15 * np.std(plain - tiny)
