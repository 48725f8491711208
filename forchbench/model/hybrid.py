"""Newton steps by hybridisation.

The velocity is let loose between cells, and a multiplier λ, the pressure on the facets, ties it
together again. Each cell's unknowns then follow from its own λ, which leaves a positive definite
system for λ alone.
"""

import numpy as np
import scipy.sparse as sp

from forchbench.arrays import Floats, Sparse
from forchbench.krylov.direct import SUPERNODAL_FROM, cholesky
from forchbench.krylov.multigrid import amg, as_csr, corrected_smoother
from forchbench.krylov.operators import Operator
from forchbench.model.equations import Equations
from forchbench.model.parallel import in_batches
from forchbench.model.steps import Step

ITERATIVE_FROM = {2: 400_000, 3: 6_000}  # multipliers, by dimension


class Hybrid:
    def __init__(self, equations: Equations) -> None:
        self._equations, spaces = equations, equations.spaces
        reference = spaces.reference
        # B is the same on every cell up to sign, so one basis of its kernel serves all.
        self._kernel = np.linalg.svd(reference.B)[2][len(reference.B) :].T
        self._right_inverse = np.linalg.pinv(reference.B)
        self._facet = reference.facet_dofs.ravel()

        dofs = equations.cell_dofs[:, self._facet]
        self._sharing = equations.gather(np.ones(equations.cell_dofs.shape))
        tied = (self._sharing == 2) | ~spaces.free
        if equations.flow.floats:  # λ is free up to a constant
            tied[dofs[np.argmin(equations.darcy_resistance), 0]] = False
        self._size = int(tied.sum())
        self._multipliers = (np.cumsum(tied, dtype=np.int32) - 1).clip(min=0)[dofs]
        outward = np.repeat(np.sign(reference.hat_fluxes[:, 0].sum(axis=1)), reference.facet_dofs.shape[1])
        self._signs = equations.orientation * outward * tied[dofs]
        self._outward = outward
        # The jump of the cells' facet DoFs.
        self._jump = as_csr(
            sp.csr_array(
                (self._signs.ravel(), self._multipliers.ravel(), np.arange(dofs.size + 1)),
                shape=(dofs.size, max(self._size, 1)),
            ).T
        )
        self._dim = spaces.mesh.dim
        # Coarse spaces for CG, each with the iterations that it is allowed.
        self._ladder = (
            [(self._hats, 40), (self._means, 300)] if self._size >= ITERATIVE_FROM[self._dim] else []
        )
        self._coarse: tuple[Sparse, Operator] | None = None

    def __call__(self, step: Step) -> tuple[Floats, Floats]:
        equations, A = self._equations, step.matrices
        dofs, sign = equations.cell_dofs, equations.orientation
        Z, compliance = self._kernel, np.empty((len(A), *[self._kernel.shape[1]] * 2))
        in_batches(lambda batch: np.copyto(compliance[batch], np.linalg.inv(Z.T @ A[batch] @ Z)), len(A))

        # Cells share a facet's residual by their stiffness, so that no soft cell is overloaded.
        stiffness = np.einsum("cii->ci", A) / step.diagonal[dofs]
        force = stiffness * step.momentum[dofs]
        particular = sign * (step.mass.reshape(len(A), -1) @ self._right_inverse.T)

        def velocity() -> Floats:
            return particular + _apply(compliance, (force - _apply(A, particular)) @ Z) @ Z.T

        if self._size:
            jumps = self._jump @ velocity()[:, self._facet].ravel()
            multiplier = self._solve(self._facet_matrix(compliance), jumps, step.tolerance)
            force[:, self._facet] -= self._signs * multiplier[self._multipliers]
        local = velocity()
        pressure = sign * ((force - _apply(A, local)) @ self._right_inverse)
        # Where the two sides still disagree, the stiffer one is right.
        return equations.gather(stiffness * local) * equations.spaces.free, pressure.ravel()

    def _facet_matrix(self, compliance: Floats) -> Sparse:
        Z, (cells, width) = self._kernel[self._facet], self._signs.shape
        blocks = np.empty((cells, width, width))
        in_batches(lambda b: np.multiply(Z @ compliance[b] @ Z.T, self._signs[b, None], out=blocks[b]), cells)
        columns = np.repeat(self._multipliers, width, axis=0).ravel()
        starts = np.arange(0, blocks.size + 1, width, dtype=np.int32 if blocks.size < 2**31 else np.int64)
        return self._jump @ sp.csr_array((blocks.ravel(), columns, starts), shape=self._jump.shape[::-1])

    def _solve(self, matrix: Sparse, jumps: Floats, tolerance: float) -> Floats:
        """CG, moving on to a sturdier coarse space whenever it is slow, and at last to Cholesky."""
        multiplier = np.zeros_like(jumps)
        while self._ladder:
            from scipy.sparse.linalg import cg

            coarse_space, limit = self._ladder[0]
            inherited = self._coarse is not None  # from an earlier Newton step
            if self._coarse is None:
                embedding = as_csr(coarse_space())
                self._coarse = embedding, amg(embedding.T.tocsr() @ (matrix @ embedding), sweeps=1)
            M = corrected_smoother(matrix, [self._coarse])
            multiplier, failed = cg(matrix, jumps, multiplier, rtol=tolerance, maxiter=limit, M=M)
            if not failed:
                return multiplier
            self._coarse, self._ladder = None, self._ladder[0 if inherited else 1 :]
        return cholesky(matrix, supernodal=self._size >= SUPERNODAL_FROM[self._dim]).matvec(jumps)

    def _means(self) -> Sparse:
        """The multipliers that are constant on each facet: a larger space, but right for flat cells."""
        first = slice(None, None, self._equations.spaces.reference.facet_dofs.shape[1])
        return sp.eye_array(self._size, format="csc")[
            :, np.unique(self._multipliers[:, first][self._signs[:, first] != 0])
        ]

    def _hats(self) -> Sparse:
        """The multipliers that are the traces of continuous piecewise linear pressures."""
        mesh, reference = self._equations.spaces.mesh, self._equations.spaces.reference
        position = np.empty(self._size, int)
        tied = np.flatnonzero(self._signs)
        position[self._multipliers.ravel()[tied]] = tied
        sides, local = position // reference.facet_dofs.shape[1], position % len(self._facet)
        values = (reference.hat_fluxes.reshape(-1, mesh.dim) * self._outward[:, None])[local]
        hats = sp.csr_array(
            (values.ravel(), mesh.side_vertices(sides).ravel(), mesh.dim * np.arange(self._size + 1)),
            shape=(self._size, len(mesh.points)),
        )
        free = np.zeros(len(mesh.points), bool)
        free[mesh.cells] = True
        free[mesh.side_vertices(mesh.outer[mesh.outer_mask(self._equations.flow.pressure)])] = False
        return hats[:, free]


def _apply(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("cij,cj->ci", matrices, vectors)
