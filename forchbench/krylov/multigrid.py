"""Symmetric multigrid cycles: Gauss–Seidel smoothing around corrections from subspaces."""

from collections.abc import Sequence

import numpy as np

from forchbench.krylov.direct import cholesky
from forchbench.krylov.operators import Operator
from forchbench.krylov.sparse import COMPILED_FROM, as_csr, rows_of
from forchbench.runtime.arrays import Floats, Sparse

COARSEST = 500  # unknowns at which a factorisation is cheaper than another level


def corrected_smoother(
    matrix: Sparse,
    subspaces: Sequence[tuple[Sparse, Operator]] = (),
    sweeps: int = 1,
    rough: bool = False,
    compiled: bool = False,
) -> Operator:
    """Smooth forward, correct from each (embedding, solver) in turn and back again, smooth backward.

    The result is symmetric, and positive definite if no solver overshoots its subspace twofold. A `rough`
    cycle is faster on large matrices, but depends on the number of threads: it must decide no figure.
    """
    compiled = compiled or matrix.nnz >= COMPILED_FROM
    rows, size = rows_of(matrix, compiled, rough), matrix.shape[0]
    visits = [(rows_of(E, compiled, rough), rows_of(E.T, compiled, rough), solver) for E, solver in subspaces]
    visits, smooth = visits + visits[-2::-1], rows.smoother()

    def cycle(b: Floats) -> Floats:
        x, b = np.zeros(size), np.ascontiguousarray(b)
        for sweep in range(sweeps):
            smooth(x, b, sweep % 2 == 1)
        for embedding, restriction, solver in visits:
            embedding.add_to(x, solver.matvec(restriction.times(rows.residual(b, x))))
        for sweep in range(sweeps, 2 * sweeps):
            smooth(x, b, sweep % 2 == 1)
        return x

    return Operator(size, cycle)


def amg(matrix: Sparse, *, light: bool = False, rough: bool = False) -> Operator:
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
        sweeps = 1 if light or rough else 2
        cycle = corrected_smoother(level.A, [(level.P, cycle)], sweeps, rough, matrix.nnz >= COMPILED_FROM)
    return cycle
