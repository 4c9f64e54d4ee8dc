"""Stacks about which all that the user says is true, beside a method of three lines."""

from collections import Counter

import numpy as np
from skimage.transform import resize_local_mean

import modimg
from benchmarks import frames
from benchmarks.harness import Inputs, table

SEED, STACKS, SHAPE = 73100, 240, (112, 144)


def drawn_light(whole: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """With a peak of 1: a whole panorama, the same with its highlights cut off, or a flat field."""
    light = resize_local_mean(whole.clip(0).mean(axis=2), SHAPE)
    light = (
        light,
        light.clip(0, np.quantile(light, random.uniform(0.9, 0.995))),
        random.normal(1, random.uniform(0.001, 0.01), SHAPE),
    )[random.integers(3)]
    return light / light.max()


def outcome(light: np.ndarray, random: np.random.Generator) -> dict[str, bool]:
    R, is_noisy = 2 ** int(random.integers(8, 11)), random.random() < 0.6
    ratio = int(random.integers(6, 33)) if is_noisy else R // 2 ** int(random.integers(5))
    electrons, noise = 8 * 8 ** random.random(), is_noisy * random.uniform(0.3, 1.2)
    black = float(random.integers(6, 24))
    has_dark_frame = is_noisy and random.random() < 0.5
    current = has_dark_frame * random.uniform(0, 8) * random.gamma(random.uniform(1, 2), 1, SHAPE)
    room = R - 1 - black - is_noisy * 4 * (R / electrons + noise**2) ** 0.5 - current.max() / ratio
    light = light * ratio * room * random.uniform(0.3, 1)

    def read(charge: np.ndarray) -> np.ndarray:
        charge = random.poisson(charge * electrons) / electrons if is_noisy else charge
        return np.floor(random.normal(charge + black, noise))

    short, long, dark = map(read, ((light + current) / ratio, light + current, current))
    stack, truth = [(each % R).astype(np.uint16) for each in (short, long)], long - black - current
    found = modimg.recover_frames(
        stack, R, exposures=[1 / ratio, 1], black=dark % R if has_dark_frame else black
    )
    predicted, folded = ratio * (stack[0] - black + 0.5) - 0.5, stack[1] - black
    plain = folded + R * np.rint((predicted - folded) / R) - current
    wrong, floor = (np.mean(np.abs(each - truth) > R / 2) for each in (found.counts, plain))
    return {
        "worse than plain rounding": wrong > 1.2 * floor + 0.001,
        "misleading": found.trusted and wrong > 0.01,
        "right, but failed": wrong < 0.005 and found.status == "failed",
        "estimate 0.1 out": abs(found.estimated_share_right - (1 - wrong)) > 0.1,
        "an exposure changed by 2%": abs(found.exposures[0] * ratio - 1) > 0.02,
        "motion reported": bool(found.motion),
    }


def run(inputs: Inputs) -> None:
    wholes, random = frames.whole_panoramas(inputs, "HELD_OUT"), np.random.default_rng(SEED)
    total = Counter()
    for index in range(STACKS):
        found = outcome(drawn_light(wholes[index % len(wholes)], random), random)
        total.update({name: int(holds) for name, holds in found.items()})
    table("Stacks that are as declared", ["outcome", f"of {STACKS}"], map(list, total.items()))
