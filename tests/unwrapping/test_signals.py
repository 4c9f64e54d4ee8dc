from collections import Counter

import numpy as np
import pytest
from scipy.signal import lfilter

import modimg


def tones(random, count, top, amplitude, lowest=0.3):
    waves = np.sin(
        np.outer(np.arange(count), random.uniform(lowest, 1, 4) * top) + 7 * random.random(4)
    )
    return waves.sum(axis=1) * amplitude / np.abs(waves.sum(axis=1)).max()


def share_right(found, truth, R=1):
    periods = np.rint((found - truth) / R)
    return np.mean(periods == np.nanmedian(periods))


@pytest.mark.parametrize(
    ("top", "amplitude", "noise"), [(0.05, 8, 0.05), (0.2, 5, 0.01), (0.01, 3, 0.12)]
)
def test_glitches_stay_local_and_are_reported(random, top, amplitude, noise):
    truth = tones(random, 1500, top, amplitude)
    y = (truth + random.normal(0, noise, truth.size)) % 1
    spoilt = np.arange(20, 1500, 75)
    y[spoilt] = (y[spoilt] + random.uniform(0.3, 0.7, spoilt.size)) % 1
    found = modimg.recover_frames(y, 1)
    assert found.method == "track" and share_right(found.counts, truth) > 0.985
    assert found.estimated_share_right > 0.95 and found.noise == pytest.approx(noise, rel=0.4)
    if noise < 0.1:
        assert not found.trusted and "glitches" in found.message
        assert len(set(spoilt) - set(found.glitches)) <= 2


def test_lost_samples(random, cli, refuses):
    truth = tones(random, 800, 0.08, 9)
    y = (truth + random.normal(0, 0.01, 800)) % 1
    y[[0, 100, 300, 301, 302, 303, 799]] = np.nan
    np.savetxt("y.csv", y)
    refuses("--gaps", "unwrap", "y.csv", "--R", 1, "-o", "u.csv")
    assert cli("unwrap", "y.csv", "--R", 1, "--gaps", "-o", "u.csv", "--figure", "f.png").code == 0
    found = np.loadtxt("u.csv")
    assert np.array_equal(np.isnan(found), np.isnan(y)) and share_right(found, truth) == 793 / 800
    dropped = ~np.isnan(y) & (np.arange(800) // 4 != 75) | (np.arange(800) > 300) & ~np.isnan(y)
    assert np.ptp(modimg.unwrap(y[dropped], 1)) < 25


@pytest.mark.parametrize("lost", [(1, 1), (0, 1), (3, 0), (40, 2)])
def test_samples_lost_at_the_ends_leave_a_shorter_record(random, lost):
    y = (tones(random, 300, 0.08, 9) + random.normal(0, 0.01, 300)) % 1
    y[[0, -1]] = (y[[0, -1]] + 0.5) % 1  # a glitch is hardest to see at an end
    padded = np.ma.masked_invalid(np.pad(y, lost, constant_values=np.nan))
    short, long = (modimg.recover_frames(each, 1, method="track") for each in (y, padded))
    kept = slice(lost[0], lost[0] + y.size)
    assert np.array_equal(long.counts[kept], short.counts)
    assert np.array_equal(long.confidence[kept], short.confidence)


def late_converter(truth, R):
    """It folds only once the signal is a fifth of a period past either end."""
    folds, y = 0, []
    for value in truth:
        folds += np.ceil(max(value / R - folds - 1.2, 0)) - np.ceil(max(folds - value / R - 0.1, 0))
        y.append(value - R * folds)
    return np.array(y)


@pytest.mark.parametrize("given", [2000, 2040, None])
def test_overshoot_and_a_period_that_is_wrong_or_missing(random, given):
    periods, errors = [], []
    for _ in range(3):  # a rare draw shows its period too faintly to overrule the one given
        truth = tones(random, 1200, 0.06, 7000)
        y = late_converter(truth + random.normal(0, 8, 1200), 2000)
        with pytest.warns(modimg.Notice, match="overshoot"):
            found = modimg.recover_frames(y, given)
        periods.append(found.R)
        errors.append(np.std(found.counts - truth))
    assert abs(np.median(periods) - 2000) < 4 and np.median(errors) < 15


def test_a_clean_signal_gives_its_own_period():
    truth = np.rint(1500 - 1500 * np.cos(np.arange(300) / 15))
    with pytest.warns(modimg.Notice, match="estimated from the folds as 1024"):
        assert np.array_equal(modimg.unwrap(truth % 1024), truth)


@pytest.mark.parametrize("kind", ["smooth", "square", "noise"])
def test_no_period_is_invented(random, kind):
    wave = np.sin(np.arange(300) / 9)
    with pytest.raises(modimg.InputError, match="give --R"):
        modimg.unwrap(
            {"smooth": wave, "square": np.sign(wave + 1e-9), "noise": random.random(300)}[kind]
        )


@pytest.mark.parametrize("lowest", [0, 0.3])
def test_a_record_is_trusted_only_if_it_is_long_enough_to_be_right(random, lowest):
    def outcomes(count):
        for _ in range(40):
            truth = tones(random, count, 0.5 / np.e, 50, lowest)
            found = modimg.recover_frames(truth % 1, 1, method="unlimited")
            yield found.trusted, share_right(found.counts, truth) == 1

    short, long = Counter(outcomes(60)), Counter(outcomes(600))
    assert short[False, False] > 0 and long[True, True] > 35
    assert short[True, False] == long[True, False] == 0


def spikes(positions, heights, harmonics, count):
    angles = 2 * np.pi * np.subtract.outer(np.arange(count) / count, positions)
    return sum(np.cos(k * angles) for k in range(-harmonics, harmonics + 1)) @ heights


POSITIONS, HEIGHTS = np.array([0.0, 0.31, 0.37, 0.82]), np.array([1.3, -0.7, 2.1, 0.4])


def test_spikes_are_exact():
    found = modimg.find_spikes(spikes(POSITIONS, HEIGHTS, 10, 1200) % 1, 1, count=4, harmonics=10)
    assert found.status == "exact"
    assert np.allclose([found.positions, found.heights], [POSITIONS, HEIGHTS], rtol=0, atol=1e-9)


def test_noisy_spikes_are_approximate(random):
    y = spikes(POSITIONS + 0.05, HEIGHTS, 10, 1200) + random.normal(0, 0.02, 1200)
    found = modimg.find_spikes(y % 1, 1, count=4, harmonics=10)
    assert found.status == "approximate" and np.allclose(
        found.positions, POSITIONS + 0.05, atol=1e-3
    )


@pytest.mark.parametrize(
    ("samples", "count", "harmonics"), [(40, 4, 10), (1200, 3, 10), (1200, 5, 10), (1200, 4, 8)]
)
def test_spikes_that_cannot_be_found_fail(samples, count, harmonics):
    y = spikes(POSITIONS, HEIGHTS, 10, samples) % 1
    assert modimg.find_spikes(y, 1, count=count, harmonics=harmonics).status == "failed"


def test_too_few_harmonics_or_samples_are_refused():
    with pytest.raises(modimg.InputError, match="at least 8 harmonics"):
        modimg.find_spikes(np.ones(100), 1, count=4, harmonics=7)
    with pytest.raises(modimg.InputError, match="samples"):
        modimg.find_spikes(np.ones(20), 1, count=4, harmonics=10)


def test_no_signal_crashes_or_moves_the_period_far(random):
    trusted = []
    for _ in range(40):
        size, pole = random.integers(2, 1500), random.choice([0, 0.9, 0.999])
        signal = lfilter(
            [1],
            [1, -2 * pole * np.cos(random.uniform(0, 0.3)), pole**2],
            random.standard_normal(size),
        )
        bursts = np.sin(np.arange(size) / random.uniform(20, 400)).clip(0) ** random.integers(3)
        signal = np.rint(signal / np.abs(signal).max() * bursts * 10 ** random.uniform(2, 5.3))
        found = modimg.recover_frames(signal.astype(np.int64).astype(np.int16))
        assert pytest.approx(65536, rel=0.05) == found.R
        assert not found.trusted or np.ptp(found.counts - signal) < 6000
        trusted.append(found.trusted)
    assert any(trusted) and not all(trusted)


def test_hiss_that_never_nears_the_fold_is_left_as_it_is(random):
    hiss = random.normal(0, 8000, 3000).clip(-32000, 32000).astype(np.int16)
    found = modimg.recover_frames(hiss)
    assert found.R == 65536 and set(np.flatnonzero(found.counts != hiss)) <= set(found.glitches)


@pytest.mark.parametrize("draw", [2, 7, 8, 13, 20])
def test_samples_that_were_dropped_unmarked_leave_no_ramp_or_leap(draw):
    random = np.random.default_rng(draw)
    truth = tones(random, 800, 0.08, 9)
    y = np.delete((truth + random.normal(0, 0.01, 800)) % 1, [0, 100, 300, 301, 302, 303, 799])
    assert np.ptp(modimg.unwrap(y, 1)) < 1.4 * np.ptp(truth)
