"""What one round of readouts hands on to the next."""

import math
from dataclasses import dataclass, replace

import numpy as np

from modimg.arrays import Array

# The period, in deviations of a prediction. One readout in 170 then falls in another period, and
# is put right once later readouts have made the error smaller.
MARGIN = 5.5
STEPS_TO_AN_OCTAVE = 4  # gains are rounded down to these, so that few need a level of their own
STEPS_SPANNED = 3  # of the finest readouts so far, by the next period
RETREAT = 0.5  # of the lowest gain so far, if nothing could be unfolded
FINEST = 3e-6  # of the first period; float32 predicts no more closely
FIRST_ROUND = 64  # the fewest readouts whose spread shows
ROUNDS = 32


@dataclass(frozen=True, eq=False)
class Track:
    x: Array  # where the method goes on from, which is not always its best estimate
    places: Array  # of the readouts that it has predicted, in the recording
    predictions: Array  # each as if that readout had been held out
    variances: Array  # of their errors; infinite if there is no prediction
    deviation: float  # of the next prediction, noise included; infinite if the track is lost

    def resumed(self, fresh: Array, places: Array, values: Array | None = None) -> Array:
        """`fresh` values for readouts at these places, or its own where it has any."""
        _, own, theirs = np.intersect1d(self.places, places, return_indices=True)
        mixed = fresh.copy()
        mixed[theirs] = (self.predictions if values is None else values)[own]
        return mixed

    def scaled(self, term_units: Array | float, readout_unit: float) -> "Track":
        return replace(
            self,
            x=self.x * term_units,
            predictions=self.predictions * readout_unit,
            variances=self.variances * readout_unit**2,
            deviation=self.deviation * readout_unit,
        )


def safe_gain(deviation: float, R: float, step: float, gains: Array) -> float:
    """For the next readouts, after these `gains`. R and `step` are the converter's."""
    if math.isinf(deviation):
        return float(gains.min()) * RETREAT
    room = math.sqrt(max((R / MARGIN) ** 2 - step**2 / 12, (R / MARGIN / 2) ** 2))
    most = min(room / (deviation or 1e-300), float(gains.min()) / FINEST)
    if step:  # one lamp under patterns of 0 and 1 makes all rounding errors alike, and so unseen
        most = min(most, float(gains.max()) * max(R / step / STEPS_SPANNED, 2))
    octaves = math.floor(STEPS_TO_AN_OCTAVE * math.log2(most / gains[0])) / STEPS_TO_AN_OCTAVE
    return float(gains[0] * 2**octaves)


def round_ends(m: int) -> Array:
    """How many readouts a simulated camera has after each round."""
    first = min(max(m // ROUNDS, FIRST_ROUND), m)
    return np.unique(
        np.linspace(first, m, min(ROUNDS, 1 + 4 * (m - first) // FIRST_ROUND), dtype=int)
    )
