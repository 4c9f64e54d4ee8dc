"""The saturating converter, with the range that gives it its best chance.

It is the rival in every claim for folding, so its gain is chosen with the scene in view. The
decoder that then runs is told only the gain.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from modimg import metrics
from modimg.arrays import Array, energy
from modimg.compressive.decode import decode
from modimg.compressive.setup import Setup
from modimg.errors import collected_notices
from modimg.sensing.multiscale import MultiscaleOperator
from modimg.sensing.sensor import Sensor
from modimg.sensing.wavelets import on_pixels

GAIN_RATIO = 1.6  # from one trial to the next; the best gain is then within about 0.5 dB of one
MOST_TRIALS = 12
CLEARLY_WORSE_DB = 1.5  # beyond the decoder's own unevenness, so that the search can stop
UNEVENNESS_DB = 0.25  # by which two decodes of nearly the same readouts differ


def saturating_gains(setup: Setup, signal: Array, truth: Array) -> Array:
    """One gain for all readouts, or for each band of `multiscale` patterns.

    `signal` is the readouts with their noise, before the gain. `truth` is the x that gave them.
    """
    sensor, basis = setup.sensor, setup.basis
    if setup.traits.banded:  # the coarse band has no readout to spare for clipping
        assert basis is not None
        A = on_pixels(setup.A, basis)
        assert isinstance(A, MultiscaleOperator)
        bands = np.split(signal, A.ends)
        return np.concatenate([np.full(z.size, least_error_gain(sensor, z)) for z in bands])
    scene = truth if basis is None else basis.synthesise(truth)

    def quality_at(gain: float) -> float:
        gains = np.full(signal.size, gain)
        y = replace(sensor, gains=gains).converted(signal)
        with collected_notices():
            found = decode(replace(setup, readout_gains=[gains]), [y], "auto")
        return quality_db(scene, next(found.channels()), found.worst.status)

    return np.full(signal.size, best_gain(sensor, signal, quality_at))


def quality_db(scene: Array, found: Array, status: str) -> float:
    """The mean of the plain and the tone-mapped score. A failure is below any other result."""
    if status == "failed":
        return -math.inf
    scores = metrics.scores(scene, found, float(np.abs(scene).max()) or 1.0)
    plain, tone_mapped = scores["psnr_db"], scores["tone_mapped_psnr_db"]
    return float(plain if tone_mapped is None else (plain + tone_mapped) / 2)


def least_error_gain(sensor: Sensor, signal: Array) -> float:
    """The gain at which the converter's rounding and clipping together are least."""
    widest = sensor.R / 2 / (1.001 * float(np.abs(signal).max()) or 1)

    def error_at(gain: float) -> float:
        y = replace(sensor, gains=np.array(gain)).converted(signal)
        return energy((y - sensor.R / 2) / gain - signal)

    return float(min(widest * 2 ** (np.arange(40) / 8), key=error_at)) if sensor.step else widest


def best_gain(sensor: Sensor, signal: Array, quality_at: Callable[[float], float]) -> float:
    """Search for the gain at which `quality_at`, in dB, is highest.

    A decoder that can predict the readouts does better if more of them are clipped than
    `least_error_gain` allows. So the search climbs from there, in both directions.
    """
    first = least_error_gain(sensor, signal)
    if not sensor.step or not signal.any():
        return first

    qualities = {0: quality_at(first)}
    for trial in range(1, MOST_TRIALS):
        qualities[trial] = quality_at(first * GAIN_RATIO**trial)
        best = max(qualities, key=qualities.__getitem__)
        if trial >= best + 2 or qualities[trial] < qualities[best] - CLEARLY_WORSE_DB:
            break
    while best == min(qualities) and best > -MOST_TRIALS:
        qualities[best - 1] = quality_at(first * GAIN_RATIO ** (best - 1))
        best = max(qualities, key=qualities.__getitem__)
    gain, quality = first * GAIN_RATIO**best, qualities[best]

    # Between the trials, so that a small change in the readouts makes a small change in the gain.
    below, above = (qualities.get(best + side, -math.inf) for side in (-1, 1))
    curvature = 2 * quality - below - above
    if 0 < curvature < math.inf:
        peak = gain * GAIN_RATIO ** ((above - below) / (2 * curvature))
        at_peak = quality_at(peak)
        if at_peak > quality - UNEVENNESS_DB:
            gain, quality = peak, max(quality, at_peak)

    if best <= 0:
        # The outermost codes have no upper bound, and one highlight may put all its readouts there.
        inner_codes = sensor.R / 2 - min(1.5 * sensor.step, sensor.R / 4)
        none_outermost = inner_codes / float(np.abs(signal).max())
        if quality_at(none_outermost) > quality:
            return none_outermost
    return float(gain)
