"""From `modimg patterns` through a simulated bench to `modimg recover`, all by files."""

from itertools import product
from pathlib import Path

import numpy as np
from PIL import Image

import modimg
from benchmarks.harness import Inputs, Timed, command, span, table
from benchmarks.scenes import scene
from benchmarks.speed import baseline_seconds

SEEDS = range(9400, 9412)  # the patterns were designed on other photographs


def _recovered(
    folder: Path, matrix: Path, light: np.ndarray, picture: np.ndarray, seed: int, denoiser: str
) -> Timed:
    """By a bench with an offset, noise of 1% of a deviation, 8 bits, and R of four deviations."""
    random = np.random.default_rng(seed)
    codes = 64 * (light / light.std() + random.normal(0, 0.01, light.size)) + random.uniform(0, 256)
    np.savetxt(folder / "readouts.csv", np.rint(codes) % 256, "%d")
    np.save(folder / "truth.npy", picture)
    flags = [
        "--matrix",
        matrix,
        "--R",
        4 * light.std(),
        "--bits",
        8,
        "--shape",
        "x".join(map(str, picture.shape)),
    ]
    flags += ["--reference", folder / "truth.npy", "-o", folder / "x.npy", "--denoiser", denoiser]
    return command("recover", folder / "readouts.csv", *flags, expect=(0, 3))


def _light(patterns: np.ndarray, picture: np.ndarray) -> np.ndarray:
    return np.array([pattern.ravel() @ picture.ravel() for pattern in patterns])


def run_quality(inputs: Inputs) -> None:
    folder = inputs.scratch

    def rows(side: int, m: int):
        ours, theirs = folder / f"bench{side}", folder / "random.npy"
        command("patterns", "--shape", f"{side}x{side}", "--m", m, "-o", ours)
        shown = np.array([np.asarray(Image.open(path)) > 0 for path in sorted(ours.iterdir())])
        coins = np.random.default_rng(m).integers(0, 2, shown.shape, np.uint8)
        np.save(theirs, coins)
        kinds = ("random", theirs, coins), ("ours", ours, shown)
        for denoiser, (label, matrix, patterns) in product(("auto", "wiener"), kinds):
            facts, brightness = [], []
            for seed in SEEDS:
                picture = scene(inputs.photos, side, np.random.default_rng(seed))
                facts.append(
                    _recovered(
                        folder, matrix, _light(patterns, picture), picture, seed, denoiser
                    ).facts
                )
                found = np.load(folder / "x.npy")
                brightness.append(100 * abs(found.mean() / picture.mean() - 1))
                if inputs.keep:
                    modimg.write_image(
                        inputs.keep / f"{side}_{seed}_{label}_{denoiser}.png",
                        np.hstack([picture, found]),
                    )
            yield [
                f"{side}x{side}, m={m}",
                f"`{denoiser}`",
                label,
                sum(each["status"] == "approximate" for each in facts),
                f"{np.mean([each['psnr_db'] for each in facts]):.2f}",
                max(brightness),
                span((each["estimated_psnr_db"] or np.nan) - each["psnr_db"] for each in facts),
            ]

    header = [
        "size",
        "denoiser",
        "patterns",
        f"`approximate`, of {len(SEEDS)}",
        "mean PSNR, dB",
        "worst brightness, %",
        "miss of the estimate, dB",
    ]
    table("A round trip", header, (row for size in ((64, 600), (128, 2400)) for row in rows(*size)))


def run_speed(inputs: Inputs) -> None:
    folder, random = inputs.scratch, np.random.default_rng(SEEDS[0])
    matrix = folder / "A.npy"

    baseline = baseline_seconds(inputs.picture)

    def sized(side: int, m: int, kind: str) -> list:
        picture = scene(inputs.photos, side, random)
        is_ours = kind == "ours"
        A = (
            modimg.patterns((side, side), m)
            if is_ours
            else random.integers(0, 2, (m, side, side), np.uint8)
        )
        np.save(matrix, A)
        ran = _recovered(folder, matrix, _light(A, picture), picture, 0, "auto")
        ratio = f"{ran.seconds / baseline:.2f}"
        return [
            f"{side}x{side}, m={m}",
            kind,
            ran.facts["status"],
            ran.seconds,
            ratio,
            round(ran.megabytes),
        ]

    header = ["size", "patterns", "status", "seconds", "of the baseline's", "peak MB"]
    sizes = ((64, 1600), (128, 4000), (256, 6554))
    table(
        "One's own matrix",
        header,
        (sized(*size, kind) for size in sizes for kind in ("random", "ours")),
    )
