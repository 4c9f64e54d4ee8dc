"""A user's function of (A, y, R) as a method, with the same standing as ours."""

import inspect
import math

import numpy as np

from modimg import checks
from modimg.arrays import Array, shape_text
from modimg.compressive.plan import METHODS, Attempt
from modimg.compressive.preparation import Posed
from modimg.compressive.problem import Answer, Problem, Report
from modimg.errors import InputError
from modimg.own_functions import Method, extras_of, own_name, parameters_of
from modimg.sensing.linear import Multiplied, Operator
from modimg.sensing.sensor import modulo

REQUIRED, OFFERED = ("A", "y", "R"), ("s", "noise")


def check_own_method(method: Method) -> None:
    extras_of(method, REQUIRED, OFFERED)


class _InUsersUnits(Operator):
    is_normalised = False

    def __init__(self, A: Operator, given: Posed) -> None:
        super().__init__(*A.shape)
        self._A, self._given = A, given

    def forward(self, x: Array) -> Array:
        readouts = self._A.forward(self._given.from_users(x).astype(x.dtype, copy=False))
        return np.asarray(readouts * self._given.readout_unit, x.dtype)

    def apply_adjoint(self, r: Array) -> Array:
        terms = self._A.apply_adjoint(r) * self._given.readout_unit / self._given.term_units**2
        return self._given.as_users(terms).astype(r.dtype, copy=False)


def attempt_with(method: Method, given: Posed) -> Attempt:
    name, unit, setup = own_name(method, METHODS), given.readout_unit, given.setup
    known = {"s": setup.s, "noise": setup.sensor.noise_variance**0.5}
    parameters = parameters_of(method)
    extras = {
        key: known[key]
        for key in extras_of(method, REQUIRED, OFFERED)
        if known[key] is not None or parameters[key].default is inspect.Parameter.empty
    }

    def solver(problem: Problem, report: Report) -> Answer:
        R, n = setup.sensor.R, problem.A.shape[1]
        report(np.zeros(problem.y.size), np.zeros(n).copy)
        A: Operator = _InUsersUnits(problem.A, given)
        y, gains = problem.y * unit, problem.gains * given.lowest_gain
        if np.any(gains != 1):  # it sees the gains as the sizes of the rows
            A, y = Multiplied(A, gains), y * gains
        R, y = (math.inf, y) if setup.sensor.saturates else (R, modulo(y, R))
        if (returned := method(A, y, R, **extras)) is None or isinstance(returned, tuple):
            raise InputError(f"method {name} must return x, not {type(returned).__name__}")
        x = checks.real_array(f"the result of method {name}", returned)
        if x.size != n or x.size != max(x.shape, default=1):
            raise InputError(f"method {name} returned {shape_text(x.shape)}, and x has {n} values")
        terms = given.from_users(x.ravel().astype(np.float64))
        report(problem.A.forward(terms), terms.copy)
        return Answer(terms)

    return Attempt(name, solver, is_ours=False)
