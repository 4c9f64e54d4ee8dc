"""Justice Pursuit (Laska, Davenport and Baraniuk, 2009), solved by spgl1."""

import logging
import math
from typing import Any, NamedTuple

import numpy as np
import spgl1

from modimg.arrays import Array, energy
from modimg.sensing.linear import Operator

# spgl1 logs each damped line search. With no handler, Python would print them all.
logging.getLogger("spgl1").addHandler(logging.NullHandler())


class Pursued(NamedTuple):
    x: Array
    errors: Array
    misfit: Array  # b - A x, the errors included


class _Augmented(Operator):
    """[A / sqrt(m), I], with only the suspect readouts' columns of I."""

    def __init__(self, A: Operator, suspects: Array, known: tuple[Array, Array] | None) -> None:
        """`known` is a vector and A's transpose times it."""
        super().__init__(A.shape[0], A.shape[1] + suspects.size)
        self.A, self.suspects, self.known = A, suspects, known
        self.scale = 1 / math.sqrt(A.shape[0])

    def forward(self, x: Array) -> Array:
        if not x.any():  # where spgl1 starts
            return np.zeros(self.shape[0])
        n = self.A.shape[1]
        readouts = self.A.forward((x[:n] * self.scale).astype(np.float32)).astype(np.float64)
        readouts[self.suspects] += x[n:]
        return readouts

    def apply_adjoint(self, r: Array) -> Array:
        known, self.known = self.known, None
        if known is not None and np.array_equal(r, known[0]):
            correlations = known[1]
        else:
            correlations = self.A.apply_adjoint(r.astype(np.float32))
        return np.concatenate([correlations * self.scale, r[self.suspects]])


def justice_pursuit(
    A: Operator,
    b: Array,
    *,
    sigma: float = 0.0,
    suspects: Array | None = None,
    correlations: Array | None = None,
    **options: Any,
) -> Pursued:
    """Explain b as A x + e, with x sparse and e a few gross errors.

    Minimises |x|_1 + |d|_1 subject to |A x / sqrt(m) + d - b / sqrt(m)|_2 <= sigma, where
    e = sqrt(m) d. So `sigma` is the RMS misfit allowed in a readout.

    `suspects` lists the readouts that may be in error: all by default, and none makes this
    plain basis pursuit. `correlations` is A's transpose times b, if the caller has it. `options`
    go to spgl1, which may stop above `sigma` and still report success.
    """
    m, n = A.shape
    suspects = np.arange(m) if suspects is None else suspects
    errors = np.zeros(m)
    # spgl1's tolerances are absolute below 1, so it is always handed a unit vector.
    norm = math.sqrt(energy(b))
    size = norm / math.sqrt(m)
    if size <= sigma:
        return Pursued(np.zeros(n), errors, b)
    unit = b / norm
    system = _Augmented(A, suspects, None if correlations is None else (unit, correlations / norm))
    with np.errstate(divide="ignore", invalid="ignore"):
        solution, left, *_ = spgl1.spg_bpdn(system, unit, sigma / size, **options)
    if not np.isfinite(solution).all():
        solution = np.nan_to_num(solution, posinf=0, neginf=0)
        left = unit - system.forward(solution)
    errors[suspects] = solution[n:] * norm
    return Pursued(solution[:n] * size, errors, left * norm + errors)
