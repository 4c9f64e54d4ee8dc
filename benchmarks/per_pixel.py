"""The per-pixel camera on HDR scenes on which nothing was trained."""

from pathlib import Path

import numpy as np
from skimage import data, transform

import modimg
from benchmarks.harness import RELEASE, Inputs, command, table, timed
from modimg.denoising.choice import WIENER
from modimg.unwrapping.noise import denoised
from training.panoramas import HELD_OUT

R, PEAK, MU, BEST = 256, 1023, 5000, 50
NOISES = (0, 5, 25)
NOISE_NAMES = [f"noise {noise}" for noise in NOISES]
RELEASED_UNWRAP = """
import sys, warnings, numpy as np, modimg
warnings.simplefilter("ignore")
np.save(sys.argv[1], [modimg.unwrap(frame) for frame in np.load(sys.argv[1])])
"""


def _panoramas(folder: Path | None) -> list[np.ndarray]:
    if folder is None:  # a stand-in that the network was not trained on
        return [transform.resize(data.stereo_motorcycle()[0], (512, 1024)) ** 2.2]
    return [modimg.read_image(folder / f"{name}_1k.hdr") for name in HELD_OUT]


def _counts(light: np.ndarray, peak: int = PEAK) -> np.ndarray:
    return np.rint(np.minimum(light / np.quantile(light, 0.99), 1) * peak)


def _scenes(inputs: Inputs, peak: int = PEAK, lefts: tuple[int, ...] = (384,)) -> list[np.ndarray]:
    panoramas = _panoramas(inputs.panoramas)
    return [_counts(p[128:384, left : left + 256], peak) for p in panoramas for left in lefts]


def _psnr(results: list[np.ndarray], scenes: list[np.ndarray]) -> str:
    """The means, linear and after the mu-law curve."""
    curves = (lambda x: x / PEAK, lambda x: np.log1p(MU * np.clip(x / PEAK, 0, 1)) / np.log1p(MU))
    errors = [
        [np.mean((f(a) - f(b)) ** 2) for a, b in zip(results, scenes, strict=True)] for f in curves
    ]
    means = np.minimum(-10 * np.log10(np.array(errors) + 1e-12), BEST).mean(axis=1)
    return f"{means[0]:.1f} / {means[1]:.1f}"


def run_one_frame(inputs: Inputs) -> None:
    found = _accuracy(inputs, "middle", _scenes(inputs))
    _confidence(inputs, found)
    for index, result in enumerate(found[0] + found[-1] if inputs.keep else ()):
        result.plot().savefig(inputs.keep / f"frame_{index}.png")
    _accuracy(inputs, "sides", _scenes(inputs, lefts=(64, 704)))


def _accuracy(inputs: Inputs, crops: str, scenes: list[np.ndarray]) -> list[list[modimg.Unwrapped]]:
    frames = [[modimg.fold(scene, noise=noise) for scene in scenes] for noise in NOISES]
    found = [
        [
            modimg.recover_frames(f, denoise=noise > 0, reference=s)
            for f, s in zip(row, scenes, strict=True)
        ]
        for noise, row in zip(NOISES, frames, strict=True)
    ]

    def released(row: list[np.ndarray]) -> np.ndarray:
        np.save(path := inputs.scratch / "frames.npy", row)
        timed("-c", RELEASED_UNWRAP, path, cwd=inputs.released())
        return np.load(path)

    def told(frame: np.ndarray, scene: np.ndarray, noise: float) -> np.ndarray:
        planes = np.moveaxis(frame + R * np.rint((scene - frame) / R), -1, 0)
        return np.moveaxis(denoised(planes, noise, WIENER) + 0.5, 0, -1).clip(0) if noise else scene

    results = {
        "left folded": frames,
        RELEASE: map(released, frames),
        "`photo`; with noise, `--denoise`": [[result.counts for result in row] for row in found],
        "told the true wraps, then denoised": [
            [told(f, s, noise) for f, s in zip(row, scenes, strict=True)]
            for noise, row in zip(NOISES, frames, strict=True)
        ],
    }
    header = ["PSNR, linear / mu-law, dB", *NOISE_NAMES]
    table(
        f"One frame, {crops}",
        header,
        ([name, *(_psnr(row, scenes) for row in rows)] for name, rows in results.items()),
    )
    return found


def _confidence(inputs: Inputs, found: list[list[modimg.Unwrapped]]) -> None:
    def calibration(label: str, row: list[modimg.Unwrapped]) -> list:
        sure = np.concatenate([result.confidence.ravel() >= 0.9 for result in row])
        right = np.concatenate([np.abs(r.counts - r.reference).ravel() < R / 2 for r in row])
        miss = np.mean([abs(result.estimated_share_right - result.share_right) for result in row])
        return [
            label,
            *(f"{share:.1%}" for share in (right.mean(), sure.mean(), right[sure].mean())),
            f"{miss:.3f}",
        ]

    mosaics = [
        modimg.recover_frames(modimg.fold(s, mosaic="RGGB"), mosaic="RGGB", reference=s)
        for s in _scenes(inputs)
    ]
    deep = [modimg.recover_frames(modimg.fold(s), reference=s) for s in _scenes(inputs, 4095)]
    rows = [*zip(NOISE_NAMES, found, strict=True), ("RGGB mosaic", mosaics), ("16 periods", deep)]
    header = [
        "frames",
        "in the right period",
        "confidence 0.9 or more",
        "of those, right",
        "mean miss of the estimate",
    ]
    table("Confidence", header, (calibration(*row) for row in rows))


def run_exposures(inputs: Inputs) -> None:
    scenes, times = _scenes(inputs, 4095), [1 / 32, 1]
    faults = {
        "none": ({}, {}),
        "black level 12, not declared": ({"black": 12}, {}),
        "black level 12, with `--black`": ({"black": 12}, {"black": 12}),
        "short exposure 2% longer than stated": ({"exposures": [1.02 / 32, 1]}, {}),
        "short exposure of 1/8, which wraps": (
            {"exposures": [1 / 8, 1]},
            {"exposures": [1 / 8, 1]},
        ),
    }

    def row(label: str, sensor: dict, stated: dict) -> list:
        results = [
            modimg.recover_frames(
                modimg.fold(scene, **{"exposures": times, "noise": noise} | sensor),
                **{"exposures": times} | stated,
                reference=scene,
            )
            for scene in scenes
            for noise in (0, 0.5)
        ]
        right = [result.share_right >= 0.995 for result in results]
        trusted = [result.trusted for result in results]
        return [
            label,
            len(results),
            sum(right),
            sum(trusted),
            int(np.sum(np.greater(trusted, right))),
        ]

    header = ["fault", "runs", "99.5% right", "trusted", "trusted, and less right"]
    table("Two frames", header, (row(label, *options) for label, options in faults.items()))


def run_speed(inputs: Inputs) -> None:
    panoramas = [_counts(panorama) for panorama in _panoramas(inputs.panoramas)]

    def unwrapped(down: int, across: int, **options: object) -> object:
        tiles = [panoramas[index % len(panoramas)] for index in range(down * across)]
        scene = np.vstack([np.hstack(tiles[row * across :][:across]) for row in range(down)])
        modimg.write_counts(inputs.scratch / "frame.png", modimg.fold(scene))
        return command(
            "unwrap", inputs.scratch / "frame.png", "-o", inputs.scratch / "out.tif", **options
        )

    def rows():
        before = unwrapped(2, 2, cwd=inputs.released())
        runs = (
            (f"{RELEASE}, 2.1", 2.1, before),
            ("2.1", 2.1, unwrapped(2, 2, repeats=3)),
            ("12.6", 12.6, unwrapped(6, 4)),
        )
        for label, megapixels, ran in runs:
            faster = before.seconds / 2.1 / (ran.seconds / megapixels)
            yield [label, ran.seconds, f"{faster:.1f}x", round(ran.megabytes)]

    table("Large frames", ["megapixels", "seconds", "faster, for each pixel", "peak MB"], rows())
