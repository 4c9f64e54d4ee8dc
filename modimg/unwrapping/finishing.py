"""From a method's periods back to counts."""

import numpy as np

from modimg.arrays import Array
from modimg.denoising.choice import Denoiser, built_in
from modimg.denoising.own import in_image_units
from modimg.sensing.sensor import Sensor
from modimg.threads import CACHE_BLOCK, map_blocks
from modimg.unwrapping.answer import Answer, planes_of, stacked_planes
from modimg.unwrapping.noise import denoised
from modimg.unwrapping.preparation import Prepared
from modimg.unwrapping.request import Request

LEAST_NOISE = 0.3  # of a count: the rounding itself is as large


def counts_of(
    stack: list[Array],
    frames: Prepared,
    answer: Answer,
    method: str,
    sensor: Sensor,
    request: Request,
) -> tuple[Array, str | None]:
    """At the exposure of the longest frame; and the denoiser that ran.

    `sensor` is as fitted, in counts.
    """
    R, longest = request.R, [frames.shortest.values, *frames.longer][-1]
    counts = np.empty(longest.shape)

    def fill(rows: slice) -> None:
        """From the frame as it was read, which the methods' float32 would round."""
        read, wraps = stack[-1][rows].astype(np.float64), answer.wraps[rows]
        periods = np.rint(longest[rows] - (read - (request.black or 0)) / R)
        counts[rows] = (
            read - sensor.offset + R * (periods + (np.rint(wraps) if answer.whole else wraps))
        )

    map_blocks(fill, len(counts), 1 + CACHE_BLOCK * len(counts) // counts.size)
    if answer.is_ours and counts.ndim == 1 and len(stack) == 1 and stack[0].min() < 0:
        # A signed converter, so a signal about zero.
        counts -= sensor.R * np.rint(counts.mean() / sensor.R)
    denoiser, is_image = answer.denoiser, counts.ndim > 1 and not request.volume
    if answer.is_denoised:
        counts += sensor.step / 2 * (sensor.noise > LEAST_NOISE * sensor.step)
    elif request.denoiser and is_image and sensor.noise > LEAST_NOISE * sensor.step:
        denoiser = _denoise(counts, sensor, request.mosaic, request.denoiser)
    is_stack = len(stack) > 1 and method != "matched"
    is_light = is_stack or (request.denoiser and method == "photo")
    if answer.is_ours and is_light and stack[0].min() >= 0:
        np.maximum(counts, 0, out=counts)
    return counts, denoiser


def _denoise(counts: Array, sensor: Sensor, mosaic: str | None, asked: Denoiser | str) -> str:
    """In place, and returns the denoiser's name. Rounding down took half a count, on average."""
    sigma, planes = sensor.noise_variance**0.5, stacked_planes(counts, mosaic)
    if not callable(asked):
        denoiser = built_in(asked, counts.size, calls=1)
        name, clean = denoiser.name, denoised(planes, sigma, denoiser)
    elif mosaic is None:
        name, clean = "custom", stacked_planes(in_image_units(asked, 1)(counts, sigma), None)
    else:
        name, clean = "custom", np.stack([in_image_units(asked, 1)(each, sigma) for each in planes])
    for plane, part in zip(planes_of(counts, mosaic), clean, strict=True):
        plane[: part.shape[0], : part.shape[1]] = part + sensor.step / 2
    return name
