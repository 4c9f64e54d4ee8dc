"""Measuring a solver's error on readouts that it was not shown."""

from dataclasses import replace

import numpy as np

from modimg.arrays import Array
from modimg.compressive.problem import Problem, Solver, wrapped_variance
from modimg.sensing.linear import Operator

HELD_OUT_EVERY = 6  # enough to measure with, and the rest still make much the same problem


class _Rows(Operator):
    def __init__(self, whole: Operator, kept: Array) -> None:
        super().__init__(int(np.count_nonzero(kept)), whole.shape[1])
        self.whole, self.kept = whole, kept

    def forward(self, x: Array) -> Array:
        return np.asarray(self.whole.forward(x)[self.kept])

    def backward(self, r: Array) -> Array:
        full = np.zeros(self.kept.size, r.dtype)
        full[self.kept] = r
        return self.whole.backward(full)

    def select(self, indices: Array) -> Operator:
        return _Rows(self.whole.select(indices), self.kept)

    def padded(self) -> Operator | None:
        wider = self.whole.padded()
        return None if wider is None else _Rows(wider, self.kept)


def held_out_error(solver: Solver, problem: Problem) -> float:
    kept = np.arange(problem.y.size) % HELD_OUT_EVERY > 0
    fewer = replace(problem, A=_Rows(problem.A, kept), y=problem.y[kept])
    misfit = problem.misfit(solver(fewer, lambda predicted: None).x)[~kept]
    return wrapped_variance(misfit, problem.R) - problem.noise_variance
