"""The positive definite system for the facets' pressures, and its solvers."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from forchbench.krylov.cg import cg
from forchbench.krylov.direct import SUPERNODAL_FROM, cholesky
from forchbench.krylov.multigrid import amg, corrected_smoother
from forchbench.krylov.operators import Apply, Operator
from forchbench.krylov.sparse import as_csr, product
from forchbench.nonlinear.kernels import CellEquations
from forchbench.runtime.arrays import Floats, Ints, Sparse

ITERATIVE_FROM = {2: 400_000, 3: 6_000}  # multipliers, by dimension
LUMPED = 1.5  # a box's resistance from its centre to a facet, over that facet's diagonal entry


class FacetSystem:
    """A row holds the entries of its facet's two cells side by side, so that cells write theirs in place.

    The columns of the facet itself, which both have, are added up afterwards. The last row is a spare, for
    facets whose pressure is given; their columns are zeros on the diagonal.
    """

    def __init__(self, equations: CellEquations) -> None:
        self._equations, spaces = equations, equations.spaces
        reference, dofs = (
            spaces.reference,
            np.ascontiguousarray(equations.cell_dofs[:, spaces.reference.facet_dofs.ravel()].T),
        )
        tied = (np.bincount(dofs.ravel(), minlength=len(spaces.free)) == 2) | ~spaces.free
        if equations.flow.floats:  # λ is free up to a constant
            tied[dofs[0, np.argmin(equations.darcy_resistance)]] = False
        self.size, self._per_facet, width = int(tied.sum()), reference.facet_dofs.shape[1], len(dofs)
        self._rows = np.where(tied, np.cumsum(tied, dtype=np.int32) - 1, np.int32(self.size))[dofs]
        self._outward = np.repeat(np.sign(reference.hat_fluxes[:, 0].sum(axis=1)), self._per_facet)
        self._signs = (self._outward[:, None] * equations.orientation * (self._rows < self.size)).astype(
            np.int8
        )

        # Each row's first cell; the other, if it has two, is the one that this does not name.
        place = np.arange(self._rows.size, dtype=np.int32).reshape(self._rows.shape)
        self._first = np.empty(self.size + 1, np.int32)
        self._first[self._rows] = place
        self._slots = 2 * self._rows + (self._first[self._rows] != place)
        own = np.arange(width) // self._per_facet
        # In each cell's row: the columns of the row's own facet, and then the rest.
        self._order = np.argsort(own != own[:, None], axis=1, kind="stable")
        columns = np.repeat(np.arange(self.size + 1, dtype=np.int32), 2 * width).reshape(-1, width)

        def number(batch: slice) -> None:
            rows = self._rows[:, batch]
            others = rows[self._order].transpose(0, 2, 1)
            columns[self._slots[:, batch]] = np.where(others < self.size, others, rows[..., None])

        equations.each(number)
        self._entries = np.zeros(columns.shape)
        starts = 2 * width * np.arange(self.size + 1, dtype=np.int32 if columns.size < 2**31 else np.int64)
        self._matrix = sp.csr_array(
            (self._entries[:-2].ravel(), columns[:-2].ravel(), starts), shape=(self.size,) * 2
        )

        # Preconditioners for CG, each with the iterations that it is allowed for a digit. Bound methods
        # would form a cycle here, and keep gigabytes alive until the next garbage collection.
        boxes = not spaces.mesh.shape.is_simplex and len(reference.velocity) == width == len(
            spaces.mesh.shape.facets
        )
        ladder = [(FacetSystem._two_point, 12) if boxes else (FacetSystem._hats, 6), (FacetSystem._means, 30)]
        self._ladder = ladder if self.size >= ITERATIVE_FROM[spaces.mesh.dim] else []
        self._coarse: Any = None
        self._preconditioner: Apply | None = None
        self._stale = False

    def local(self, multiplier: Floats, batch: slice) -> Floats:
        return (
            self._signs[:, batch] * multiplier.take(self._rows[:, batch], mode="clip")
            if self.size
            else np.zeros(1)
        )

    def jumps(self, traces: Callable[[slice], Floats]) -> Floats:
        """The sum of the outward fluxes at each multiplier."""
        sides = np.zeros(2 * self.size + 2)
        self._equations.each(lambda b: sides.put(self._slots[:, b], self._signs[:, b] * traces(b)))
        return sides[:-2:2] + sides[1:-2:2]

    def store(self, blocks: Floats, batch: slice) -> None:
        signs = self._signs[:, batch].astype(float)
        blocks *= signs
        blocks *= signs[:, None]
        self._entries[self._slots[:, batch]] = blocks[np.arange(len(blocks))[:, None], self._order].transpose(
            0, 2, 1
        )

    def renew(self, diagonals: Floats) -> None:
        """Call it when all blocks are stored. `diagonals` are those of the cells' matrices A."""
        own = self._entries.reshape(self.size + 1, 2, -1)[..., : self._per_facet]
        own[:, 0] += own[:, 1]
        own[:, 1] = 0
        self._diagonals, self._preconditioner, self._stale = diagonals, None, self._coarse is not None

    def solve(self, jumps: Floats, tolerance: float) -> Floats:
        """CG, moving on to a sturdier preconditioner whenever it is slow, and at last to Cholesky."""
        multiplier = np.zeros_like(jumps)
        while self._ladder:
            build, allowance = self._ladder[0]
            self._preconditioner = P = self._preconditioner or build(self)
            limit = round(allowance * (2 - np.log10(tolerance)))
            if cg(product(self._matrix), P, jumps, multiplier, rtol=tolerance, max_iterations=limit):
                return multiplier
            # A hierarchy from an earlier Newton step may only be stale, and gets a second chance.
            self._ladder = self._ladder[0 if self._stale else 1 :]
            self._coarse, self._preconditioner, self._stale = None, None, False
        if not self.size:
            return multiplier
        if self._preconditioner is None:
            (matrix := self._matrix.copy()).sum_duplicates()
            supernodal = self.size >= SUPERNODAL_FROM[self._equations.spaces.mesh.dim]
            self._preconditioner = cholesky(matrix, supernodal=supernodal).matvec
        return self._preconditioner(jumps)

    def _corrected(self, embed: Callable[[], Sparse], light: bool) -> Apply:
        if self._coarse is None:
            embedding = as_csr(embed())
            self._coarse = embedding, amg(embedding.T.tocsr() @ (self._matrix @ embedding), light=light)
        return corrected_smoother(self._matrix, [self._coarse], rough=True).matvec

    def _means(self) -> Apply:
        """AMG on the multipliers that are constant on each facet: a larger space, but right for flat
        cells."""
        means = np.unique(self._rows[:: self._per_facet])
        return self._corrected(
            lambda: sp.eye_array(self.size, format="csc")[:, means[means < self.size]], light=False
        )

    def _hats(self) -> Apply:
        """AMG on the multipliers that are the traces of continuous piecewise linear pressures."""

        def embedding() -> Sparse:
            mesh, reference = self._equations.spaces.mesh, self._equations.spaces.reference
            local, cells = np.divmod(self._first[:-1], len(mesh.cells))
            vertices: Ints = mesh.cells[cells[:, None], mesh.shape.facets[local // self._per_facet]]
            values = (reference.hat_fluxes.reshape(-1, vertices.shape[1]) * self._outward[:, None])[local]
            starts = vertices.shape[1] * np.arange(self.size + 1, dtype=np.int32)
            free = np.zeros(len(mesh.points), bool)
            free[mesh.cells] = True
            free[mesh.side_vertices(mesh.outer[mesh.outer_mask(self._equations.flow.pressure)])] = False
            return sp.csr_array((values.ravel(), vertices.ravel(), starts), shape=(self.size, len(free)))[
                :, free
            ]

        return self._corrected(embedding, light=True)

    def _two_point(self) -> Apply:
        """The inverse of the system with each cell's A lumped, by AMG for two-point finite volumes.

        On boxes, lumping changes no energy by more than threefold, whatever their shape and their rock.
        """
        conductances, (width, cells) = 1 / (LUMPED * self._diagonals), self._rows.shape
        weights = (conductances * (self._rows < self.size)).T.ravel()
        entries = (
            weights,
            self._rows.T.clip(max=self.size - 1).ravel(),
            width * np.arange(cells + 1, dtype=np.int32),
        )
        links = sp.csr_array(entries, shape=(cells, self.size))
        totals = links.sum(axis=0)
        means = sp.csr_array((weights / totals[links.indices], *entries[1:]), shape=links.shape)
        spread = as_csr(means.T)
        if self._coarse is None:
            self._coarse = amg(sp.diags_array(conductances.sum(axis=0)) - links @ spread, rough=True)
        cycle: Operator = self._coarse
        down, up, jacobi = product(means), product(spread), 1 / totals
        return lambda r: up(cycle.matvec(down(r))) + jacobi * r
