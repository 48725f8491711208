"""Newton steps by hybridisation.

The velocity is let loose between cells, and a multiplier λ, the pressure on the facets, ties it
together again. Each cell's unknowns then follow from its own λ, which leaves a positive definite
system for λ alone.
"""

from functools import partial

import numpy as np
import scipy.sparse as sp

from forchbench.krylov.direct import SUPERNODAL_FROM, cholesky
from forchbench.krylov.multigrid import amg, as_csr, corrected_smoother
from forchbench.krylov.operators import Operator
from forchbench.nonlinear.kernels import CellEquations
from forchbench.nonlinear.steps import Step
from forchbench.runtime.arrays import Floats, Sparse
from forchbench.runtime.parallel import in_batches

ITERATIVE_FROM = {2: 400_000, 3: 6_000}  # multipliers, by dimension


class Hybrid:
    def __init__(self, equations: CellEquations) -> None:
        self._equations, spaces = equations, equations.spaces
        reference = spaces.reference
        # B is the same on every cell up to sign, so one basis of its kernel serves all.
        self._kernel = np.linalg.svd(reference.B)[2][len(reference.B) :].T
        self._right_inverse = np.linalg.pinv(reference.B)
        self._facet = reference.facet_dofs.ravel()

        dofs = equations.cell_dofs[:, self._facet]
        sharing = equations.gather(np.ones(equations.cell_dofs.shape))
        tied = (sharing == 2) | ~spaces.free
        if equations.flow.floats:  # λ is free up to a constant
            tied[dofs[np.argmin(equations.darcy_resistance), 0]] = False
        self._size = int(tied.sum())
        self._multipliers = (np.cumsum(tied, dtype=np.int32) - 1).clip(min=0)[dofs]
        outward = np.repeat(np.sign(reference.hat_fluxes[:, 0].sum(axis=1)), reference.facet_dofs.shape[1])
        self._signs = equations.orientation * outward * tied[dofs]
        self._outward = outward
        entries = self._signs.ravel(), self._multipliers.ravel(), np.arange(dofs.size + 1)
        self._jump = as_csr(sp.csr_array(entries, shape=(dofs.size, max(self._size, 1))).T)
        # Coarse spaces for CG, each with the iterations that it is allowed for a digit. Bound methods
        # would form a cycle here, and keep gigabytes alive until the next garbage collection.
        self._dim, ladder = spaces.mesh.dim, [(Hybrid._hats, 6), (Hybrid._means, 30)]
        self._ladder = ladder if self._size >= ITERATIVE_FROM[self._dim] else []
        self._coarse: tuple[Sparse, Operator] | None = None

    def __call__(self, step: Step) -> tuple[Floats, Floats, Floats]:
        equations, A = self._equations, self._equations.tangent(step.state, step.slowest)
        diagonal = equations.gather(np.einsum("cii->ci", A))
        dofs, sign = equations.cell_dofs, equations.orientation
        mass = step.mass[equations.spaces.pressure_dofs]
        Z, compliance = self._kernel, np.empty((len(A), *[self._kernel.shape[1]] * 2))
        stiffness, local, pressure = np.empty(dofs.shape), np.empty(dofs.shape), np.empty_like(mass)

        def solve_cells(batch: slice, multiplier: Floats | None = None) -> None:
            """Each cell's own velocity and pressure, given λ or with λ = 0."""
            if multiplier is None:
                compliance[batch] = _inverses(_congruent(A[batch], Z))
                stiffness[batch] = np.einsum("cii->ci", A[batch]) / diagonal[dofs[batch]]
            # Cells share a facet's residual by their stiffness, so that no soft cell is overloaded.
            force = stiffness[batch] * equations.local(step.momentum, batch)
            if multiplier is not None:
                force[:, self._facet] -= self._signs[batch] * multiplier[self._multipliers[batch]]
            u = sign[batch] * (mass[batch] @ self._right_inverse.T)
            local[batch] = u = u + _apply(compliance[batch], (force - _apply(A[batch], u)) @ Z) @ Z.T
            pressure[batch] = sign[batch] * ((force - _apply(A[batch], u)) @ self._right_inverse)

        in_batches(solve_cells, len(A))
        if self._size:
            jumps = self._jump @ local[:, self._facet].ravel()
            multiplier = self._solve(self._facet_matrix(compliance), jumps, step.tolerance)
            in_batches(partial(solve_cells, multiplier=multiplier), len(A))
        # Where the two sides still disagree, the stiffer one is right.
        velocity = equations.assemble(stiffness * local) * equations.spaces.free
        return velocity, equations.spaces.from_cells(pressure), diagonal

    def _facet_matrix(self, compliance: Floats) -> Sparse:
        Z, (cells, width) = self._kernel[self._facet], self._signs.shape
        blocks = np.empty((cells, width, width))
        in_batches(
            lambda b: np.multiply(_congruent(compliance[b], Z.T), self._signs[b, None], out=blocks[b]), cells
        )
        columns = np.repeat(self._multipliers, width, axis=0).ravel()
        starts = np.arange(0, blocks.size + 1, width, dtype=np.int32 if blocks.size < 2**31 else np.int64)
        return self._jump @ sp.csr_array((blocks.ravel(), columns, starts), shape=self._jump.shape[::-1])

    def _solve(self, matrix: Sparse, jumps: Floats, tolerance: float) -> Floats:
        """CG, moving on to a sturdier coarse space whenever it is slow, and at last to Cholesky."""
        multiplier = np.zeros_like(jumps)
        while self._ladder:
            from scipy.sparse.linalg import cg

            coarse_space, allowance = self._ladder[0]
            limit, inherited = round(allowance * (2 - np.log10(tolerance))), self._coarse is not None
            if self._coarse is None:
                embedding = as_csr(coarse_space(self))
                galerkin = embedding.T.tocsr() @ (matrix @ embedding)
                self._coarse = embedding, amg(galerkin, light=coarse_space is Hybrid._hats)
            M = corrected_smoother(matrix, [self._coarse])
            multiplier, failed = cg(matrix, jumps, multiplier, rtol=tolerance, maxiter=limit, M=M)
            if not failed:
                return multiplier
            # A hierarchy from an earlier Newton step may only be stale, and gets a second chance.
            self._coarse, self._ladder = None, self._ladder[0 if inherited else 1 :]
        return cholesky(matrix, supernodal=self._size >= SUPERNODAL_FROM[self._dim]).matvec(jumps)

    def _means(self) -> Sparse:
        """The multipliers that are constant on each facet: a larger space, but right for flat cells."""
        first = slice(None, None, self._equations.spaces.reference.facet_dofs.shape[1])
        means = np.unique(self._multipliers[:, first][self._signs[:, first] != 0])
        return sp.eye_array(self._size, format="csc")[:, means]

    def _hats(self) -> Sparse:
        """The multipliers that are the traces of continuous piecewise linear pressures."""
        mesh, reference = self._equations.spaces.mesh, self._equations.spaces.reference
        position = np.empty(self._size, int)
        tied = np.flatnonzero(self._signs)
        position[self._multipliers.ravel()[tied]] = tied
        sides, local = position // reference.facet_dofs.shape[1], position % len(self._facet)
        corners = mesh.shape.facets.shape[1]
        values = (reference.hat_fluxes.reshape(-1, corners) * self._outward[:, None])[local]
        entries = values.ravel(), mesh.side_vertices(sides).ravel(), corners * np.arange(self._size + 1)
        hats = sp.csr_array(entries, shape=(self._size, len(mesh.points)))
        free = np.zeros(len(mesh.points), bool)
        free[mesh.cells] = True
        free[mesh.side_vertices(mesh.outer[mesh.outer_mask(self._equations.flow.pressure)])] = False
        return hats[:, free]


def _apply(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("cij,cj->ci", matrices, vectors)


def _congruent(matrices: Floats, Z: Floats) -> Floats:
    """ZᵀAZ for each symmetric A, as two large products and not many small ones."""
    return np.tensordot(np.tensordot(matrices, Z, 1), Z, (1, 0))


def _inverses(matrices: Floats) -> Floats:
    """Gauss–Jordan on all the positive definite matrices at once: LAPACK is slow on such small ones."""
    work = matrices.transpose(1, 2, 0).copy()
    for k in range(len(work)):
        factors = work[:, k].copy()
        work[:, k], work[k, k] = 0, 1
        row = work[k] / factors[k]
        work -= factors[:, None] * row
        work[k] = row
    return work.transpose(2, 0, 1)
