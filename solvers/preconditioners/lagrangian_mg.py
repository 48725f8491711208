from typing import Any

from forchbench import Operator, TangentSystem

from .augmented_lagrangian import AugmentedLagrangian

COARSEST = 200  # unknowns


class LagrangianMultigrid(AugmentedLagrangian):
    """An augmented Lagrangian with a V-cycle on vertex patches (Arnold, Falk and Winther)."""

    name = "lagrangian-mg"
    label = "the Lagrangian with multigrid"
    factorises = False

    def invert_velocity(self, system: TangentSystem, matrix: Any) -> Operator:
        if matrix.shape[0] <= COARSEST or not (system.coarser and system.prolongation):
            return system.inverse(matrix)
        E, _ = system.prolongation
        return system.patch_cycle(matrix, E, self.invert_velocity(system.coarser, E.T @ matrix @ E))
