"""PSNR over seeds, and how few readouts and how small an R still recover."""

import bisect
import itertools
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

import modimg
from benchmarks.harness import Inputs, span, table

SEEDS = range(5)
LIMIT_TRIALS, LIMIT_FAILURES = 10, 1
SIDE, TERMS, LIMIT_READOUTS = 64, 200, 1500  # a search at the paper's size takes hours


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
    """Through `solve`, which is told the matrix, R and s, and nothing of the scene's size."""

    def is_exact(scene: np.ndarray, seed: int, m: float, R: float) -> bool:
        A = np.random.default_rng(seed).standard_normal((round(m), scene.size))
        period = R * np.linalg.norm(scene)
        y = A @ scene.ravel() % period
        found = modimg.solve(
            A, y, period, shape=scene.shape, s=TERMS, method="amp", reference=scene
        )
        return found.status == "exact" and found.snr_db > 80

    def least(succeeds: Callable[[int, float], bool], low: float, high: float, step: float) -> str:
        """By bisection between two values, of which the higher must succeed."""

        def is_enough(steps: int) -> bool:
            failures = (seed for seed in range(LIMIT_TRIALS) if not succeeds(seed, steps * step))
            return len(list(itertools.islice(failures, LIMIT_FAILURES + 1))) <= LIMIT_FAILURES

        candidates = range(round(low / step), round(high / step) + 1)
        at = bisect.bisect_left(candidates, True, key=is_enough)
        return f"{candidates[at] * step:g}" if at < len(candidates) else f"over {high:g}"

    def row(path: Path) -> list:
        scene = modimg.reconstruct(modimg.read_image(path), size=SIDE, s=TERMS).scene
        return [
            path.name,
            f"{scene.std() / np.sqrt(np.mean(scene**2)):.2f}",
            least(lambda seed, m: is_exact(scene, seed, m, 4), 350, 700, 25),
            least(lambda seed, R: is_exact(scene, seed, LIMIT_READOUTS, R), 0.45, 1.15, 0.05),
        ]

    header = ["picture", "contrast", "least m, at R=4", f"least R, at m={LIMIT_READOUTS}"]
    table("Limits", header, map(row, dict.fromkeys([inputs.picture, modimg.sample_path("camera")])))
