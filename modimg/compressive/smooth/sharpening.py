"""Denoising towards the unfolded readouts, for as long as those held out say that it helps."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from modimg.arrays import Array, energy
from modimg.compressive.problem import Answer, Denoiser, Problem, Report
from modimg.compressive.smooth.by_bands import BandPassing, bands_of
from modimg.compressive.smooth.descent import NOISE_WEIGHT, Fit, descent
from modimg.compressive.smooth.prior import SmoothPrior, likeliest_picture
from modimg.compressive.smooth.unfolding import Unfolding, without
from modimg.denoising.choice import BuiltIn, is_of_flat_shapes
from modimg.sensing.linear import Operator, Rows

# The denoiser's sigma, as a share of the picture's contrast. It stops early where readouts that
# are held out say so, which is when they are noisy.
SIGMAS = np.geomspace(0.3, 0.04, 30)
HEADWAY = 0.98  # a sharper picture must predict this much better, or it is only noisier
LEEWAY = 0.5  # standard errors, roughly
PATIENCE = 0.65  # of the best sigma so far
LAST_STEPS = 10  # with every readout, once the held-out ones have served
PASSES, LAST_PASSES = 8, 5  # likewise, of message passing
SLACKS = (1e-6, 0.01, 0.3, 3, 100)  # of a pattern's energy, for the last fit
TRUST = 1.2  # readouts are fitted more loosely only if that gains so many held-out squared misfits


class Trial(NamedTuple):
    """A picture made without the readouts that are held out."""

    picture: Array
    sigma: float  # of its last denoising
    # Goes on with every readout. It gives the picture, and how much of the offset is brightness.
    finish: Callable[[Fit], tuple[Array, float]]


def sharpened(
    problem: Problem,
    A: Operator,
    prior: SmoothPrior,
    found: Unfolding,
    report: Report,
) -> Answer:
    """The picture that the unfolded readouts give."""
    assert problem.basis is not None and problem.held_out is not None
    basis, (scored, variances) = problem.basis, found.predicted_without(problem.held_out)
    z, sound = found.z, found.fit.kept(found.z.size)
    denoiser, noise = problem.denoiser or problem.built_in, _noise_variance(problem, found)
    shown = sound & ~problem.held_out
    fit, x = Fit(Rows(A, shown), z[shown]), _linear_estimate(A, prior, found, shown)

    def error_of(picture: Array, reported: bool = True) -> float:
        misfit = z - A.forward(picture.ravel())
        if reported:
            report(problem.y - misfit, partial(basis.analyse, picture))
        return float(np.mean(misfit[scored] ** 2 / variances)) if scored.size else energy(picture)

    # Few readouts measure the error so roughly that a sharper picture has the benefit of the doubt.
    allowance = HEADWAY + LEEWAY / math.sqrt(scored.size + 1)
    trial, contrast = _by_bands(A, found, fit, x, denoiser, error_of), float(x.std()) or 1e-9
    if trial is None or not error_of(trial.picture, False) < allowance * error_of(x, False):
        trial = _by_descent(fit, x, contrast * SIGMAS, denoiser, noise, error_of, allowance)
    elif is_of_flat_shapes(trial.picture):  # a descent sharpens those far beyond the bands read
        sigmas = contrast * SIGMAS[SIGMAS.size // 2 :]
        trial = _by_descent(fit, trial.picture, sigmas, denoiser, noise, error_of, allowance)
    best, sigma, finish = trial

    margin = 1 + TRUST / (scored.size + 1)
    # Denoising smooths what was measured too. That is put back, unless it proves to be noise.
    least_slack = NOISE_WEIGHT * problem.noise_variance / sigma**2
    slacks = sorted({max(part * x.size, least_slack) for part in SLACKS})
    errors: dict[float, float] = {}
    for slack in slacks:
        errors[slack] = error_of(fit(best, slack, closely=True), False)
        if errors[slack] > margin * min(errors.values()):
            break
    slack = min(slack for slack, error in errors.items() if error <= margin * min(errors.values()))

    rehearsal, fit = fit(best, slack, closely=True), Fit(Rows(A, sound), z[sound])
    best, brightening = finish(fit)
    lift = brightening * float(fit.A.forward(np.ones(x.size)).mean())
    z, fit.z = z + lift, fit.z + lift
    best = fit(best + brightening, slack, closely=True)
    error_of(best)
    sensor = replace(found.fit, offset=found.fit.offset - lift)
    return Answer(basis.analyse(best), sensor, basis.analyse(rehearsal))


def _by_bands(
    A: Operator,
    found: Unfolding,
    fit: Fit,
    x: Array,
    denoiser: Denoiser,
    error_of: Callable[[Array], float],
) -> Trial | None:
    """None unless the patterns read bands apart, and the denoiser can be told of them."""
    if len(found.groups) > 1 or not isinstance(denoiser, BuiltIn):
        return None
    if (bands := bands_of(A, x.shape)) is None:
        return None
    passing = BandPassing(x, bands, denoiser, found.brightness_error)

    def run(fit: Fit, passes: int) -> tuple[Array, float]:
        passing.read(fit)
        for _ in range(passes):
            error_of(passing.step())
        return passing.settled(), passing.brightening

    return Trial(run(fit, PASSES)[0], passing.sigma, lambda whole: run(whole, LAST_PASSES))


def _by_descent(
    fit: Fit,
    x: Array,
    sigmas: Array,
    denoiser: Denoiser,
    noise: float,
    error_of: Callable[[Array], float],
    allowance: float,
) -> Trial:
    best, sigma, least = x, sigmas[0], math.inf
    for at, picture in zip(sigmas, descent(fit, x, sigmas, denoiser, noise), strict=True):
        if (error := error_of(picture)) < allowance * least:
            best, sigma, least = picture, at, min(error, least)
        elif at < PATIENCE * sigma < sigmas[0] * PATIENCE**3:
            break

    def finish(whole: Fit) -> tuple[Array, float]:
        *_, last = descent(whole, best, np.geomspace(2 * sigma, sigma, LAST_STEPS), denoiser, noise)
        return last, 0.0

    return Trial(best, sigma, finish)


def _noise_variance(problem: Problem, found: Unfolding) -> float:
    """What the prior alone takes for noise may well be fine texture, and is not believed."""
    measured = [
        group.contrast * group.covariance.nugget * group.covariance.measures_noise
        for _, group in found.groups
    ]
    return max(problem.noise_variance, float(np.median(measured)))


def _linear_estimate(A: Operator, prior: SmoothPrior, found: Unfolding, shown: Array) -> Array:
    """The likeliest picture under the prior, from the readouts shown."""
    (rows, group), *others = found.groups
    if others:
        picture = likeliest_picture(Rows(A, shown), prior, found.z[shown], group.covariance.noise)
        return picture.reshape(prior.shape)
    weights = without(group.precision, ~shown[rows] & group.sound) @ group.z
    detail = prior.detail(A.backward(np.bincount(rows, weights, shown.size)))
    flat, left = A.forward(np.ones(detail.size))[shown], (found.z - A.forward(detail))[shown]
    brightness = flat @ left / (flat @ flat + detail.size * 1e-6)
    return np.asarray(detail + brightness).reshape(prior.shape)
