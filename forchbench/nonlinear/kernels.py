"""The fast path for N and its derivative: matrix products with the reference basis, in batches of cells."""

from typing import Any

import numpy as np

from forchbench.flow.coefficients import as_field, sample
from forchbench.flow.dual import DualSpaces
from forchbench.flow.plugin import Discretisation
from forchbench.flow.spaces import Spaces
from forchbench.nonlinear.equations import Equations
from forchbench.runtime.arrays import Floats
from forchbench.runtime.parallel import batches, in_batches

LARGEST_TABLE = 2_000_000  # entries; at high degree, products of basis functions are not tabulated


def equations_of(spaces: Spaces) -> Equations:
    """The kernels serve H(div) × L² with its usual B. All else takes the forms."""
    usual = isinstance(spaces, DualSpaces) and spaces.coupling.__func__ is Discretisation.coupling
    return CellEquations(spaces) if usual else Equations(spaces)


class CellEquations(Equations):
    spaces: DualSpaces

    def __init__(self, spaces: Any) -> None:
        super().__init__(spaces)
        mesh, reference = spaces.mesh, spaces.reference
        self.cell_dofs, self.cells = spaces.velocity_dofs, len(mesh.cells)
        self.orientation = np.sign(mesh.determinants)[:, None]
        # At quadrature points the cell is the last axis, so that NumPy's inner loops are long.
        basis, self._size = reference.velocity, len(reference.velocity)
        self._basis = basis.reshape(self._size, -1).T
        self._weighted_basis = (basis * reference.weights).reshape(self._size, -1).T
        self._pairs = list(zip(*np.triu_indices(mesh.dim), strict=True))  # of a symmetric tensor's indices
        self._products = self._tabulate_products() if basis.size * self._size < LARGEST_TABLE else None
        self._volumes = abs(mesh.determinants)
        self._piola = np.ascontiguousarray(mesh.jacobians.transpose(1, 2, 0)) / mesh.determinants
        self._metric = np.einsum("kic,kjc->ijc", self._piola, self._piola)
        self._r = self.flow.indices
        self._darcy = np.empty((self.cells, self._size, self._size))
        for batch in batches(self.cells):
            self._assemble_darcy(batch)

    def _tabulate_products(self) -> Floats:
        basis, weights = self.spaces.reference.velocity, self.spaces.reference.weights
        products = {
            (i, j): np.einsum("mq,nq,q->qmn", basis[:, i], basis[:, j], weights) for i, j in self._pairs
        }
        return np.concatenate([m + m.mT * (i != j) for (i, j), m in products.items()])

    def _assemble_darcy(self, batch: slice) -> None:
        mesh, points, piola = self.spaces.mesh, self.spaces.reference.points, self._piola[..., batch]
        constant = isinstance(as_field(self.flow.kappa), np.ndarray)
        kappa = sample(self.flow.kappa, mesh, points[:1] if constant else points, batch)
        if kappa.shape[-1] == 1:
            tensor = self._metric[:, :, None, batch] / kappa.T
        else:
            inverse = np.linalg.inv(kappa.reshape(*kappa.shape[:2], mesh.dim, mesh.dim))
            tensor = np.einsum("kic,cqkl,ljc->ijqc", piola, inverse, piola)
        shape = len(self._pairs), len(points), len(kappa)
        self._darcy[batch] = self._integrate(
            np.broadcast_to([tensor[pair] for pair in self._pairs], shape), batch
        )

    def _integrate(self, tensor: Floats, batch: slice) -> Floats:
        """(Tφ, φ) on each cell, for T pulled back to the reference cell and indexed (pair, point, cell)."""
        if self._products is None:
            basis = self.spaces.reference.velocity
            full = np.empty((*self._metric.shape[:2], *tensor.shape[1:]))
            for entry, (i, j) in zip(tensor, self._pairs, strict=True):
                full[i, j] = full[j, i] = entry * self._volumes[batch]
            cells = np.moveaxis(full, -1, 0)
            fluxes = (np.einsum("miq,ijq->mjq", basis, T).reshape(self._size, -1) for T in cells)
            return np.array([flux @ self._weighted_basis for flux in fluxes])
        matrices = tensor.reshape(len(self._products), -1).T @ self._products.reshape(len(self._products), -1)
        matrices *= self._volumes[batch, None]
        return matrices.reshape(-1, self._size, self._size)

    def _velocities(self, u: Floats, batch: slice) -> tuple[Floats, Floats]:
        """At the quadrature points: the pull-back of u as a covector, and |u|²."""
        metric = self._metric[..., batch]
        values = (self._basis @ u[self.cell_dofs[batch]].T).reshape(len(metric), -1, metric.shape[-1])
        covector = np.einsum("ijc,jqc->iqc", metric, values)
        return covector, abs(np.einsum("iqc,iqc->qc", covector, values))

    def _drag(self, square: Floats, batch: slice) -> tuple[Floats, Any]:
        """F|u|^(r−2), and r."""
        r = self._r[batch] if np.ndim(self._r) else self._r
        return self.forchheimer[:, batch] * square ** (r / 2 - 1), r

    def fastest(self, u: Floats) -> float:
        """The largest speed where F > 0, or anywhere if the problem is linear."""

        def work(batch: slice) -> float:
            return (self._velocities(u, batch)[1] * (self.linear | (self.forchheimer[:, batch] > 0))).max()

        return max(in_batches(work, self.cells)) ** 0.5

    def resistance(self, u: Floats) -> Floats:
        """N(u) = (κ⁻¹u + F|u|^(r−2)u, v)."""

        def work(batch: slice) -> Floats:
            covector, square = self._velocities(u, batch)
            covector *= self._drag(square, batch)[0] * self._volumes[batch]
            inertia = covector.reshape(len(self._basis), -1).T @ self._weighted_basis
            return inertia + np.einsum("cmn,cn->cm", self._darcy[batch], u[self.cell_dofs[batch]])

        return self.gather(np.concatenate(in_batches(work, self.cells)))

    def tangent(self, u: Floats, slowest: float) -> Floats:
        """The cells' matrices (W(u)φ, φ), where |u| counts as at least `slowest` > 0."""
        matrices = np.empty_like(self._darcy)

        def work(batch: slice) -> None:
            covector, square = self._velocities(u, batch)
            square = np.maximum(square, slowest**2)
            drag, r = self._drag(square, batch)
            along, tensor = covector * ((r - 2) * drag / square), np.empty((len(self._pairs), *square.shape))
            for entry, (i, j) in zip(tensor, self._pairs, strict=True):
                np.add(drag * self._metric[i, j, batch], along[i] * covector[j], out=entry)
            np.add(self._darcy[batch], self._integrate(tensor, batch), out=matrices[batch])

        in_batches(work, self.cells)
        return matrices
