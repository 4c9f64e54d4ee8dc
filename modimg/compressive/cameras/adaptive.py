"""A simulated camera that raises its gain as it learns to predict its readouts."""

import itertools
import math
from dataclasses import replace

import numpy as np

from modimg import defaults
from modimg.arrays import Array
from modimg.compressive.amp.method import Run
from modimg.compressive.amp.starting_points import starts
from modimg.compressive.preparation import posed
from modimg.compressive.problem import unreported
from modimg.compressive.rounds import round_ends, safe_gain
from modimg.compressive.setup import Setup
from modimg.compressive.verdict.held_out import rows_to_hold_out
from modimg.sensing.sensor import order_taken, wrap

STEPS, SPARSE_STEPS = 2, 4  # of message passing after each round; a denoiser's are dearer
MANY_READOUTS = 50_000  # with more, one step to a round predicts nearly as well


def adaptive_gains(setup: Setup, signal: Array, seed: int) -> Array:
    """Each gain follows from the readouts before it, and from nothing else of `signal`."""
    sensor, m = setup.sensor, signal.size
    # The problem's unit must not depend on readouts that have yet to be taken.
    given = posed(setup, np.full(m, sensor.R / defaults.R), 0, None)
    is_photograph = setup.basis is not None and not setup.sparse
    problem = replace(given.problem, is_photograph=is_photograph, only_predicts=True)
    unit = given.readout_unit
    usable = ~rows_to_hold_out(problem)  # the decoder will have to do without the others too
    steps = SPARSE_STEPS if not is_photograph else STEPS if m < MANY_READOUTS else 1
    order, gains, run = order_taken(m, seed), np.ones(m), None

    for end, next_end in itertools.pairwise(round_ends(m)):
        shown = usable & np.isin(np.arange(m), order[:end])
        y = wrap(replace(sensor, gains=gains).converted(signal), sensor.R) * shown
        problem = replace(problem, y=y / (unit * gains), gains=gains.copy())
        if run is None:
            run = Run(problem, shown, next(starts(problem.rows(shown))), unreported)
        else:
            run.go_on_with(problem, shown)
        run.step.run(run.prior, steps)
        deviation = run.deviation() * unit
        gains[order[end:next_end]] = safe_gain(deviation, sensor.R, sensor.step, gains[order[:end]])
        if math.isinf(
            deviation
        ):  # the readouts cannot be predicted, so the next round starts afresh
            run = None
    return gains
