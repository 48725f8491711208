"""A symmetric matrix kept as one triangle, which halves what a product or a sweep must read."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy.sparse as sp

from forchbench.krylov.sparse import LEAST_ROWS, PRODUCT_PARTS, arrays_of, as_csr, loops, rows_in
from forchbench.runtime.arrays import Floats, Ints, Sparse
from forchbench.runtime.parallel import in_batches, in_threads, parts


@dataclass
class Symmetric:
    """D + T + Tᵀ, in square blocks. T is the strict lower triangle, or if `upper`, the strict upper one.

    If it is `shared`, each thread works on a part of the rows, and round-off depends on their number.
    """

    diagonal: Floats  # indexed (block, row, column)
    triangle: Sparse  # BSR
    upper: bool = False
    shared: bool = False

    @classmethod
    def of(cls, matrix: Sparse, upper: bool, shared: bool) -> Self:
        size, arrays = matrix.shape[0], arrays_of(matrix)
        found = np.zeros(size + 1, np.uint32), np.empty(matrix.nnz, np.uint32), np.empty(matrix.nnz)
        loops().split(arrays, upper, diagonal := np.zeros(size), found)
        starts, columns, entries = found[0].view(np.int32), found[1].view(np.int32), found[2][:, None, None]
        triangle = sp.bsr_array((entries[: starts[-1]], columns[: starts[-1]], starts), matrix.shape)
        return cls(diagonal[:, None, None], triangle, upper, shared)

    @property
    def shape(self) -> tuple[int, int]:
        return self.triangle.shape

    @property
    def nnz(self) -> int:
        return self.diagonal.size + 2 * self.triangle.nnz

    @property
    def zeros(self) -> tuple[float, ...]:
        return (0.0,) * self.diagonal.shape[1]

    def tocsr(self) -> Sparse:
        triangle = self.triangle.tocsr()
        return as_csr(triangle + triangle.T + _block_diagonal(self.diagonal).tocsr())

    def galerkin(self, embedding: Sparse) -> Sparse:
        """EᵀAE."""
        width = len(self.zeros)

        def half(blocks: slice) -> Sparse:
            own = rows_in(embedding, slice(width * blocks.start, width * blocks.stop))
            lower = rows_in(self.triangle, blocks).tocsr() @ embedding
            image = _block_diagonal(self.diagonal[blocks] / 2).tocsr() @ own + lower
            return (own.T.tocsr() @ image).tocoo()

        count = len(self.diagonal)
        halves = in_batches(half, count, max(-(-count // (PRODUCT_PARTS * width)), LEAST_ROWS))
        entries, *places = map(
            np.concatenate, zip(*((part.data, *part.coords) for part in halves), strict=True)
        )
        total = sp.csr_array((entries, tuple(places)), halves[0].shape)
        return total + total.T

    @cached_property
    def parts(self) -> list[tuple[int, int]]:
        return parts(len(self.diagonal)) if self.shared else [(0, len(self.diagonal))]

    @cached_property
    def seam(self) -> tuple[Ints, Sparse]:
        """The unknowns that are coupled to another part, and those couplings, which the loops leave out."""
        starts, columns, found = self.triangle.indptr, self.triangle.indices, []
        for first, last in self.parts:
            own = columns[starts[first] : starts[last]]
            found.append(starts[first] + np.flatnonzero(own >= last if self.upper else own < first))
        crossing, width = np.concatenate(found), len(self.zeros)
        ends = [np.searchsorted(starts, crossing, "right") - 1, columns[crossing]]
        blocks, numbers = np.unique(np.concatenate(ends), return_inverse=True)
        unknowns, (rows, others) = (width * blocks[:, None] + np.arange(width)).ravel(), np.split(numbers, 2)
        arrays = self.triangle.data[crossing], others, np.searchsorted(rows, np.arange(len(blocks) + 1))
        half = sp.bsr_array(arrays, (len(unknowns),) * 2).tocsr()
        return unknowns, half + half.T

    def times(self, x: Floats) -> Floats:
        out, (unknowns, couplings), multiply = np.empty(len(x)), self.seam, loops().multiply_symmetric
        matrix = self.upper, self.zeros, self.diagonal.reshape(-1), arrays_of(self.triangle)
        in_threads(lambda part: multiply(*part, *matrix, x, out), self.parts)
        out[unknowns] += couplings @ x[unknowns]
        return out


def _block_diagonal(blocks: Floats) -> Sparse:
    starts = np.arange(len(blocks) + 1, dtype=np.int32)
    return sp.bsr_array((blocks, starts[:-1], starts), (len(blocks) * blocks.shape[1],) * 2)
