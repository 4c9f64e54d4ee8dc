import pytest

from modimg.compressive.problem import Estimate, Problem
from modimg.compressive.verdict.judge import judge
from modimg.sensing.dense import DenseOperator
from modimg.sensing.sensor import wrap


@pytest.mark.parametrize(
    ("gain", "spread", "status"),
    [(1, None, "exact"), (1, 1, "exact"), (1.001, None, "failed"), (1, 1.2, "failed")],
)
def test_a_methods_claim_of_a_perfect_fit_is_measured_again(sparse_problem, gain, spread, status):
    A, x, y = sparse_problem
    problem = Problem(DenseOperator(A.T.copy()), wrap(y, 4), 4)
    claim = Estimate(gain * x, 0.0, largest_misfit=0.0)
    assert judge(problem, claim, lambda *_: claim, spread).status == status
