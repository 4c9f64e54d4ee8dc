"""First guesses at unfolded readouts: those of the flat pictures that fit best."""

import numpy as np

from modimg.arrays import Array, rms

LEVEL_STEPS = 12  # to a period of the flat picture's readouts
LEVEL_PERIODS = 8  # how bright a picture to look for
MAX_LEVELS = 8192
LEVEL_SAMPLE = 400  # readouts
BEST_LEVELS = 8
SPELL = 60  # readouts; enough to measure a common level on, and too few for it to drift far


def flat_readouts(y: Array, R: float, flat: Array) -> Array:
    """A row for each peak of the mean cosine of the misfit, best first."""
    stride = 1 + y.size // LEVEL_SAMPLE
    levels, phases = _misfits(y[::stride], R, flat[::stride])
    return np.asarray(_peaks(levels, np.cos(phases).mean(axis=1))[:, None] * flat)


def drifting_flat_readouts(y: Array, R: float, flat: Array) -> Array:
    """Likewise where all readouts share a level that is unknown, and may change slowly."""
    spells = np.array_split(np.arange(y.size), max(y.size // SPELL, 1))
    starts, middles = [spell[0] for spell in spells], [spell.mean() for spell in spells]
    levels, phases = _misfits(y, R, flat)
    moments = np.add.reduceat(np.exp(1j * phases), starts, axis=1)
    guesses = []
    for level in _peaks(levels, np.abs(moments).sum(axis=1) / y.size)[: BEST_LEVELS // 2]:
        moment = moments[np.abs(levels - level).argmin()]
        tracked = np.interp(np.arange(y.size), middles, np.unwrap(np.angle(moment)))
        tracked -= 2 * np.pi * np.rint(tracked.mean() / (2 * np.pi))
        guesses += [level * flat + R / (2 * np.pi) * a for a in (tracked, np.angle(moment.sum()))]
    return np.array(guesses)


def _misfits(y: Array, R: float, flat: Array) -> tuple[Array, Array]:
    """The levels to try, and the phase of each readout's misfit at each."""
    levels: Array = np.zeros(1)
    if rms(flat) > 1e-6:
        # Patterns with a mean go round many times before their differences do so once.
        varying = float(np.std(flat)) > 1e-3 * rms(flat)
        reach = LEVEL_PERIODS * LEVEL_STEPS * (rms(flat) / float(np.std(flat)) if varying else 1)
        levels = (
            R / rms(flat) / LEVEL_STEPS * np.arange(-LEVEL_STEPS, min(round(reach), MAX_LEVELS))
        )
    return levels, (2 * np.pi / R * (y - levels[:, None] * flat)).astype(np.float32)


def _peaks(levels: Array, scores: Array) -> Array:
    """Of two that are about equal, the dimmer comes first."""
    scores = np.pad(scores - 1e-2 * np.abs(levels) / (levels[-1] or 1), 1, "minimum")
    peaks = np.flatnonzero(scores[1:-1] >= np.maximum(scores[:-2], scores[2:]))
    return np.asarray(levels[peaks[np.argsort(-scores[peaks + 1])[:BEST_LEVELS]]])
