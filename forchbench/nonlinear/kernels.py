"""The fast path for N and its derivative: matrix products with the reference basis, in batches of cells."""

from typing import Any

import numpy as np

from forchbench.flow.coefficients import by_cell, sample
from forchbench.flow.dual import DualSpaces
from forchbench.flow.plugin import Discretisation
from forchbench.flow.spaces import Spaces
from forchbench.geometry.cells import determinant
from forchbench.nonlinear.equations import Equations
from forchbench.runtime.arrays import Floats
from forchbench.runtime.parallel import batches, in_batches

LARGEST_TABLE = 2_000_000  # entries; at high degree, products of basis functions are not tabulated


def has_kernels(spaces: Spaces) -> bool:
    """They serve H(div) × L² with its usual B, where all cells share one reference basis up to signs."""
    if not (isinstance(spaces, DualSpaces) and spaces.coupling.__func__ is Discretisation.coupling):
        return False
    return spaces.mesh.has_one_pattern or len(spaces.reference.velocity) == len(spaces.mesh.shape.facets)


def equations_of(spaces: Spaces) -> Equations:
    return CellEquations(spaces) if has_kernels(spaces) else Equations(spaces)


class CellEquations(Equations):
    """At quadrature points the cell is the last axis, so that NumPy's inner loops are long."""

    spaces: DualSpaces

    def __init__(self, spaces: Any) -> None:
        super().__init__(spaces)
        mesh, reference = spaces.mesh, spaces.reference
        self.cell_dofs, self.cells = spaces.velocity_dofs, len(mesh.cells)
        self.orientation = np.sign(mesh.determinants)[:, None]
        self._signs = None  # of each cell's basis functions against the reference's
        if not mesh.has_one_pattern:
            entries = self.B[spaces.pressure_dofs.repeat(self.cell_dofs.shape[1]), self.cell_dofs.ravel()]
            self._signs = np.sign(entries.reshape(self.cell_dofs.shape) * reference.B * self.orientation)
        basis, self._size = reference.velocity, len(reference.velocity)
        self._basis = basis.reshape(self._size, -1).T
        self._weighted_basis = (basis * reference.weights).reshape(self._size, -1).T
        self._pairs = list(zip(*np.triu_indices(mesh.dim), strict=True))  # of a symmetric tensor's indices
        self._products = self._tabulate_products() if basis.size * self._size < LARGEST_TABLE else None
        self._affine = (
            _geometry(mesh.jacobians.transpose(1, 2, 0)[:, :, None])[1:] if mesh.is_affine else None
        )
        self._r = self.flow.indices
        self._darcy = np.empty((self.cells, self._size, self._size))
        for batch in batches(self.cells):
            self._assemble_darcy(batch)
        if (barriers := self.flow.barriers()) is not None:
            areas = mesh.measures(mesh.cells[:, mesh.shape.facets].reshape(barriers.size, -1)).reshape(
                barriers.shape
            )
            self._darcy += np.tensordot(
                np.divide(barriers, areas, where=areas > 0, out=0 * areas), reference.facet_masses, 1
            )

    def local(self, vector: Floats, batch: slice = slice(None)) -> Floats:
        """Each cell's coefficients of the reference basis."""
        values = vector[self.cell_dofs[batch]]
        return values if self._signs is None else values * self._signs[batch]

    def assemble(self, local: Floats) -> Floats:
        return self.gather(local if self._signs is None else local * self._signs)

    def _metric(self, batch: slice) -> tuple[Floats, Floats]:
        """JᵀJ/det² and |det|, at each point or at one that stands for all."""
        if self._affine:
            return self._affine[0][..., batch], self._affine[1][..., batch]
        return _geometry(self.spaces.mesh.jacobians_at(self.spaces.points, batch))[1:]

    def _tabulate_products(self) -> Floats:
        basis, weights = self.spaces.reference.velocity, self.spaces.reference.weights
        products = {
            (i, j): np.einsum("mq,nq,q->qmn", basis[:, i], basis[:, j], weights) for i, j in self._pairs
        }
        return np.stack([m + m.mT * (i != j) for (i, j), m in products.items()])

    def _assemble_darcy(self, batch: slice) -> None:
        mesh, points = self.spaces.mesh, self.spaces.points
        constant = by_cell(self.flow.kappa, mesh) is not None
        kappa = sample(self.flow.kappa, mesh, points[:1] if constant else points, batch)
        piola, metric, volumes = _geometry(mesh.jacobians_at(points[:1] if mesh.is_affine else points, batch))
        if kappa.shape[-1] == 1:
            tensor = metric / kappa.T
        else:
            inverse = np.linalg.inv(kappa.reshape(*kappa.shape[:2], mesh.dim, mesh.dim)).T
            tensor = np.einsum("ki...,kj...->ij...", piola, np.einsum("kl...,lj...->kj...", inverse, piola))
        self._darcy[batch] = self._integrate(np.array([tensor[pair] for pair in self._pairs]) * volumes)

    def _integrate(self, tensor: Floats) -> Floats:
        """(Tφ, φ) on each cell, for T pulled back to the reference cell and indexed (pair, point or 1,
        cell)."""
        if self._products is None:
            basis = self.spaces.reference.velocity
            full = np.empty((tensor.shape[2], basis.shape[1], *basis.shape[1:]))
            for entry, (i, j) in zip(tensor, self._pairs, strict=True):
                full[:, i, j] = full[:, j, i] = entry.T
            fluxes = (np.einsum("miq,ijq->mjq", basis, T).reshape(self._size, -1) for T in full)
            return np.array([flux @ self._weighted_basis for flux in fluxes])
        products = self._products.sum(axis=1) if tensor.shape[1] == 1 else self._products
        matrices = tensor.reshape(-1, tensor.shape[2]).T @ products.reshape(-1, self._size**2)
        return matrices.reshape(-1, self._size, self._size)

    def _velocities(self, u: Floats, metric: Floats, batch: slice) -> tuple[Floats, Floats]:
        """At the quadrature points: the pull-back of u as a covector, and |u|²."""
        values = (self._basis @ self.local(u, batch).T).reshape(len(metric), -1, metric.shape[-1])
        covector = np.einsum("ij...,j...->i...", metric, values)
        return covector, abs(np.einsum("iqc,iqc->qc", covector, values))

    def _drag(self, square: Floats, batch: slice) -> tuple[Floats, Any]:
        """F|u|^(r−2), and r."""
        r = self._r[batch] if np.ndim(self._r) else self._r
        return self.forchheimer[:, batch] * square ** (r / 2 - 1), r

    def fastest(self, u: Floats) -> float:
        def work(batch: slice) -> float:
            square = self._velocities(u, self._metric(batch)[0], batch)[1]
            return (square * (self.linear | (self.forchheimer[:, batch] > 0))).max()

        return max(in_batches(work, self.cells)) ** 0.5

    def resistance(self, u: Floats) -> Floats:
        def work(batch: slice) -> Floats:
            metric, volumes = self._metric(batch)
            covector, square = self._velocities(u, metric, batch)
            covector *= self._drag(square, batch)[0] * volumes
            inertia = covector.reshape(len(self._basis), -1).T @ self._weighted_basis
            return inertia + np.einsum("cmn,cn->cm", self._darcy[batch], self.local(u, batch))

        return self.assemble(np.concatenate(in_batches(work, self.cells)))

    def tangent(self, u: Floats, slowest: float) -> Floats:
        """The cells' matrices (W(u)φ, φ) in the reference basis, where |u| counts as at least `slowest`
        > 0."""
        matrices = np.empty_like(self._darcy)

        def work(batch: slice) -> None:
            metric, volumes = self._metric(batch)
            covector, square = self._velocities(u, metric, batch)
            square = np.maximum(square, slowest**2)
            drag, r = self._drag(square, batch)
            drag *= volumes
            along, tensor = covector * ((r - 2) * drag / square), np.empty((len(self._pairs), *square.shape))
            for entry, (i, j) in zip(tensor, self._pairs, strict=True):
                np.add(drag * metric[i, j], along[i] * covector[j], out=entry)
            np.add(self._darcy[batch], self._integrate(tensor), out=matrices[batch])

        in_batches(work, self.cells)
        return matrices


def _geometry(J: Floats) -> tuple[Floats, Floats, Floats]:
    """Piola's map J/det, its metric, and |det|, from Jacobians indexed (component, direction, point,
    cell)."""
    piola = J / (det := determinant(J))
    return piola, np.einsum("ki...,kj...->ij...", piola, piola), abs(det)
