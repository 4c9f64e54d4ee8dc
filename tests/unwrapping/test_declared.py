"""Laws for exposure stacks, on sensors and scenes that are drawn at random."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import modimg

SHAPE = 48, 64
KINDS = ["texture", "flat", "lamp"]


@dataclass
class Stack:
    frames: list
    ratio: int
    R: int
    black: float
    noise: float
    dark: np.ndarray  # a dark frame, at the long exposure
    truth: np.ndarray  # the long frame as if it had not wrapped, less the black level

    def merged(self, **changes):
        told = {"exposures": [1 / self.ratio, 1], "black": self.black} | changes
        return modimg.recover_frames(self.frames, self.R, **told)

    def share_wrong(self, counts):
        return np.mean(np.abs(counts - self.truth) > self.R / 2)

    def small_errors(self, counts):
        """Of the values that are in the right period."""
        errors = counts - self.truth
        return errors[np.abs(errors) < self.R / 2]

    def by_rounding(self):
        """The textbook's way: the period nearest to what the short frame predicts."""
        short, long = (frame - self.black for frame in self.frames)
        predicted = self.ratio * (short + 0.5) - 0.5
        return long + self.R * np.rint((predicted - long) / self.R)


def scene_of(kind, random):
    """With a peak of 1."""
    field = gaussian_filter(random.standard_normal(SHAPE), 3)
    light = np.exp(0.8 * field / field.std())
    if kind == "flat":
        light = 1 + 0.004 * random.standard_normal(SHAPE)
    if kind == "lamp":
        rows, columns = np.indices(SHAPE) - random.uniform(10, 38, (2, 1, 1))
        light = light + 3000 * np.exp(-(rows**2 + columns**2) / 8)
    return light / light.max()


def drawn(kind, random, is_noisy=True, dark_current=0.0):
    R = int(random.choice([256, 1024]))
    ratio = int(random.choice([6, 12, 20] if is_noisy else [R // 8, R // 2, R]))
    electrons, noise = random.uniform(15, 60), is_noisy * random.uniform(0.3, 1)
    black = float(random.integers(5, 25))
    current = dark_current * random.gamma(random.choice([1, 3]), size=SHAPE)
    light = scene_of(kind, random) * ratio * (R - black - 40) * random.uniform(0.4, 1)

    def read(charge):
        charge = random.poisson(charge * electrons) / electrons if is_noisy else charge
        return np.floor(charge + black + noise * random.standard_normal(SHAPE))

    short, long, dark = map(read, ((light + current) / ratio, light + current, current))
    frames = [(frame % R).astype(np.uint16) for frame in (short, long)]
    return Stack(frames, ratio, R, black, noise, dark, long - black - current)


def assert_believed(stack, found, most_doubt=0.05):
    wrong = stack.share_wrong(found.counts)
    assert found.status == "approximate" and found.motion == 0 and "--black" not in found.message
    assert found.exposures[0] == pytest.approx(1 / stack.ratio, rel=0.02)
    assert -most_doubt <= found.estimated_share_right - (1 - wrong) <= 0.05
    assert wrong <= 1.2 * stack.share_wrong(stack.by_rounding()) + 0.002


# What the user declares is believed, and the plain method is the floor.


@pytest.mark.parametrize("is_noisy", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_a_stack_that_is_as_declared_is_believed(random, kind, is_noisy):
    for _ in range(3):
        stack = drawn(kind, random, is_noisy)
        assert_believed(stack, stack.merged())


def test_frames_that_R_explains_are_not_said_to_wrap_below_it():
    """In this stack the long frame happens to leave out the lowest and the highest counts."""
    random = np.random.default_rng(1402)
    *_, stack = (drawn("lamp", random, is_noisy=False) for _ in range(2))
    assert np.ptp(stack.frames[1]) < 0.97 * stack.R
    assert_believed(stack, stack.merged())


def test_noise_is_seen_even_where_any_two_frames_would_agree(random):
    sensor, shares_right, doubted = {"exposures": [1 / 256, 1], "black": 4}, [], 0
    for _ in range(6):  # steep slopes, which can hide the noise, come in a third of the draws
        scene = 20_000 * scene_of("texture", random) ** 1.5
        noisy, clean = (
            modimg.recover_frames(modimg.fold(scene, **noise, **sensor), reference=scene, **sensor)
            for noise in ({"electrons": 8}, {})
        )
        # One scene in a few hundred is so dark that only a few of its values have any noise.
        assert not noisy.trusted or noisy.share_right > 0.97
        assert clean.share_right > 0.99
        # In about one clean scene of 600, fine detail could be noise. Only the user can say.
        assert clean.trusted or "give --noise" in clean.message
        assert modimg.recover_frames(modimg.fold(scene, **sensor), noise=0, **sensor).trusted
        doubted += not clean.trusted
        shares_right.append(noisy.share_right)
    assert np.median(shares_right) < 0.95 and doubted <= 1


@pytest.mark.parametrize("converter", ["folding", "saturating"])
@pytest.mark.parametrize("error", [0.97, 1.03, 0.8, 1.15, 2])
def test_a_small_error_in_an_exposure_is_mended_and_a_large_one_fails(random, converter, error):
    texture = scene_of("texture", random)
    # Exposed by its median: in a dim draw, the frames cannot tell an error of 3%.
    scene = np.minimum(120 * texture / np.median(texture), 900)
    sensor = {"black": 6, "converter": converter}
    frames = modimg.fold(scene, exposures=[error / 8, 1], noise=0.5, electrons=40, **sensor)
    found = modimg.recover_frames(frames, exposures=[1 / 8, 1], **sensor)
    if abs(error - 1) < 0.06:
        assert found.trusted and found.exposures[0] == pytest.approx(error / 8, rel=0.012)
    else:
        assert found.status == "failed" and "check --exposures" in found.message
        assert found.exposures == (1 / 8, 1)


def test_an_undeclared_black_level_that_matters_lowers_the_estimate(random):
    scene = 1500 + 1000 * scene_of("texture", random)  # nothing dark tells the levels apart
    frames = modimg.fold(scene, exposures=[1 / 32, 1], black=12.5, noise=0.4)
    found = modimg.recover_frames(frames, exposures=[1 / 32, 1])
    assert found.estimated_share_right < 0.9 and "--black" in found.message


def test_one_cause_for_doubt_does_not_hide_another(random):
    scene = 4000 * scene_of("texture", random)
    frames = modimg.fold(scene, exposures=[1.5 / 8, 1], converter="saturating")
    found = modimg.recover_frames(frames, exposures=[1 / 8, 1], converter="saturating")
    assert "check --exposures" in found.message and "clipped in every frame" in found.message


# A true fact never hurts.


@pytest.mark.parametrize("dark_current", [0, 2, 6])
@pytest.mark.parametrize("kind", KINDS)
def test_a_dark_frame_is_believed_and_takes_its_current_away(random, kind, dark_current):
    spreads, doubts = [], []
    for _ in range(3):  # about one texture in sixty makes the dark frame's noise seem fixed
        stack = drawn(kind, random, dark_current=dark_current)
        found = stack.merged(black=stack.dark)
        assert_believed(stack, found, most_doubt=0.5)  # a flat field may leave two black levels
        doubts.append(1 - stack.share_wrong(found.counts) - found.estimated_share_right)
        assert abs(stack.small_errors(found.counts).mean()) < 1.2
        if kind == "flat":  # without a dark part, nothing shows how much of that frame is noise
            found = stack.merged(black=stack.dark, noise=stack.noise)
        spreads.append(stack.small_errors(found.counts).std())
    assert np.median(doubts) < 0.05
    assert np.median(spreads) < (2.5 if dark_current else 0.6)  # its own noise is not added


@pytest.mark.parametrize("kind", KINDS)
def test_declaring_the_noise_does_not_hurt(random, kind):
    stack = drawn(kind, random)
    assert_believed(stack, stack.merged(noise=stack.noise))


# The baselines run as they were published.


@pytest.mark.parametrize(("error", "black"), [(1.03, 0), (1, 5)])
def test_the_robust_recursion_is_not_calibrated(random, error, black):
    scene = 3000 * scene_of("texture", random)
    frames = modimg.fold(scene, exposures=[error / 16, 1], black=black)
    found = modimg.recover_frames(frames, exposures=[1 / 16, 1], method="uhdr-robust")
    plain = Stack(list(frames), 16, 256, 0.0, 0.0, None, None).by_rounding()
    assert np.array_equal(found.counts, plain)
    assert (found.exposures, found.black) == ((1 / 16, 1), 0)


def test_uhdr_takes_the_floor_of_its_prediction(random):
    frames = modimg.fold(3000 * scene_of("texture", random), exposures=[1.03 / 16, 1], black=3)
    found = modimg.recover_frames(frames, exposures=[1 / 16, 1], method="uhdr")
    assert np.array_equal(found.counts, frames[1] + 256.0 * (frames[0] // 16))


def test_a_doubtful_guess_that_the_shortest_frame_wrapped_is_not_acted_on(random):
    scene = np.minimum(random.integers(5000, size=(25, 40)), 4095)
    found = modimg.recover_frames(modimg.fold(scene, exposures=[1 / 16, 1]), exposures=[1 / 16, 1])
    assert np.array_equal(found.counts, scene) and found.status == "approximate"


@pytest.mark.parametrize("times", [[0.01, 0.14, 1], [1 / 12, 1]])
def test_a_flat_field_with_an_undeclared_black_level_keeps_its_exposures(random, times, seed):
    scene = 1800 * scene_of("flat", random)
    frames = modimg.fold(scene, bits=10, exposures=times, black=15, noise=2, electrons=5, seed=seed)
    found = modimg.recover_frames(frames, 1024, exposures=times, reference=scene)
    assert found.exposures == pytest.approx(times, rel=0.1) and found.motion == 0
    assert found.share_right > 0.99 or "--black" in found.message


@pytest.mark.parametrize("error", [0.99, 1.012])
def test_a_flat_field_shows_a_small_error_in_an_exposure(random, error, seed):
    scene = 3000 * scene_of("flat", random)
    frames = modimg.fold(scene, exposures=[error / 16, 1], black=8, electrons=60, seed=seed)
    found = modimg.recover_frames(frames, exposures=[1 / 16, 1], black=8, reference=scene)
    assert found.share_right > 0.999 and found.exposures[0] == pytest.approx(error / 16, rel=0.004)


def test_a_black_level_that_is_slightly_out_is_corrected(random, seed):
    scene = 2500 * scene_of("lamp", random) ** 0.5
    frames = modimg.fold(scene, exposures=[1 / 16, 1], black=12, noise=0.6, seed=seed)
    found = modimg.recover_frames(frames, exposures=[1 / 16, 1], black=10.3)
    assert found.trusted and found.black == pytest.approx(12, abs=0.6)
