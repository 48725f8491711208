"""Products and Gauss–Seidel sweeps: SciPy's and PyAMG's for small matrices, compiled and threaded for
large ones."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from forchbench.krylov.operators import Apply
from forchbench.runtime.arrays import Floats, Sparse
from forchbench.runtime.parallel import in_parts

COMPILED_FROM = 2_500_000  # entries: below this, loading Numba costs more than it saves


def as_csr(matrix: Sparse) -> Sparse:
    """CSR with the 32-bit indices that PyAMG's kernels take."""
    matrix = sp.csr_array(matrix)
    matrix.indices, matrix.indptr = sp.safely_cast_index_arrays(matrix)
    return matrix


def product(matrix: Sparse) -> Apply:
    return rows_of(matrix, matrix.nnz >= COMPILED_FROM).times


def rows_of(matrix: Sparse, compiled: bool, rough: bool = False) -> "Rows":
    return CompiledRows(matrix, rough) if compiled else Rows(matrix)


class Rows:
    """A matrix, as a multigrid cycle uses it."""

    def __init__(self, matrix: Sparse) -> None:
        self.matrix = as_csr(matrix)
        self.times: Apply = self.matrix.__matmul__

    def residual(self, b: Floats, x: Floats) -> Floats:
        return b - self.matrix @ x

    def add_to(self, y: Floats, x: Floats) -> None:
        y += self.matrix @ x

    def smoother(self) -> Callable[[Floats, Floats, bool], None]:
        """The function that sweeps over x, given b, forward or backward."""
        from pyamg.amg_core import gauss_seidel

        matrix, size = self.matrix, self.matrix.shape[0]
        if not matrix.has_canonical_format:  # PyAMG takes only one of a row's diagonal entries
            (matrix := matrix.copy()).sum_duplicates()
        arrays, ways = (matrix.indptr, matrix.indices, matrix.data), [(0, size, 1), (size - 1, -1, -1)]
        return lambda x, b, backward: gauss_seidel(*arrays, x, b, *ways[backward])


class CompiledRows(Rows):
    """If `rough`, entries are in single precision, and each thread sweeps its own rows with the others'
    old values."""

    def __init__(self, matrix: Sparse, rough: bool) -> None:
        from forchbench.krylov import compiled

        self.matrix, self._loops, self._rough = as_csr(matrix), compiled, rough
        entries, self._unit = self.matrix.data, 1.0
        if rough:
            self._unit = float(max(entries.max(initial=0), -entries.min(initial=0))) or 1.0
            entries = np.multiply(
                entries, 1 / self._unit, out=np.empty(len(entries), np.float32), casting="same_kind"
            )
        # Unsigned indices spare Numba a test for negative ones.
        self._arrays = self.matrix.indptr.view(np.uint32), self.matrix.indices.view(np.uint32), entries

    def _multiply(self, x: Floats, y: Any, keep: float, sign: float, out: Floats) -> Floats:
        x = np.ascontiguousarray(x)
        in_parts(
            lambda *rows: self._loops.multiply(*rows, *self._arrays, x, y, keep, sign * self._unit, out),
            len(out),
        )
        return out

    def times(self, x: Floats) -> Floats:
        return self._multiply(x, out := np.empty(self.matrix.shape[0]), 0.0, 1.0, out)

    def residual(self, b: Floats, x: Floats) -> Floats:
        return self._multiply(x, b, 1.0, -1.0, np.empty(len(b)))

    def add_to(self, y: Floats, x: Floats) -> None:
        self._multiply(x, y, 1.0, 1.0, y)

    def smoother(self) -> Callable[[Floats, Floats, bool], None]:
        jacobi, relax = 1 / self.matrix.diagonal(), self._loops.relax

        def sweep(x: Floats, b: Floats, backward: bool) -> None:
            arguments = *self._arrays, jacobi, self._unit, b, x
            if self._rough:
                old = x.copy()
                in_parts(lambda *rows: relax(*rows, *arguments, old, backward), len(x))
            else:
                relax(0, len(x), *arguments, x, backward)

        return sweep
