"""The discrete nonlinear equations N(u) + Bᵀp = load, B u = −source, in batches of cells.

NGSolve assembles the loads, once. N and its derivative are needed at every Newton step, and come
from matrix products with the reference basis, which is several times faster.
"""

from typing import Any

import numpy as np
from ngsolve import BND, Integrate, IntegrationRule

from forchbench.flow.coefficients import SIMPLEX, as_cf, as_field, sample
from forchbench.flow.spaces import Spaces, assemble_vector
from forchbench.runtime.arrays import Floats
from forchbench.runtime.errors import InputError
from forchbench.runtime.parallel import batches, in_batches

LARGEST_TABLE = 2_000_000  # entries; at high degree, products of basis functions are not tabulated


class Equations:
    def __init__(self, spaces: Spaces) -> None:
        self.spaces, self.flow = spaces, spaces.flow
        mesh, reference = spaces.mesh, spaces.reference
        self.cell_dofs, self.cells = spaces.cell_dofs, len(mesh.cells)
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
        self.forchheimer = sample(self.flow.forchheimer, mesh, reference.points)[..., 0].T
        self._r = self.flow.indices
        self.largest_r = float(np.max(self._r))
        self.linear = self.largest_r == 2 or not self.forchheimer.any()
        self._darcy = np.empty((self.cells, self._size, self._size))
        self.darcy_resistance = np.empty(self.cells)  # ⟨κ⁻¹⟩
        for batch in batches(self.cells):
            self._assemble_darcy(batch)
        self._assemble_data()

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
            self.darcy_resistance[batch] = (1 / kappa).mean(axis=(1, 2))
            tensor = self._metric[:, :, None, batch] / kappa.T
        else:
            inverse = np.linalg.inv(kappa.reshape(*kappa.shape[:2], mesh.dim, mesh.dim))
            self.darcy_resistance[batch] = np.einsum("cqii->cq", inverse).mean(axis=1) / mesh.dim
            tensor = np.einsum("kic,cqkl,ljc->ijqc", piola, inverse, piola)
        shape = len(self._pairs), len(points), len(kappa)
        self._darcy[batch] = self._integrate(
            np.broadcast_to([tensor[pair] for pair in self._pairs], shape), batch
        )

    def _integrate(self, tensor: Floats, batch: slice) -> Floats:
        """(Tφ, φ) on each cell, for T pulled back to the reference cell and indexed (pair, point, cell)."""
        if self._products is None:
            basis, full = (
                self.spaces.reference.velocity,
                np.empty((*self._metric.shape[:2], *tensor.shape[1:])),
            )
            for entry, (i, j) in zip(tensor, self._pairs, strict=True):
                full[i, j] = full[j, i] = entry * self._volumes[batch]
            cells = np.moveaxis(full, -1, 0)
            return np.array(
                [
                    np.einsum("miq,ijq->mjq", basis, T).reshape(self._size, -1) @ self._weighted_basis
                    for T in cells
                ]
            )
        matrices = tensor.reshape(len(self._products), -1).T @ self._products.reshape(len(self._products), -1)
        matrices *= self._volumes[batch, None]
        return matrices.reshape(-1, self._size, self._size)

    def _assemble_data(self) -> None:
        spaces, flow, mesh = self.spaces, self.flow, self.spaces.mesh
        V, Q = spaces.velocity, spaces.pressure
        v, q = V.TestFunction(), Q.TestFunction()
        given = [(mesh.boundary([name]), as_cf(value)) for name, value in flow.pressure.items()]
        rule = IntegrationRule(SIMPLEX[mesh.dim - 1], 2)
        values = np.concatenate([p(mesh.ngsolve.MapToAllElements(rule, at)) for at, p in given] or [[0.0]])
        # Pressures are measured from a datum, so that a small drop at a great depth keeps its digits.
        self.datum, self.pressure_range = float(values.max() + values.min()) / 2, float(np.ptp(values))
        self.load, self.source, self.lift = np.zeros(V.ndof), np.zeros(Q.ndof), np.zeros(V.ndof)
        for region, p in given:
            self.load -= assemble_vector(V, (p - self.datum) * v.Trace() * flow.normal * spaces.ds(region))
        for region, speed in flow.inflow_speeds():
            self.lift += spaces.flux_lift(-speed * flow.normal, region).vec.FV().NumPy()
        self.body_load = (
            np.zeros(V.ndof) if flow.force is None else assemble_vector(V, as_cf(flow.force) * v * spaces.dx)
        )
        self.load += self.body_load
        if flow.source is not None:
            self.source += assemble_vector(Q, as_cf(flow.source) * q * spaces.dx)
        data = {"force or boundary pressure": self.load, "source": self.source, "inflow": self.lift}
        for name, vector in data.items():
            if not np.isfinite(vector).all():
                raise InputError(f"the {name} is NaN or infinite somewhere")
        if flow.floats:
            self._balance_source()

    def _balance_source(self) -> None:
        """With no pressure boundary, what enters must leave. Only quadrature error is forgiven."""
        spaces, flow, mesh = self.spaces, self.flow, self.spaces.mesh.ngsolve
        supplies = (self.source + self.divergence(self.lift)) * spaces.constant
        net, gross = supplies.sum(), abs(supplies).sum()
        if abs(net) > 1e-10 * gross:
            order = spaces.order + 6
            exact = sum(
                Integrate(speed, mesh, BND, order, definedon=at) for at, speed in flow.inflow_speeds()
            )
            exact += 0 if flow.source is None else Integrate(as_cf(flow.source), mesh, order=order)
            if abs(exact) > max(1e-10 * gross, min(abs(net - exact), 1e-3 * gross)):
                raise InputError(
                    "incompatible data: no boundary has a pressure, so inflows and sources must cancel, "
                    f"but they add up to {exact:.6g}"
                )
        self.source -= net * spaces.integrals / spaces.mesh.volume

    def gather(self, local: Floats) -> Floats:
        """Add the cells' contributions to each velocity DoF."""
        return np.bincount(self.cell_dofs.ravel(), local.ravel(), len(self.load)).astype(float, copy=False)

    def divergence(self, u: Floats) -> Floats:
        """B u."""
        return self.spaces.from_cells(self.orientation * (u[self.cell_dofs] @ self.spaces.reference.B.T))

    def gradient(self, p: Floats) -> Floats:
        """Bᵀp, before gathering."""
        return self.orientation * (self.by_cell(p) @ self.spaces.reference.B)

    def by_cell(self, p: Floats) -> Floats:
        return p[self.spaces.pressure_dofs].reshape(self.cells, -1)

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
        """N(u) = (κ⁻¹u + F|u|^(r−2)u, v), before gathering."""

        def work(batch: slice) -> Floats:
            covector, square = self._velocities(u, batch)
            covector *= self._drag(square, batch)[0] * self._volumes[batch]
            inertia = covector.reshape(len(self._basis), -1).T @ self._weighted_basis
            return inertia + np.einsum("cmn,cn->cm", self._darcy[batch], u[self.cell_dofs[batch]])

        return np.concatenate(in_batches(work, self.cells))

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
