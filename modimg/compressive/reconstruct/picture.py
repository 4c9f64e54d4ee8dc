"""From unfolded readouts to a picture: a linear estimate, and then denoising towards them."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from modimg.arrays import Array
from modimg.compressive.gaussian_process.prior import SmoothPrior, likeliest_picture
from modimg.compressive.problem import Answer, Problem, Report
from modimg.compressive.reconstruct.bands import BandPassing, bands_of
from modimg.compressive.reconstruct.splitting import NOISE_WEIGHT, Fit, descent
from modimg.compressive.unfold.by_groups import Unfolding, without
from modimg.denoising.choice import BuiltIn, is_of_flat_shapes
from modimg.sensing.linear import Operator, Rows

SIGMAS = np.geomspace(0.3, 0.04, 30)  # of the denoiser, as shares of the picture's contrast
LAST_SIGMAS = np.geomspace(0.08, 0.04, 10)  # with every readout, once the rehearsal is over
PASSES, LAST_PASSES = 8, 5  # likewise, of message passing
BELIEVED = 0.2  # of what the prior alone takes for noise, as that may well be fine texture


def sharpened(
    problem: Problem, A: Operator, prior: SmoothPrior, found: Unfolding, report: Report
) -> Answer:
    """First without the readouts that are held out, and from there with them all."""
    assert problem.basis is not None and problem.held_out is not None
    basis, z, sound = problem.basis, found.z, found.fit.kept(found.z.size)
    denoiser, shown = problem.denoiser or problem.built_in, sound & ~problem.held_out
    is_complete = z.size >= basis.size  # such readouts are fitted in full
    noise = max(problem.noise_variance, found.noise_variance(0 if is_complete else BELIEVED))
    fit, x = Fit(Rows(A, shown), z[shown]), _linear_estimate(A, prior, found, shown)
    contrast, sigmas, passing = float(x.std()) or 1e-9, SIGMAS, None
    # Denoising smooths what was measured too. That is put back, as far as the noise allows.
    slack = NOISE_WEIGHT * noise / (contrast * SIGMAS[-1]) ** 2 + 1e-6 * x.size

    def last_of(pictures: Iterable[Array]) -> Array:
        for picture in pictures:
            report(problem.y - z + A.forward(picture.ravel()), partial(basis.analyse, picture))
        return picture

    is_whole = len(found.groups) == 1
    if is_whole and isinstance(denoiser, BuiltIn) and (bands := bands_of(A, x.shape)):
        passing = BandPassing(x, bands, denoiser, found.brightness_error)
        x, sigmas = last_of(passing.run(fit, PASSES)), SIGMAS[SIGMAS.size // 2 :]
    if passing is None or is_of_flat_shapes(x):  # a descent sharpens those beyond the bands read
        passing, x = None, last_of(descent(fit, x, contrast * sigmas, denoiser, noise))
    rehearsal, fit = fit(x, slack, closely=True), Fit(Rows(A, sound), z[sound])
    if passing is None:
        x, brightening = last_of(descent(fit, x, contrast * LAST_SIGMAS, denoiser, noise)), 0.0
    else:
        x, brightening = last_of(passing.run(fit, LAST_PASSES)), passing.brightening
    lift = brightening * float(fit.A.forward(np.ones(x.size)).mean())
    z, fit.z = z + lift, fit.z + lift
    x = last_of([fit(x + brightening, slack, closely=True)])
    sensor = replace(found.fit, offset=found.fit.offset - lift)
    return Answer(basis.analyse(x), sensor, basis.analyse(rehearsal))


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
