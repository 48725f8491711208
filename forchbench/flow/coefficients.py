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


def by_cell(value: Coefficient, mesh: Mesh) -> Floats | None:
    """Its values indexed (cell, component), if it is known to be constant in each cell."""
    if isinstance(field := as_field(value), np.ndarray):
        return np.broadcast_to(field.ravel(), (len(mesh.cells), field.size))
    owner, values = getattr(field, "by_cell", (None, None))
    return values if owner is mesh.ngsolve else None


def from_cells(values: Floats, mesh: Mesh) -> Coefficient:
    """The scalar, vector or tensor with these values, indexed (cell, component)."""
    parts: list[Any] = [float(x[0]) if (x == x[0]).all() else mesh.cellwise(x) for x in values.T]
    rows = [parts[k : k + mesh.dim] for k in range(0, len(parts), mesh.dim)]
    field = as_field(parts[0] if len(parts) == 1 else parts if len(parts) == mesh.dim else rows)
    if isinstance(field, CF):
        field.by_cell = mesh.ngsolve, values if len(parts) > 1 else field.by_cell[1]
    return field


def scaled(value: Coefficient, factor: float, mesh: Mesh) -> Coefficient:
    if factor == 1:
        return value
    values = by_cell(value, mesh) if isinstance(value, CF) else None
    return factor * as_field(value) if values is None else from_cells(factor * values, mesh)


def larger(a: Any, b: Any) -> Any:
    return IfPos(a - b, a, b)


def sample(value: Coefficient, mesh: Mesh, points: Floats, cells: slice = slice(None)) -> Floats:
    """A coefficient at the same reference points in each cell, as (cell, point, component)."""
    field, numbers = as_field(value), np.arange(*cells.indices(len(mesh.cells)))
    if (values := by_cell(field, mesh)) is not None:
        return np.broadcast_to(values[cells, None], (len(numbers), len(points), values.shape[1]))
    return field(mesh.mapped(numbers, points[None])).reshape(len(numbers), len(points), -1)
