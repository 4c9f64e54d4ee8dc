"""From an exposed scene to a capture, under any of the converters."""

from dataclasses import replace

import numpy as np

from modimg import defaults, metrics
from modimg.arrays import Array
from modimg.compressive.cameras.adaptive import adaptive_gains
from modimg.compressive.cameras.saturating import saturating_gains
from modimg.compressive.setup import Setup, setup_of
from modimg.errors import notify
from modimg.sensing.capture import Capture, sensor_of
from modimg.sensing.operators import OPERATORS, OperatorCache
from modimg.sensing.scene import coefficients_of, image_of
from modimg.sensing.settings import Settings
from modimg.sensing.simulation import Exposure, expose
from modimg.threads import reproducible

RUINED_DB = 25.0  # tone-mapped; below this, the shadows are visibly in blocks


@reproducible()
def photograph(
    image: object, settings: Settings, operators: OperatorCache
) -> tuple[Capture, Array, list[tuple[Array, Array]]]:
    """The capture, the picture as prepared, and the places and values of the terms kept."""
    exposure = expose(image, settings, operators)
    capture = exposure.capture if exposure.capture.converter == "folding" else _with_gains(exposure)
    _note_if_ruined(exposure)
    return capture, exposure.original, exposure.sensed


def _note_if_ruined(exposure: Exposure) -> None:
    """The largest terms of a scene of high dynamic range all go to its highlights."""
    original, capture, basis = exposure.original, exposure.capture, exposure.camera.basis
    if capture.s is None or not defaults.has_high_range(metrics.peak_over_median(original)):
        return
    kept = (basis.synthesise(np.bincount(*each, basis.size)) for each in exposure.sensed)
    scene = image_of(kept, capture.shape, OPERATORS[capture.sensing].by_axes)
    if (score := metrics.tone_scores(original, scene)["tone_mapped_psnr_db"]) < RUINED_DB:
        notify(
            f"sparsifying leaves this scene of high dynamic range at {score:.0f} dB once it is "
            "tone-mapped; --preset hdr leaves it whole"
        )


def _with_gains(exposure: Exposure) -> Capture:
    capture, camera, signal = exposure.capture, exposure.camera, exposure.signal
    setup, on_axes = setup_of(capture, camera), OPERATORS[capture.sensing].by_axes
    scene = coefficients_of(exposure.original, camera.basis, capture.s, on_axes)
    rows = []
    for channel, (row, terms) in enumerate(zip(camera.rows(signal), scene, strict=True)):
        alone = replace(setup, A=setup.operator_of(channel), others=(), exposure=None)
        rows.append(gains_for(alone, row, terms * capture.gain[channel], capture.seed))
    gains = np.concatenate(rows).reshape(signal.shape)
    readouts = replace(sensor_of(capture), gains=gains).converted(signal)
    return replace(capture, readouts=readouts, readout_gains=gains)


def gains_for(setup: Setup, signal: Array, truth: Array, seed: int) -> Array:
    """One channel's gains. `signal` is its readouts with their noise, before the gain."""
    if setup.sensor.saturates:
        return saturating_gains(setup, signal, truth)
    return adaptive_gains(setup, signal, seed)
