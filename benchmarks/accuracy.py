"""PSNR over seeds, and how few readouts and how small an R still recover."""

import itertools
from collections import Counter

import numpy as np

import modimg
from benchmarks.harness import Inputs, span, table

SEEDS = range(5)
LIMIT_TRIALS, LIMIT_SUCCESSES = 10, 9


def _row(label: str, image: np.ndarray, seeds: range = SEEDS, **options: object) -> list:
    results = [modimg.reconstruct(image, seed=seed, **options) for seed in seeds]
    statuses = Counter(result.status for result in results)
    misses = [abs(r.estimated_psnr_db - r.psnr_db) for r in results if r.status == "approximate"]
    return [
        label,
        results[0].method,
        ", ".join(f"{count} {status}" for status, count in statuses.items()),
        span(result.psnr_db for result in results),
        max(misses, default=""),
    ]


def run(inputs: Inputs) -> None:
    picture = modimg.read_image(inputs.picture)
    header = ["setting", "method", "status", "PSNR, dB", "worst miss of the estimate, dB"]
    sparse = [{"m": m, "R": R} for m, R in itertools.product((6000, 4000), (4, 4.25, 4.5))]
    sparse += [{"m": 2600, "R": 4, "method": "amp"}, {"m": 4000, "R": 1}]
    sparse += [
        {"noise": 0.01},
        {"noise": 0.01, "method": "moram"},
        {"bits": 8},
        {"bits": 8, "R": 1.5},
    ]

    def label(options: dict) -> str:
        return ", ".join(f"{key}={value}" for key, value in options.items() if key != "method")

    def sparse_rows():
        for options in sparse:
            yield _row(label(options), picture, s=800, **options)
        # A converter that spans the signal has a range so wide that nothing folds.
        widest = max(_range_of_readouts(picture, seed) for seed in SEEDS)
        yield _row(f"bits=8, unfolded (R={widest:.1f})", picture, s=800, bits=8, R=widest)

    table("Sparsified scenes", header, sparse_rows())


def _range_of_readouts(picture: np.ndarray, seed: int) -> float:
    wide = 100.0
    readouts = modimg.simulate(picture, s=800, R=wide, seed=seed).readouts
    return float(np.ptp((readouts + wide / 2) % wide))


def run_limits(inputs: Inputs) -> None:
    def least(image: np.ndarray, name: str, steps: list, **fixed: object) -> object:
        """Down the steps until one fails too often."""
        reached = "none"
        for value in steps:
            failures = 0
            for seed in range(LIMIT_TRIALS):
                result = modimg.reconstruct(image, s=800, seed=seed, **{name: value}, **fixed)
                failures += result.status != "exact"
                if failures > LIMIT_TRIALS - LIMIT_SUCCESSES:
                    return reached
            reached = str(value)
        return f"{reached} or less"

    def rows():
        # Each search starts from its own step, to spare the runs that are known to be easy.
        for path, ms, Rs in (
            (inputs.picture, [2000, 1900, 1800], [0.6, 0.55, 0.5]),
            (modimg.sample_path("camera"), [1700, 1600, 1500], [0.9, 0.8, 0.75]),
        ):
            image = modimg.read_image(path)
            yield [
                path.name,
                f"{image.std() / np.sqrt(np.mean(image**2)):.2f}",
                least(image, "m", ms, R=4, method="amp"),
                least(image, "R", Rs, m=4000),
            ]

    table(
        "Limits of `amp`", ["picture", "contrast", "least m, at R=4", "least R, at m=4000"], rows()
    )
