"""Signals, phase maps, the matched filter and spikes."""

import time

import numpy as np
from scipy.ndimage import gaussian_filter
from skimage.restoration import unwrap_phase

import modimg
from benchmarks.harness import Inputs, table

TAU = 2 * np.pi
CONVERTER_R = 2074
EXPOSURES = [0.5, 0.571, 0.693, 0.787, 0.912, 1]


def _share_right(found: np.ndarray, truth: np.ndarray, R: float) -> float:
    """Up to a whole number of periods."""
    periods = np.ma.compressed(np.rint((found - truth) / R))
    return float(np.mean(periods == np.median(periods)))


def _tones(random: np.random.Generator, count: int, top: float, amplitude: float) -> np.ndarray:
    waves = np.sin(np.outer(np.arange(count), top * random.random(4)) + TAU * random.random(4)).sum(
        1
    )
    return waves * amplitude / np.abs(waves).max()


def _signals(inputs: Inputs):
    random = np.random.default_rng(500)

    def row(label: str, records: list[tuple[np.ndarray, np.ndarray]], R: float) -> list:
        started = time.perf_counter()
        results = [modimg.recover_frames(y, R) for y, _ in records]
        seconds = (time.perf_counter() - started) / len(records)
        shares = [
            _share_right(r.counts, truth, R) for r, (_, truth) in zip(results, records, strict=True)
        ]
        misled = sum(r.trusted and share < 0.995 for r, share in zip(results, shares, strict=True))
        return [
            label,
            len(records),
            f"{np.mean(shares):.1%}",
            sum(r.trusted for r in results),
            misled,
            f"{seconds:.2f}",
        ]

    modimg.unwrap(random.random(50), 1)  # compiles once
    for name in ("slow", "fast") if inputs.converter else ():
        stored = np.load(inputs.converter)
        records = list(zip(stored[name], stored[f"{name}_fitted"], strict=True))
        yield row(f"real converter, `{name}`", records, CONVERTER_R)
    for count in (60, 600):
        truths = [_tones(random, count, 0.5 / np.e, 50) for _ in range(200)]
        yield row(f"{count} clean samples, 50 periods high", [(x % 1, x) for x in truths], 1)
    long = _tones(random, 10**6, 0.08, 8)
    yield row("a million clean samples", [(long % 1, long)], 1)
    noisy = np.where(
        random.random(long.size) < 0.01,
        random.random(long.size),
        long + random.normal(0, 0.03, long.size),
    )
    yield row("the same, with noise of 0.03 R and 1% glitches", [(noisy % 1, long)], 1)


def _maps(noise: float) -> list:
    shares, seconds = np.zeros((2, 10)), np.zeros(2)
    for seed in range(10):
        random = np.random.default_rng(500 + seed)
        hills, blobs = (gaussian_filter(random.normal(size=(256, 256)), width) for width in (24, 6))
        truth = hills * 1.5 / np.abs(np.gradient(hills)).max() + random.normal(
            0, noise, hills.shape
        )
        folded = np.ma.array((truth + np.pi) % TAU - np.pi, mask=blobs > np.quantile(blobs, 0.85))
        for index, unwrap in enumerate(
            (lambda a: modimg.unwrap(a, TAU), lambda a: unwrap_phase(a, rng=0))
        ):
            started = time.perf_counter()
            shares[index, seed] = _share_right(unwrap(folded), truth, TAU)
            seconds[index] += (time.perf_counter() - started) / 10
    return [
        noise,
        *(f"{share:.2%}" for share in shares.mean(axis=1)),
        int(np.sum(shares[0] < shares[1])),
        *(f"{s:.2f}" for s in seconds),
    ]


def _other_methods():
    random = np.random.default_rng(500)
    scene = random.integers(0, 4096, (512, 512))
    frames = modimg.fold(scene, exposures=EXPOSURES, noise=1)
    found = modimg.unwrap(frames, exposures=EXPOSURES, ceiling=4095)
    yield [
        "`matched`: a random 12-bit scene, six 8-bit frames, noise 1",
        f"{np.mean(np.abs(found - scene) <= 8):.3%} within 8 counts",
    ]

    A, x = random.normal(size=(400, 1000)), np.zeros(1000)
    x[random.choice(1000, 20, replace=False)] = random.normal(size=20) / 20**0.5
    coarse = np.rint(np.outer(EXPOSURES, A @ x) % 1 * 8) % 8 / 8
    z = modimg.unwrap(coarse, 1, exposures=EXPOSURES, ceiling=4)
    snr = modimg.solve(A, z, 100, reference=x).snr_db
    yield [
        "`matched`, then `solve`: 20 terms, 400 readouts of 3 bits at six gains, R=1",
        f"{snr:.1f} dB",
    ]

    errors, exact = [], 0
    for _ in range(100):
        positions, heights = np.sort(random.random(4)), random.uniform(0.5, 2, 4)
        angles = TAU * np.subtract.outer(np.arange(1200) / 1200, positions)
        y = sum(np.cos(k * angles) for k in range(-10, 11)) @ heights
        spikes = modimg.find_spikes(y % 1, 1, count=4, harmonics=10)
        exact += spikes.status == "exact"
        errors.append(np.abs([spikes.positions - positions, spikes.heights - heights]).max())
    yield [
        "`find_spikes`: four spikes, H=10, N=1200, R=1",
        f"{exact} of 100 exact; worst error {max(errors):.0e}",
    ]


def run(inputs: Inputs) -> None:
    header = [
        "records",
        "count",
        "in the right period",
        "trusted",
        "trusted, and wrong",
        "seconds each",
    ]
    table("Signals", header, _signals(inputs))
    header = [
        "noise, radians",
        "right: modimg",
        "scikit-image",
        "maps where modimg is behind",
        "seconds: modimg",
        "scikit-image",
    ]
    table("Phase maps", header, map(_maps, (0.0, 0.4, 0.7, 1.0)))
    table("Other methods", ["problem", "result"], _other_methods())
