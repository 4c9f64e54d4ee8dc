"""How often a single-pixel bench is decoded well, and how often its verdict misleads."""

import runpy
from collections import Counter
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

import modimg
from benchmarks import benches
from benchmarks.harness import Inputs, span, table
from benchmarks.scenes import scene

SEEDS = range(9000, 9003)  # the methods were developed on others
COLUMNS = ("problems", "accepted", "misleading", "good", "misleading, told", "good, told")


def _snr(found: np.ndarray | float, truth: np.ndarray) -> float:
    return float(10 * np.log10(np.sum(truth**2) / (np.sum((found - truth) ** 2) + 1e-30)))


def _linear_snr(A: np.ndarray, z: np.ndarray, truth: np.ndarray) -> float:
    """Of a Wiener estimate that is given the readouts unfolded, and the noise that suits it."""
    places = np.argwhere(np.ones(truth.shape))
    across = (10 + np.exp(cdist(places, places) / -10)) @ A.T
    gains, axes = np.linalg.eigh(A @ across)
    noises = z.var() / truth.var() * 10.0 ** np.arange(-5, 1)
    return max(_snr(across @ (axes @ (z @ axes / (gains + v))), truth.ravel()) for v in noises)


def _outcome(found: modimg.Solution, truth: np.ndarray, mark: float) -> list[str]:
    if found.status == "failed":
        return []
    # A brightness that is declared a guess is not scored.
    lift = 0 if found.brightness_known else truth.mean() - found.image.mean()
    snr = _snr(found.image + lift, truth)
    if snr < _snr(truth.mean(), truth) + 1 or (found.estimated_snr_db or -99) > snr + 6:
        return ["accepted", "misleading"]
    return ["accepted", "good"] if snr > mark - 1.5 else ["accepted"]


def run(inputs: Inputs) -> None:
    source = vars(benches) | {"problem": partial(benches.problem, photos=inputs.photos)}
    source = source if inputs.benches is None else runpy.run_path(str(inputs.benches))

    def counted(kind: str, fault: str, seed: int) -> list[str]:
        A, z, R, truth = source["problem"](kind, fault, seed)
        solve, mark = (
            partial(modimg.solve, A, z % R, R, shape=truth.shape),
            min(_linear_snr(A, z, truth), 35),
        )
        told = solve(mean=truth.mean() * (1.01 if seed % 2 else 0.99))
        names = [f"{name}, told" for name in _outcome(told, truth, mark)]
        return ["problems", *_outcome(solve(), truth, mark), *names]

    def rows():
        total = Counter()
        for kind in source["KINDS"]:
            cases = (counted(kind, fault, seed) for fault in source["FAULTS"] for seed in SEEDS)
            counts = Counter(name for names in cases for name in names)
            total += counts
            yield [kind, *(counts[name] for name in COLUMNS)]
        yield ["all", *(total[name] for name in COLUMNS)]

    table("Single-pixel benches", ["patterns", *COLUMNS], rows())


def run_lamp(inputs: Inputs) -> None:
    def solved(seed: int, fault: str) -> modimg.Solution:
        random = np.random.default_rng(seed)
        picture, A = scene(inputs.photos, 64, random), random.integers(0, 2, (1200, 64 * 64))
        z, time = A @ picture.ravel(), np.arange(1200)
        warming = np.exp(-time / random.uniform(300, 3000))
        lamp = {
            "none": 0,
            "2% drift": 0.02 * (warming - warming.mean()) / np.ptp(warming),
            "1% flicker": 0.01 * np.sin(random.uniform(0.1, 3) * time + random.uniform(0, 7)),
        }[fault]
        R = 4 * z.std()
        return modimg.solve(A, z * (1 + lamp) % R, R, shape=picture.shape, reference=picture)

    def rows():
        clean = None
        for fault in ("none", "2% drift", "1% flicker"):
            found = [solved(seed, fault) for seed in range(9000, 9006)]
            clean = clean or found
            yield [
                fault,
                sum(each.status == "approximate" for each in found),
                span(a.psnr_db - b.psnr_db for a, b in zip(found, clean, strict=True)),
                span(100 * each.fitted_drift for each in found),
                span(100 * each.fitted_flicker for each in found),
            ]

    header = ["fault", "accepted, of 6", "change, dB", "drift found, %", "flicker found, %"]
    table("An unsteady lamp", header, rows())
