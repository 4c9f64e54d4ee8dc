"""A simulated camera that raises its gain as it learns to predict its readouts."""

import itertools
import math
from dataclasses import replace

import numpy as np

from modimg.arrays import Array
from modimg.compressive.amp.method import Run
from modimg.compressive.amp.starting_points import starts
from modimg.compressive.preparation import posed
from modimg.compressive.problem import Problem, unreported
from modimg.compressive.rounds import round_ends, safe_gain
from modimg.compressive.setup import Setup
from modimg.compressive.verdict.with_gains import rows_to_hold_out
from modimg.sensing.sensor import order_taken

STEPS, SPARSE_STEPS = 2, 4  # of message passing after each round; a denoiser's are dearer


def _posed(setup: Setup, signal: Array, gains: Array) -> tuple[Problem, float]:
    """Readouts that are NaN have yet to be taken."""
    y = replace(setup.sensor, gains=gains).converted(signal)
    given = posed(replace(setup, readout_gains=[gains]), y, 0, None)
    denoiser = None if setup.sparse or setup.basis is None else given.problem.built_in
    return replace(given.problem, denoiser=denoiser), given.readout_unit


def adaptive_gains(setup: Setup, signal: Array, seed: int) -> Array:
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
