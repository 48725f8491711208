"""The drag law κ⁻¹u + F|u|^(r−2)u and its derivative, as NGSolve functions."""

from typing import Any

from ngsolve import Id, IfPos, Inv, Norm, OuterProduct

from forchbench.flow.coefficients import Coefficient, as_cf, larger
from forchbench.flow.flow import Flow


def darcy_resistance(flow: Flow) -> Any:
    """κ⁻¹, as a tensor."""
    kappa, dim = as_cf(flow.kappa), flow.mesh.dim
    return Id(dim) / kappa if kappa.dim == 1 else Inv(kappa.Reshape((dim, dim)))


def inertial_resistance(flow: Flow, speed: Any) -> Any:
    """F|u|^(r−2)."""
    r = flow.index_field
    return as_cf(flow.forchheimer) * IfPos(speed, speed ** (r - 2), IfPos(r - 2, 0, 1))


def drag(flow: Flow, u: Any) -> Any:
    return darcy_resistance(flow) * u + inertial_resistance(flow, Norm(u)) * u


def inertial_tangent(flow: Flow, w: Any, slowest: Coefficient = 0.0) -> Any:
    """F·H(w) = F|w|^(r−2) (I + (r−2) e⊗e) with e = w/|w|, where |w| counts as at least `slowest`."""
    speed = larger(Norm(w), slowest)
    e = w / IfPos(speed, speed, 1)
    return inertial_resistance(flow, speed) * (Id(w.dim) + (flow.index_field - 2) * OuterProduct(e, e))
