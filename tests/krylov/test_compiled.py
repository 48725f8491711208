"""The compiled loops against SciPy's and PyAMG's, and CG against a direct solve."""

import numpy as np
import pytest
from pyamg.gallery import poisson

from forchbench.krylov import multigrid
from forchbench.krylov.cg import cg
from forchbench.krylov.direct import cholesky
from forchbench.krylov.sparse import as_csr, rows_of
from forchbench.runtime.parallel import threads

A = as_csr(poisson((220, 220)) * 3e-60)  # enough rows for two threads, in units beyond single precision
b, x = np.random.default_rng(0).standard_normal((2, A.shape[0]))


@pytest.mark.parametrize("rough", [False, True])
def test_products_agree_with_scipy(rough):
    rows, close = rows_of(A, True, rough), {"rtol": 0, "atol": 1e-65 if rough else 1e-73}
    with threads(2):
        np.testing.assert_allclose(rows.times(x), A @ x, **close)
        np.testing.assert_allclose(rows.residual(1e-60 * b, x), 1e-60 * b - A @ x, **close)


def test_an_exact_cycle_is_pyamgs_on_any_number_of_threads(monkeypatch):
    expected = multigrid.amg(A).matvec(b)
    monkeypatch.setattr(multigrid, "COMPILED_FROM", 0)
    with threads(2):
        assert np.linalg.norm(multigrid.amg(A).matvec(b) - expected) < 1e-11 * np.linalg.norm(expected)


def test_a_rough_cycle_is_symmetric_and_leads_cg_to_the_solution(monkeypatch):
    monkeypatch.setattr(multigrid, "COMPILED_FROM", 0)
    P, found, exact = multigrid.amg(A, rough=True).matvec, np.zeros_like(b), cholesky(A).matvec(b)
    with threads(2):
        assert x @ P(b) == pytest.approx(b @ P(x), rel=1e-6)
        assert cg(A.__matmul__, P, b, found, rtol=1e-11, max_iterations=20)
    assert np.linalg.norm(found - exact) < 1e-9 * np.linalg.norm(exact)


def test_cg_says_when_it_has_not_converged():
    assert not cg(A.__matmul__, np.copy, b, np.zeros_like(b), rtol=1e-11, max_iterations=20)
