"""Recording in rounds: what one round hands on to the next, and the gain that is safe for it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from modimg.arrays import Array, rms

# The period, in deviations of a prediction. One readout in 170 then falls in another period, and
# is put right once later readouts have made the error smaller.
MARGIN = 5.5
STEPS_TO_AN_OCTAVE = 4  # gains are rounded down to these, so that few need a level of their own
STEPS_SPANNED = 3  # of the finest readouts so far, by the next period
RETREAT = 0.5  # of the lowest gain so far, if nothing could be unfolded
FINEST = 3e-6  # of the first period; float32 predicts no more closely
FIRST_ROUND = 64  # the fewest readouts whose spread shows
ROUNDS = 32
FEW_CODES, MOST_ROOM = 16, 1.6  # with 4 bits no room is left, and from 8 bits up this factor
SAME_PATTERNS = 1e-4  # of their responses, which float32 rounds far less
LOUD = 0.85  # the quantile of the patterns' errors for which the next gain must be safe


@dataclass(frozen=True, eq=False)
class WarmStart:
    """The predictions with which a method unfolded the readouts, and from which it can go on.

    A readout's prediction is A x plus its correction, which takes out that readout's own influence
    on x. It is then as if the readout had been held out.
    """

    x: Array  # where the method goes on from
    estimate: Array  # its best x, which message passing does not go on from
    places: Array  # of the readouts that it has predicted, in the recording
    corrections: Array
    variances: Array | float  # of the predictions' errors
    deviation: float  # of the next prediction, noise included; infinite if none can be made
    may_lack_highlights: bool = True  # which would then pass for noise

    @property
    def typical_variance(self) -> float:
        known = np.atleast_1d(self.variances)[np.isfinite(np.atleast_1d(self.variances))]
        return float(np.median(known)) if known.size else 1.0

    def at(self, places: Array, values: Array | float, otherwise: float) -> Array:
        """Its `values` for the readouts at these places, where it has any."""
        _, own, theirs = np.intersect1d(self.places, places, return_indices=True)
        found = np.full(places.size, otherwise)
        found[theirs] = np.broadcast_to(values, self.places.shape)[own]
        return found

    def scaled(self, term_units: Array | float, readout_unit: float) -> "WarmStart":
        return replace(
            self,
            x=self.x * term_units,
            estimate=self.estimate * term_units,
            corrections=self.corrections * readout_unit,
            variances=self.variances * readout_unit**2,
            deviation=self.deviation * readout_unit,
        )


@dataclass(frozen=True, eq=False)
class Round:
    """One channel's warm start in the user's units, with the readouts that it was made from."""

    warm_start: WarmStart
    readouts: Array  # at the warm start's places
    gains: Array
    responses: Array
    R: float


@dataclass(frozen=True, eq=False)
class Recording:
    """The readouts so far and their gains, a row for each channel."""

    y: Array
    gains: Array
    responses: Array  # of the patterns to one fixed x, which tells them from other patterns
    R: float

    def rounds(self, warm_starts: Sequence[WarmStart | None]) -> tuple[Round | None, ...]:
        return tuple(
            Round(
                warm_start,
                y[warm_start.places],
                gains[warm_start.places],
                self._of(warm_start),
                self.R,
            )
            if warm_start
            else None
            for warm_start, y, gains in zip(warm_starts, self.y, self.gains, strict=True)
        )

    def continues(self, rounds: Sequence[Round | None]) -> bool:
        """Whether it begins with the same readouts. Only then are those warm starts of any use."""
        return all(self._begins_with(each, index) for index, each in enumerate(rounds) if each)

    def _begins_with(self, earlier: Round, channel: int) -> bool:
        places = earlier.warm_start.places
        if places.max() >= self.y.shape[1] or earlier.R != self.R:
            return False
        return (
            np.allclose(self.y[channel, places], earlier.readouts, rtol=0, atol=1e-9 * self.R)
            and np.allclose(self.gains[channel, places], earlier.gains, rtol=1e-9, atol=0)
            and np.allclose(
                self._of(earlier.warm_start), earlier.responses, rtol=0, atol=SAME_PATTERNS
            )
        )

    def _of(self, warm_start: WarmStart) -> Array:
        """Its patterns' responses. The matrix is scaled anew whenever it has more rows."""
        responses = self.responses[warm_start.places]
        return np.asarray(responses / (rms(responses) or 1))


def with_room_for_tails(deviation: float, R: float, step: float) -> float:
    """A few of a photograph's readouts are predicted far worse than the rest.

    A lower gain guards against those, and costs nothing unless the converter is coarse.
    """
    codes = R / step if step else math.inf
    return deviation * min(max((codes / FEW_CODES) ** (1 / 6), 1), MOST_ROOM)


def safe_gain(deviation: float, R: float, step: float, gains: Array) -> float:
    """For the next readouts, after these `gains`. R and `step` are the converter's."""
    if math.isinf(deviation):
        return float(gains.min()) * RETREAT
    room = math.sqrt(max((R / MARGIN) ** 2 - step**2 / 12, (R / MARGIN / 2) ** 2))
    most = min(room / (deviation or 1e-300), float(gains.min()) / FINEST)
    if (
        step
    ):  # one highlight under patterns of 0 and 1 makes all rounding errors alike, and so unseen
        most = min(most, float(gains.max()) * max(R / step / STEPS_SPANNED, 2))
    octaves = math.floor(STEPS_TO_AN_OCTAVE * math.log2(most / gains[0])) / STEPS_TO_AN_OCTAVE
    return float(gains[0] * 2**octaves)


def round_ends(m: int) -> Array:
    """How many readouts a simulated camera has after each round."""
    first = min(max(m // ROUNDS, FIRST_ROUND), m)
    return np.unique(
        np.linspace(first, m, min(ROUNDS, 1 + 4 * (m - first) // FIRST_ROUND), dtype=int)
    )
