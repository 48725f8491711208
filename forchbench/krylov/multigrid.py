"""Symmetric multigrid cycles: Gauss–Seidel smoothing around corrections from subspaces."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from forchbench.krylov.direct import cholesky
from forchbench.krylov.operators import Operator
from forchbench.runtime.arrays import Floats, Sparse

COARSEST = 500  # unknowns at which a factorisation is cheaper than another level


def corrected_smoother(
    matrix: Sparse, subspaces: Sequence[tuple[Sparse, Operator]] = (), sweeps: int = 1
) -> Operator:
    """Smooth forward, correct from each (embedding, solver) in turn and back again, smooth backward.

    The result is symmetric, and positive definite if no solver overshoots its subspace twofold.
    """
    from pyamg.amg_core import gauss_seidel

    matrix, size = as_csr(matrix), matrix.shape[0]
    visits = [(as_csr(embedding), as_csr(embedding.T), solver) for embedding, solver in subspaces]
    visits += visits[-2::-1]
    arrays = matrix.indptr, matrix.indices, matrix.data
    directions = [(0, size, 1), (size - 1, -1, -1)] * sweeps

    def cycle(b: Floats) -> Floats:
        x, b = np.zeros(size), np.ascontiguousarray(b)
        for rows in directions[:sweeps]:
            gauss_seidel(*arrays, x, b, *rows)
        for embedding, restriction, solver in visits:
            x += embedding @ solver.matvec(restriction @ (b - matrix @ x))
        for rows in directions[sweeps:]:
            gauss_seidel(*arrays, x, b, *rows)
        return x

    return Operator(size, cycle)


def amg(matrix: Sparse, *, light: bool = False) -> Operator:
    """One V-cycle of Ruge–Stüben AMG for a positive definite matrix.

    It smooths twice each way and coarsens with PyAMG's second pass; a `light` one does neither.
    """
    from pyamg import ruge_stuben_solver

    matrix, roots = as_csr(matrix.copy()), np.sqrt(abs(matrix.diagonal()))
    # Entries that are zero but for round-off would fill the coarse levels.
    sizes = np.repeat(roots, np.diff(matrix.indptr)) * roots[matrix.indices]
    matrix.data[abs(matrix.data) < 1e-14 * sizes] = 0
    matrix.eliminate_zeros()
    levels = ruge_stuben_solver(
        matrix,
        strength=("classical", {"norm": "min", "theta": 0.25}),  # a positive entry is never a strong one
        CF=("RS", {"second_pass": not light}),
        max_coarse=COARSEST,
    ).levels
    # PyAMG's own cycle spends more on checks and residual norms than on smoothing.
    cycle = cholesky(levels[-1].A)
    for level in reversed(levels[:-1]):
        cycle = corrected_smoother(level.A, [(level.P, cycle)], sweeps=1 if light else 2)
    return cycle


def as_csr(matrix: Sparse) -> Sparse:
    """CSR with the 32-bit indices that PyAMG's kernels take."""
    matrix = sp.csr_array(matrix)
    matrix.indices, matrix.indptr = sp.safely_cast_index_arrays(matrix)
    return matrix
