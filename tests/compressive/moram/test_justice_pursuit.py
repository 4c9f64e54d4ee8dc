import numpy as np
import pytest
from scipy.optimize import linprog

from modimg.compressive.moram.justice_pursuit import justice_pursuit
from modimg.sensing.dense import DenseOperator


@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("sparse", [True, False])
def test_agrees_with_linear_programming(random, scale, sparse):
    m, n = 40, 60
    A = random.standard_normal((m, n))
    b = A[:, [3, 17, 40]] @ [1.0, -0.5, 0.7] if sparse else random.standard_normal(m)
    b[[5, 22]] += 4.0
    joined = np.hstack([A / np.sqrt(m), np.eye(m)])
    best = linprog(np.ones(2 * (m + n)), A_eq=np.hstack([joined, -joined]), b_eq=b / np.sqrt(m))

    x, errors, _ = justice_pursuit(
        DenseOperator(A.T.copy()), b * scale, iter_lim=20_000, opt_tol=1e-5
    )
    x, errors = x / scale, errors / scale
    assert np.abs(x).sum() + np.abs(errors).sum() / np.sqrt(m) == pytest.approx(best.fun, rel=5e-3)
    assert np.allclose(A @ x + errors, b, atol=0.01)
    if sparse:
        assert np.allclose(x, best.x[:n] - best.x[m + n : m + 2 * n], atol=5e-3)


def test_sigma_is_the_misfit_of_one_readout(random):
    A, b = random.standard_normal((40, 60)), random.standard_normal(40)
    x, errors, _ = justice_pursuit(DenseOperator(A.T.copy()), b, sigma=0.3)
    assert np.sqrt(np.mean((A @ x + errors - b) ** 2)) == pytest.approx(0.3, rel=0.01)


def test_known_correlations_spare_a_product_and_change_nothing(random):
    class Counted(DenseOperator):
        products = 0

        def apply_adjoint(self, r):
            self.products += 1
            return super().apply_adjoint(r)

    A = random.standard_normal((80, 160))
    b = A[:, :4] @ [3, -2, 1, 4]
    plain, told = Counted(A.T.copy()), Counted(A.T.copy())
    usual = justice_pursuit(plain, b, iter_lim=3)
    found = justice_pursuit(told, b, correlations=A.T @ b, iter_lim=3)
    assert told.products == plain.products - 1 and np.allclose(found.x, usual.x, atol=1e-3)
    assert found.x.any() and np.allclose(found.misfit, b - A @ found.x, atol=1e-3)
