"""The per-pixel camera on HDR scenes, beside scikit-image's unwrap_phase."""

import time

import numpy as np
from skimage import data
from skimage.restoration import unwrap_phase

import modimg
from benchmarks.harness import Inputs, table
from modimg.unwrapping.surfaces.offset import darkest_unwrapped

R, PEAK, EXPOSURES = 256, 1023, [1 / 32, 1]


def _scikit_image(frame: np.ndarray) -> np.ndarray:
    """Channel by channel, with the offset fixed as our own classical methods fix it."""
    planes = [
        darkest_unwrapped(unwrap_phase(2 * np.pi * plane - np.pi, rng=0) / (2 * np.pi) + 0.5, plane)
        for plane in np.moveaxis(np.atleast_3d(frame) / R, -1, 0)
    ]
    return R * np.stack(planes, axis=-1).reshape(frame.shape)


def _one_frame(scene: np.ndarray) -> list[float]:
    frame = modimg.fold(scene)
    started = time.perf_counter()
    default = modimg.unwrap(frame)
    seconds = time.perf_counter() - started
    classics = [modimg.unwrap(frame, method=method) for method in ("least-squares", "puma")]
    results = [frame, _scikit_image(frame), *classics, default]
    return [*(psnr_db(scene.astype(float), result, PEAK) for result in results), seconds]


def _two_frames(scene: np.ndarray) -> list[str]:
    shares = []
    for noise, method, within in ((0, "auto", 0), (0.5, "uhdr", 3), (0.5, "uhdr-robust", 3)):
        frames = modimg.fold(scene, exposures=EXPOSURES, noise=noise)
        error = np.abs(modimg.unwrap(frames, exposures=EXPOSURES, method=method) - scene)
        shares.append(f"{np.mean(error <= within):.3%}")
    return shares


def run(inputs: Inputs) -> None:
    if inputs.hdr is None:  # a stand-in that the network was not trained on
        scenes = {
            "motorcycle": np.rint((data.stereo_motorcycle()[0] / 255) ** 2.2 * 4095).astype(int)
        }
    else:
        scenes = {path.stem: modimg.read_counts(path) for path in sorted(inputs.hdr.glob("*.png"))}
    scores = {name: _one_frame(scene >> 2) for name, scene in scenes.items()}
    scores["mean"] = np.mean(list(scores.values()), axis=0).tolist()
    table(
        "One frame",
        [
            "scene",
            "left folded",
            "scikit-image",
            "`least-squares`",
            "`puma`",
            "`photo`",
            "its seconds",
        ],
        ([name, *row] for name, row in scores.items()),
    )
    table(
        "Two frames",
        ["scene", "no noise: exact", "noise, `uhdr`: within 3", "noise, `uhdr-robust`: within 3"],
        ([name, *_two_frames(scene)] for name, scene in scenes.items()),
    )
