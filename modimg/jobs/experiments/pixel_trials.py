"""One trial of the per-pixel camera: fold a scene, unwrap it, and score the result."""

from typing import Any

import numpy as np

from modimg.api.per_pixel import recover_frames
from modimg.api.unwrapped import as_light
from modimg.arrays import Array
from modimg.hdr_scores import hdr_scores
from modimg.jobs.experiments.outcomes import Outcome, outcome_of, thumbnail_of
from modimg.jobs.experiments.points import Point, Scene
from modimg.sensing.mosaic import interpolated
from modimg.sensing.per_pixel import fold
from modimg.sensing.scene_counts import Scaling

LEVELS_TO_AN_OCTAVE = 2  # of the light, at each of which the noise is measured
DIMMEST = 1.0  # counts


def pixel_trial(point: Point, scene: Scene, number: int) -> Outcome:
    """Each method is told what the sensor's data sheet would say, and sees the same frames."""
    settings, picture = point.settings, scene.picture
    assert picture is not None
    shared = ("scene_bits", "white", "noise", "mosaic", "converter")
    told: dict[str, Any] = {name: getattr(settings, name) for name in shared}
    told |= {"exposures": settings.times, "black": settings.black_level}
    frames = fold(
        picture,
        bits=settings.bits,
        electrons=settings.electrons,
        seed=settings.seed + number,
        **told,
    )
    if settings.electrons and len(frames) == 1:  # one frame's noise is not told apart by kind
        told["noise"] = None
    found = recover_frames(
        list(frames),
        2**settings.bits,
        method=point.method,
        denoise=settings.denoise,
        denoiser=point.denoiser or "auto",
        reference=picture,
        **told,
    )
    assert found.snr_db is not None
    light, result = as_light(found)
    outcome = outcome_of(found, 10 ** (-found.snr_db / 20), found.seconds)
    outcome |= {key: getattr(found, key) for key in ("trusted", "estimated_share_right")}
    outcome |= hdr_scores(light, result) | {"share_right": found.share_right}
    outcome["levels"] = _by_level(light, result)
    if number == 0:
        white = Scaling(settings.scene_bits, settings.white).white_level(picture, str(scene.name))
        in_colour = result if settings.mosaic is None else interpolated(result, settings.mosaic)
        in_units = in_colour.reshape(picture.shape) * (white / (2**settings.scene_bits - 1))
        outcome["thumbnail"] = thumbnail_of(in_units, picture)
    return outcome


def _by_level(light: Array, result: Array) -> list[list[float]]:
    """For each level of light: its number, its count of values, their light and squared error."""
    is_lit = light >= DIMMEST
    light, errors = light[is_lit], (result - light)[is_lit]
    levels = (LEVELS_TO_AN_OCTAVE * np.log2(light / DIMMEST)).astype(int)
    sums = [np.bincount(levels, weights) for weights in (None, light, errors**2)]
    return [
        [level, *map(float, each)] for level, each in enumerate(zip(*sums, strict=True)) if each[0]
    ]
