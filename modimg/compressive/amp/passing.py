"""The one loop of approximate message passing: the readouts and a prior take turns.

    r, v = what the readouts say of x, as x plus white noise of variance v
    estimate, c = f(r, v)                 the prior's denoiser, and its mean derivative

The next r must not be fed the denoiser's own output. So the readouts' side takes out the part of
the estimate that follows r, which c measures. This is vector approximate message passing (Rangan,
Schniter and Fletcher, 2019). The readouts' side has two forms: `scalar_step.py` needs only products
with A, and `reconstruct/linear_step.py` solves a linear system.
"""

from collections.abc import Callable
from typing import Protocol

from modimg.arrays import Array

MAX_ITERATIONS = 300
LAST_STEPS = 3  # with the readouts that were held out
DAMPING = 0.8  # undamped, small problems oscillate
TOLERANCE = 0.98  # an iteration counts as progress if it leaves less of the error than this
SLOW = 0.7  # ... and as slow progress if it leaves more than this
DIVERGED = 100.0  # times the starting error


class Prior(Protocol):
    patience: int  # iterations without progress that are worth waiting out

    def __call__(self, r: Array, v: float) -> tuple[Array, float]:
        """Denoise r = x + N(0, v); return the estimate and its mean derivative."""

    def try_harder(self) -> None:
        """Progress is slow: use a dearer model, if there is one."""


class DataStep(Protocol):
    """The readouts' side of an iteration."""

    @property
    def is_at_noise_floor(self) -> bool:
        """Whether estimates of the error only jitter now, so that the latest is the fairest."""

    @property
    def is_limited_by_prior(self) -> bool:
        """Whether it is the prior that holds progress back, and not the noise or the folds."""

    def message(self) -> tuple[Array, float] | None:
        """r and its variance, or None if the readouts have no more to give."""

    def smoothing(self, divergence: float) -> float:
        """A factor by which the prior should be told of more noise than r has."""

    def take(self, estimate: Array, divergence: float) -> float:
        """Take the prior's answer to the last message, and return its squared error."""

    def keep(self) -> None:
        """The last iteration is the best so far."""

    def patience(self, prior: Prior) -> int:
        """How many iterations without progress to wait out. At -1 the loop ends at once."""


def pass_messages(
    data: DataStep,
    prior: Prior,
    error: float,
    steps: int = MAX_ITERATIONS,
    until: Callable[[], bool] = lambda: False,
) -> float:
    """Iterate, and return the squared error of the best iteration.

    Parameters
    ----------
    data : DataStep
        The readouts' side, which also keeps the best estimate.
    prior : Prior
        The denoiser f.
    error : float
        The squared error at the start.
    steps : int
        The most iterations.
    until : callable
        Ends the loop early, once it returns true.
    """
    first = least = error
    idle = 0
    for _ in range(steps):
        if until() or (message := data.message()) is None:
            break
        r, variance = message
        estimate, divergence = prior(r, variance)
        if (factor := data.smoothing(divergence)) != 1:
            estimate, divergence = prior(r, factor * variance)
        last, error = error, data.take(estimate, divergence)
        if not error < DIVERGED * first:  # also stops on NaN
            break
        idle = 0 if error < TOLERANCE * least else idle + 1
        if error < least or data.is_at_noise_floor:
            least = error
            data.keep()
        if idle > data.patience(prior):
            break
        if error > SLOW * last and data.is_limited_by_prior:
            prior.try_harder()
    return least
