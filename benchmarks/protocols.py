"""The search for the settings of the per-pixel baselines, under the protocols of their papers."""

from unittest import mock

import numpy as np
from scipy.ndimage import gaussian_filter
from skimage.transform import resize_local_mean

import modimg
from benchmarks import frames
from benchmarks.harness import Inputs, table
from modimg.unwrapping.surfaces import published

SHAPE = 96, 192
# The scene's bits, the percentile at its top count, and the noise.
CONDITIONS = ((12, 99, 0), (10, 99, 10), (10, 99, 20), (10, 99, 40), (10, 99, 80))
CANDIDATES = {
    "spud": {"THRESHOLD": (0.5, 1, 1.5, 2, 2.5, 3, 4, 6)},
    "pnp": {
        "PENALTY": (0.01, 0.1, 0.3, 1, 3, 10, 30),
        "STRENGTH": (0.5, 1, 1.5, 2, 3),
        "LEAST_STRENGTH": (0.001, 0.005, 0.02, 0.05, 0.1),
        "ITERATIONS": (1, 2, 5, 10, 20),
    },
}


def _mean_psnr(scenes: list[np.ndarray], method: str, settings: dict[str, float]) -> float:
    scores = []
    with mock.patch.multiple(published, **settings):
        for seed, scene in enumerate(scenes):
            for scene_bits, white, noise in CONDITIONS:
                told = {"scene_bits": scene_bits, "white": white, "noise": noise}
                frame = modimg.fold(scene, seed=seed, **told)
                found = modimg.recover_frames(frame, method=method, reference=scene, **told)
                # A wrong period for the whole frame is a matter of luck, and would swamp the rest.
                error = np.var(found.counts - found.reference, axis=(0, 1)).mean()
                scores.append(10 * np.log10(found.peak**2 / (error + 1 / 12)))
    return float(np.mean(scores))


def run_settings(inputs: Inputs) -> None:
    """One setting at a time from the shipped ones, on panoramas that no table scores."""
    wholes = frames.whole_panoramas(inputs, "VALIDATION")
    scenes = [resize_local_mean(whole.clip(0), SHAPE) for whole in wholes]
    # Where steps of over half a period abound, no setting helps. So some scenes are smooth.
    scenes += [gaussian_filter(x.clip(0, np.quantile(x, 0.95)), 4, axes=(0, 1)) for x in scenes]

    def rows(method: str) -> list[list]:
        best, found = {name: getattr(published, name) for name in CANDIDATES[method]}, []
        for name, values in CANDIDATES[method].items():
            scores = {each: _mean_psnr(scenes, method, best | {name: each}) for each in values}
            best[name] = max(scores, key=scores.get)
            tried = "; ".join(f"{value:g}: {score:.2f}" for value, score in scores.items())
            found.append([method, name, f"{best[name]:g}", tried])
        return found

    header = ["method", "setting", "best", "PSNR at each value, dB"]
    table("Settings of the baselines", header, (row for each in CANDIDATES for row in rows(each)))
