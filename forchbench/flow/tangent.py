"""The tangent system [[A, Bᵀ], [B, 0]] at a state w: all that a preconditioner is built from."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property
from time import perf_counter
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp
from ngsolve import Id, IfPos, Norm, div

from forchbench.flow.broken import BrokenGradient, block_matrix
from forchbench.flow.coefficients import (
    Coefficient,
    as_cf,
    darcy_resistance,
    forchheimer_hessian,
    larger,
    mean,
    sample,
)
from forchbench.flow.spaces import Spaces, assemble_matrix, assemble_vector
from forchbench.krylov.direct import SUPERNODAL_FROM, cholesky
from forchbench.krylov.multigrid import amg, corrected_smoother
from forchbench.krylov.operators import BlockDiagonal, Operator, as_operator, block_diagonal
from forchbench.runtime.arrays import Floats, Sparse

T = TypeVar("T")

INERTIA_CONTRAST = 1e-10  # the least ratio of F·H to its maximum that a factorisation of its inverse bears


class Linearisation:
    """The parts of the tangent system that do not change when κ and F are multiplied by constants."""

    def __init__(self, spaces: Spaces, state: Coefficient, slowest: float = 0.0) -> None:
        self.spaces, self.state, flow = spaces, as_cf(state), spaces.flow
        (u, v), q = spaces.velocity.TnT(), spaces.pressure.TestFunction()
        self.darcy = darcy_resistance(flow.kappa, flow.mesh.dim)
        self.inertia = as_cf(flow.forchheimer) * forchheimer_hessian(self.state, flow.index_field, slowest)
        self.A_darcy, form = (
            assemble_matrix((self.darcy * u) * v * spaces.dx),
            (self.inertia * u) * v * spaces.dx,
        )
        # With F = 0, NGSolve simplifies u and v out of the form.
        self.A_inertia = assemble_matrix(form) if form.GetProxies(trial=True) else 0 * self.A_darcy
        self.B = assemble_matrix(-div(u) * q * spaces.dx)
        self.shared: dict[Hashable, tuple[Any, float]] = {}

    def manufactured_loads(self, pressure: Coefficient) -> Floats:
        """Rows b₁, b₂, b₃ such that (w, p) solves the linear problem with b = b₁/κ + F·b₂ + b₃."""
        spaces, source = self.spaces, self.spaces.flow.source
        V, Q, dx = spaces.velocity, spaces.pressure, spaces.dx
        v, q = V.TestFunction(), Q.TestFunction()
        lift = spaces.flux_lift(self.state)
        loads = np.zeros((3, spaces.dofs))
        forms = [(W * (self.state - lift)) * v for W in (self.darcy, self.inertia)]
        for load, form in zip(loads, [*forms, -as_cf(pressure) * div(v)], strict=True):
            load[: -Q.ndof] = assemble_vector(V, form * dx)[spaces.free]
        loads[2, -Q.ndof :] = assemble_vector(
            Q, (div(lift) - as_cf(0 if source is None else source)) * q * dx
        )
        return loads


class TangentSystem:
    """A = (W u, v) with W = κ⁻¹ + F·H(w), and B = −(div u, q). See docs/plugins.md.

    Matrices are SciPy's, on the free DoFs; spaces and coefficients are NGSolve's.
    """

    def __init__(self, base: Linearisation, kappa_scale: float = 1.0, forchheimer_scale: float = 1.0) -> None:
        self._base, self._spaces, self._flow = base, base.spaces, base.spaces.flow
        self.kappa_scale, self.forchheimer_scale = kappa_scale, forchheimer_scale
        self.velocity, self.pressure, self.dx = base.spaces.velocity, base.spaces.pressure, base.spaces.dx
        self.flux_boundary, self.degree = base.spaces.flux_boundary, base.spaces.degree
        self.mesh, self.state = self._flow.mesh.ngsolve, base.state
        self.A = base.A_darcy / kappa_scale + forchheimer_scale * base.A_inertia
        self.B = base.B
        self._reused: dict[Hashable, float] = {}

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
        return self._base.darcy / self.kappa_scale + self.forchheimer_scale * self._base.inertia

    @cached_property
    def inertia(self) -> Any:
        """F·H(w), kept invertible where it vanishes; None if it vanishes everywhere."""
        mesh, points, speed = self._flow.mesh, self._spaces.reference.points, Norm(self.state).Compile()
        # A quadrature point that happens to hit a stagnation point takes its cell's mean speed.
        typical = mesh.cellwise(sample(speed, mesh, points).mean(axis=(1, 2)))
        H = forchheimer_hessian(self.state, self._flow.index_field, IfPos(1e-6 * typical - speed, typical, 0))
        tensor = self.forchheimer_scale * as_cf(self._flow.forchheimer) * H
        size = mean(tensor).Compile()
        floor = INERTIA_CONTRAST * sample(size, mesh, points).max()
        return tensor + larger(floor - size, 0) * Id(mesh.dim) if floor > 0 else None

    def assemble(self, form: Any) -> Sparse:
        """The matrix of an NGSolve bilinear form."""
        return assemble_matrix(form)

    def laplacian(self, weight: Coefficient) -> Sparse:
        """L(T) = Σ_K (T∇p, ∇q) + Σ_e (⟨T⟩/h_e)([p], [q]), over interior and pressure facets."""
        return self._spaces.matrix_from_cells(self._broken_gradient.laplacian(as_cf(weight).Compile()))

    @cached_property
    def _broken_gradient(self) -> BrokenGradient:
        return BrokenGradient(self._flow, self._spaces.reference)

    def inverse(self, form: Any) -> Operator:
        """The exact inverse of a positive definite form or matrix, by a sparse factorisation."""
        matrix = self._definite(form)
        return cholesky(matrix, supernodal=matrix.shape[0] >= SUPERNODAL_FROM[self.mesh.dim])

    def cellwise_inverse(self, form: Any) -> Sparse:
        """The inverse, as a matrix, of a pressure form that couples no two cells."""
        order, size = self._spaces.pressure_dofs, self.pressure.ndof // self.mesh.ne
        matrix = sp.csr_array(form, copy=True) if sp.issparse(form) else self.assemble(form)
        matrix.eliminate_zeros()  # the room that a space may keep for jumps
        blocks = matrix[order][:, order].tobsr((size, size))
        if not np.array_equal(blocks.indices, np.arange(self.mesh.ne)):
            raise ValueError("cellwise_inverse takes a regular pressure form that couples no two cells")
        return self._spaces.matrix_from_cells(block_matrix(np.linalg.inv(blocks.data)))

    def amg(self, form: Any) -> Operator:
        """One AMG cycle for a positive definite form or matrix of Laplace type."""
        matrix = self._definite(form)
        if matrix.shape[0] != self.pressure.ndof or self.pressure.ndof == self.mesh.ne:
            return amg(matrix)
        # AMG cannot tell a cell's mean from its higher modes, so it gets the means alone.
        means = sp.kron(sp.eye_array(self.mesh.ne), self._spaces.reference.constant[:, None], "csr")
        means = means[np.argsort(self._spaces.pressure_dofs)]
        return corrected_smoother(matrix, [(means, amg(means.T @ matrix @ means))], sweeps=2)

    def hdiv_multigrid(self, form: Any) -> Operator:
        """One Hiptmair–Xu cycle for a form or matrix (a u, v) + (b div u, div v) on the velocity space."""
        from forchbench.flow.hiptmair_xu import auxiliary_spaces, hiptmair_xu

        return hiptmair_xu(self._definite(form), self.shared(auxiliary_spaces))

    def shared(self, compute: Callable[[TangentSystem], T]) -> T:
        """`compute(system)` for this system with both scales set to 1, computed once for all κ and F."""
        key = (getattr(compute, "__func__", compute), getattr(compute, "__self__", None))
        if key in self._base.shared:
            self._reused.setdefault(key, self._base.shared[key][1])
        else:
            start, unit = perf_counter(), TangentSystem(self._base)
            self._base.shared[key] = compute(unit), perf_counter() - start + reused_seconds(unit)
            self._reused[key] = 0.0
        return self._base.shared[key][0]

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


def reused_seconds(system: TangentSystem) -> float:
    """What the shared pieces that this system found ready had cost to make."""
    return sum(system._reused.values())


class SaddlePoint:
    """A tangent system as the Krylov methods see it: on vectors of free velocity, then pressure DoFs."""

    def __init__(self, system: TangentSystem) -> None:
        self._spaces, self._A, self._B = system._spaces, system.A, system.B
        self.matrix = sp.block_array([[system.A, system.B.T.tocsr()], [system.B, None]], format="csr")
        self.apply, self.h = self.matrix.__matmul__, self._spaces.mesh.h
        self.project = self._project if self._spaces.flow.floats else None

    @cached_property
    def scales(self) -> list[Floats]:
        """The natural size of each residual entry: √diag A, and √diag(B (diag A)⁻¹ Bᵀ)."""
        diagonal = self._A.diagonal()
        return [np.sqrt(diagonal), np.sqrt(self._B.power(2) @ (1 / diagonal))]

    def scaled_residual(self, b: Floats, x: Floats) -> float:
        """‖b − Ax‖ / ‖b‖ with each entry over its natural size: no units, and no preconditioner."""
        scale, project = np.concatenate(self.scales), self.project or (lambda r: r)
        left, whole = (float(np.linalg.norm(project(r) / scale)) for r in (b - self.apply(x), b))
        return left / (whole or 1)

    def _project(self, residual: Floats) -> Floats:
        """Take out the mean source, which no velocity can balance when the pressure floats."""
        one, integrals = self._spaces.constant, self._spaces.integrals
        velocity, pressure = np.split(residual, [self._A.shape[0]])
        return np.concatenate([velocity, pressure - integrals * ((one @ pressure) / (one @ integrals))])

    def adopt(self, preconditioner: Any) -> Operator:
        """What a plugin built, on free DoFs. NGSolve's own operators act on the essential ones too."""
        operator, free = as_operator(preconditioner), self._spaces.free
        if operator.shape[0] == self._spaces.dofs:
            return operator
        if isinstance(operator, BlockDiagonal) and operator.blocks[0].shape[0] == len(free):
            return self.adopt(block_diagonal(_restricted(operator.blocks[0], free), *operator.blocks[1:]))
        everything = np.append(free, np.ones(self._B.shape[0], bool))
        if operator.shape[0] != len(everything):
            raise ValueError(
                f"the preconditioner has size {operator.shape[0]}, but the system has "
                f"{self._spaces.dofs} free DoFs out of {len(everything)}"
            )
        return _restricted(operator, everything)


def _restricted(operator: Operator, keep: Any) -> Operator:
    def matvec(x: Floats) -> Floats:
        padded = np.zeros(len(keep))
        padded[keep] = x
        return operator.matvec(padded)[keep]

    return Operator(int(keep.sum()), matvec)
