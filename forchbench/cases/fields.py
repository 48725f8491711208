"""Coefficients put together region by region."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from ngsolve import IfPos

from forchbench.cases.expression import Expression
from forchbench.cases.grids import Grid
from forchbench.cases.pieces import Piece
from forchbench.flow.coefficients import Coefficient, as_cf, as_field
from forchbench.flow.rules import POSITIVE, Rule
from forchbench.geometry.mesh import Mesh
from forchbench.runtime.arrays import Ints
from forchbench.runtime.errors import InputError


def owners(pieces: Sequence[Piece], mesh: Mesh) -> Ints:
    """For each cell, the index of the piece that holds there, or −1. A region's overrides the medium's."""
    owner = np.full(len(mesh.cells), -1)
    for index, piece in enumerate(pieces):
        cells: Any = slice(None) if piece.region is None else mesh.regions[piece.region]
        for other in np.unique(owner[cells]):
            if other >= 0 and pieces[other].region is not None:
                raise InputError(
                    f"{pieces[other].key} and {piece.key}: these regions overlap, so the value is ambiguous"
                )
        owner[cells] = index
    return owner


def assemble_kappa(rocks: Sequence[Piece], viscosities: Sequence[Piece], mesh: Mesh) -> Coefficient:
    """κ where a piece gives that, and permeability / viscosity where it gives a permeability."""
    rock, fluid = owners(rocks, mesh), owners(viscosities, mesh)
    if (bare := rock < 0).any():
        names = [f"'{name}'" for name, cells in mesh.regions.items() if bare[cells].any()]
        where = ", ".join(names) or f"the cells near {mesh.place(int(bare.argmax()))}"
        raise InputError(f"medium: there is no kappa or permeability for {where}")
    divided = np.array([piece.key.endswith("permeability") for piece in rocks])[rock]
    for index in rock[divided & (fluid < 0)][:1]:
        raise InputError(f"{rocks[index].key}: give a viscosity too, or give kappa itself")
    for index, piece in enumerate(viscosities):
        if (fluid == index).any() and not divided[fluid == index if piece.region else slice(None)].any():
            raise InputError(f"{piece.key}: it would be ignored, because kappa includes it")
    value = assemble(rocks, mesh, POSITIVE)
    if not divided.any():
        return value
    viscosity = assemble([Piece("", [1.0]), *viscosities], mesh, POSITIVE)
    if not divided.all():
        viscosity = IfPos(mesh.cellwise(1.0 * divided), as_cf(viscosity), 1)
    constant = isinstance(value, np.ndarray) and isinstance(viscosity, np.ndarray)
    return value / viscosity if constant else as_cf(value) / as_cf(viscosity)


def assemble(pieces: Sequence[Piece], mesh: Mesh, rule: Rule | None = None) -> Coefficient:
    """The coefficient, 0 where no piece holds. Beside a tensor, a scalar stands for a multiple of I."""
    owner, size = owners(pieces, mesh), max(len(piece.components) for piece in pieces)
    identity = np.eye(mesh.dim).ravel()
    full = [
        p.components if len(p.components) == size else [p.components[0] if one else 0.0 for one in identity]
        for p in pieces
    ]
    components = [
        _component([row[k] for row in full], [p.scale for p in pieces], owner, mesh) for k in range(size)
    ]
    if size == mesh.dim**2:
        components = [components[k : k + mesh.dim] for k in range(0, size, mesh.dim)]
    value = as_field(components if size > 1 else components[0])
    varies = any(isinstance(component, Expression) for row in full for component in row)
    if rule and (violation := rule.first_violation(value, mesh, order=6 if varies else 1)):
        raise InputError(f"{pieces[owner[violation[0]]].key}: {violation[1]}")
    return value


def _component(
    parts: Sequence[float | Expression | Grid], scales: Sequence[float], owner: Ints, mesh: Mesh
) -> Any:
    """Numbers and grids share one array of cell values; expressions are laid over it."""
    constants = [
        scale * part if isinstance(part, float) else 0.0 for part, scale in zip(parts, scales, strict=True)
    ]
    values = np.array([*constants, 0.0])[owner]
    for index, part in enumerate(parts):
        if isinstance(part, Grid):
            values = np.where(owner == index, scales[index] * part.on(mesh), values)
    result = float(values[0]) if (values == values[0]).all() else mesh.cellwise(values)
    for index, part in enumerate(parts):
        if isinstance(part, Expression):
            function = as_cf(scales[index] * part.coefficient())
            inside = 1.0 * (owner == index)
            result = function if inside.all() else IfPos(mesh.cellwise(inside), function, result)
    return result
