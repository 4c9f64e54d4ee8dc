from dataclasses import replace

import numpy as np
import pytest

import modimg
from modimg import checks
from modimg.compressive.amp.starting_points import starts
from modimg.compressive.cameras.adaptive import adaptive_gains
from modimg.compressive.preparation import posed
from modimg.compressive.setup import setup_of
from modimg.compressive.unfold import by_process
from modimg.sensing.capture import camera_of
from modimg.sensing.operators import OperatorCache
from modimg.sensing.sensor import order_taken

WHOLE = {"sparsify": False, "rate": 0.3, "sensing": "dct"}


@pytest.fixture(scope="module")
def lamp(small):
    scene = 1e-3 * (0.05 + small)
    scene[20:22, 40:42] = [[1, 0.7], [0.4, 0.9]]
    return scene


def codes(light, gains, R, bits):
    return np.rint(light * gains * 2**bits / R) % 2**bits


def bench(A, x, R, bits, rounds, amplifier=float, **options):
    """The loop of the guide."""
    gains, found = np.ones(len(A)), None
    light = A.reshape(len(A), -1) @ x.ravel()
    for end in rounds:
        y = codes(light[:end], gains[:end], R, bits)
        found = modimg.solve(A[:end], y, R, bits=bits, gains=gains[:end], start=found, **options)
        gains[end:] = amplifier(found.next_gain)
    return found, gains


def test_gains_show_the_shadows_that_one_gain_and_clipping_lose(reconstruct, lamp):
    adaptive, fixed, clipping = (
        reconstruct(lamp, bits=4, converter=converter, **WHOLE)
        for converter in ("adaptive", "folding", "saturating")
    )
    assert adaptive.tone_mapped_psnr_db > reconstruct(lamp, **WHOLE).tone_mapped_psnr_db - 5.5
    assert adaptive.tone_mapped_psnr_db > fixed.tone_mapped_psnr_db + 8
    assert adaptive.tone_mapped_psnr_db > clipping.tone_mapped_psnr_db + 1
    for result in (adaptive, clipping):
        assert result.status == "approximate"
        assert result.psnr_db - 12 < result.estimated_psnr_db < result.psnr_db + 6
    coarse = reconstruct(lamp, bits=3, R=7, **WHOLE)
    assert "darker than the error" in coarse.message and "darker" not in adaptive.message


@pytest.mark.parametrize("sensing", ["gaussian", "hadamard"])
def test_a_sparse_scene_gains_tens_of_decibels(reconstruct, small, sensing):
    options = {"size": 45, "m": 1000, "s": 80, "bits": 4, "sensing": sensing}
    result = reconstruct(small, converter="adaptive", **options)
    assert result.psnr_db > reconstruct(small, **options).psnr_db + 40
    assert "too high" not in result.message


def test_a_gain_depends_only_on_the_readouts_before_it(small, seed):
    """Whole periods added to the light leave the readouts as they were, and so the gains."""
    options = {"size": 24, "bits": 4, "converter": "adaptive", "seed": seed, **WHOLE}
    first = modimg.simulate(small, **options)
    gains = first.readout_gains[0, order_taken(first.m, seed)]
    assert gains[0] == 1 < gains[-1]

    basis = modimg.WaveletBasis(first.shape)
    scene = modimg.reconstruct(small, size=24).original
    signal = (first.operator() @ basis.analyse(scene)) / first.readout_gains
    whole_periods = first.R / first.readout_gains * np.arange(first.m)
    setup = replace(setup_of(first, camera_of(first, OperatorCache())), exposure=None)
    again = adaptive_gains(setup, (signal + whole_periods)[0], seed)
    assert np.array_equal(again, first.readout_gains[0])


@pytest.mark.parametrize("converter", ["adaptive", "saturating"])
def test_colour_through_a_file(tmp_path, converter, seed):
    picture = modimg.read_image(modimg.sample_path("coffee"))
    capture = modimg.simulate(picture, size=36, bits=5, converter=converter, seed=seed, **WHOLE)
    modimg.write_capture(tmp_path / "c.npz", capture)
    result = modimg.recover(modimg.read_capture(tmp_path / "c.npz"), reference=picture)
    assert result.status == "approximate" and result.psnr_db > 21
    assert result.to_dict()["converter"] == converter


@pytest.mark.parametrize("trial", range(40))
def test_a_dark_scene_is_not_started_from_a_level_that_fits_by_chance(lamp, trial):
    capture = modimg.simulate(lamp, size=16, m=64, sparsify=False, bits=4, seed=trial)
    capture = replace(capture, readout_gains=np.ones((1, 64)))
    setup = setup_of(capture, camera_of(capture, OperatorCache()))
    assert np.linalg.norm(next(starts(posed(setup, capture.readouts[0], 0, None).problem))) < 1


def test_a_first_period_that_is_too_short_is_lengthened(reconstruct, lamp):
    result = reconstruct(lamp, R=1, bits=4, converter="adaptive", **WHOLE)
    assert result.capture.readout_gains.min() < 0.5
    assert result.tone_mapped_psnr_db > 19


@pytest.mark.parametrize("converter", ["adaptive", "saturating"])
@pytest.mark.parametrize(("level", "bits"), [(0, 1), (0, 6), (1, 6)])
def test_a_flat_scene_comes_out_flat(reconstruct, converter, level, bits):
    scene = np.full((16, 16), float(level))
    result = reconstruct(scene, bits=bits, converter=converter, sparsify=False)
    assert result.status != "failed" and np.abs(result.image - scene).mean() < 0.03


@pytest.mark.parametrize("converter", ["adaptive", "saturating"])
def test_a_few_readouts_of_one_bit_fail(converter):
    result = modimg.reconstruct(np.ones((8, 9)), bits=1, converter=converter, sparsify=False)
    assert result.status == "failed"


def test_without_bits(small):
    with pytest.warns(modimg.Notice, match="no effect without --bits"):
        assert modimg.simulate(small, size=16, converter="adaptive").readout_gains is None
    assert modimg.reconstruct(small, size=32, converter="saturating").status == "exact"


def test_any_gains_on_unrounded_readouts_are_exact(sparse_problem, random):
    A, x, _ = sparse_problem
    for gains in (random.uniform(0.5, 2, len(A)), 2.0 ** (np.arange(len(A)) // 40 - 1)):
        found = modimg.solve(A, np.mod(gains * (A @ x), 4), 4, gains=gains)
        assert found.status == "exact" and np.allclose(found.x, x)
        assert found.next_gain > gains.max()


@pytest.mark.parametrize("amplifier", [float, lambda gain: 2 ** np.floor(np.log2(gain))])
def test_a_bench_that_follows_next_gain(sparse_problem, random, amplifier):
    A, x = random.standard_normal((400, 300)), sparse_problem[1]
    found, _ = bench(A, x, 8.0, 4, range(64, 401, 24), amplifier)
    error = np.linalg.norm(found.x - x)
    assert found.status == "approximate" and error < 1e-3
    snr = -20 * np.log10(error)
    assert min(snr, 130) - 9 < found.estimated_snr_db < snr + 5  # float32 shows no finer error


@pytest.mark.parametrize("kind", ["ours", "random"])
def test_a_mirror_array_with_gains(lamp, random, seed, kind):
    scene = lamp.reshape(32, 2, 32, 2).mean(axis=(1, 3))
    A = modimg.patterns((32, 32), 320, seed)
    A = A if kind == "ours" else random.integers(0, 2, A.shape)
    options = {"bits": 4, "photons": 1e10, "R": 6, "seed": seed}
    found = modimg.dry_run(scene, A, converter="adaptive", **options)
    assert found.status == "approximate"
    # Under our patterns the lead is 21 dB, with a standard deviation of 4.5.
    assert found.psnr_db > modimg.dry_run(scene, A, **options).psnr_db + 3


def test_a_highlight_is_not_left_a_period_out_at_the_middle_gains(lamp):
    """In this draw a height of 0.625, for 0.75, suits most gains. It would give 48 dB."""
    scene, draw = lamp.reshape(32, 2, 32, 2).mean(axis=(1, 3)), 9513
    A = np.random.default_rng(draw).integers(0, 2, (320, 32, 32))
    found = modimg.dry_run(scene, A, converter="adaptive", bits=4, photons=1e10, R=6, seed=draw)
    assert found.status == "approximate" and found.psnr_db > 70


@pytest.mark.parametrize("kind", ["ours", "random"])
def test_a_mirror_array_with_a_saturating_converter(lamp, random, seed, kind):
    scene = lamp.reshape(16, 4, 16, 4).mean(axis=(1, 3))
    A = modimg.patterns((16, 16), 120, seed)
    A = A if kind == "ours" else random.integers(0, 2, A.shape)
    found = modimg.dry_run(scene, A, converter="saturating", bits=4, photons=1e10, R=6, seed=seed)
    assert found.psnr_db > 40


@pytest.mark.parametrize("shift, gain", [(0.5, 0.7), (0.5, 1.5), (0.2, 3), (0.5, 20), (0.9, 4)])
def test_a_highlight_fails_if_and_only_if_its_readouts_all_clip(lamp, random, shift, gain):
    scene, A = lamp.reshape(32, 2, 32, 2).mean(axis=(1, 3)), random.integers(0, 2, (320, 32, 32))
    light = np.tensordot(A, scene)
    light = (light - light.min()) / np.ptp(light) - shift
    y = np.clip(np.floor(16 * gain * light + 8), 0, 15)
    gains = np.full(320, gain / np.ptp(np.tensordot(A, scene)))
    found = modimg.solve(A, y, 1, bits=4, gains=gains, converter="saturating", reference=scene)
    assert found.status == ("failed" if gain > 1 else "approximate")
    assert gain > 1 or 40 < found.estimated_psnr_db < found.psnr_db + 6


@pytest.mark.parametrize("lost", [slice(300, None), slice(200, 280)])
def test_a_gain_that_is_too_high_is_named_and_does_no_harm(sparse_problem, random, lost):
    A, x = random.standard_normal((400, 300)), sparse_problem[1]
    gains = np.ones(400)
    gains[lost] = 1e4
    light = A @ x + 0.01 * random.standard_normal(400)
    found = modimg.solve(A, codes(light, gains, 8, 8), 8, bits=8, gains=gains)
    assert found.status == "approximate" and np.linalg.norm(found.x - x) < 0.01
    assert f"too high for {np.count_nonzero(gains > 1)} of the 400" in found.message
    assert found.next_gain < 200


def test_gains_that_are_all_too_high_fail_and_back_off(sparse_problem):
    A, x, _ = sparse_problem
    gains = np.full(len(A), 30.0)
    found = modimg.solve(A, codes(A @ x, gains, 4, 6), 4, bits=6, gains=gains)
    assert found.status == "failed" and "lowest gain" in found.message
    assert found.next_gain < 30


def test_gains_of_another_recording_are_not_believed(reconstruct, lamp, random):
    capture = reconstruct(lamp, bits=4, converter="adaptive", **WHOLE).capture
    wrong = replace(capture, readout_gains=random.permutation(capture.readout_gains[0])[None])
    assert modimg.recover(capture).status == "approximate"
    assert modimg.recover(wrong).status == "failed"


@pytest.mark.parametrize(
    "gains, cause",
    [
        (np.ones(7), "one gain for each of the 160 readouts"),
        (2.0, "not a single number"),
        (np.r_[0, np.ones(159)], "number 1 is 0"),
        (np.r_[np.ones(159), -1], "number 160 is -1"),
        (np.r_[np.ones(159), np.nan], "positive and finite"),
        (np.r_[np.ones(159), np.inf], "NaN or Inf"),
        (np.r_[np.ones(159), 1e30], "may differ"),
    ],
)
def test_bad_gains(gains, cause):
    with pytest.raises(modimg.InputError, match=cause):
        modimg.solve(np.eye(160), np.ones(160), 4, gains=gains)


def test_a_start_of_another_size_is_refused(sparse_problem):
    A, _, y = sparse_problem
    other = modimg.solve(A[:, :50], y, 4)
    with pytest.raises(modimg.InputError, match="start has 1x50"):
        modimg.solve(A, y, 4, gains=np.ones(160), start=other)


def test_the_command_reads_gains(cli, tmp_path, sparse_problem):
    A, x, _ = sparse_problem
    gains = 1.5 ** (np.arange(160) // 80)
    np.save(tmp_path / "A.npy", A)
    log = np.c_[np.mod(gains * (A @ x), 6), gains]
    np.savetxt(tmp_path / "log.csv", log, delimiter=",", header="volts,gain", comments="")
    flags = "--matrix", "A.npy", "--R", 6, "--column", "volts", "--gains", "log.csv"
    facts = cli("recover", "log.csv", *flags, "--json").json
    assert facts["status"] == "exact" and facts["next_gain"] > 1.5
    np.savetxt(tmp_path / "log.csv", log, delimiter=",", header="volts,amps", comments="")
    assert "'gain' in its heading" in cli("recover", "log.csv", *flags).err


@pytest.mark.parametrize("converter", ["adaptive", "saturating"])
def test_a_users_method_sees_scaled_rows(small, converter):
    capture = modimg.simulate(small, size=16, m=200, s=8, bits=6, converter=converter)
    x = modimg.WaveletBasis((16, 16)).analyse(modimg.recover(capture).image)
    seen = []

    def method(A, y, R):
        seen.append((R, A @ x - y))
        return x

    assert modimg.recover(capture, method=method).status == "approximate"
    R, misfit = seen[0]
    assert (converter == "saturating") == np.isinf(R)
    misfit = misfit if np.isinf(R) else (misfit + R / 2) % R - R / 2
    assert np.quantile(np.abs(misfit), 0.1) < capture.R / 64
    assert modimg.recover(capture, method="moram").method == "moram"
    again = modimg.solve(capture.operator(), capture.readouts, capture.R, bits=6, s=8)
    assert np.linalg.norm(again.x - x) < 0.02 * np.linalg.norm(x)


def dark_scenes(small, lamp):
    rows, columns = np.ogrid[:64, :64]
    glow = np.exp(-((rows - 20) ** 2 + (columns - 30) ** 2) / 18)
    window = np.zeros((64, 64))
    window[10:22, 40:50] = 1
    return lamp, glow + 2e-3 * small, window + 5e-3 * small, small**6


@pytest.mark.parametrize("index", range(4))
def test_multiscale_unfolds_dark_scenes(reconstruct, small, lamp, index):
    scene = dark_scenes(small, lamp)[index]
    result = reconstruct(scene, sparsify=False, rate=0.25, sensing="multiscale")
    unfolded = reconstruct(scene, sparsify=False, rate=0.25, sensing="multiscale", R=20)
    assert result.status == "approximate" and result.psnr_db > unfolded.psnr_db - 1.5
    assert result.estimated_psnr_db == pytest.approx(result.psnr_db, abs=5)


def test_multiscale_keeps_one_gain_and_format_1_for_an_ordinary_photograph(tmp_path, small):
    modimg.write_capture(tmp_path / "c.npz", modimg.simulate(small, sensing="multiscale"))
    with np.load(tmp_path / "c.npz") as stored:
        assert stored["format_version"] == 1 and "readout_gains" not in stored


@pytest.mark.parametrize("index", range(4))
def test_a_sparse_dark_scene_under_multiscale_is_exact(reconstruct, small, lamp, index):
    result = reconstruct(dark_scenes(small, lamp)[index], sensing="multiscale", s=60)
    assert result.status == "exact"
    assert index != 2 or result.capture.readout_gains.min() < 1


@pytest.mark.parametrize("denoiser", ["auto", "wiener"])
def test_multiscale_says_when_dct_would_see_more(reconstruct, small, random, seed, denoiser):
    stars = 0.01 * small + (random.random(small.shape) < 0.004)
    options = {"sparsify": False, "rate": 0.08, "sensing": "multiscale", "denoiser": denoiser}
    # Few readouts measure the fine band, and now and then they miss the stars.
    draws = (reconstruct(stars, **options, seed=3 * seed + draw) for draw in range(3))
    assert any("--sensing dct" in found.message for found in draws)
    assert "dct" not in reconstruct(small, **options).message


def test_sensing_that_cannot_serve_gives_way_with_a_note(small):
    with pytest.warns(modimg.Notice, match="not in colour"):
        assert modimg.simulate(small, sensing="multiscale-rgb").sensing == "multiscale"
    with pytest.warns(modimg.Notice, match="dct sensing is used"):
        capture = modimg.simulate(
            small, size=16, sensing="multiscale", bits=4, converter="adaptive"
        )
    assert capture.sensing == "dct"


def test_a_round_that_lost_readouts_is_not_carried_on_from(sparse_problem, random):
    """It may have locked on to wrong periods."""
    A, x = random.standard_normal((300, 300)), sparse_problem[1]
    gains = np.where(np.arange(300) < 200, 1.0, 1e4)
    y = codes(A @ x + 0.01 * random.standard_normal(300), gains, 8, 8)
    lost = modimg.solve(A, y, 8, bits=8, gains=gains)
    assert np.array_equal(modimg.solve(A, y, 8, bits=8, gains=gains, start=lost).x, lost.x)


@pytest.fixture
def doubled(small, seed):
    """A bench of our patterns, and a function that decodes it with the second half at this gain."""
    scene = small.reshape(32, 2, 32, 2).mean(axis=(1, 3))
    A = modimg.patterns(scene.shape, 400, seed)
    light = np.tensordot(A, scene)

    def decoded(gain):
        gains, R = np.where(np.arange(400) < 200, 1.0, gain), 8 * light.std()
        return modimg.solve(A, codes(light, gains, R, 8), R, bits=8, gains=gains, reference=scene)

    return decoded


def test_a_large_recording_with_mild_gains_is_not_written_out(doubled, monkeypatch):
    written_out = doubled(2)
    monkeypatch.setattr(by_process, "QUICK", 0)
    monkeypatch.setattr(by_process, "by_propagation", None)
    found = doubled(2)
    assert found.status == "approximate" and found.psnr_db > written_out.psnr_db - 1.5


def test_a_recording_that_cannot_fit_is_refused(doubled, monkeypatch):
    monkeypatch.setattr(by_process, "QUICK", 0)
    monkeypatch.setattr(checks, "free_memory", lambda: 8e6)
    with pytest.raises(modimg.InputError, match=r"decoding 400 patterns needs .* GB of memory"):
        doubled(1000)
