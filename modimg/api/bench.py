"""A simulated bench: any matrix, any converter, and `solve`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from modimg.api.measured import solve
from modimg.api.solution import Solution
from modimg.arrays import Array, channels_of
from modimg.compressive.cameras.saturating import best_gain, quality_db
from modimg.compressive.measured import matrix
from modimg.compressive.rounds import round_ends
from modimg.errors import InputError, collected_notices
from modimg.sensing.sensor import Sensor
from modimg.sensing.settings import Settings


@dataclass(frozen=True, eq=False)
class Bench:
    A: Any  # checked, as `matrix.checked` returns it, or a stack of patterns
    shape: tuple[int, ...] | None
    order: str = "C"

    def light_from(self, scene: Array) -> Array:
        """A row of readouts for each channel of a picture, or one for a vector."""
        operator, scales = matrix.normalised(self.A, self.shape, self.order)
        planes: Iterable[Array] = channels_of(scene) if len(self.shape or ()) == 2 else [scene]
        return np.array([operator.forward(plane.ravel() / scales) for plane in planes])

    def solved(
        self, scene: Array, light: Array, deviation: float, settings: Settings, **options: Any
    ) -> Solution:
        """R and the noise are in units of `deviation`. The options are those of `solve`."""
        converter, bits = settings.converter_in_effect(), settings.bits
        sensor = Sensor.with_bits(
            settings.R * deviation, settings.noise * deviation, bits, converter
        )
        signal = sensor.exposed_to(light, settings.seed, 0)
        told = {key: options.pop(key) for key in ("s", "wavelet", "noise") if key in options}
        decode: Callable[..., Solution] = partial(
            solve, self.A, R=sensor.R, bits=bits, shape=self.shape, order=self.order, **told
        )
        if converter == "adaptive":
            options |= _adapted(decode, sensor, signal)
        elif converter == "saturating":  # it is spared the level that is common to all readouts
            signal = signal - signal.mean(axis=1, keepdims=True)
            decode = partial(decode, converter=converter)
            options["gains"] = _best_range(decode, sensor, signal, scene)
        return decode(_codes(sensor, options.get("gains"), signal), **options)


def _best_range(
    decode: Callable[..., Solution], sensor: Sensor, signal: Array, scene: Array
) -> Array:
    def quality_at(gain: float) -> float:
        gains = np.full(signal.shape[1], gain)
        with collected_notices():
            found = decode(_codes(sensor, gains, signal), gains=gains)
        answer = found.x if found.image is None else found.image
        return quality_db(scene, answer.reshape(scene.shape), found.status)

    return np.full(signal.shape[1], best_gain(sensor, signal, quality_at))


def deviation_of(light: Array) -> float:
    deviation = float(np.sqrt(light.var(axis=1).mean()))
    if deviation <= 1e-12 * abs(light.mean()):
        raise InputError("the readouts of this picture are all the same, so they set no R")
    return deviation


def _codes(sensor: Sensor, gains: Array | None, signal: Array) -> Array:
    y = replace(sensor, gains=gains).converted(signal)
    return np.floor(y / sensor.step + 0.25) if sensor.step else y


def _adapted(decode: Callable[..., Solution], sensor: Sensor, signal: Array) -> dict[str, Any]:
    """The gains of all rounds, and the result of the last but one."""
    m, found = signal.shape[1], None
    gains = np.ones(m)
    for end in round_ends(m)[:-1]:
        y = np.where(np.arange(m) < end, _codes(sensor, gains, signal), np.nan)
        with collected_notices():
            found = decode(y, gains=gains, start=found)
        gains[end:] = found.next_gain
    return {"gains": gains, "start": found}
