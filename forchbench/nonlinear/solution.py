"""Solving a flow, and what can be read from its solution."""

import os
from functools import cached_property
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from forchbench.flow.coefficients import as_cf, sample
from forchbench.flow.plugin import Preconditioner
from forchbench.flow.spaces import Spaces, grid_function
from forchbench.nonlinear import output
from forchbench.nonlinear.equations import Equations
from forchbench.nonlinear.hybrid import Hybrid
from forchbench.nonlinear.newton import newton
from forchbench.nonlinear.steps import mixed_solver
from forchbench.runtime.arrays import Floats
from forchbench.runtime.errors import InputError
from forchbench.runtime.parallel import batches, cores, threads

LINEAR_SOLVERS = ("hybrid", "minres", "direct")
TOLERANCE, MAX_STEPS = 1e-10, 40


class Solution:
    """A converged solution. `velocity` and `pressure` are NGSolve grid functions."""

    def __init__(
        self,
        spaces: Spaces,
        linear_solver: str = "hybrid",
        preconditioner: Preconditioner | None = None,
        tolerance: float = TOLERANCE,
        max_steps: int = MAX_STEPS,
    ) -> None:
        if not 0 < tolerance < 1 or max_steps < 1:
            raise InputError("Newton's tolerance must lie between 0 and 1, and its step limit be at least 1")
        self.flow, self.dofs, self.degree = spaces.flow, spaces.dofs, spaces.degree
        mesh, reference, start = spaces.mesh, spaces.reference, perf_counter()
        with threads(cores()):
            self.flow.validate(spaces.order)
            equations = Equations(spaces)
            solver = Hybrid(equations) if linear_solver == "hybrid" else mixed_solver(spaces, preconditioner)
            iterate, self.residuals = newton(equations, solver, tolerance, max_steps)
        self.seconds = perf_counter() - start
        self.newton_iterations, self.mass_defect = len(self.residuals), iterate.mass_defect
        level = -(spaces.integrals @ iterate.p) / mesh.volume if self.flow.floats else equations.datum
        self.velocity = grid_function(spaces.velocity, iterate.u)
        self.pressure = grid_function(spaces.pressure, iterate.p + level * spaces.constant)

        # A facet's first basis function carries all its flux. The force that the cell leaves
        # unbalanced on it is the facet's own pressure, which is more accurate than the cell's.
        cells, facets = np.divmod(mesh.outer, mesh.dim + 1)
        dofs = spaces.cell_dofs[cells, reference.facet_dofs[facets, 0]]
        unit_flux = equations.orientation[cells, 0] * reference.hat_fluxes[facets, 0].sum(axis=1)
        unbalanced = equations.body_load - equations.gather(
            iterate.resistance + equations.gradient(iterate.p)
        )
        self._outflows, self._pressures = iterate.u[dofs] * unit_flux, unbalanced[dofs] / unit_flux + level

    def outflow(self, boundary: str) -> float:
        """∫ u·n over a named boundary."""
        return float(self._outflows[self.flow.mesh.outer_mask([boundary])].sum()) + 0.0

    def mean_pressure(self, boundary: str) -> float:
        """The mean of the facets' pressures over a named boundary."""
        mesh = self.flow.mesh
        facets = mesh.outer_mask([boundary])
        areas = mesh.measures(mesh.side_vertices(mesh.outer[facets]))
        return float(np.average(self._pressures[facets], weights=areas))

    @property
    def max_speed(self) -> float:
        """The largest |u| at a cell's vertex."""
        return float(self._cell_speeds.max())

    @property
    def forchheimer_number(self) -> float:
        """The largest κ F |u|^(r−2), inertial over viscous drag, with κ's largest eigenvalue."""
        kappa, F = self._at_centres(self.flow.kappa), self._at_centres(self.flow.forchheimer)[:, 0]
        size = round(kappa.shape[1] ** 0.5)
        largest = np.linalg.eigvalsh(kappa.reshape(-1, size, size))[:, -1]
        return float((largest * F * self._cell_speeds ** (self.flow.indices - 2)).max())

    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        figures = ("dofs", "newton_iterations", "max_speed", "mass_defect", "forchheimer_number", "residuals")
        boundaries = {
            name: {"outflow": self.outflow(name), "mean_pressure": self.mean_pressure(name)}
            for name in self.flow.mesh.boundaries
        }
        return {
            "converged": True,
            **{name: getattr(self, name) for name in figures},
            "boundaries": boundaries,
        }

    def write_vtu(self, path: str | os.PathLike[str]) -> None:
        """Each cell's mean velocity, speed, pressure, κ and F, for ParaView."""
        output.write_vtu(self, Path(path))

    def write_picture(self, path: str | os.PathLike[str]) -> None:
        """Speed, streamlines, pressure and κ."""
        output.write_picture(self, Path(path))

    @cached_property
    def _cell_speeds(self) -> Floats:
        mesh = self.flow.mesh
        corners, speed = np.eye(mesh.dim + 1, mesh.dim), self.velocity.Norm()
        return np.concatenate(
            [sample(speed, mesh, corners, b).max(axis=(1, 2)) for b in batches(len(mesh.cells))]
        )

    def _at_centres(self, value: Any) -> Floats:
        return sample(as_cf(value), self.flow.mesh, self.flow.mesh.centre)[:, 0]
