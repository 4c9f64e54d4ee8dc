"""Stacks and clips from a sensor with real noise, and with the faults that real ones have."""

import numpy as np
import pytest
from scipy import ndimage

import modimg
from modimg.sensing.likelihood import chance_of_nearest, wrapped_density, wrapped_density_slopes

TIMES = [1 / 16, 1]
CYCLE = [1 / 16, 1, 1, 1]


@pytest.fixture
def scene(linear_photo):
    smooth = ndimage.gaussian_filter(linear_photo, (0.7, 0.7, 0))
    return smooth / smooth.max() * 3300


@pytest.fixture
def clip(scene):
    return np.array([scene[20:84, 60 + index : 140 + index, 1] for index in range(8)])


def merged(scene, times=TIMES, told=None, **sensor):
    frames = modimg.fold(scene, exposures=times, **sensor)
    return modimg.recover_frames(frames, exposures=times, reference=scene, **told or {})


def filmed(clip, true=CYCLE, told=None, **sensor):
    frames = modimg.fold(clip, exposures=true, sequence=True, **sensor)
    return modimg.recover_frames(
        frames, exposures=CYCLE, sequence=True, reference=clip, **told or {}
    )


@pytest.mark.parametrize(("deviation", "rounding"), [(0.01, 0.5), (0.1, 0), (0.3, 0.125)])
def test_the_likelihood_is_that_of_drawn_gaps(random, deviation, rounding):
    drawn = random.normal(0, deviation, 200_000) + random.uniform(-0.5, 0.5, 200_000) * rounding
    gaps, deviations = drawn - np.rint(drawn), np.full(drawn.size, deviation)
    counted, edges = np.histogram(gaps, 200, (-0.5, 0.5), density=True)
    middles = (edges[1:] + edges[:-1]) / 2
    density = wrapped_density(middles, deviations[:200], rounding)
    by_gap, by_deviation = wrapped_density_slopes(middles, deviations[:200], rounding)
    assert np.allclose(density, counted, atol=0.3)
    for slope, (a, b) in ((by_gap, (1e-7, 0)), (by_deviation, (0, 1e-7))):
        moved = wrapped_density(middles + a, deviations[:200] + b, rounding)
        assert np.allclose((moved - density) / 1e-7, slope, atol=0.05, rtol=0.01)
    chances = chance_of_nearest(gaps, deviations, rounding, 1e-6)
    assert chances.mean() == pytest.approx(np.mean(gaps == drawn), abs=0.01)


def test_shot_noise_has_the_variance_of_its_electrons(seed):
    frame = modimg.fold(np.full(40_000, 900), bits=12, electrons=9, noise=2, black=7, seed=seed)
    assert frame.mean() == pytest.approx(906.5, abs=0.3)
    assert frame.var() == pytest.approx(900 / 9 + 4, rel=0.04)


@pytest.mark.parametrize("electrons", [5, 15, 60])
@pytest.mark.parametrize("sensor", [{"black": 0}, {"black": 11.4, "mosaic": "RGGB"}])
def test_the_sensor_is_measured_and_the_confidence_is_true(scene, electrons, sensor, seed):
    found = merged(scene, told=sensor, electrons=electrons, noise=0.6, seed=seed, **sensor)
    assert found.method == "likelihood" and found.motion == 0
    assert found.to_dict()["electrons"] == pytest.approx(electrons, rel=0.15)
    assert 1 - found.estimated_share_right == pytest.approx(1 - found.share_right, 0.5, 0.001)
    assert found.trusted or electrons == 5
    assert np.abs(found.counts - found.reference).max() < 3.5 * 256


def test_it_beats_rounding_each_value_alone_where_the_noise_is_large(scene, seed):
    bright = np.minimum(2 * scene, 3300)
    ours, plain = (
        merged(bright, told={"method": method}, electrons=4, seed=seed).share_right
        for method in ("likelihood", "uhdr-robust")
    )
    assert 1 - ours < 0.74 * (1 - plain)


@pytest.mark.parametrize("black", [0, 6, 20.5])
@pytest.mark.parametrize("top", [249, 253])
def test_highlights_at_the_top_stay_bright_and_shadows_stay_dark(scene, black, top, seed):
    night = np.where(scene > 1500, 16 * (top - black), scene / 400)
    found = merged(night, told={"black": black}, black=black, electrons=60, noise=0.8, seed=seed)
    is_far_out = np.abs(found.counts - night) > 1000
    assert is_far_out.mean() < 0.0012 and not (is_far_out.any() and found.trusted)


@pytest.mark.parametrize("black", [3.3, 11.5, 29.8])
def test_a_black_level_that_is_no_whole_number_is_found(scene, black, seed):
    found = merged(scene, black=black, electrons=30, noise=0.5, seed=seed)
    assert found.black == pytest.approx(black, abs=0.6) and found.share_right > 0.999


def test_a_wrong_black_level_is_named(scene, seed):
    found = merged(scene, told={"black": 12}, black=18, electrons=30, noise=0.5, seed=seed)
    assert not found.trusted and "check --black" in found.message


@pytest.mark.parametrize(("axis", "rows", "depth"), [(0, 17, 0.1), (0, 60, 0.05), (1, 9, 0.2)])
def test_flicker_bands_are_named_and_undone(scene, axis, rows, depth, seed):
    gains = 1 + depth * np.sin(2 * np.pi * np.indices(scene.shape)[axis] / rows)
    frames = [modimg.fold(each, noise=0.3, seed=seed) for each in (scene * gains / 16, scene)]
    found = modimg.recover_frames(frames, exposures=TIMES, reference=scene)
    assert "flicker bands" in found.message and found.motion == 0 and found.share_right > 0.99


@pytest.mark.parametrize(("true", "given"), [(1000, 1024), (1024, 4096), (200, 256)])
def test_another_R_is_named_even_if_one_was_given(scene, true, given):
    frames = [np.floor(scene * true / 256 * time) % true for time in TIMES]
    found = modimg.recover_frames(frames, given, exposures=TIMES)
    assert not found.trusted and f"--R {true}" in found.message


@pytest.mark.parametrize("grows", [False, True])
def test_a_dark_frame_deals_with_hot_pixels(cli, scene, grows, random, seed):
    hot = np.where(random.random(scene.shape) < 0.003, random.uniform(30, 150, scene.shape), 0)
    scene = np.minimum(scene, 1200)

    def read(light, time, index):
        black = 9.5 + hot * (time if grows else 1)
        return modimg.fold(light * time, black=black, noise=0.5, seed=3 * seed + index)

    for index, (light, time) in enumerate([(scene, 1 / 16), (scene, 1), (0 * scene, 1)]):
        modimg.write_counts(f"{index}.png", read(light, time, index))
    flags = ["--exposures", "1/16,1", "--black", "2.png", "-o", "out.npy", "--json"]
    facts = cli("unwrap", "0.png", "1.png", *flags).json
    assert facts["trusted"] and facts["black"] == pytest.approx(9, abs=0.1)
    assert np.abs(np.load("out.npy") - scene).max() < 5


def test_a_bad_dark_frame_is_refused(cli, refuses, scene):
    modimg.write_counts("f.png", modimg.fold(scene))
    modimg.write_counts("dark.png", np.zeros((20, 20), np.uint8))
    refuses("dark frame is 20x20", "unwrap", "f.png", "--black", "dark.png", "-o", "u.npy")
    refuses("neither a number nor a file", "unwrap", "f.png", "--black", "no.png", "-o", "u.npy")
    refuses("never overwritten", "unwrap", "f.png", "--black", "dark.png", "-o", "dark.png")


def test_a_bracket_is_merged_by_its_noise(scene, seed):
    times, sensor = [1 / 16, 1 / 4, 1], {"converter": "saturating", "black": 4}
    found = merged(scene, times, sensor, electrons=10, noise=1, seed=seed, **sensor)
    assert found.frames[-1].max() == 255 and found.trusted
    assert found.electrons == pytest.approx(10, rel=0.2)
    errors, middle = found.counts - scene, 4 * (found.frames[1] - 3.5) - scene
    is_between = (scene > 300) & (scene < 800)
    assert errors[is_between].std() < 0.95 * middle[is_between].std()
    assert errors[scene < 50].std() < 2.2 and abs(errors.mean()) < 1.5
    clipped = merged(2 * scene, times, sensor, seed=seed, **sensor)
    assert not clipped.trusted and "clipped in every frame" in clipped.message


@pytest.mark.parametrize("black", [16, 5.5])
def test_a_clip_shows_its_black_level(clip, black, seed):
    found = filmed(clip - clip.min(), black=black, noise=0.3, seed=seed)
    assert found.black == pytest.approx(black, abs=0.6) and found.share_right > 0.98


@pytest.mark.parametrize("bits", [10, 12])
def test_a_clip_shows_its_period(clip, bits):
    found = filmed(clip * 2 ** (bits - 8), bits=bits)
    assert not found.trusted and f"--R {2**bits}" in found.message


@pytest.mark.parametrize("late", [1, 2, 3])
def test_a_cycle_that_starts_elsewhere_is_followed(clip, late):
    with pytest.warns(modimg.Notice, match="out of step"):
        assert filmed(clip, np.roll(CYCLE, late).tolist()).share_right > 0.98


@pytest.mark.parametrize("noise", [0.4, 1, 2])
def test_the_shadows_of_a_noisy_clip_stay_dark(clip, noise, seed):
    night = np.maximum(clip - np.median(clip), 0)
    found = filmed(night, noise=noise, seed=seed)
    assert np.mean(found.counts[night < 5] > 200) < 0.003


@pytest.mark.parametrize("electrons", [8, 40])
def test_a_still_clip_has_noise_and_no_motion(clip, electrons, seed):
    found = filmed(clip[:1].repeat(8, 0), electrons=electrons, noise=0.5, seed=seed)
    assert found.motion == 0 and found.cuts == () and found.share_right > 0.99
    assert found.electrons == pytest.approx(electrons, rel=0.3)


def test_a_clip_names_its_flicker_bands(clip):
    still = clip[:1].repeat(8, 0)
    still[::4] *= 1 + 0.12 * np.sin(np.arange(64) / 3)[:, None]
    assert "flicker bands" in filmed(still).verdicts[1]["message"]
