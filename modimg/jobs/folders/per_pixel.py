"""A batch's two tasks for the per-pixel camera: fold a scene, and unwrap a frame or a stack."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from modimg import checks
from modimg.api.per_pixel import recover_frames
from modimg.api.requests import dark_frame
from modimg.api.unwrapped import look_of
from modimg.arrays import Array
from modimg.denoising.own import check_denoiser
from modimg.errors import InputError
from modimg.io.counts import encode_counts, read_counts
from modimg.jobs.folders.items import OUTPUT_KEYS, Done, Item, Options, check_only
from modimg.jobs.folders.stacks import FOLDED
from modimg.metrics import SCORE_KEYS, TONE_KEYS
from modimg.report import thumbnails
from modimg.sensing.frames import checked_exposures
from modimg.sensing.mosaic import ORDERS
from modimg.sensing.per_pixel import CONVERTERS, Camera, fold
from modimg.sensing.scene_counts import Scaling
from modimg.unwrapping.answer import Tuning
from modimg.unwrapping.one_frame import ONE_FRAME
from modimg.unwrapping.request import check_method
from modimg.unwrapping.stacks.merge import SEVERAL_FRAMES

UNWRAP_KEYS = (
    *("trusted", "estimated_share_right", "method", "R", "noise", "black", "mosaic"),
    *(*OUTPUT_KEYS, "saturation", "motion", "electrons"),
)
REFERENCE_KEYS = (*SCORE_KEYS, *TONE_KEYS, "share_right")
UNWRAP_OPTIONS = (
    *("R", "noise", "denoise", "denoiser", "black", "mosaic", "saturation", "smoothing", "power"),
    *("exposures", "ceiling", "converter", "reference", "scene_bits", "white"),
)
FOLD_DEFAULTS = {
    "bits": 8,
    "noise": 0.0,
    "black": 0.0,
    "mosaic": None,
    "seed": 0,
    "electrons": None,
    "converter": "folding",
}
FOLD_KEYS = ("R", "scene_bits", "white", *FOLD_DEFAULTS, *OUTPUT_KEYS)
EXACT_ENDINGS = (".png", ".tif", ".tiff", ".npy")


@dataclass(frozen=True, eq=False)
class DarkFrame:
    """It prints as its checksum, so that a batch knows when it has changed."""

    counts: Array

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self.counts, dtype)

    def __repr__(self) -> str:
        return f"dark frame {self.counts.shape} {hashlib.sha256(self.counts.tobytes()).hexdigest()}"


def _of_either_task(options: Options) -> Options:
    given = {name: value for name, value in sorted(options.items()) if value is not None}
    Scaling(given.get("scene_bits"), given.get("white", 100))
    checks.one_of("converter", given.get("converter", "folding"), CONVERTERS)
    if "exposures" in given:
        given["exposures"] = checked_exposures(given["exposures"])
    if np.ndim(black := dark_frame(given.get("black", 0))):
        return given | {"black": DarkFrame(checks.real_array("the dark frame", black))}
    checks.non_negative("black", black)
    return given


def unwrap_options(options: Options) -> Options:
    check_only(options, UNWRAP_OPTIONS, "unwrap")
    given = _of_either_task(options)
    check_method(method := given["method"])
    is_stack = len(given.get("exposures", ())) > 1
    if isinstance(method, str) and method in (ONE_FRAME if is_stack else SEVERAL_FRAMES):
        needs = "takes one frame" if is_stack else "needs several frames, and --exposures"
        raise InputError(f"method {method!r} {needs}")
    if "scene_bits" in given and "reference" not in given:
        raise InputError("with --task unwrap, --scene-bits rescales the --reference")
    check_denoiser(given.get("denoiser", "auto"))
    Tuning(**{name: given[name] for name in ("smoothing", "power", "ceiling") if name in given})
    checks.one_of("mosaic", str(given.get("mosaic", ORDERS[0])).upper(), ORDERS)
    for name in ("R", "saturation"):
        checks.positive(name, given.get(name, 1))
    checks.non_negative("noise", given.get("noise", 0))
    # Each item has a reference of its own, so where they lie is no part of the recipe.
    return given | ({"reference": True} if "reference" in given else {})


def fold_options(options: Options) -> Options:
    if options["method"] != "auto":
        raise InputError("--method does not apply to --task fold")
    check_only(options, (*FOLD_DEFAULTS, "scene_bits", "white", "exposures"), "fold")
    given: Options = FOLD_DEFAULTS | _of_either_task(options | {"method": None})
    Camera(**{name: given[name] for name in FOLD_DEFAULTS})
    return given


def unwrapped(item: Item, ending: str | None, options: Options) -> Done:
    is_one_file = len(item.sources) == 1 < len(options.get("exposures", ()))
    frames = [read_counts(path, stack=is_one_file) for path in item.sources]
    if frames[0].ndim < 2:
        raise InputError(f"{item.name} holds a 1-D signal, not an image")
    reference = None if item.reference is None else read_counts(item.reference)
    told: Options = options | {"reference": reference}
    result = recover_frames(frames, **told)
    output = f"{item.name}_unwrapped{ending or '.tif'}"
    pictures = thumbnails.of_unwrapping(
        result.frames[-1], result.R, result.counts, result.confidence, look_of(result)
    )
    files = {output: encode_counts(Path(output), result.counts)}
    return Done(result.to_dict(), files, pictures, result.plot)


def folded(item: Item, ending: str | None, options: Options) -> Done:
    scene, times = read_counts(item.sources[0]), options.get("exposures", [1.0])
    if scene.ndim < 2:
        raise InputError(f"{item.name} holds a 1-D signal, not an image")
    frames, R = fold(scene, **options | {"exposures": times}), 2 ** options["bits"]
    numbers = [f"_{index}" for index in range(len(times))] if len(times) > 1 else [""]
    names = [f"{item.name}{FOLDED}{number}{ending or '.png'}" for number in numbers]
    files = {
        name: encode_counts(Path(name), each) for name, each in zip(names, frames, strict=True)
    }
    facts = options | {"status": "exact", "message": "", "R": R}
    if isinstance(options["black"], DarkFrame):
        facts["black"] = float(np.mean(options["black"].counts))
    return Done(facts, files, thumbnails.of_folding(scene, frames[int(np.argmax(times))], R))
