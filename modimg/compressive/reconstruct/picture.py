"""The second stage: the picture from unfolded readouts, under the prior that suits the scene.

Each prior that may suit it makes a picture without the readouts that are held out. Those readouts
then choose between the pictures, or weigh them.
"""

from dataclasses import replace

import numpy as np

from modimg.arrays import Array, energy
from modimg.compressive.problem import Answer
from modimg.compressive.reconstruct.by_passing import by_passing
from modimg.compressive.reconstruct.inputs import Candidate, LinearProblem
from modimg.denoising.choice import LEARNED, WIENER, is_of_flat_shapes

CLEARLY_BETTER = 1.25  # a ratio of two errors that 60 held-out readouts seldom give by chance
NEGLIGIBLE = 0.1  # a smaller weight is not worth finishing a picture for


def reconstructed(problem: LinearProblem, may_change_denoiser: bool) -> Answer:
    """Make a picture under each prior that may suit it, and choose or blend them.

    Parameters
    ----------
    problem : LinearProblem
        The unfolded readouts, and which of them are held out.
    may_change_denoiser : bool
        The user named none, so the Wiener filters may replace the network.
    """
    best = _as_photograph(problem)
    picture = problem.basis.synthesise(best.validation)
    if may_change_denoiser and _may_suit_the_filters(problem, picture):
        other = _as_photograph(replace(problem, denoiser=WIENER, warm_start=None))
        errors = [energy(_held_out_misfit(problem, each)) for each in (best, other)]
        best = other if CLEARLY_BETTER * errors[1] < errors[0] else best
    if _may_have_highlights(problem, picture):
        from modimg.compressive.reconstruct.with_highlights import with_highlights

        best = _blend(
            problem, best, with_highlights(problem, problem.basis.synthesise(problem.start))
        )
    return Answer(best.finish(), validation=best.validation, denoiser=best.denoiser)


def _as_photograph(problem: LinearProblem) -> Candidate:
    if problem.traits.mixing:
        return by_passing(problem)
    # SciPy's FFT and linear algebra are slow to import.
    from modimg.compressive.reconstruct.by_proximal import by_proximal
    from modimg.compressive.reconstruct.highlight_colours import with_coloured_highlights
    from modimg.compressive.reconstruct.multiscale import by_bands

    if not problem.traits.banded:
        return by_proximal(problem)
    if problem.highlights is None:
        return by_bands(problem)
    # What passes for a highlight may be a shape on a chart, which the denoiser does better.
    guided = with_coloured_highlights(problem, problem.highlights, by_bands)
    return _blend(problem, by_bands(problem), guided)


def _may_suit_the_filters(problem: LinearProblem, picture: Array) -> bool:
    """Splitting has both denoisers take turns anyway."""
    is_by_passing = problem.traits.mixing or problem.traits.banded
    return is_by_passing and problem.denoiser == LEARNED and is_of_flat_shapes(picture)


def _may_have_highlights(problem: LinearProblem, picture: Array) -> bool:
    if problem.traits.banded:
        return False
    from modimg.compressive.gaussian_process.groups import groups_of
    from modimg.compressive.gaussian_process.reweighted import has_highlights, is_worthwhile

    # Under random patterns, the denoiser alone comes within half a decibel of this prior.
    is_needed = not problem.traits.mixing and has_highlights(picture)
    if not is_worthwhile(problem.A, is_needed):
        return False
    if problem.traits.mixing or problem.readouts.z.size < picture.size:
        return True
    # Least squares fixes every pixel from a complete set, unless its patterns are much alike.
    groups = groups_of(problem.on_pixels, problem.basis.shape)
    return groups[0][1].averaging and not problem.traits.orthogonal


def _held_out_misfit(problem: LinearProblem, candidate: Candidate) -> Array:
    misfit = problem.misfit(problem.A.forward(candidate.validation), problem.shown)
    return np.asarray(misfit[problem.held_out & problem.readouts.is_useful])


def _blend(problem: LinearProblem, first: Candidate, second: Candidate) -> Candidate:
    """Their weighted mean, with the weight that predicts the held-out readouts best."""
    misfit, other = (_held_out_misfit(problem, each) for each in (first, second))
    if not misfit.size:
        return first
    noise = problem.readouts.at(problem.held_out & problem.readouts.is_useful).variances
    weights = 1 / (noise + min(np.median(misfit**2), np.median(other**2)) + 1e-30)
    gap = misfit - other
    share = float((weights * gap) @ misfit / ((weights * gap) @ gap + 1e-300))
    if not NEGLIGIBLE < share < 1 - NEGLIGIBLE:
        return second if share > 0.5 else first
    return Candidate(
        (1 - share) * first.validation + share * second.validation,
        lambda: (1 - share) * first.finish() + share * second.finish(),
        first.denoiser,
    )
