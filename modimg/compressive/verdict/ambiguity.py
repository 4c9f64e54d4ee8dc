"""Rivals: signals of like size and sparsity that a matrix folds to the same readouts.

Fitting the readouts proves little until there is known to be none.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import lsqr

from modimg.arrays import Array, energy, largest, rms
from modimg.compressive.calibration.limits import PERIOD_ERROR, SIGNIFICANT
from modimg.compressive.calibration.model import Calibration
from modimg.compressive.problem import Estimate, Problem
from modimg.compressive.sparse_fit import MAX_SUPPORT, prune
from modimg.compressive.verdict.lattice import invisible_signals, nearest_points
from modimg.sensing.linear import Operator, centred
from modimg.sensing.sensor import circular_mean, wrap

LIKE_SIZE = 1.5  # a rival is this many times as large as the answer, at most;
# or larger, if it is not this many times as rare and spreads over no more than this share of R.
RARE, WIDE_SPREAD = 200, 0.53
LONE_SIZE = 10.0  # up to which a readout that nothing checks could as well be a glitch
SPANNED = 1e-7  # a probe's share that is left where nothing should be
LATTICE_TERMS = 32  # the largest; only these can make a rival smaller by much
PROBES = 16
EXPLICIT_ROWS = 128  # with more readouts than this, random columns do not coincide by chance
WRITTEN_OUT = 2**29  # multiplications for which the columns in use are worth writing out
SHIFTS = np.linspace(0, 1, 400)[1:, None]  # of the range in which a term's rivals are sought
FREE_ROW = 100  # standard deviations of what a fit leaves of a probe, at a readout that it follows
SAMPLE = 200  # readouts that see a term, enough to rule a rival out

AMBIGUOUS = "the matrix makes the answer ambiguous: "
LIKE_AN_OFFSET = "some terms add the same to every readout, as an offset would; add a dark readout"


def without_rivals(problem: Problem, estimate: Estimate) -> tuple[Estimate, str | None]:
    """The likeliest of the answers that fit alike, and what its rival is, if it has one."""
    fit, solved = estimate.fit, problem.is_solved_by(estimate)
    in_use = _terms_in_use(problem, estimate)
    if not in_use.any():
        return estimate, None
    sound, free_offset = problem.calibrated(fit), has_free_offset(estimate)
    smallest, rival = _smallest(sound, in_use, free_offset, solved)
    x = estimate.x if smallest is in_use else smallest + (estimate.x - in_use)

    A = centred(sound.A) if free_offset else sound.A
    span = _Span(A, np.flatnonzero(smallest))
    rival = _lone_readout(sound, x, span) or rival or _stand_in(sound, A, span)
    if rival is None and problem.basis is None and not free_offset:
        rival = _like_an_offset(span)
    if rival is None and fit is not None and not solved:
        rival = _behind_glitches(problem, smallest, fit)
    found = with_offset_mended(problem, estimate, replace(estimate, x=x))
    if rival is None:
        found = _allowing_for_period(problem, found, span, free_offset)
    return found, rival and AMBIGUOUS + rival


def is_sparse(problem: Problem, estimate: Estimate) -> bool:
    terms = int(np.count_nonzero(estimate.x))
    return problem.is_solved_by(estimate) or terms <= MAX_SUPPORT * problem.y.size


def _terms_in_use(problem: Problem, estimate: Estimate) -> Array:
    """The answer, with zeros for the terms that only fit noise, of which AMP may leave many."""
    x = estimate.x
    if is_sparse(problem, estimate):
        return x
    if problem.basis is not None:  # its prior, and not its support, tells a photograph from rivals
        return np.zeros_like(x)
    misfit = problem.calibrated(estimate.fit).misfit(x)
    # With so many terms, the misfit understates the error. So the measured error is added to it.
    standard_error = math.sqrt((rms(misfit) ** 2 + estimate.squared_error) / misfit.size)
    return prune(x, SIGNIFICANT * standard_error, misfit.size)


def has_free_offset(estimate: Estimate) -> bool:
    fit = estimate.fit
    return fit is not None and abs(fit.offset) > SIGNIFICANT * fit.offset_error


def with_offset_mended(problem: Problem, before: Estimate, after: Estimate) -> Estimate:
    """The offset takes up what a change of x adds to all readouts, apart from whole periods."""
    if after.fit is None or after.x is before.x:
        return after
    fit, moved = after.fit, problem.A.forward(before.x - after.x)
    offset = circular_mean(fit.offset + moved, fit.period)
    if abs(offset - fit.offset) < SPANNED * fit.period:
        return after
    return replace(after, fit=replace(fit, offset=offset))


def has_twin(A: Operator, x: Array) -> bool:
    """Whether another column could stand in for one in use, as with few readouts of +1 and -1."""
    m, support = A.shape[0], np.flatnonzero(x)
    if m > EXPLICIT_ROWS or support.size == 0:
        return False
    used = A.columns_at(support)
    probe = np.random.default_rng(0).standard_normal(m)
    weights, _, rank, _ = np.linalg.lstsq(used, probe, rcond=1e-9)
    # A column that the used ones span is orthogonal to all that they leave unexplained.
    spanned = np.abs(A.apply_adjoint(probe - used @ weights)) < 1e-10
    spanned &= np.abs(A.apply_adjoint(probe)) > 1e-10
    return not rank == support.size == np.count_nonzero(spanned)


def _is_like(problem: Problem, x: Array, rival: Array) -> bool:
    ratio = math.sqrt(energy(rival * problem.scales) / (energy(x * problem.scales) or 1))
    # At an unknown scale, a signal of k terms that is `ratio` times as large is ratio^k as rare.
    if ratio < LIKE_SIZE or np.count_nonzero(x) * math.log(ratio) > math.log(RARE):
        return ratio < LIKE_SIZE
    return rms(problem.A.forward(rival)) <= WIDE_SPREAD * problem.R


def _smallest(
    problem: Problem, x: Array, free_offset: bool, exact: bool
) -> tuple[Array, str | None]:
    terms = largest(x, min(LATTICE_TERMS, int(np.count_nonzero(x))))
    columns = problem.A.columns_at(terms)
    columns = columns - columns[0] if free_offset else columns
    scales = np.broadcast_to(problem.scales, x.shape)[terms]
    moves = [np.zeros(terms.size)]
    if len(basis := invisible_signals(columns / scales) * problem.R):
        moves += list(nearest_points(basis, -x[terms] * scales) / scales)
    if not exact:
        moves += [
            sign * move for move in _nearly_invisible(problem, x, columns) for sign in (1, -1)
        ]
    answers = x[terms] + np.unique(np.round(moves, 12), axis=0)
    answers[np.abs(answers) < SPANNED * rms(x[terms])] = 0
    answers = answers[np.argsort(np.square(answers * scales).sum(axis=1), kind="stable")]
    if len(answers) == 1:
        return x, None

    # A term that vanishes exactly is no accident. A picture with less contrast is no likelier.
    chosen = int(np.count_nonzero(answers, axis=1).argmin())
    if problem.basis is not None:
        chosen = int(np.abs(answers - x[terms]).sum(axis=1).argmin())
    x, rival = x.copy(), x.copy()
    x[terms] = answers[chosen]
    for other in np.delete(answers, chosen, axis=0):
        rival[terms] = other
        if _is_like(problem, x, rival):
            break
    else:
        return x, None
    return x, (
        "another signal of like size folds to the same readouts; patterns whose values do not "
        "lie on a grid, or a larger R, would tell them apart"
    )


def _nearly_invisible(problem: Problem, x: Array, columns: Array) -> list[Array]:
    """Shifts of one term that move the few readouts that see it by about whole periods."""
    deviation, moves = rms(problem.misfit(x)), []
    shifts = (1 + 2 * LIKE_SIZE) * math.sqrt(energy(x)) * SHIFTS
    for unit, column in zip(np.eye(columns.shape[1]), columns.T, strict=True):
        changes = shifts * column[np.flatnonzero(column)[:SAMPLE]]
        costs = np.square(wrap(changes, problem.R)).sum(axis=1)
        costs[np.abs(changes).max(axis=1, initial=0) < problem.R / 2] = np.inf
        if costs.min() < (SIGNIFICANT * deviation) ** 2:
            moves.append(unit * shifts[costs.argmin()])
    return moves


class _Span:
    """The columns in use."""

    def __init__(self, A: Operator, support: Array) -> None:
        self.A, self.support = A.select(support), support
        small = A.shape[0] * A.shape[1] * support.size < WRITTEN_OUT
        self._inverse = np.linalg.pinv(A.columns_at(support), 1e-9) if small else None
        self.probe = np.random.default_rng(0).standard_normal(A.shape[0])
        self.unexplained = self.leftover(self.probe)

    def weights(self, readouts: Array) -> Array:
        if self._inverse is not None:
            return np.asarray(self._inverse @ readouts)
        return np.asarray(lsqr(self.A, readouts, atol=1e-12, btol=1e-12, iter_lim=500)[0])

    def leftover(self, readouts: Array) -> Array:
        return np.asarray(readouts - self.A.forward(self.weights(readouts)))


def _stand_in(problem: Problem, A: Operator, span: _Span) -> str | None:
    """A column that those in use span is orthogonal to all that they leave unexplained.

    A is the problem's matrix, less the mean of each column if an offset was fitted.
    """
    suspects = np.abs(A.apply_adjoint(span.unexplained)) < SPANNED * math.sqrt(A.shape[0])
    suspects[span.support] = False
    for column in np.flatnonzero(suspects)[:8]:
        if rms(problem.A.columns_at(np.array([column]))) < SPANNED:
            return f"no readout sees term {column}; leave it out, or add patterns that see it"
        values = A.columns_at(np.array([column]))[:, 0]
        if rms(values) < SPANNED:
            return LIKE_AN_OFFSET
        if rms(span.leftover(values)) < SPANNED * rms(values):
            return f"term {column} can stand in for others; add patterns that tell them apart"
    terms = np.random.default_rng(1).standard_normal(span.support.size)
    if rms(span.weights(span.A.forward(terms)) - terms) > 1e-4:
        return "some of its columns are equal or dependent; add patterns that tell them apart"
    return None


def _lone_readout(problem: Problem, x: Array, span: _Span) -> str | None:
    """One that the fit follows wherever it goes could be in any period."""
    m, deviation = problem.y.size, max(rms(problem.misfit(x)), SPANNED * problem.R)
    for row in np.argsort(np.abs(span.unexplained))[: 4 if m > SAMPLE else m]:
        if abs(span.unexplained[row]) > FREE_ROW * SIGNIFICANT * deviation / problem.R:
            break  # the fit does not follow even this one
        shift = problem.R * (np.arange(m) == row)
        weights = span.weights(shift)
        # However strong the noise, the fit must take up at least half of the shift.
        allowed_misfit = min(SIGNIFICANT * deviation, problem.R / 2)
        hidden = energy(shift - span.A.forward(weights)) < allowed_misfit**2
        if hidden and energy(weights) < LONE_SIZE**2 * energy(x):
            return (
                "some terms are seen by one readout alone, which could be in any period; "
                "patterns that each mix many terms would cure it"
            )
    return None


def _like_an_offset(span: _Span) -> str | None:
    is_spanned = rms(span.leftover(np.ones(span.A.shape[0]))) <= SPANNED
    return LIKE_AN_OFFSET if is_spanned else None


def _behind_glitches(problem: Problem, x: Array, fit: Calibration) -> str | None:
    """A term whose readouts were mostly set aside may be what spoilt them."""
    if not fit.glitches.size:
        return None
    probes = np.random.default_rng(0).standard_normal((PROBES, problem.y.size))
    kept = fit.kept(problem.y.size)
    seen, lost = (
        sum(problem.A.apply_adjoint(p * rows) ** 2 for p in probes) for rows in (kept, ~kept)
    )
    hidden = np.flatnonzero((lost > 4 * seen) & (x == 0))
    if not hidden.size:
        return None
    return f"term {hidden[0]} is seen mostly by readouts that do not fit; add patterns that see it"


def _allowing_for_period(
    problem: Problem, estimate: Estimate, span: _Span, free_offset: bool
) -> Estimate:
    """Where the terms in use can imitate an error in R, no fit can show what the period is."""
    fit = estimate.fit or Calibration(problem.R)
    gap = problem.as_read - problem.A.forward(estimate.x) - fit.offset
    bins = np.rint(gap / fit.period)[fit.kept(gap.size)]
    if free_offset:
        bins -= bins.mean()
    unexplained = span.leftover(bins)
    confirms_R = fit.period == problem.R and problem.is_solved_by(estimate)
    if fit.glitches.size and not confirms_R and rms(unexplained) > SPANNED:
        # If only one readout shows the period, it may be one more glitch.
        spike = np.arange(bins.size) == np.abs(unexplained).argmax()
        alone = span.leftover(spike - free_offset * spike.mean())
        unexplained -= alone * (alone @ unexplained) / energy(alone)
    if not bins.any() or rms(unexplained) > SPANNED:
        return estimate
    error = energy(span.weights(bins)) * (PERIOD_ERROR / 2 * problem.R) ** 2
    return Estimate(estimate.x, estimate.fit, squared_error=estimate.squared_error + error)
