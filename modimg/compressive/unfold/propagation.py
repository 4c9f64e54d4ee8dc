"""Unfolding by expectation propagation (Minka, 2001), under the reweighted Gaussian process.

Each pass predicts every readout from the others, with a variance v. A readout whose period is then
plain joins them, as the Gaussian that `Likelihood.as_gaussian` makes of it. The process is
conditioned on them all again, which makes the next predictions better. So a recording is unfolded
from its lowest gain up, much as it was made.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from modimg.arrays import Array
from modimg.compressive.calibration.levels import offset_in
from modimg.compressive.calibration.limits import SURE_BINS
from modimg.compressive.calibration.model import Calibration
from modimg.compressive.gaussian_process.prior import BELIEVED_NOISE
from modimg.compressive.gaussian_process.reweighted import ReweightedProcess
from modimg.compressive.problem import Answer, Problem, Report, reporting
from modimg.compressive.rounds import FIRST_ROUND, LOUD, WarmStart, with_room_for_tails
from modimg.compressive.unfolded import UnfoldedReadouts, spread_over
from modimg.sensing.wavelets import on_pixels

MOST_PASSES, PATIENCE = 50, 3
BATCH = 32  # readouts of like gain, whose misfits show how good their predictions really are
# Of a period. Where the process expects a larger error, misfits that cluster do so by chance.
HOPELESS = 1 / 3
NOISY = 0.3  # of the error; so much noise may be highlights that have yet to be found


@dataclass(frozen=True, eq=False)
class SearchedReadouts:
    """The readouts at the lowest gain, as the search over the bins unfolded them."""

    rows: Array
    found: Answer

    @property
    def is_offset_known(self) -> bool:
        assert self.found.unfolded is not None
        return self.found.unfolded.labels is None

    def readouts(self, problem: Problem) -> UnfoldedReadouts:
        """Among all the others, which are of no use yet."""
        assert self.found.unfolded is not None
        z = spread_over(self.found.unfolded.z, self.rows) / problem.gains
        is_useful = spread_over(self.found.unfolded.is_useful, self.rows)
        return UnfoldedReadouts(z, np.where(is_useful, problem.likelihood.variances, np.inf))

    def extra_noise(self, problem: Problem) -> float:
        assert self.found.unfolded is not None
        declared = float(np.max(problem.likelihood.variances))
        return max(float(np.min(self.found.unfolded.variances)) - declared, 0)

    def sensor(self) -> Calibration:
        assert self.found.fit is not None
        return replace(self.found.fit, glitches=np.flatnonzero(self.rows)[self.found.fit.glitches])


def by_propagation(problem: Problem, searched: SearchedReadouts | None, report: Report) -> Answer:
    """Alternate between unfolding the readouts, and conditioning the process on them.

        p_i, v_i = the mean and variance of readout i, given all the others
        z_i, w_i = the Gaussian that moves N(p_i, v_i) as the folded likelihood does
        x = D K D A' (A D K D A' + W)^-1 z      where D is the brightness of the last x

    Parameters
    ----------
    problem : Problem
        All the readouts, with any gains.
    searched : SearchedReadouts or None
        Those at the lowest gain, already unfolded. Without this, they must hardly wrap.
    report : callable
        Told the predicted readouts and x after each pass.

    References
    ----------
    Minka (2001); Gorodnitsky and Rao (1997), for the reweighting.
    """
    state = _Propagation(problem, searched)
    idle = most_used = 0
    for _ in range(MOST_PASSES):
        readouts = state.as_gaussian()
        used = readouts.is_useful & state.shown
        if np.count_nonzero(used) < 2:
            return Answer(state.terms(), validation=state.terms())
        state.update(readouts, used)
        reporting(problem, report)(state.predictions, state.misfit() * used, state.terms)
        has_grown, most_used = used.sum() > most_used + BATCH / 4, max(most_used, int(used.sum()))
        idle = idle + 1 if state.process.has_settled and not has_grown else 0
        is_complete = np.count_nonzero(state.shown & ~used) <= BATCH / 4
        if idle >= (1 if is_complete else PATIENCE):
            break
    return state.answer()


class _Propagation:
    def __init__(self, problem: Problem, searched: SearchedReadouts | None) -> None:
        assert problem.held_out is not None
        self.shown, self._fit = ~problem.held_out, Calibration(problem.R)
        (m, n), basis, start = problem.A.shape, problem.basis, problem.start
        self._searched = UnfoldedReadouts(np.zeros(m), np.full(m, np.inf))
        self._glitches, x = np.zeros(m, bool), np.zeros(n)
        self.predictions, self._variances = np.zeros(m), np.full(m, np.inf)
        if searched is None:
            self._variances[problem.of_lowest_gains(FIRST_ROUND)] = error = 1.0
        else:
            assert searched.found.warm_start is not None
            self._searched, self._fit, x = (
                searched.readouts(problem),
                searched.sensor(),
                searched.found.x,
            )
            self._glitches, error = ~self._fit.kept(m), searched.found.warm_start.typical_variance
            problem = replace(problem.steadied(self._fit.unsteadiness), R=self._fit.period)
        if start is not None:
            x, error = start.x, start.typical_variance
            self.predictions = problem.A.forward(x) + start.at(problem.times, start.corrections, 0)
            self._variances = start.at(problem.times, start.variances, np.inf)

        self._problem, self._likelihood = problem, problem.likelihood
        self._y = problem.as_read - self._fit.offset * problem.levels.shares
        self._labels = problem.level_labels(not problem.traits.has_mean)
        self._has_level = np.zeros(m, bool) if self._labels is not None else np.ones(m, bool)
        A, shape = problem.A, None if basis is None else basis.shape
        if basis is not None:
            A, x = on_pixels(A, basis), basis.synthesise(x).ravel()
        self.process = ReweightedProcess(
            A,
            shape,
            problem.traits.has_mean,
            x,
            error,
            may_lack_highlights=start is None or start.may_lack_highlights,
        )
        order = np.argsort(np.broadcast_to(problem.gains, m), kind="stable")
        self._batches = np.array_split(order, max(m // BATCH, 1))
        self._find_new_levels()

    def terms(self) -> Array:
        basis, x = self._problem.basis, self.process.x
        return x if basis is None else basis.analyse(x.reshape(basis.shape))

    def misfit(self) -> Array:
        return self._likelihood.wrapped(self._y - self.predictions)

    def update(self, readouts: UnfoldedReadouts, used: Array) -> None:
        self.process.update(readouts, used)
        self.predictions, self._variances = self.process.predictions, self.process.variances
        self._has_level = self.process.has_level
        self._find_new_levels()

    def as_gaussian(self) -> UnfoldedReadouts:
        misfit, (variances, is_visible) = self.misfit(), self._measured_variances()
        gaps, noise = self._likelihood.as_gaussian(misfit, variances)
        z, noise = self.predictions + gaps, np.where(is_visible & ~self._glitches, noise, np.inf)
        # The search weighed all of its bins together. Only a sure prediction overrules it.
        is_sure = is_visible & (np.sqrt(variances) < SURE_BINS * self._likelihood.periods)
        keeps = self._searched.is_useful & ~(is_sure & self._has_level)
        z[keeps], noise[keeps] = (
            self._searched.z[keeps],
            np.asarray(self._searched.variances)[keeps],
        )
        self._searched = replace(self._searched, z=np.where(keeps, z, self.predictions + misfit))
        return UnfoldedReadouts(z, noise, self._labels)

    def answer(self) -> Answer:
        problem, process, fit = self._problem, self.process, self._fit
        readouts, x = self.as_gaussian(), self.terms()
        readouts = readouts.with_noise(BELIEVED_NOISE * process.noise)
        if problem.traits.has_mean:
            dark, variance = process.dark_readout
            level = offset_in(dark + fit.offset, math.sqrt(variance), fit.period, problem.unknown)
            shift = (fit.offset - level.periods - level.offset) * (problem.levels.labels == 0)
            labels = problem.level_labels(level.is_pinned or not problem.sums_differ)
            readouts = replace(readouts, z=readouts.z + shift, labels=labels)
            fit = replace(fit, offset=level.offset, offset_error=math.sqrt(variance))
        predicted = problem.A.forward(x)
        if problem.levels.own.size:
            relevelled = problem.relevelled(fit, predicted, readouts.is_useful)
            fit = replace(relevelled, offset=fit.offset)
        variances, is_visible = self._measured_variances()
        corrections = self.predictions - predicted
        corrections -= replace(readouts, labels=self._labels).levels_in(corrections)
        variances = np.where(is_visible, variances, np.inf)
        deviation, may_lack_highlights = (
            self._deviation(is_visible),
            process.noise > NOISY * process.error,
        )
        warm_start = WarmStart(
            x, x, problem.times, corrections, variances, deviation, may_lack_highlights
        )
        return Answer(x, fit, x, warm_start, readouts)

    def _find_new_levels(self) -> None:
        """A level that no readout in use shares is the one about which its misfits gather."""
        problem = self._problem
        if self._labels is None or self._has_level.all():
            return
        weights = np.isfinite(self._variances) / (self._variances + self._likelihood.variances)
        if problem.clipped is not None:
            weights = weights * (problem.clipped == 0)
        means = problem.levels.circular_means(self.misfit(), problem.R, weights)
        is_new = ~self._has_level & (self._labels >= 0)
        self.predictions = self.predictions + is_new * means[problem.levels.labels]

    def _measured_variances(self) -> tuple[Array, Array]:
        """The predictions' variances as each batch's misfits scale them, and where that shows."""
        misfit, likelihood = self.misfit(), self._likelihood
        is_hopeful = np.sqrt(self._variances) < HOPELESS * likelihood.periods
        is_hopeful |= np.isfinite(self._variances) & (self._problem.gains == 1)
        variances, is_visible = np.ones(misfit.size), np.zeros(misfit.size, bool)
        for rows in self._batches:
            if (rows := rows[is_hopeful[rows]]).size:
                scale = likelihood.at(rows).error_variance(misfit[rows], self._variances[rows])
                variances[rows] = self._variances[rows] * scale.likeliest
                is_visible[rows] = scale.is_visible
        return variances, is_visible

    def _deviation(self, is_visible: Array) -> float:
        """Of the next prediction, as those at the highest gains so far show it."""
        if not is_visible.any():
            return math.inf
        latest = np.concatenate(self._batches)
        latest = latest[is_visible[latest]][-3 * BATCH :]
        misfit, shape = self.misfit()[latest], self._variances[latest]
        scale = self._likelihood.at(latest).error_variance(misfit, shape).most
        loud = float(np.quantile(self._variances[is_visible], LOUD))
        return with_room_for_tails(
            math.sqrt(loud * scale + self._problem.noise), self._problem.R, self._problem.step
        )
