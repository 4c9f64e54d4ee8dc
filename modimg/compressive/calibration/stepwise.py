"""A search over sparse explanations of a small problem, on any matrix.

A term of x, a glitch, an offset and an error in the period are each one column of a dictionary,
with prior odds and a prior variance. Columns are added and dropped while that makes the readouts
likelier.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import qr, solve_triangular

from modimg.arrays import Array, energy, largest
from modimg.compressive.calibration import line_search
from modimg.compressive.calibration.limits import PERIOD_ERROR, SIGNIFICANT, most_glitches
from modimg.compressive.calibration.model import Calibration, Unknown
from modimg.compressive.calibration.period import PeriodRange
from modimg.compressive.chance import error_bound
from modimg.compressive.polishing import SPARE_READOUTS
from modimg.compressive.problem import Estimate, Problem
from modimg.compressive.sparse_fit import MAX_SUPPORT, stands_clear
from modimg.sensing.sensor import wrap

MAX_ENTRIES = 2**22
MAX_WORK = 4e9  # multiplications that a whole search may take, which is about a second
GLITCH_ODDS, PERIOD_ODDS = -4.0, -3.0  # logarithms
OFFSET_ODDS = -3.0  # beside a term's, since a constant column should be read as a term
DETOUR = 6  # columns to add on trust: several that are missing can each hide the others
DEPENDENT = 1e-12  # a column with less of its energy outside a span lies in it


@dataclass(frozen=True, eq=False)
class Explanation:
    """Least squares on some columns, and what each move from there would do."""

    columns: Array
    weights: Array
    bins: Array
    variance: float  # of a readout
    evidence: float  # the logarithm of its probability, up to a constant
    misfit: Array
    information: Array  # for each column in use, its energy outside the span of the others
    outside: Array  # for each column of the dictionary, its energy outside the span of those
    correlations: Array  # its product with the misfit


def is_affordable(problem: Problem, found: Estimate) -> bool:
    m, n = problem.A.shape
    if m * (n + m) > MAX_ENTRIES or m <= SPARE_READOUTS or problem.is_photograph:
        return False
    if not problem.has_one_gain:
        return False
    terms = _first_terms(problem, found).size
    return m * (n + m) * terms**2 < MAX_WORK


def stepwise_fit(problem: Problem, found: Estimate) -> Estimate:
    """Maximise the marginal likelihood of a support, by stepwise regression.

    The model is y + R k = D w + noise, where D holds the columns in use and w is Gaussian. After
    each column is added or dropped, every readout moves to the period nearest its fit.

    Parameters
    ----------
    problem : Problem
        Small enough for A to be written out; see `is_affordable`.
    found : Estimate
        Its largest terms and its sensor are the first explanation.
    """
    search = _Search(problem, found)
    best = search.local_search(search.starting_at(found.x, _first_terms(problem, found), found.fit))
    # Many terms can add up to the wraps of a few strong ones, as harmonics do.
    settled = search.fits_to_rounding(best) and best.columns.size <= problem.y.size / 5
    if not settled and problem.A.shape[0] * problem.A.shape[1] <= line_search.MAX_ENTRIES:
        lines = line_search.LineSearch(search.dictionary[:, : search.n], problem.as_read, problem.R)
        offsets = [0.0, problem.R / 2] if Unknown.OFFSET in problem.unknown else [0.0]
        starts = ((start, shift) for shift in offsets for start in lines.starts(shift))
        for x, offset in starts:
            best = search.better(best, x, offset)
            if search.fits_to_rounding(best) and best.columns.size <= problem.y.size / 5:
                break
        # A term that few readouts see can fold them all, and pass for as many glitches.
        last = None
        while best is not last and search.sensor(best.columns, best.weights)[1].glitches.size:
            last, x = best, search.sensor(best.columns, best.weights)[0]
            best = search.better(best, next(lines.widened([x], 1)))
    if (period := search.corrected_period(best)) is not None:
        search = _Search(replace(problem, R=period), found)
        best = search.explain(best.columns[best.columns != search.period], best.bins)
    return search.estimate(best)


def _first_terms(problem: Problem, found: Estimate) -> Array:
    m, noise = problem.y.size, found.fit.noise_variance if found.fit else 0.0
    floor = 2 * math.sqrt((found.squared_error + noise + problem.noise_variance) / m)
    count = min(max(int(np.count_nonzero(np.abs(found.x) > floor)), 1), m // 2)
    return largest(found.x, count)


class _Search:
    def __init__(self, problem: Problem, found: Estimate) -> None:
        self.problem, self.R = problem, problem.R
        self.m, self.n = m, n = problem.A.shape
        self.offset, self.period = n + m, n + m + 1  # the last two columns
        self.dictionary = np.hstack([problem.A.written_out(), np.eye(m), np.ones((m, 2))])
        self.least_variance = max(problem.noise_variance, (problem.tolerance / 3) ** 2)
        self.steps_left = 0
        self.term_variance = max(energy(found.x), 1) / _first_terms(problem, found).size

    def starting_at(self, x: Array, terms: Array, fit: Calibration | None) -> Explanation:
        fit, self.steps_left = fit or Calibration(self.R), self.m + 50
        faults = [self.offset] * bool(fit.offset) + [self.period] * (fit.period != self.R)
        glitches = self.n + fit.glitches[: most_glitches(self.m)]
        predicted = self.dictionary[:, : self.n] @ x + fit.offset
        bins = np.rint((self.problem.as_read - predicted) / fit.period)
        return self.explain(np.array([*terms, *faults, *glitches], int), bins)

    def priors(self, columns: Array) -> tuple[Array, Array]:
        """The log-odds and the variance of every column."""
        terms, R = int(np.count_nonzero(columns < self.n)), self.R
        odds = min(math.log((terms + 1) / (self.n - terms + 1)), 0)
        counts = [self.n, self.m, 1, 1]
        return (
            np.repeat([odds, GLITCH_ODDS, odds + OFFSET_ODDS, PERIOD_ODDS], counts),
            np.repeat(
                [self.term_variance, R**2 / 6, R**2 / 6, (PERIOD_ERROR * R / 2) ** 2], counts
            ),
        )

    def explain(self, columns: Array, bins: Array) -> Explanation:
        """Each readout is moved to the period nearest its fit, and then fitted again."""
        for _ in range(3):
            self.dictionary[:, self.period] = bins
            columns, basis, triangle = self._independent(columns)
            z = self.problem.as_read - self.R * bins
            weights = solve_triangular(triangle, z @ basis)
            misfit = z - basis @ (z @ basis)
            fitted_bins, bins = bins, self._nearest_bins(columns, weights)
            if np.array_equal(bins, fitted_bins):
                break
        self.steps_left -= 1

        spare = self.m - columns.size
        variance = max(energy(misfit) / spare, self.least_variance)
        odds, variances = (values[columns] for values in self.priors(columns))
        volume = np.log1p(variances * np.diag(triangle) ** 2 / variance).sum()
        cost = self.m * math.log(variance) + energy(misfit) / variance + volume
        inverse = solve_triangular(triangle, np.eye(columns.size))
        inside = basis.T @ self.dictionary
        energies = np.einsum("ij,ij->j", self.dictionary, self.dictionary)
        outside = energies - np.einsum("ij,ij->j", inside, inside)
        return Explanation(
            columns=columns,
            weights=weights,
            bins=fitted_bins,
            variance=variance,
            evidence=self._log_prior(columns, odds)
            - float(cost + weights**2 @ (1 / variances)) / 2,
            misfit=misfit,
            information=1 / np.einsum("ij,ij->i", inverse, inverse),
            outside=np.where(outside > DEPENDENT * energies, outside, 0),
            correlations=misfit @ self.dictionary,
        )

    def _log_prior(self, columns: Array, odds: Array) -> float:
        """Every number of terms is as likely as every other."""
        terms = min(int(np.count_nonzero(columns < self.n)), self.n // 2)
        supports = math.lgamma(terms + 1) + math.lgamma(self.n - terms + 1)
        return supports + float(odds[columns >= self.n].sum())

    def _independent(self, columns: Array) -> tuple[Array, Array, Array]:
        """Those that the ones before them do not span, and their QR factors."""
        while True:
            chosen = self.dictionary[:, columns]
            basis, triangle = qr(chosen, mode="economic", check_finite=False)
            spanned = np.diag(triangle) ** 2 <= DEPENDENT * (chosen**2).sum(axis=0)
            if not spanned.any():
                return columns, basis, triangle
            columns = np.delete(columns, spanned.argmax())

    def sensor(self, columns: Array, weights: Array) -> tuple[Array, Calibration]:
        every = np.zeros(self.period + 1)
        every[columns] = weights
        reach = PERIOD_ERROR * self.R
        period = self.R + float(np.clip(every[self.period], -reach, reach))
        glitches = np.sort(columns[(columns >= self.n) & (columns < self.offset)]) - self.n
        offset = float(wrap(every[self.offset], period))
        return every[: self.n], Calibration(period, offset, glitches=glitches)

    def _nearest_bins(self, columns: Array, weights: Array) -> Array:
        x, fit = self.sensor(columns, weights)
        predicted = self.dictionary[:, : self.n] @ x + fit.offset
        return np.asarray(np.rint((self.problem.as_read - predicted) / fit.period))

    def evidence_changes(
        self, at: Explanation, correlations: Array, outside: Array, which: Array | slice
    ) -> Array:
        """What adding a column does to the evidence, were the noise known."""
        odds, variances = (values[which] for values in self.priors(at.columns))
        precision = outside + at.variance / variances
        fit = np.where(outside > 0, correlations**2, 0) / (at.variance * precision)
        return np.asarray(odds + (fit - np.log1p(variances * outside / at.variance)) / 2)

    def _grown(self, at: Explanation) -> Array | None:
        """The columns in use and the best one more, if there is room for it."""
        evidence_changes = self.evidence_changes(at, at.correlations, at.outside, slice(None))
        evidence_changes[at.outside <= 0] = evidence_changes[at.columns] = -np.inf
        glitches = np.count_nonzero((at.columns >= self.n) & (at.columns < self.offset))
        if glitches >= most_glitches(self.m):
            evidence_changes[self.n : self.offset] = -np.inf
        if np.count_nonzero(at.columns < self.n) >= MAX_SUPPORT * self.m:
            evidence_changes[: self.n] = -np.inf
        if at.columns.size >= self.m - SPARE_READOUTS or evidence_changes.max() == -np.inf:
            return None
        return np.append(at.columns, evidence_changes.argmax())

    def hill_climb(self, at: Explanation) -> Explanation:
        while self.steps_left > 0 and at.columns.size:
            keeping = self.evidence_changes(
                at, at.weights * at.information, at.information, at.columns
            )
            moves = [
                at.columns[keeping > 0] if 1 < np.sum(keeping <= 0) < keeping.size else None,
                np.delete(at.columns, keeping.argmin()) if keeping.size > 1 else None,
                self._grown(at),
            ]
            trials = (self.explain(move, at.bins) for move in moves if move is not None)
            better = next((t for t in trials if t.evidence > at.evidence + 1e-3), None)
            if better is None:
                break
            at = better
        return at

    def local_search(self, start: Explanation) -> Explanation:
        best = self.hill_climb(start)
        while not self.fits_to_rounding(best):
            at = best
            for _ in range(DETOUR):
                if self.steps_left > 0 and (columns := self._grown(at)) is not None:
                    at = self.explain(columns, at.bins)
            if (at := self.hill_climb(at)).evidence <= best.evidence + 1e-3:
                break
            best = at
        return best

    def better(self, best: Explanation, start: Array, offset: float = 0.0) -> Explanation:
        sensor = Calibration(self.R, offset)
        other = self.local_search(self.starting_at(start, np.flatnonzero(start), sensor))
        return other if other.evidence > best.evidence + 1e-3 else best

    def corrected_period(self, at: Explanation) -> float | None:
        """Noise makes least squares understate the period, and the signal with it.

        `period.py` says by how much. None if the period can stay as it was fitted.
        """
        is_period = at.columns == self.period
        if not is_period.any() or self.fits_to_rounding(at):
            return None
        fitted, information = self.R + at.weights[is_period][0], at.information[is_period][0]
        readouts = PeriodRange(self.problem.as_read, self.R)
        period = readouts.plausible(fitted, information / at.variance, at.variance**0.5)
        is_out_of_reach = period <= self.R * (1 - PERIOD_ERROR)
        return period if period > fitted and not is_out_of_reach else None

    def fits_to_rounding(self, at: Explanation) -> bool:
        return bool(np.abs(at.misfit).max() <= self.problem.tolerance)

    def estimate(self, at: Explanation) -> Estimate:
        x, fit = self.sensor(at.columns, at.weights)
        if self.offset in at.columns and self.fits_to_rounding(at):
            fit = replace(fit, offset_error=math.sqrt(at.variance))
        spare, change = self.m - at.columns.size, at.weights[at.columns == self.period].sum()
        bound = error_bound(energy(at.misfit) / spare, self.period, at.columns.size, spare)
        if abs(change) > PERIOD_ERROR * self.R or fit.glitches.size > most_glitches(self.m):
            bound = math.inf
        if self.fits_to_rounding(at) and spare >= SPARE_READOUTS and bound < 1e-3 * energy(x):
            worst = float(np.abs(at.misfit).max())
            return Estimate(x, fit, squared_error=energy(at.misfit) / self.m, largest_misfit=worst)

        errors = np.ones(self.period + 1)
        errors[at.columns] = np.sqrt(at.variance / at.information)
        undeclared = at.variance - self.least_variance
        error = at.variance * float((1 / at.information)[at.columns < self.n].sum())
        if undeclared < SIGNIFICANT * math.sqrt(2 / spare) * self.least_variance:
            undeclared = 0.0
        if not stands_clear(x, errors[: self.n]):  # the misfit may then be terms too faint to find
            error, undeclared = error + undeclared, 0.0
        return Estimate(x, replace(fit, noise_variance=undeclared), squared_error=error)
