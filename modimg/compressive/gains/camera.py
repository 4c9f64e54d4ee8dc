"""Simulated cameras that set their own gains: one that adapts, and one that saturates."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from modimg.arrays import Array, energy
from modimg.compressive.amp.method import Run
from modimg.compressive.amp.starting_points import starts
from modimg.compressive.gains.track import round_ends, safe_gain
from modimg.compressive.preparation import posed
from modimg.compressive.problem import Problem, unreported
from modimg.compressive.setup import Setup, setup_of
from modimg.compressive.verdict.with_gains import rows_to_hold_out
from modimg.sensing.capture import Capture
from modimg.sensing.multiscale import MultiscaleOperator
from modimg.sensing.operators import Camera
from modimg.sensing.sensor import Sensor, order_taken
from modimg.sensing.wavelets import on_pixels

STEPS, SPARSE_STEPS = 2, 4  # of message passing after each round; a denoiser's are dearer
NARROWING, MOST_NARROWINGS = 1.6, 12  # of a saturating converter's range, from one try to the next
PATIENCE = 1.5  # tries beyond the best, as the error is uneven from one to the next
HOPELESS = 4  # times the least error


def choose_gains(capture: Capture, camera: Camera, signal: Array) -> list[Array]:
    setup = setup_of(capture, camera)
    return [gains_for(setup, row, at, capture.seed) for at, row in enumerate(camera.rows(signal))]


def gains_for(setup: Setup, signal: Array, channel: int, seed: int) -> Array:
    """`signal` is the readouts with their noise, before the gain."""
    setup = replace(setup, A=setup.operator_of(channel), others=(), gain=None)
    if not setup.sensor.saturates:
        return _adaptive_gains(setup, signal, seed)
    if setup.traits.banded:  # the coarse band has no readout to spare for clipping
        assert setup.basis is not None
        A = on_pixels(setup.A, setup.basis)
        assert isinstance(A, MultiscaleOperator)
        bands = np.split(signal, A.ends)
        return np.concatenate([np.full(z.size, least_error_gain(setup.sensor, z)) for z in bands])

    def error_at(gain: float) -> float:
        problem, unit = _posed(setup, signal, np.full(signal.size, gain))
        run = Run(problem, next(starts(problem)), unreported, signal.size)
        run.passing.run(run.prior)
        return energy(signal - unit * run.passing.p)

    return np.full(signal.size, best_gain(setup.sensor, signal, error_at))


def _posed(setup: Setup, signal: Array, gains: Array) -> tuple[Problem, float]:
    """Readouts that are NaN have yet to be taken."""
    y = replace(setup.sensor, gains=gains).converted(signal)
    given = posed(replace(setup, readout_gains=[gains]), y, 0, None)
    denoiser = None if setup.sparse or setup.basis is None else given.problem.built_in
    return replace(given.problem, denoiser=denoiser), given.readout_unit


def _adaptive_gains(setup: Setup, signal: Array, seed: int) -> Array:
    """Each gain follows from the readouts before it, and from nothing else of `signal`."""
    sensor, m = setup.sensor, signal.size
    order, ends = order_taken(m, seed), round_ends(m)
    shown = ~rows_to_hold_out(m)  # the decoder will have to do without the others too
    gains, is_taken, run = np.ones(m), np.zeros(m, bool), None
    for end, next_end in itertools.pairwise(ends):
        is_taken[order[:end]] = True
        problem, unit = _posed(setup, np.where(is_taken & shown, signal, np.nan), gains)
        if run is None:
            run = Run(problem, next(starts(problem)), unreported, m)
        else:
            run.go_on_with(problem)
        run.passing.run(run.prior, STEPS if problem.denoiser else SPARSE_STEPS)
        track = run.track()
        assert track is not None
        deviation = track.deviation * unit
        gains[order[end:next_end]] = safe_gain(deviation, sensor.R, sensor.step, gains[order[:end]])
        run = run if math.isfinite(deviation) else None
    return gains


def least_error_gain(sensor: Sensor, signal: Array) -> float:
    """The gain at which a saturating converter's rounding and clipping together are least."""
    widest = sensor.R / 2 / (1.001 * float(np.abs(signal).max()) or 1)

    def error_at(gain: float) -> float:
        y = replace(sensor, gains=np.array(gain)).converted(signal)
        return energy((y - sensor.R / 2) / gain - signal)

    return float(min(widest * 2 ** (np.arange(40) / 8), key=error_at)) if sensor.step else widest


def best_gain(sensor: Sensor, signal: Array, error_at: Callable[[float], float]) -> float:
    """A decoder that can predict the readouts does better still if more of them are clipped."""
    gain = least_error_gain(sensor, signal)
    if not sensor.step or not signal.any():
        return gain
    errors = {gain: error_at(gain)}
    for tried in gain * NARROWING ** np.arange(1, MOST_NARROWINGS):
        errors[tried] = error_at(tried)
        gain = min(errors, key=errors.__getitem__)
        if tried > gain * NARROWING**PATIENCE or errors[tried] > HOPELESS * errors[gain]:
            break
    # The outermost codes have no upper bound, and one lamp may put all its readouts in them.
    inside = (sensor.R / 2 - min(1.5 * sensor.step, sensor.R / 4)) / float(np.abs(signal).max())
    return inside if NARROWING**2 * error_at(inside) < errors[gain] else float(gain)
