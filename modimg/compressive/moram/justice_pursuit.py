"""Justice Pursuit (Laska, Davenport and Baraniuk, 2009), solved by spgl1."""

import logging
import math
from typing import Any

import numpy as np
import spgl1

from modimg.arrays import Array, energy
from modimg.sensing.linear import Operator

# spgl1 logs each damped line search. With no handler, Python would print them all.
logging.getLogger("spgl1").addHandler(logging.NullHandler())


class _Augmented(Operator):
    """[A / sqrt(m), I], with only the suspect readouts' columns of I."""

    # spgl1 calls np.isreal(A).all(), which the newest NumPy and SciPy cannot answer without this.
    imag = np.zeros(())

    def __init__(self, A: Operator, suspects: Array) -> None:
        super().__init__(A.shape[0], A.shape[1] + suspects.size)
        self.A, self.suspects = A, suspects
        self.scale = 1 / math.sqrt(A.shape[0])

    def forward(self, x: Array) -> Array:
        n = self.A.shape[1]
        readouts = self.A.forward((x[:n] * self.scale).astype(np.float32)).astype(np.float64)
        readouts[self.suspects] += x[n:]
        return readouts

    def backward(self, r: Array) -> Array:
        correlations = self.A.backward(r.astype(np.float32)) * self.scale
        return np.concatenate([correlations, r[self.suspects]])


def justice_pursuit(
    A: Operator,
    b: Array,
    *,
    sigma: float = 0.0,
    suspects: Array | None = None,
    **options: Any,
) -> tuple[Array, Array]:
    """Explain b as A x + e, with x sparse and e a few gross errors.

    Minimises |x|_1 + |d|_1 subject to |A x / sqrt(m) + d - b / sqrt(m)|_2 <= sigma, where
    e = sqrt(m) d. So `sigma` is the RMS misfit allowed in a readout.

    `suspects` lists the readouts that may be in error: all by default, and none makes this
    plain basis pursuit. `options` go to spgl1. It may stop above `sigma` and still report
    success, so callers measure the misfit themselves.
    """
    m, n = A.shape
    suspects = np.arange(m) if suspects is None else suspects
    errors = np.zeros(m)
    # spgl1's tolerances are absolute below 1, so it is always handed a unit vector.
    norm = math.sqrt(energy(b))
    size = norm / math.sqrt(m)
    if size <= sigma:
        return np.zeros(n), errors
    with np.errstate(divide="ignore", invalid="ignore"):
        solution = spgl1.spg_bpdn(_Augmented(A, suspects), b / norm, sigma / size, **options)[0]
    solution = np.nan_to_num(solution, posinf=0, neginf=0)
    errors[suspects] = solution[n:] * norm
    return solution[:n] * size, errors
