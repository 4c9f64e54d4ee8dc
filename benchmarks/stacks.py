"""Stacks from a per-pixel sensor with real noise: verdicts, speed, and what folding buys."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage
from skimage.transform import resize_local_mean

import modimg
from benchmarks import frames
from benchmarks.harness import Inputs, table, timed
from modimg.sensing.mosaic import sampled

SEED, STACKS, SIDE = 9700, 240, 192
ELECTRONS = (0.25, 0.5, 1, 2, 4, 8, 16, 32, 64, 128)
BRACKETS = {"1/16, 1": [1 / 16, 1], "1/64, 1": [1 / 64, 1], "1/64, 1/8, 1": [1 / 64, 1 / 8, 1]}


@dataclass(frozen=True, eq=False)
class Stack:
    frames: list[np.ndarray]
    told: dict  # R, the exposures as stated, the black level and the mosaic
    counts: np.ndarray  # the longest frame before it wrapped, less the black level


def piece(whole: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Through a lens, with a peak of 1. Two in three have their highlights cut off."""
    row, column = random.integers(np.subtract(whole.shape[:2], SIDE) + 1)
    light = whole[row : row + SIDE, column : column + SIDE].clip(0)
    light = light.clip(0, np.quantile(light, random.choice([0.95, 0.99, 1])))
    light = ndimage.gaussian_filter(light, random.uniform(0.3, 1), axes=(0, 1))
    return light / light.max()


def drawn(light: np.ndarray, random: np.random.Generator) -> Stack:
    bits, mosaic = (8, 8, 10)[random.integers(3)], (None, "RGGB")[random.integers(2)]
    R, ratio = 2**bits, float(random.choice([8, 12, 16, 25, 32, 64]))
    has_middle = ratio > 32 or random.random() < 0.3
    stated = [1 / ratio, 1 / round(ratio**0.5), 1] if has_middle else [1 / ratio, 1]
    true = [*(stated[:-1] * random.uniform(0.99, 1.01, len(stated) - 1)), 1]
    electrons, noise = 4 * 16 ** random.random(), random.uniform(0.2, 0.8)
    black = (0, random.integers(2, R // 8), random.uniform(2, R // 8))[random.integers(3)]
    black += random.choice([0, 0.5])  # some converters round to the nearest count
    headroom = R - black - 4 * np.hypot((R / electrons) ** 0.5, noise)
    scene = light * ratio * headroom * random.uniform(0.3, 1) ** 0.5
    scene = random.normal(scene, scene / 100)  # each pixel's own sensitivity
    scene = sampled(scene, mosaic) if mosaic else scene
    read = [
        np.floor(random.normal(random.poisson(scene * t * electrons) / electrons + black, noise))
        for t in true
    ]
    level = max(black - 0.5, 0)
    told = {"R": R, "exposures": stated, "black": level, "mosaic": mosaic}
    return Stack([(each % R).astype(np.uint16) for each in read], told, read[-1] - level)


def rounded(
    stack: list[np.ndarray], R: int, exposures: list[float], black: float, **_
) -> np.ndarray:
    """The baseline: each value goes to the period nearest the frame before it."""
    found = (stack[0] - black + 3) % R - 3
    for frame, ratio in zip(stack[1:], np.divide(exposures[1:], exposures[:-1]), strict=True):
        light = frame - black
        found = light + R * np.rint((ratio * found - light) / R)
    return found


def outcome(stack: Stack, **changes: object) -> dict[str, float]:
    R, found = stack.told["R"], modimg.recover_frames(stack.frames, **stack.told | changes)
    periods = np.abs(np.rint((found.counts - stack.counts) / R))
    wrong, is_far_out = np.mean(periods > 0), periods.max() >= 4
    baseline = np.mean(np.abs(rounded(stack.frames, **stack.told) - stack.counts) > R / 2)
    estimate = 1 - found.estimated_share_right
    return {
        "values wrong, %": 100 * wrong / STACKS,
        "values wrong by plain rounding, %": 100 * baseline / STACKS,
        "worse than plain rounding": wrong > 1.2 * baseline + 0.001,
        "with a value 4 periods out": is_far_out,
        "trusted": found.trusted,
        "misleading": found.trusted and (wrong > 0.01 or is_far_out),
        "right, and not trusted": wrong < 0.001 and not (is_far_out or found.trusted),
        "estimate over 3 times out": not (wrong - 0.003) / 3 < estimate < 3 * wrong + 0.003,
        "motion reported": bool(found.motion),
    }


def run(inputs: Inputs) -> None:
    wholes, random = frames.whole_panoramas(inputs, "HELD_OUT"), np.random.default_rng(SEED)
    told, blind = Counter(), Counter()
    for index in range(STACKS):
        stack = drawn(piece(wholes[index % len(wholes)], random), random)
        for total, changes in ((told, {}), (blind, {"black": None})):
            total.update({name: float(v) for name, v in outcome(stack, **changes).items()})
    rows = ([name, *(f"{round(each[name], 2):g}" for each in (told, blind))] for name in told)
    table("Noisy stacks", [f"of {STACKS} stacks", "black level told", "not told"], rows)


def run_speed(inputs: Inputs) -> None:
    """Each in a process of its own, from frames in memory to counts."""
    wholes = frames.whole_panoramas(inputs, "HELD_OUT")
    tiles = [frames.saturated(wholes[index % len(wholes)], 12_000) for index in range(24)]
    scene = np.vstack([np.hstack(tiles[row : row + 4]) for row in range(0, 24, 4)])[:3000, :4000]
    told = {"exposures": BRACKETS["1/64, 1/8, 1"], "black": 12, "mosaic": "RGGB"}
    np.save(
        path := inputs.scratch / "stack.npy", modimg.fold(scene, electrons=16, noise=0.6, **told)
    )

    def row(label: str, call: str) -> list:
        code = (
            "import time, numpy as np, modimg; from benchmarks.stacks import rounded; "
            f"merge, stack = {call}, list(np.load({str(path)!r})); started = time.perf_counter(); "
            f"merge(stack, 256, **{told | {'black': 12.0}}); print(time.perf_counter() - started)"
        )
        runs = [timed("-c", code + "; time.sleep(0.3)") for _ in range(3)]
        return [label, np.median([float(run.output) for run in runs]), round(runs[0].megabytes)]

    rows = [row("plain rounding", "rounded"), row("`likelihood`", "modimg.recover_frames")]
    header = ["3 raw frames of 12 million values", "seconds", "peak MB", "of plain rounding's time"]
    table("A large stack", header, ([*each, each[1] / rows[0][1]] for each in rows))


def scores_of(
    scenes: list[np.ndarray], times: list[float], electrons: float, first_seed: int = 0
) -> Iterator[float]:
    """Both sensors have 8 bits and read noise of half a count, and the shortest frame just fits."""
    peak = (256 - 8 - 4 * (256 / electrons) ** 0.5) / times[0]
    for converter in ("folding", "saturating"):
        told, scores = {"exposures": times, "black": 4, "converter": converter}, []
        for seed, light in enumerate(scenes, first_seed):
            stack = modimg.fold(peak * light, electrons=electrons, noise=0.5, seed=seed, **told)
            found = modimg.recover_frames(stack, reference=peak * light, **told)
            scores.append(found.tone_mapped_psnr_db)
        yield float(np.mean(scores))


def run_lead(inputs: Inputs) -> None:
    """How far the lead of folding depends on the way that a scene is prepared."""
    wholes, random = frames.whole_panoramas(inputs, "HELD_OUT"), np.random.default_rng(SEED + 2)
    reduced = [resize_local_mean(whole.clip(0), (SIDE, 2 * SIDE)) for whole in wholes]
    kinds = {
        "pieces, blurred as by a lens": [piece(whole, random) for whole in wholes * 2],
        "whole, with the brightest 1% cut off": [x.clip(0, np.quantile(x, 0.99)) for x in reduced],
        "whole, with their lamps": reduced,
    }

    def row(label: str, scenes: list[np.ndarray]) -> list:
        scores = np.array([list(scores_of([x / x.max()], BRACKETS["1/16, 1"], 16)) for x in scenes])
        leads = scores[:, 0] - scores[:, 1]
        return [label, *scores.mean(axis=0), leads.min(), leads.max()]

    header = ["scenes", "folding", "saturating", "least lead", "greatest lead"]
    table("Tone-mapped dB at 1/16 and 1", header, (row(*kind) for kind in kinds.items()))


def run_gain(inputs: Inputs) -> None:
    wholes, random = frames.whole_panoramas(inputs, "HELD_OUT"), np.random.default_rng(SEED + 1)
    scenes = [piece(whole, random) for whole in wholes * 2]
    found = {
        label: np.array([list(scores_of(scenes, times, each)) for each in ELECTRONS])
        for label, times in BRACKETS.items()
    }
    header = ["electrons a count", *(f"{label}: folding, saturating" for label in found)]
    rows = (
        [f"{electrons:g}", *("{:.1f}, {:.1f}".format(*each[index]) for each in found.values())]
        for index, electrons in enumerate(ELECTRONS)
    )
    table("Tone-mapped PSNR, dB", header, rows)
    if inputs.keep:
        figure = Figure((9, 3), layout="constrained")
        panels = figure.subplots(1, len(found), sharey=True)
        for panel, (label, scores) in zip(panels, found.items(), strict=True):
            panel.semilogx(ELECTRONS, scores[:, 0], "o-", label="folding")
            panel.semilogx(ELECTRONS, scores[:, 1], "s--", label="saturating")
            panel.set(title=f"exposures {label}", xlabel="electrons a count")
        panels[0].set_ylabel("tone-mapped PSNR, dB")
        panels[0].legend()
        figure.savefig(inputs.keep / "stacks.png", dpi=90)
