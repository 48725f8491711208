"""From the value of one key to its components."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from forchbench.cases.expression import Expression
from forchbench.cases.files import Files, limit_cells, naming
from forchbench.cases.grids import Grid, read_grids
from forchbench.cases.schema import UNITS, Table, key_name
from forchbench.flow.rules import FINITE, NON_NEGATIVE, POSITIVE
from forchbench.runtime.errors import InputError

RULES = {"kappa": POSITIVE, "permeability": POSITIVE, "viscosity": POSITIVE, "forchheimer": NON_NEGATIVE}
RANKS = {"kappa": (0, 1, 2), "permeability": (0, 1, 2), "force": (1,), "inflow": (0, 1)}  # others are scalars


@dataclass(frozen=True)
class Piece:
    """A scalar, a vector or a full tensor, for one region or for everywhere."""

    key: str
    components: Sequence[float | Expression | Grid]
    scale: float = 1.0
    region: str | None = None


@dataclass(frozen=True)
class PieceReader:
    files: Files
    dim: int
    default_shape: list[int] | None  # of a grid

    def __call__(self, keys: list[str], spec: Any, region: str | None = None) -> Piece:
        name, dim, scale = keys[-1], self.dim, 1.0
        with naming(key_name(keys)):
            if isinstance(spec, Table) and spec.file is None:
                scale, spec = UNITS[_unit(spec, name) or "m2"], spec.value
            array, ranks = np.array(self._resolve(spec, name), dtype=object), RANKS.get(name, (0,))
            ragged = any(isinstance(part, list) for part in array.flat)
            if ragged or array.shape not in [(dim,) * rank for rank in ranks]:
                wordings = ["one value", f"a list of {dim}", f"a list of {dim} lists of {dim}"]
                raise InputError(f"in {dim}D, expected " + ", or ".join(wordings[rank] for rank in ranks))
        if array.ndim == 1 and 2 in ranks:
            array = np.where(np.eye(dim, dtype=bool), array, 0.0)
        return Piece(key_name(keys), list(array.flat), scale, region)

    def _resolve(self, spec: Any, name: str, in_tensor: bool = False) -> Any:
        """The same, with grids in place of the tables that name their files."""
        if isinstance(spec, list):
            return [self._resolve(part, name, in_tensor or isinstance(part, list)) for part in spec]
        if isinstance(spec, Expression) and "z" in spec.variables and self.dim == 2:
            raise InputError("there is no z in 2D")
        if not isinstance(spec, Table):
            return spec
        if spec.file is None or name in ("pressure", "inflow"):
            raise InputError("a table cannot stand here")
        _unit(spec, name)
        shape, path = spec.shape or self.default_shape, self.files.path(spec.file)
        limit_cells(math.prod(shape or ()))
        with naming(path):
            rule = FINITE if in_tensor else RULES.get(name, FINITE)  # a tensor is judged as a whole
            grids = read_grids(self.files.read(path), path, spec, shape, rule, name == "permeability")
            if grids[0].values.ndim != self.dim:
                raise InputError(f"the mesh is {self.dim}D, so give a shape of {self.dim} numbers")
        return grids if len(grids) > 1 else grids[0]


def _unit(table: Table, name: str) -> str | None:
    if table.unit and name != "permeability":
        raise InputError("only a permeability takes a unit")
    return table.unit
