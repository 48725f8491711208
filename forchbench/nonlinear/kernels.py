"""The fast path for N and its derivative: matrix products with the reference basis, in batches of cells.

The cell is the last axis of every array, so that NumPy's inner loops are long.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from forchbench.flow.coefficients import by_cell, sample
from forchbench.flow.dual import DualSpaces
from forchbench.flow.spaces import Spaces
from forchbench.geometry.cells import determinant, inverse
from forchbench.nonlinear.equations import Equations
from forchbench.runtime.arrays import Floats
from forchbench.runtime.parallel import in_batches

LARGEST_TABLE = 2_000_000  # entries; at high degree, products of basis functions are not tabulated
IN_CACHE = 60_000  # values of one field at a batch's quadrature points
Tangent = Callable[[Floats, float, slice], tuple[Floats, Floats]]


def has_kernels(spaces: Spaces) -> bool:
    """They serve H(div) × L² with its usual B, where all cells share one reference basis up to signs."""
    if not (isinstance(spaces, DualSpaces) and spaces.has_usual_coupling):
        return False
    return spaces.mesh.has_one_pattern or len(spaces.reference.velocity) == len(spaces.mesh.shape.facets)


def equations_of(spaces: Spaces) -> Equations:
    return CellEquations(spaces) if has_kernels(spaces) else Equations(spaces)


class CellEquations(Equations):
    spaces: DualSpaces

    def __init__(self, spaces: Any) -> None:
        super().__init__(spaces)
        mesh, reference = spaces.mesh, spaces.reference
        self.cell_dofs, self.cells = spaces.velocity_dofs, len(mesh.cells)
        self.orientation, self._basis = np.sign(mesh.determinants), reference.velocity
        self._signs = None  # of each cell's basis functions against the reference's
        if not mesh.has_one_pattern:
            entries = self.B[spaces.pressure_dofs.repeat(self.cell_dofs.shape[1]), self.cell_dofs.ravel()]
            self._signs = np.sign(entries.reshape(self.cell_dofs.shape) * reference.B).T * self.orientation
        self._values = np.ascontiguousarray(self._basis.reshape(len(self._basis), -1).T)
        self._tests = (self._basis * reference.weights).reshape(len(self._basis), -1)
        self._pairs = list(zip(*np.triu_indices(mesh.dim), strict=True))  # of a symmetric tensor's indices
        self._r, self._has_inertia = self.flow.indices, self.has_inertia
        self._batch = max(IN_CACHE // len(spaces.points), 64)
        self._barriers = None
        if (barriers := self.flow.barriers()) is not None:
            areas = mesh.measures(mesh.cells[:, mesh.shape.facets].reshape(barriers.size, -1)).reshape(
                barriers.shape
            )
            self._barriers = np.divide(barriers, areas, where=areas > 0, out=0 * areas).T

        # κ⁻¹ and the geometry, at every point or at one that stands for all.
        points = spaces.points if by_cell(self.flow.kappa, mesh) is None else mesh.shape.centre

        def invert(batch: slice) -> Floats:
            kappa = sample(self.flow.kappa, mesh, points, batch).T
            return (
                1 / kappa[None]
                if len(kappa) == 1
                else inverse(kappa.reshape(mesh.dim, mesh.dim, *kappa.shape[1:]))
            )

        self._resistivity = np.concatenate(self.each(invert), axis=-1)
        self._kept = list[Floats]()
        if mesh.is_affine and (len(points) == 1 or len(self._resistivity) == 1):
            self._kept = [
                np.concatenate(parts, axis=-1) for parts in zip(*self.each(self._geometry), strict=True)
            ]

    def each(self, work: Callable[[slice], Any]) -> list[Any]:
        return in_batches(work, self.cells, self._batch)

    def local(self, vector: Floats, batch: slice) -> Floats:
        """The coefficients of the reference basis, indexed (function, cell)."""
        values = vector.take(self.cell_dofs[batch].T)
        return values if self._signs is None else values * self._signs[:, batch]

    def assemble(self, work: Callable[[slice], Floats], signed: bool = True) -> Floats:
        """The vector to which each batch contributes what `work` gives, indexed (function, cell)."""
        local = np.empty(self.cell_dofs.shape)

        def store(batch: slice) -> None:
            local[batch] = (
                work(batch) if self._signs is None or not signed else work(batch) * self._signs[:, batch]
            ).T

        self.each(store)
        return self.gather(local)

    @cached_property
    def darcy_resistance(self) -> Floats:
        return np.einsum("iiqc->qc", self._resistivity).mean(axis=0) / len(self._resistivity)

    def _geometry(self, batch: slice) -> list[Floats]:
        """The metric JᵀJ/det², |det|, and for a tensor κ, κ⁻¹|det| pulled back in the same way."""
        if self._kept:
            return [array[..., batch] for array in self._kept]
        mesh = self.spaces.mesh
        J = mesh.jacobians_at(mesh.shape.centre if mesh.is_affine else self.spaces.points, batch)
        piola = J / (det := determinant(J))
        found = [np.einsum("ki...,kj...->ij...", piola, piola), abs(det)]
        if len(self._resistivity) > 1:
            forces = np.einsum("kl...,lj...->kj...", self._resistivity[..., batch], piola)
            found.append(np.einsum("ki...,kj...->ij...", piola, forces) * abs(det))
        return found

    def _velocities(self, u: Floats, metric: Floats, batch: slice) -> tuple[Floats, Floats, Floats]:
        """At the quadrature points: the pull-back of u as a vector and as a covector, and |u|²."""
        vector = (self._values @ self.local(u, batch)).reshape(len(metric), -1, metric.shape[-1])
        covector = np.einsum("ij...,j...->i...", metric, vector)
        square = np.einsum("iqc,iqc->qc", covector, vector)
        return vector, covector, np.abs(square, out=square)

    def _drag(self, square: Floats, batch: slice) -> tuple[Floats, Any]:
        """F|u|^(r−2), and r."""
        r = self._r[batch] if np.ndim(self._r) else self._r
        return self.forchheimer[:, batch] * square ** (r / 2 - 1), r

    def fastest(self, u: Floats) -> float:
        if self._fastest[0] is not u:
            self.resistance(u)
        return self._fastest[1]

    _fastest: tuple[Any, float] = None, 0.0  # found along with the resistance

    def resistance(self, u: Floats) -> Floats:
        squares = [0.0]

        def work(batch: slice) -> Floats:
            metric, volumes, *darcy = self._geometry(batch)
            vector, force, square = self._velocities(u, metric, batch)
            counted = self.linear or (self.forchheimer[:, batch] > 0)
            squares.append(square.max() if np.all(counted) else square.max(where=counted, initial=0))
            drag = self._drag(square, batch)[0] if self._has_inertia else 0.0
            force *= (drag if darcy else drag + self._resistivity[0, 0, :, batch]) * volumes
            if darcy:
                force += np.einsum("ij...,j...->i...", darcy[0], vector)
            local = self._tests @ force.reshape(len(self._values), -1)
            if self._barriers is not None:
                masses = self.spaces.reference.facet_masses
                local += np.einsum("fmc,fc->mc", masses @ self.local(u, batch), self._barriers[:, batch])
            return local

        result = self.assemble(work) if u.any() else np.zeros(len(u))
        self._fastest = u, max(squares) ** 0.5
        return result

    def _tensor(self, u: Floats, slowest: float, batch: slice) -> Floats:
        """W|det| on the reference cell, indexed (pair, point or 1, cell)."""
        metric, volumes, *darcy = self._geometry(batch)
        scalar, along = 0.0 if darcy else self._resistivity[0, 0, :, batch] * volumes, None
        if self._has_inertia:
            _, covector, square = self._velocities(u, metric, batch)
            drag, r = self._drag(np.maximum(square, slowest**2, out=square), batch)
            drag *= volumes
            scalar, along = scalar + drag, covector * ((r - 2) * drag / square)
        shape = np.broadcast_shapes(
            np.shape(scalar), metric.shape[2:], *(tensor.shape[2:] for tensor in darcy)
        )
        tensor = np.empty((len(self._pairs), *shape))
        for entry, (i, j) in zip(tensor, self._pairs, strict=True):
            np.multiply(scalar, metric[i, j], out=entry)
            if darcy:
                entry += darcy[0][i, j]
            if along is not None:
                entry += along[i] * covector[j]
        return tensor

    def tangent_in(self, T: Floats) -> Tangent:
        """The function that gives a batch's TᵀAT and diag A, where |u| counts as at least `slowest` > 0."""
        basis, weights, size = self._basis, self.spaces.reference.weights, len(T)
        rows, columns = np.triu_indices(size)
        position = np.empty((size, size), int)
        position[rows, columns] = position[columns, rows] = np.arange(len(rows))

        def packed(matrices: Floats) -> Floats:
            """The upper triangle of TᵀAT, then diag A, along the first axis."""
            return np.concatenate(
                [(T.T @ matrices @ T)[..., rows, columns], np.einsum("...ii->...i", matrices)], -1
            ).T

        barriers, table = packed(self.spaces.reference.facet_masses), None
        if basis.size * size < LARGEST_TABLE:
            products = [np.einsum("mq,nq,q->qmn", basis[:, i], basis[:, j], weights) for i, j in self._pairs]
            table = np.stack(
                [packed(m + m.mT * (i != j)) for m, (i, j) in zip(products, self._pairs, strict=True)], 1
            )
            tables = {len(weights): table.reshape(len(table), -1), 1: table.sum(axis=2)}

        def tangent(u: Floats, slowest: float, batch: slice) -> tuple[Floats, Floats]:
            tensor = self._tensor(u, slowest, batch)
            if table is None:
                entries = np.column_stack([packed(self._matrix(cell)) for cell in np.moveaxis(tensor, -1, 0)])
            else:
                entries = tables[tensor.shape[1]] @ tensor.reshape(-1, tensor.shape[2])
            if self._barriers is not None:
                entries += barriers @ self._barriers[:, batch]
            return entries[position], entries[len(rows) :]

        return tangent

    def _matrix(self, tensor: Floats) -> Floats:
        """One cell's, without a table."""
        full = np.empty((self._basis.shape[1], *self._basis.shape[1:]))
        for entry, (i, j) in zip(tensor, self._pairs, strict=True):
            full[i, j] = full[j, i] = entry
        return np.einsum("miq,ijq->mjq", self._basis, full).reshape(len(self._basis), -1) @ self._tests.T
