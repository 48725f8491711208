"""The tangent system [[A, Bᵀ], [B, 0]] at a state w: all that a preconditioner is built from."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property
from time import perf_counter
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp
from ngsolve import Id, IfPos, Norm

from forchbench.flow.assembly import assemble_matrix, assemble_vector, submatrix
from forchbench.flow.broken import BrokenGradient, block_matrix
from forchbench.flow.coefficients import Coefficient, as_cf, larger, mean, sample
from forchbench.flow.drag import darcy_resistance, inertial_tangent
from forchbench.flow.dual import DualSpaces
from forchbench.flow.hiptmair_xu import auxiliary_spaces, hiptmair_xu
from forchbench.flow.spaces import Spaces
from forchbench.krylov.direct import SUPERNODAL_FROM, cholesky
from forchbench.krylov.multigrid import amg, corrected_smoother
from forchbench.krylov.operators import Operator
from forchbench.runtime.arrays import Floats, Sparse
from forchbench.runtime.errors import Declined

T = TypeVar("T")

INERTIA_CONTRAST = 1e-10  # the least ratio of F·H to its maximum that a factorisation of its inverse bears


class TangentParts:
    """The parts of the tangent system that do not change when κ and F are multiplied by constants."""

    def __init__(self, spaces: Spaces, state: Coefficient, slowest: float = 0.0) -> None:
        self.spaces, self.state, (u, v) = spaces, as_cf(state), spaces.velocity.TnT()
        self.darcy = darcy_resistance(spaces.flow)
        self.inertia = inertial_tangent(spaces.flow, self.state, slowest)
        darcy = assemble_matrix((self.darcy * u) * v * spaces.dx, free=False)
        form = (self.inertia * u) * v * spaces.dx
        # With F = 0, NGSolve simplifies u and v out of the form.
        inertia = assemble_matrix(form, free=False) if form.GetProxies(trial=True) else 0 * darcy
        self.full_diagonal = darcy.diagonal() + inertia.diagonal()
        self.A_darcy, self.A_inertia = (submatrix(A, spaces.free, spaces.free) for A in (darcy, inertia))
        self.B = submatrix(spaces.B, spaces.free_pressure, spaces.free)
        self.shared: dict[Hashable, tuple[Any, float]] = {}

    def manufactured_loads(self, pressure: Coefficient) -> Floats:
        """Rows b₁, b₂, b₃ such that (w, p) solves the linear problem with b = b₁/κ + F·b₂ + b₃."""
        spaces, V = self.spaces, self.spaces.velocity
        w, momentum, mass = spaces.manufactured(self.state, as_cf(pressure))
        loads, size = np.zeros((3, spaces.dofs)), self.B.shape[1]
        for load, W in zip(loads, (self.darcy, self.inertia), strict=False):
            load[:size] = assemble_vector(V, (W * w) * V.TestFunction() * spaces.dx)[spaces.free]
        loads[2, :size], loads[2, size:] = momentum[spaces.free], mass[spaces.free_pressure]
        return loads


class TangentSystem:
    """A = (W u, v) with W = κ⁻¹ + F·H(w), and the discretisation's B. See docs/plugins.md.

    Matrices are SciPy's, on the free DoFs; spaces and coefficients are NGSolve's.
    """

    def __init__(self, parts: TangentParts, kappa_scale: float = 1.0, forchheimer_scale: float = 1.0) -> None:
        self.parts, self._spaces, self._flow = parts, parts.spaces, parts.spaces.flow
        self.kappa_scale, self.forchheimer_scale = kappa_scale, forchheimer_scale
        self.velocity, self.pressure, self.dx = parts.spaces.velocity, parts.spaces.pressure, parts.spaces.dx
        self.flux_boundary, self.degree = parts.spaces.flux_boundary, parts.spaces.degree
        self.mesh, self.state = self._flow.mesh.ngsolve, parts.state
        self.A, self.B = parts.A_darcy / kappa_scale + forchheimer_scale * parts.A_inertia, parts.B
        self.reused: dict[Hashable, float] = {}  # what each shared piece that was found ready had cost

    @property
    def _dual(self) -> DualSpaces:
        if not isinstance(self._spaces, DualSpaces):
            raise Declined(
                "this preconditioner needs a velocity with a divergence, and a discontinuous pressure"
            )
        return self._spaces

    @property
    def diameter(self) -> float:
        """The diagonal of the domain's bounding box."""
        return self._flow.mesh.diameter

    @property
    def kappa(self) -> Any:
        return self.kappa_scale * as_cf(self._flow.kappa)

    @property
    def resistance(self) -> Any:
        """W = κ⁻¹ + F·H(w), a tensor."""
        return self.parts.darcy / self.kappa_scale + self.forchheimer_scale * self.parts.inertia

    @cached_property
    def inertia(self) -> Any:
        """F·H(w), kept invertible where it vanishes; None if it vanishes everywhere."""
        mesh, points, speed = self._flow.mesh, self._spaces.points, Norm(self.state).Compile()
        # A quadrature point that happens to hit a stagnation point takes its cell's mean speed.
        typical = mesh.cellwise(sample(speed, mesh, points).mean(axis=(1, 2)))
        slowest = IfPos(1e-6 * typical - speed, typical, 0)
        tensor = self.forchheimer_scale * inertial_tangent(self._flow, self.state, slowest)
        size = mean(tensor).Compile()
        floor = INERTIA_CONTRAST * sample(size, mesh, points).max()
        return tensor + larger(floor - size, 0) * Id(mesh.dim) if floor > 0 else None

    def assemble(self, form: Any) -> Sparse:
        """The matrix of an NGSolve bilinear form."""
        return assemble_matrix(form)

    def laplacian(self, weight: Coefficient) -> Sparse:
        """L(T) = Σ_K (T∇p, ∇q) + Σ_e (⟨T⟩/h_e)([p], [q]), over interior and pressure facets."""
        return self._dual.matrix_from_cells(self._broken_gradient.laplacian(as_cf(weight).Compile()))

    @cached_property
    def _broken_gradient(self) -> BrokenGradient:
        return BrokenGradient(self._flow, self._dual.reference)

    def inverse(self, form: Any) -> Operator:
        """The exact inverse of a positive definite form or matrix, by a sparse factorisation."""
        matrix = self._definite(form)
        return cholesky(matrix, supernodal=matrix.shape[0] >= SUPERNODAL_FROM[self.mesh.dim])

    def cellwise_inverse(self, form: Any) -> Sparse:
        """The inverse, as a matrix, of a pressure form that couples no two cells."""
        order, size = self._dual.pressure_dofs.ravel(), self.pressure.ndof // self.mesh.ne
        matrix = sp.csr_array(form, copy=True) if sp.issparse(form) else self.assemble(form)
        matrix.eliminate_zeros()  # the room that a space may keep for jumps
        blocks = matrix[order][:, order].tobsr((size, size))
        if not np.array_equal(blocks.indices, np.arange(self.mesh.ne)):
            raise ValueError("cellwise_inverse takes a regular pressure form that couples no two cells")
        return self._dual.matrix_from_cells(block_matrix(np.linalg.inv(blocks.data)))

    def amg(self, form: Any) -> Operator:
        """One AMG cycle for a positive definite form or matrix of Laplace type."""
        matrix = self._definite(form)
        if matrix.shape[0] != self.pressure.ndof or self.pressure.ndof == self.mesh.ne:
            return amg(matrix)
        # AMG cannot tell a cell's mean from its higher modes, so it gets the means alone.
        one, cells = self._dual.constant, self._dual.from_cells(np.arange(self.mesh.ne)[:, None]).astype(int)
        means = sp.csr_array((one, cells, np.arange(len(one) + 1)))
        means.eliminate_zeros()
        return corrected_smoother(matrix, [(means, amg(means.T @ matrix @ means))], sweeps=2)

    def hdiv_multigrid(self, form: Any) -> Operator:
        """One Hiptmair–Xu cycle for a form or matrix (a u, v) + (b div u, div v) on the velocity space."""
        return hiptmair_xu(self._definite(form), self.shared(auxiliary_spaces))

    def shared(self, compute: Callable[[TangentSystem], T]) -> T:
        """`compute(system)` for this system with both scales set to 1, computed once for all κ and F."""
        key = (getattr(compute, "__func__", compute), getattr(compute, "__self__", None))
        if key in self.parts.shared:
            self.reused.setdefault(key, self.parts.shared[key][1])
        else:
            start, unit = perf_counter(), TangentSystem(self.parts)
            self.parts.shared[key] = compute(unit), perf_counter() - start + sum(unit.reused.values())
            self.reused[key] = 0.0
        return self.parts.shared[key][0]

    def _definite(self, form: Any) -> Sparse:
        """The matrix. If it cannot see a constant pressure, one DoF is tied down, which leaves
        its inverse exact on the complement of the constants."""
        matrix = sp.csr_array(form) if sp.issparse(form) else self.assemble(form)
        if self._flow.floats and matrix.shape[0] == self.pressure.ndof:
            one, diagonal = self._spaces.constant, matrix.diagonal()
            if (abs(matrix @ one) <= 1e-10 * (abs(matrix) @ abs(one) + diagonal)).all():
                stiffest = np.arange(len(one)) == np.argmax(diagonal * abs(one))
                matrix = matrix + sp.diags_array(diagonal * stiffest)
        return matrix
