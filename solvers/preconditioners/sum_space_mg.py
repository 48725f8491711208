from forchbench import TangentSystem

from .sum_space import SumSpace


class SumSpaceMultigrid(SumSpace):
    """sum-space with one multigrid cycle in place of each factorisation."""

    name = "sum-space-mg"
    label = "the sum-space map with multigrid"
    factorises = False
    invert_velocity = staticmethod(TangentSystem.hdiv_multigrid)
    invert_laplacian = staticmethod(TangentSystem.amg)
