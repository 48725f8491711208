"""Coefficients: as NGSolve functions, as values at quadrature points, and the resistance they give."""

from typing import Any

import numpy as np
from ngsolve import CF, ET, Id, IfPos, IntegrationRule, Inv, Norm, OuterProduct, Trace

from forchbench.geometry.mesh import Mesh
from forchbench.runtime.arrays import Floats

Coefficient = Any  # a number, a nested sequence of them, or an NGSolve CoefficientFunction
SIMPLEX = {1: ET.SEGM, 2: ET.TRIG, 3: ET.TET}


def as_field(value: Coefficient) -> Any:
    """An array if the coefficient is constant, which saves evaluating it; else a CoefficientFunction."""
    if isinstance(value, CF):
        return value
    if not isinstance(value, list | tuple):
        return np.asarray(value, dtype=float)
    parts = [as_field(part) for part in value]
    if all(isinstance(part, np.ndarray) for part in parts):
        return np.array(parts)
    rows = [as_cf(part) for part in parts]
    return CF(tuple(rows), dims=(len(rows), rows[0].dim)) if rows[0].dim > 1 else CF(tuple(rows))


def as_cf(value: Coefficient) -> Any:
    field = as_field(value)
    if isinstance(field, CF):
        return field
    return CF(tuple(field.ravel().tolist()), dims=field.shape) if field.ndim else CF(float(field))


def mean(tensor: Any) -> Any:
    """⟨T⟩ = trace(T)/d. A scalar is its own mean."""
    tensor = as_cf(tensor)
    return tensor if tensor.dim == 1 else Trace(tensor) / tensor.dims[0]


def darcy_resistance(kappa: Coefficient, dim: int) -> Any:
    """κ⁻¹, as a tensor."""
    kappa = as_cf(kappa)
    return Id(dim) / kappa if kappa.dim == 1 else Inv(kappa.Reshape((dim, dim)))


def forchheimer_hessian(w: Any, r: Coefficient, slowest: Coefficient = 0.0) -> Any:
    """H(w) = |w|^(r−2) (I + (r−2) e⊗e) with e = w/|w|, where |w| counts as at least `slowest`."""
    speed = larger(Norm(w), slowest)
    e = w / IfPos(speed, speed, 1)
    power = IfPos(speed, speed ** (r - 2), IfPos(r - 2, 0, 1))
    return power * (Id(w.dim) + (r - 2) * OuterProduct(e, e))


def larger(a: Any, b: Any) -> Any:
    return IfPos(a - b, a, b)


def quadrature(dim: int, order: int) -> tuple[Floats, Floats]:
    """Points and weights on the reference simplex."""
    rule = IntegrationRule(SIMPLEX[dim], order)
    return np.array(rule.points).reshape(len(rule), -1)[:, :dim], np.array(rule.weights)


def sample(value: Coefficient, mesh: Mesh, points: Floats, cells: slice = slice(None)) -> Floats:
    """A coefficient at the same reference points in each cell, as (cell, point, component)."""
    field, numbers = as_field(value), np.arange(*cells.indices(len(mesh.cells)))
    if isinstance(field, np.ndarray):
        return np.broadcast_to(field.ravel(), (len(numbers), len(points), field.size))
    mapped = np.tile(mesh.first_point, (len(numbers), len(points)))
    for axis, coordinates in zip("xyz", points.T, strict=False):
        mapped[axis] = coordinates
    mapped["nr"] = numbers[:, None]
    return field(mapped.ravel()).reshape(len(numbers), len(points), -1)
