"""From a method's periods back to counts."""

import numpy as np

from modimg.arrays import Array
from modimg.denoising.choice import Denoiser, built_in
from modimg.denoising.own import in_image_units
from modimg.sensing.sensor import Sensor
from modimg.threads import CACHE_BLOCK, map_blocks, reproducible
from modimg.unwrapping.answer import Answer, planes_of, stacked_planes
from modimg.unwrapping.noise import denoised
from modimg.unwrapping.preparation import Prepared

LEAST_NOISE = 0.3  # of a count: the rounding itself is as large


def sensor_of(prepared: Prepared, answer: Answer) -> Sensor:
    """As it was declared or fitted, in counts."""
    request, frame = prepared.request, prepared.shortest
    R, fitted = request.R, answer.fitted or Sensor(1, frame.noise)
    noise = R * fitted.noise if request.noise is None else request.noise
    black = round((request.black or 0.0) + R * fitted.offset, 9)
    electrons = fitted.electrons and fitted.electrons / R
    return Sensor(R * fitted.R, noise, R * frame.step, black, electrons)


@reproducible()
def counts_of(prepared: Prepared, answer: Answer) -> tuple[Array, str | None]:
    """The counts at exposure 1, in the shape of a frame; and the denoiser that ran."""
    request, sensor = prepared.request, sensor_of(prepared, answer)
    counts, denoiser = _at_longest_exposure(prepared, answer, sensor)
    if request.black_offsets is not None:
        counts -= np.squeeze(request.black_offsets - np.rint(request.black_offsets))
    counts /= request.times[-1]
    if request.dark_current is not None:  # until here it passed for light
        not_black = ((request.black or 0) - sensor.offset) / request.times[-1]
        counts -= np.squeeze(request.dark_current) + not_black
    return counts.reshape(request.stack[0].shape), denoiser


def rounded_away(prepared: Prepared, answer: Answer, denoiser: str | None) -> float:
    """What the counts lack on average, as the sensor rounds down."""
    request = prepared.request
    # The mean of a dark frame was rounded down alike, and a denoiser puts the half count back.
    if request.dark_current is not None or request.is_dark_frame or denoiser or answer.is_denoised:
        return 0.0
    return request.R * prepared.shortest.step / 2 / (prepared.longest_of_clip or request.times[-1])


def _at_longest_exposure(
    prepared: Prepared, answer: Answer, sensor: Sensor
) -> tuple[Array, str | None]:
    request, stack, method = prepared.request, prepared.counts, answer.method
    R, longest = request.R, [prepared.shortest.values, *prepared.longer][-1]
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
