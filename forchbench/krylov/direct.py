"""Sparse factorisations."""

from typing import Any

import numpy as np
import qdldl
import scipy.sparse as sp

from forchbench.arrays import Sparse
from forchbench.krylov.operators import Operator, as_operator

SUPERNODAL_FROM = {2: 600_000, 3: 30_000}  # unknowns, by the dimension of the mesh behind the matrix


def cholesky(matrix: Sparse, *, supernodal: bool = False) -> Operator:
    """The inverse of a symmetric positive definite matrix.

    QDLDL applies its factors several times faster than NGSolve's sparse Cholesky. NGSolve's is
    `supernodal`, which pays where the factors are so full that computing them dominates.
    """
    size, diagonal = matrix.shape[0], matrix.diagonal()
    if not np.isfinite(matrix.data).all():
        raise ArithmeticError("cannot factorise a matrix with a NaN or an infinity in it")
    if not diagonal.all():
        raise ArithmeticError("cannot factorise a matrix with a zero on its diagonal")
    if matrix.count_nonzero() == size:
        return Operator(size, lambda x: x / diagonal)
    if supernodal:
        return _ngsolve_inverse(matrix, "sparsecholesky")
    return Operator(size, qdldl.Solver(sp.csr_matrix(matrix).T).solve)


def lu(matrix: Sparse) -> Operator:
    """The inverse of any regular matrix, by UMFPACK."""
    return _ngsolve_inverse(matrix, "umfpack")


def _ngsolve_inverse(matrix: Sparse, method: str) -> Operator:
    from ngsolve.la import SparseMatrixd

    entries = sp.coo_array(matrix)
    converted: Any = SparseMatrixd.CreateFromCOO(entries.row, entries.col, entries.data, *matrix.shape)
    return as_operator(converted.Inverse(inverse=method))
