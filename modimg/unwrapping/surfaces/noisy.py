"""`surface`: a smooth map under noise, with holes or without.

Slopes are averaged on the circle and integrated. What that leaves of the phase varies slowly,
however steep the map, so it can be averaged in turn.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.special import expit

from modimg.arrays import Array
from modimg.sensing.sensor import wrap
from modimg.unwrapping.surfaces.least_squares import (
    integrate,
    integrate_wrapped_differences,
    pairs_of,
)

WIDTHS = (
    (0.08, 1.0),
    (0.15, 1.6),
    (1.0, 2.4),
)  # up to this noise in periods, average over this many pixels
REFINEMENTS = 2
OUTLYING = 6.5  # standard deviations that noise alone never reaches
GENTLE = 0.04  # of a period: a misfit this small is no edge, whatever the noise
MOST_NOISE = 0.24


@dataclass(frozen=True, eq=False)
class Fitted:
    surface: Array
    misfit: Array  # zero where there is no data
    noise: float
    edges: Array  # where the map is not smooth

    @property
    def chances(self) -> Array:
        """That the period nearest the surface is the right one."""
        return np.asarray(expit((0.5 - np.abs(self.misfit)) / max(self.noise, 0.01) ** 2))


def _deviation(turns: Array) -> float:
    return float(np.sqrt(-np.log(np.clip(turns.real.mean(), 1e-3, 1)) / 2) / np.pi)


def fit_surface(frame: Array, valid: Array | None) -> Fitted:
    """Fit a smooth x to y = mod(x + noise, 1).

    With G a Gaussian blur that suits the noise, and phase(u) the angle of u in periods:

        x = integrate(phase(G exp(2 pi i grad y)))
        x = x + unwrap(phase(G exp(2 pi i (y - x))))      `REFINEMENTS` times

    Both `integrate` and `unwrap` are by least squares.

    Parameters
    ----------
    frame : ndarray
        y, in periods.
    valid : ndarray or None
        True where there is data.
    """
    present = np.ones(frame.shape, bool) if valid is None else valid
    turns = np.exp(2j * np.pi * frame).astype(np.complex64) * present
    slopes = [
        np.delete(turns, 0, axis) * np.delete(turns, -1, axis).conj() for axis in range(frame.ndim)
    ]
    bends = np.concatenate(
        [(np.delete(s, 0, a) * np.delete(s, -1, a).conj()).ravel() for a, s in enumerate(slopes)]
    )
    rough = _deviation(bends[bends != 0]) / 6**0.5 if bends.any() else 0.0
    width = next(width for most, width in WIDTHS if rough <= most)

    def averaged(values: Array) -> Array:
        return np.asarray(
            np.angle(ndimage.gaussian_filter(values, width, mode="constant")) / (2 * np.pi)
        )

    steps = [averaged(slope) * both for slope, both in zip(slopes, pairs_of(present), strict=True)]
    surface = integrate(steps, valid)
    for _ in range(REFINEMENTS):
        left = averaged(turns * np.exp(-2j * np.pi * surface).astype(np.complex64))
        surface += integrate_wrapped_differences(left, valid)

    misfit = wrap(frame - surface, 1) * present
    noise = _deviation(np.exp(2j * np.pi * misfit[present]))
    typical = min(noise, 1.5 * float(np.median(np.abs(misfit[present]))) * 1.1)
    # A lone stray must not put its neighbours in doubt, so it is clipped, and not mirrored.
    limit = OUTLYING * typical + GENTLE
    nearby = ndimage.uniform_filter(np.clip(misfit, -limit, limit), 2, mode="constant")
    edges = (np.abs(misfit) > limit) | (
        np.abs(nearby) > OUTLYING * typical / 2 ** (frame.ndim / 2) + GENTLE
    )
    for axis, both in enumerate(pairs_of(present)):
        edges |= np.insert((np.abs(np.diff(surface, axis=axis)) > 0.5) & both, 0, False, axis)
    return Fitted(surface, misfit, noise, edges | (noise > MOST_NOISE))
