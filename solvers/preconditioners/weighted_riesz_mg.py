from forchbench import TangentSystem

from .weighted_riesz import WeightedRiesz


class WeightedRieszMultigrid(WeightedRiesz):
    """weighted-riesz with one multigrid cycle in place of the factorisation."""

    name = "weighted-riesz-mg"
    label = "the weighted map with multigrid"
    factorises = False
    invert_velocity = staticmethod(TangentSystem.hdiv_multigrid)
