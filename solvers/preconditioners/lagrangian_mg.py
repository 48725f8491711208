from typing import Any

from forchbench import Operator, TangentSystem

from .local_lagrangian import LocalLagrangian

COARSEST = 200  # unknowns


class LagrangianMultigrid(LocalLagrangian):
    """local-lagrangian with a V-cycle on vertex patches (Arnold, Falk and Winther)."""

    name = "lagrangian-mg"
    label = "the Lagrangian with multigrid"
    factorises = False
    invert_laplacian = staticmethod(TangentSystem.amg)

    def invert_velocity(self, system: TangentSystem, matrix: Any) -> Operator:
        if matrix.shape[0] <= COARSEST or not (system.coarser and system.prolongation):
            return system.inverse(matrix)
        E, _ = system.prolongation
        return system.patch_cycle(matrix, E, self.invert_velocity(system.coarser, E.T @ matrix @ E))
