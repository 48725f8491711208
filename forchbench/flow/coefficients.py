"""Coefficients, as NGSolve functions and as values at points."""

from typing import Any

import numpy as np
from ngsolve import CF, IfPos, Trace

from forchbench.geometry.mesh import Mesh
from forchbench.runtime.arrays import Floats

Coefficient = Any  # a number, a nested sequence of them, or an NGSolve CoefficientFunction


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


def larger(a: Any, b: Any) -> Any:
    return IfPos(a - b, a, b)


def sample(value: Coefficient, mesh: Mesh, points: Floats, cells: slice = slice(None)) -> Floats:
    """A coefficient at the same reference points in each cell, as (cell, point, component)."""
    field, numbers = as_field(value), np.arange(*cells.indices(len(mesh.cells)))
    if isinstance(field, np.ndarray):
        return np.broadcast_to(field.ravel(), (len(numbers), len(points), field.size))
    return field(mesh.mapped(numbers, points[None])).reshape(len(numbers), len(points), -1)
