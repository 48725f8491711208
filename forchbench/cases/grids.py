"""A coefficient given on a regular grid, in a file."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from forchbench.cases.columns import Values, read_columns
from forchbench.cases.eclipse import is_eclipse, read_eclipse
from forchbench.cases.schema import UNITS, Table
from forchbench.flow.rules import Rule
from forchbench.geometry.mesh import Mesh
from forchbench.runtime.arrays import Floats
from forchbench.runtime.errors import InputError
from forchbench.runtime.text import decode


@dataclass(frozen=True, eq=False)
class Grid:
    """Values indexed (x, y[, z]), spread evenly over the mesh's bounding box."""

    values: Floats

    def on(self, mesh: Mesh) -> Floats:
        """The value at each cell's centroid."""
        position = (mesh.centroids - mesh.points.min(axis=0)) / np.ptp(mesh.points, axis=0)
        # The nudge decides for a centroid on a grid line, whatever the units and their round-off.
        index = (position * self.values.shape + 1e-9).astype(int).clip(max=np.array(self.values.shape) - 1)
        return self.values[tuple(index.T)]


def read_grids(
    data: bytes, path: Path, table: Table, shape: Sequence[int] | None, rule: Rule, permeability: bool
) -> list[Grid]:
    """One grid for each column or keyword that the table chooses, in SI units."""
    unit, choices = table.unit, table.choices()
    if data.startswith(b"\x93NUMPY"):
        found, shape = _read_npy(data, choices, shape)
    elif shape is None:
        raise InputError("give the grid's shape = [nx, ny] or [nx, ny, nz]")
    elif is_eclipse(text := decode(data, path)) or table.keyword:
        if any(isinstance(choice, int) for choice in choices):
            raise InputError('it is an Eclipse file: choose with keyword = "PERMX", not by column')
        found = [read_eclipse(text, str(choice) if choice else None, shape) for choice in choices]
        unit = unit or ("mD" if permeability else None)
    else:
        found = [read_columns(text, choice, table.decimal, math.prod(shape)) for choice in choices]
    flipped = tuple({"xyz".index(axis) for axis in table.flip})
    if max(flipped, default=0) >= len(shape):
        raise InputError("a 2D grid has no z to flip")
    return [Grid(np.flip(_arranged(values, shape, rule), flipped) * UNITS[unit or "m2"]) for values in found]


def _arranged(values: Values, shape: Sequence[int], rule: Rule) -> Floats:
    grid = " × ".join(map(str, shape))
    if len(values.array) != math.prod(shape):
        raise InputError(
            f"it has {len(values.array)} values{values.note}, but a grid of {grid} needs {math.prod(shape)}"
        )
    layout, extents = ([n for n in sizes if n > 1] for sizes in (values.layout, shape))
    if layout == extents != extents[::-1]:
        raise InputError(
            f"its values stand as {grid}, so x seems to run slowest; x must run fastest: transpose it"
        )
    for index in np.flatnonzero(~rule.holds(values.array[:, None]))[:1]:
        wording = rule.wording.partition(" (")[0]
        raise InputError(f"{values.locate(index)}: a value must be {wording}, but is {values.array[index]}")
    return values.array.reshape(shape, order="F")


def _read_npy(
    data: bytes, choices: list[int | str | None], shape: Sequence[int] | None
) -> tuple[list[Values], Sequence[int]]:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False).astype(float, casting="same_kind")
    except (ValueError, TypeError, EOFError, MemoryError) as error:
        raise InputError(f"not an array of real numbers, or truncated: {error}") from error
    if choices != [None]:
        if not all(isinstance(c, int) and array.ndim > 1 and 1 <= c <= array.shape[-1] for c in choices):
            raise InputError(f"column must number, from 1, the last axis of its array of shape {array.shape}")
        arrays = [array[..., int(choice or 0) - 1] for choice in choices]
    else:
        arrays = [array]
    shape = shape or arrays[0].shape[::-1]
    layout, extents = ([n for n in sizes if n > 1] for sizes in (arrays[0].shape, shape))
    if len(layout) > 1 and layout not in (extents, extents[::-1]):
        raise InputError(
            f"its array has shape {arrays[0].shape}, but the grid needs {tuple(shape[::-1])}, or a column"
        )
    return [Values(part.ravel(), lambda index: f"value {index + 1}", part.shape) for part in arrays], shape
