"""`track`: following a signal through noise, glitches and gaps, so that an error stays local.

The signal is modelled as smooth, or as ringing about some frequency and driven by noise. Which
model, and how noisy, is chosen by the likelihood of the record itself.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import uniform_filter1d
from scipy.special import comb

from modimg.arrays import Array
from modimg.unwrapping.signals.beam import GLITCH, LAGS, follow
from modimg.unwrapping.signals.slips import without_slips

SMOOTH = (
    (1, 0.0),
    (2, 0.0),
    (3, 0.0),
    (4, 0.0),
)  # the order, and the frequency in radians a sample
RINGING = tuple((3, float(f)) for f in np.geomspace(0.1, 1.6, 13))
FIRST_TRIES = (
    (0.003, 0.01),
    (0.03, 0.01),
    (0.004, 0.06),
    (0.04, 0.05),
    (0.12, 0.02),
)  # drive, noise
SHORT_TRIAL, LONG_TRIAL = 160, 1000  # samples
FINALISTS = 4
TRIAL_BEAM, BEAM = 10, 32
START_SPREADS = np.array([0, 1.5, 0.5, 0.25])  # of the value and its differences, in periods
NEIGHBOURHOOD = 25  # samples over which a model must predict better than chance


@dataclass(frozen=True)
class Model:
    order: int
    frequency: float
    drive: float  # standard deviations, in periods
    noise: float

    def path(self, y: Array, valid: Array, width: int) -> Array:
        roots = np.ones(self.order, complex)
        roots[:2] *= np.exp(1j * self.frequency * np.array([1, -1]))[: self.order]
        taps = np.pad(-np.poly(roots).real[1:], (0, LAGS - self.order))
        lags = np.arange(LAGS)
        from_differences = comb(lags[:, None], lags) * (-1.0) ** lags
        start = (from_differences * START_SPREADS**2) @ from_differences.T + self.noise**2
        return follow(y.copy(), valid.copy(), taps, self.drive**2, self.noise**2, start, width)


@dataclass(frozen=True, eq=False)
class Tracked:
    values: Array
    confidence: Array
    sound: Array  # false for a glitch or a gap
    noise: float


def track(y: Array, valid: Array) -> Tracked:
    """Choose the likeliest model, and run the search of `beam.py` both ways along the record.

    Where the two passes disagree, either may be wrong, and the confidence is halved.

    Parameters
    ----------
    y, valid : ndarray
        The samples in periods, and where they are not missing.
    """
    # A pass starts from its first sample, so a gap at either end is no part of the record.
    before, after = int(valid.argmax()), int(valid[::-1].argmax())
    inner, ends = slice(before, y.size - after), (before, after)
    found = _tracked_both_ways(y[inner], valid[inner])
    return Tracked(
        y + np.pad(np.rint(found.values - y[inner]), ends, mode="edge"),
        np.pad(found.confidence, ends, mode="edge"),
        np.pad(found.sound, ends),
        found.noise,
    )


def _tracked_both_ways(y: Array, valid: Array) -> Tracked:
    model = _likeliest_model(y, valid)
    paths = model.path(y, valid, BEAM), model.path(y[::-1], valid[::-1], BEAM)[:, ::-1]
    (values, kinds, costs), (other, other_kinds, _) = sorted(paths, key=lambda path: path[2].sum())
    sound = (kinds < GLITCH) & valid
    sound[[0, -1]] &= other_kinds[[0, -1]] < GLITCH  # a pass takes its first sample on trust
    values, other = (
        without_slips(y + np.rint(v - y), k) for v, k in ((values, kinds), (other, other_kinds))
    )
    if np.count_nonzero(sound) > 3:
        at, gaps = np.flatnonzero(sound), np.flatnonzero(~sound)
        between = CubicSpline(at, values[at], bc_type="natural")(gaps)
        values[gaps] = y[gaps] + np.rint(between - y[gaps])

    apart = np.rint(values - other)
    shifts, counts = np.unique(apart, return_counts=True)
    confidence = np.where(apart == shifts[counts.argmax()], 1, 0.5) * np.where(sound, 1, 0.7)
    lost = (
        uniform_filter1d(np.minimum(costs, 3), NEIGHBOURHOOD)
        > -0.1 * uniform_filter1d(1.0 * valid, NEIGHBOURHOOD) + 1e-9
    )
    confidence[lost] = 0.2
    return Tracked(values, confidence.astype(np.float32), sound, model.noise)


def _likeliest_model(y: Array, valid: Array) -> Model:
    # Judged where the record is liveliest, as a calm stretch suits any model.
    liveliness = uniform_filter1d(
        np.abs(np.diff(y, prepend=y[0])) * valid, LONG_TRIAL, mode="constant"
    )
    first = max(min(int(liveliness.argmax()) - LONG_TRIAL // 2, y.size - LONG_TRIAL), 0)
    y, valid = y[first : first + LONG_TRIAL], valid[first : first + LONG_TRIAL]

    def cost(model: Model, length: int = LONG_TRIAL) -> float:
        middle = slice(max(y.size - length, 0) // 2, (y.size + length) // 2)
        return float(model.path(y[middle], valid[middle], TRIAL_BEAM)[2].sum())

    def refined(model: Model) -> tuple[float, Model]:
        least = cost(model)
        for factor, name in itertools.product((3, 1.7, 1.3), ("drive", "noise", "frequency")):
            for step in (factor, 1 / factor) if getattr(model, name) else ():
                while True:
                    value = getattr(model, name) * step ** (0.2 if name == "frequency" else 1)
                    trial = replace(model, **{name: value})
                    if not 1e-5 < value < math.pi or (trial_cost := cost(trial)) > least - 0.5:
                        break
                    least, model = trial_cost, trial
        return least, model

    shapes = SMOOTH + RINGING
    tried = [
        min(
            (cost(m := Model(*shape, *sizes), SHORT_TRIAL), index, m)
            for index, sizes in enumerate(FIRST_TRIES)
        )
        for shape in shapes
    ]
    finalists = [model for *_, model in sorted(tried, key=lambda entry: entry[0])[:FINALISTS]]
    return min(map(refined, finalists), key=lambda pair: pair[0])[1]
