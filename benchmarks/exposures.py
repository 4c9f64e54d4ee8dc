"""Two exposures of a still scene, under a sensor's faults."""

import numpy as np

import modimg
from benchmarks import frames
from benchmarks.harness import Inputs, table


def run(inputs: Inputs) -> None:
    wholes, times = frames.whole_panoramas(inputs, "HELD_OUT"), [1 / 32, 1]
    scenes = [frames.saturated(whole[128:384, 384:640], 4095) for whole in wholes]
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
