"""From an exposed scene to a capture, under any of the converters."""

from dataclasses import replace

import numpy as np

from modimg.arrays import Array
from modimg.compressive.cameras.adaptive import adaptive_gains
from modimg.compressive.cameras.saturating import saturating_gains
from modimg.compressive.setup import Setup, setup_of
from modimg.sensing.capture import Capture, sensor_of
from modimg.sensing.operators import OPERATORS, OperatorCache
from modimg.sensing.scene import coefficients_of
from modimg.sensing.settings import Settings
from modimg.sensing.simulation import Exposure, expose
from modimg.threads import reproducible


@reproducible()
def photograph(
    image: object, settings: Settings, operators: OperatorCache
) -> tuple[Capture, Array, list[tuple[Array, Array]]]:
    """The capture, the picture as prepared, and the places and values of the terms kept."""
    exposure = expose(image, settings, operators)
    capture = exposure.capture if exposure.capture.converter == "folding" else _with_gains(exposure)
    return capture, exposure.original, exposure.sensed


def _with_gains(exposure: Exposure) -> Capture:
    capture, camera, signal = exposure.capture, exposure.camera, exposure.signal
    setup, on_axes = setup_of(capture, camera), OPERATORS[capture.sensing].colour
    scene = coefficients_of(exposure.original, camera.basis, capture.s, on_axes)
    rows = []
    for channel, (row, terms) in enumerate(zip(camera.rows(signal), scene, strict=True)):
        alone = replace(setup, A=setup.operator_of(channel), others=(), gain=None)
        rows.append(gains_for(alone, row, terms * capture.gain[channel], capture.seed))
    gains = np.concatenate(rows).reshape(signal.shape)
    readouts = replace(sensor_of(capture), gains=gains).converted(signal)
    return replace(capture, readouts=readouts, readout_gains=gains)


def gains_for(setup: Setup, signal: Array, truth: Array, seed: int) -> Array:
    """One channel's gains. `signal` is its readouts with their noise, before the gain."""
    if setup.sensor.saturates:
        return saturating_gains(setup, signal, truth)
    return adaptive_gains(setup, signal, seed)
