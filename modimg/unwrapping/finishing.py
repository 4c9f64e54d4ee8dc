"""From a method's periods back to counts."""

import numpy as np

from modimg.arrays import Array
from modimg.denoising.choice import BuiltIn, built_in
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
    if counts.ndim == 1 and len(stack) == 1 and stack[0].min() < 0:
        # A signed converter, so a signal about zero.
        counts -= sensor.R * np.rint(counts.mean() / sensor.R)
    is_image = counts.ndim > 1 and not request.volume
    denoiser = None
    if request.denoiser and is_image and sensor.noise > LEAST_NOISE * sensor.step:
        denoiser = built_in(request.denoiser, counts.size, calls=1)
        _denoise(counts, sensor, request.mosaic, denoiser)
    is_light = (len(stack) > 1 and method != "matched") or (request.denoiser and method == "photo")
    if is_light and stack[0].min() >= 0:
        np.maximum(counts, 0, out=counts)
    return counts, denoiser.name if denoiser else None


def _denoise(counts: Array, sensor: Sensor, mosaic: str | None, denoiser: BuiltIn) -> None:
    """In place. Rounding down took half a count from noisy light, on average."""
    clean = denoised(stacked_planes(counts, mosaic), sensor.noise_variance**0.5, denoiser)
    for plane, part in zip(planes_of(counts, mosaic), clean, strict=True):
        plane[: part.shape[0], : part.shape[1]] = part + sensor.step / 2
