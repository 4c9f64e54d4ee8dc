"""Measuring an answer's error under `multiscale` patterns, one band of frequencies at a time."""

import math

import numpy as np

from modimg.arrays import Array, energy, robust_deviation
from modimg.compressive.calibration.limits import LEAST_VARIANCE, SURE_BINS
from modimg.compressive.likelihood import wrapped_variance
from modimg.compressive.priors.band_priors import rings_of
from modimg.compressive.problem import Answer, Problem, Solver, unreported
from modimg.compressive.verdict.held_out import (
    Measured,
    are_bins_safe,
    count_to_hold_out,
    draws_for,
    lowest,
)
from modimg.sensing.multiscale import Band, MultiscaleOperator
from modimg.sensing.scrambled import cosine_transform
from modimg.sensing.wavelets import on_pixels

MUCH = 0.1  # of the fine detail that is shown
LEVEL = 0.4  # a fine term's energy over a middle one's: under 0.3 in a photograph, and 1 in a star


def _operator(problem: Problem) -> MultiscaleOperator:
    assert problem.basis is not None
    A = on_pixels(problem.A, problem.basis)
    assert isinstance(A, MultiscaleOperator)
    return A


def rows_to_hold_out(problem: Problem) -> Array:
    """None of the coarse band, which has no readout to spare, and all of the fine one."""
    band_of_rows = _operator(problem).band_of_rows
    hidden, is_middle = band_of_rows == 2, band_of_rows == 1
    draws = draws_for(problem.times[is_middle])
    hidden[is_middle] = lowest(draws, count_to_hold_out(draws.size))
    return np.asarray(hidden)


def by_bands(problem: Problem, answer: Answer, solver: Solver) -> Measured:
    A, hidden = _operator(problem), problem.held_out
    assert problem.basis is not None and hidden is not None
    validation = answer.validation
    if validation is None:
        validation = solver(problem.rows(~hidden), unreported).x
    rows = [A.band_of_rows == index for index in range(len(A.bands))]
    bands = [problem.band(at, band, problem.y[at]) for at, band in zip(rows, A.bands, strict=True)]
    misfit, noise = problem.misfit(answer.x), [band.noise_variance for band in bands]
    fitted = [wrapped_variance(misfit[at], band.R) for at, band in zip(rows, bands, strict=True)]
    picture = problem.basis.synthesise(answer.x)
    unevenness = picture.size * robust_deviation(picture - np.median(picture)) ** 2
    spectrum = cosine_transform(picture, inverse=False).ravel()

    # Nothing else sees a coarse readout, so a wrong bin brings its whole period into the picture.
    coarse = _variance_given_the_rest(A.bands[0], spectrum) + fitted[0] + LEAST_VARIANCE
    R = bands[0].R
    if (
        4 * unevenness < R**2 / bands[0].y.size
    ):  # around a highlight, even one would be plain to see
        coarse = LEAST_VARIANCE
    error = max(noise[0], fitted[0] - noise[0]) + R**2 * math.erfc(R / math.sqrt(8 * coarse))
    is_unfolded, missed = coarse < (SURE_BINS * R) ** 2, 0.0
    if len(bands) > 1:
        (m, n), held = A.bands[1].shape, problem.misfit(validation)[rows[1]][hidden[rows[1]]]
        total = wrapped_variance(held, bands[1].R) if held.size else bands[1].R ** 2
        middle = (1 - m / n) * max(total - noise[1], 0) + m / n * abs(fitted[1] - noise[1])
        # With no fine band to measure, as much is taken to lie beyond the middle one as it misses.
        missed = middle * (n + A.bands[0].shape[1] < A.shape[1])
        missed = max(fitted[2] - noise[2], 0) if fitted[2:] else missed
        error += middle + missed
        is_unfolded &= are_bins_safe(bands[1].R, problem.y.size, total)
    return Measured(error, is_unfolded, misses_fine_detail=_is_fine(A, spectrum, missed, error))


def _is_fine(A: MultiscaleOperator, spectrum: Array, missed: float, error: float) -> bool:
    """Whether the fine band is much of the error, in a scene whose spectrum hardly falls."""
    if len(A.bands) < 3:
        return False
    middle, fine = (spectrum[band.terms] for band in A.bands[1:])
    at_least = missed / (1 + math.sqrt(2 / A.bands[2].shape[0]))  # few readouts measured it
    is_level = (energy(fine) + at_least) / fine.size > LEVEL * energy(middle) / middle.size
    return is_level and missed > max(error / 2, MUCH * energy(fine))


def _variance_given_the_rest(band: Band, spectrum: Array) -> float:
    """Of a readout in a complete band, if terms of about the same frequency share a variance."""
    squares = np.append(0, spectrum[band.terms[1:]] ** 2)
    rings = rings_of(squares.size)
    power = np.bincount(rings, squares) / np.bincount(rings) + 1e-30
    return float(squares.size / np.mean(1 / power[rings]))
