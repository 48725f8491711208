"""A case file, read and checked: from it come flows on its mesh and on refinements of that."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from forchbench.cases.expression import Expression
from forchbench.cases.fields import Piece, assemble, owners
from forchbench.cases.grids import read_grids
from forchbench.cases.meshes import read_mesh
from forchbench.cases.schema import UNITS, Rock, Table, key_name, parse_case
from forchbench.errors import InputError, unknown
from forchbench.model.coefficients import as_cf
from forchbench.model.flow import Flow
from forchbench.model.mesh import Mesh
from forchbench.model.refinement import refine
from forchbench.model.rules import FINITE, NON_NEGATIVE, POSITIVE
from forchbench.notices import notify
from forchbench.text import decode, read_bytes

MOST_CELLS, LONGEST_CASE = 20_000_000, 1_000_000  # cells of a mesh or a grid; bytes of TOML
UNNAMED = "(in no group)"
RULES = {"kappa": POSITIVE, "permeability": POSITIVE, "viscosity": POSITIVE, "forchheimer": NON_NEGATIVE}


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put a file's or a key's name in front of the message of any bad input."""
    try:
        yield
    except InputError as error:
        raise InputError(
            str(error) if str(error).startswith(f"{place}: ") else f"{place}: {error}"
        ) from error


class Case:
    """It holds all that the files said, so that it can go to a worker that cannot see them."""

    def __init__(self, path: Path) -> None:
        self.path, self.digest = path, ""
        with naming(path):
            if len(data := self._read(path)) > LONGEST_CASE:
                raise InputError(f"a case file may have at most {LONGEST_CASE:,} bytes")
            self._file = file = parse_case(decode(data, path))
            self.r, self.degree = file.medium.r or 3.0, file.discretisation.degree
            self.discretisation = file.discretisation.name
            self.mesh, region_numbers, boundary_numbers = self._read_mesh()
            self._rocks: dict[str | None, tuple[list[str], Rock]] = {None: (["medium"], file.medium)}
            for given, name in _match(
                file.medium.regions, self.mesh.regions, region_numbers, "medium.regions"
            ).items():
                self._rocks[name] = ["medium", "regions", given], file.medium.regions[given]
            self._medium = self._read_medium()
            self._conditions = self._read_boundaries(boundary_numbers)

    def _read(self, path: Path) -> bytes:
        data = read_bytes(path)
        self.digest = hashlib.sha256(self.digest.encode() + hashlib.sha256(data).digest()).hexdigest()
        return data

    def _beside(self, name: str) -> Path:
        return self.path.parent / name.strip().replace("\\", "/")

    def _read_mesh(self) -> tuple[Mesh, dict[str, str], dict[str, str]]:
        section = self._file.mesh
        if section.box and section.cells:
            _limit(math.prod(section.cells) * math.factorial(len(section.cells)), "mesh.cells")
            return Mesh.box([section.scale * length for length in section.box], section.cells), {}, {}
        path = self._beside(section.file or "")
        with naming("mesh.file"), naming(path):
            raw = read_mesh(self._read(path), path)
            _limit(sum(len(corners) for dim, _, corners in raw.blocks if dim == raw.dim), "size")
            raw.points = section.scale * raw.points
            if raw.curved:
                notify(f"Notice: {path} has higher-order cells; only their corners are used.")
            return raw.build(), raw.numbers(raw.dim), raw.numbers(raw.dim - 1)

    def _read_medium(self) -> dict[str, list[Piece]]:
        """The pieces of each coefficient. κ is kept as permeability and viscosity, which is 1 under a kappa."""
        pieces: dict[str, list[Piece]] = {
            name: [] for name in ("permeability", "viscosity", "forchheimer", "source", "force")
        }
        medium = self._file.medium
        for region, (keys, rock) in self._rocks.items():
            for name in Rock.model_fields.keys() - {"r", "viscosity"}:
                if (spec := getattr(rock, name)) is not None:
                    pieces["permeability" if name == "kappa" else name].append(
                        self._piece([*keys, name], spec, region)
                    )
            by_kappa = rock.kappa is not None or (rock.permeability is None and medium.kappa is not None)
            for_regions = region is None and any(
                other.permeability is not None for other in medium.regions.values()
            )
            if by_kappa and rock.viscosity is not None and not for_regions:
                raise InputError(
                    f"{key_name([*keys, 'viscosity'])}: it would be ignored, because kappa includes it"
                )
            viscosity = 1.0 if by_kappa else medium.viscosity if rock.viscosity is None else rock.viscosity
            if (
                viscosity is None
                and rock.permeability is not None
                and (region or not self._all_have("viscosity"))
            ):
                raise InputError(
                    f"{key_name([*keys, 'permeability'])}: give a viscosity too, or give kappa itself"
                )
            if viscosity is not None and (
                region is None or any(v is not None for v in (rock.kappa, rock.permeability, rock.viscosity))
            ):
                pieces["viscosity"].append(
                    self._piece(
                        [*(keys if rock.viscosity is not None else ["medium"]), "viscosity"],
                        viscosity,
                        region,
                    )
                )
        uncovered = owners(pieces["permeability"], self.mesh) < 0
        if uncovered.any():
            names = [f"'{name}'" for name, cells in self.mesh.regions.items() if uncovered[cells].any()]
            where = (
                f"the region(s) {', '.join(names)}"
                if names
                else f"the cells near {self.mesh.place(int(uncovered.argmax()))}"
            )
            raise InputError(f"medium: there is no kappa or permeability for {where}")
        return {name: found for name, found in pieces.items() if found}

    def _all_have(self, key: str) -> bool:
        """Whether the regions that give this key, or a kappa, cover the mesh."""
        covered = np.zeros(len(self.mesh.cells), bool)
        for region, (_, rock) in self._rocks.items():
            if region and (getattr(rock, key) is not None or rock.kappa is not None):
                covered[self.mesh.regions[region]] = True
        return bool(covered.all())

    def _piece(self, keys: list[str], spec: Any, region: str | None = None) -> Piece:
        name, dim, scale = keys[-1], self.mesh.dim, 1.0
        with naming(key_name(keys)):
            if isinstance(spec, Table) and spec.file is None:
                scale, spec = UNITS[self._unit(spec, name) or "m2"], spec.value
            value = self._resolve(spec, name)
            array = np.array(value, dtype=object)
            shapes = {"force": [(dim,)], "inflow": [(), (dim,)]}.get(name, [()])
            shapes += [(dim,), (dim, dim)] * (name in ("kappa", "permeability"))
            if array.shape not in shapes or any(isinstance(part, list) for part in array.flat):
                wordings = ["one value", f"a list of {dim}", f"a list of {dim} lists of {dim}"]
                raise InputError(
                    f"in {dim}D, expected " + ", or ".join(wordings[len(shape)] for shape in shapes)
                )
            if array.ndim == 1 and name in ("kappa", "permeability"):
                array = np.where(np.eye(dim, dtype=bool), array, 0.0)
        return Piece(key_name(keys), list(array.flat), scale, region)

    def _resolve(self, spec: Any, name: str, entry: bool = False) -> Any:
        """The same, with grids in place of the tables that name their files."""
        if isinstance(spec, list):
            return [self._resolve(part, name, entry or isinstance(part, list)) for part in spec]
        if isinstance(spec, Expression) and "z" in spec.variables and self.mesh.dim == 2:
            raise InputError("there is no z in 2D")
        if not isinstance(spec, Table):
            return spec
        if spec.file is None or name in ("pressure", "inflow"):
            raise InputError("a table cannot stand here")
        self._unit(spec, name)
        shape, path = spec.shape or self._file.mesh.cells, self._beside(spec.file)
        _limit(math.prod(shape or ()), "shape")
        with naming(path):
            rule = FINITE if entry else RULES.get(name, FINITE)  # a tensor is judged as a whole
            grids = read_grids(self._read(path), path, spec, shape, rule, name == "permeability")
            if grids[0].values.ndim != self.mesh.dim:
                raise InputError(f"the mesh is {self.mesh.dim}D, so give a shape of {self.mesh.dim} numbers")
        return grids if len(grids) > 1 else grids[0]

    @staticmethod
    def _unit(table: Table, name: str) -> str | None:
        if table.unit and name != "permeability":
            raise InputError("only a permeability takes a unit")
        return table.unit

    def _read_boundaries(self, numbers: Mapping[str, str]) -> dict[str, dict[str, Piece]]:
        mesh, sections = self.mesh, self._file.boundary
        grouped = [given for given, section in sections.items() if section.where is None]
        names = _match(
            grouped, {*mesh.boundaries, *mesh.interior_surfaces}, numbers, "boundary", mesh.boundaries
        )
        conditions: dict[str, dict[str, Piece]] = {"pressure": {}, "inflow": {}}
        for given, section in sections.items():
            name = names.get(given, given)
            with naming(key_name(["boundary", given])):
                if section.where:
                    self._name_by_expression(name, section.where)
                elif name in mesh.interior_surfaces:
                    raise InputError(
                        f"this group has facets inside the domain, so it cannot take a condition"
                    )
                elif given in numbers and given not in mesh.boundaries:  # it is reported as it was asked for
                    mesh.boundaries[given], name = mesh.boundaries.pop(name), given
            for kind, pieces in conditions.items():
                if (spec := getattr(section, kind)) is not None:
                    pieces[name] = self._piece(["boundary", given, kind], spec)
        if len(rest := np.flatnonzero(~mesh.outer_mask(mesh.boundaries))):
            mesh.boundaries[UNNAMED] = rest
        return conditions

    def _name_by_expression(self, name: str, where: Expression) -> None:
        mesh = self.mesh
        if name in mesh.boundaries:
            raise InputError(
                "the mesh already has a boundary of this name; drop `where`, or choose another name"
            )
        centres = mesh.points[mesh.side_vertices(mesh.outer)].mean(axis=1)
        chosen = np.broadcast_to(
            self._resolve(where, "where").at(centres, 1e-9 * mesh.diameter), len(centres)
        )
        if not np.isin(chosen, (0, 1)).all():
            raise InputError("where must be a comparison, such as x == 0")
        if not chosen.any():
            extent = " × ".join(
                f"[{a:.9g}, {b:.9g}]" for a, b in zip(mesh.points.min(0), mesh.points.max(0), strict=True)
            )
            raise InputError(f"where holds at the centre of no boundary facet; the mesh spans {extent}")
        mesh.boundaries[name] = np.flatnonzero(chosen)

    def flow(self, n: int = 1, r: float | None = None) -> Flow:
        """The flow on the mesh with each edge split into n, and with another r for the medium."""
        mesh = refine(self.mesh, n)
        with naming(self.path):
            fields = {
                name: assemble(pieces, mesh, RULES.get(name, FINITE)) for name, pieces in self._medium.items()
            }
            permeability, viscosity = fields.pop("permeability"), fields.pop("viscosity")
            constant = isinstance(permeability, np.ndarray) and isinstance(viscosity, np.ndarray)
            return Flow(
                mesh,
                kappa=permeability / viscosity if constant else as_cf(permeability) / as_cf(viscosity),
                r=r or self.r,
                regional_r={region: rock.r for region, (_, rock) in self._rocks.items() if region and rock.r},
                **fields,
                **{
                    kind: {name: assemble([piece], mesh) for name, piece in pieces.items()}
                    for kind, pieces in self._conditions.items()
                },
            )


def _limit(cells: int, key: str) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"{key}: {cells:,} cells are more than the limit of {MOST_CELLS:,}")


def _match(
    wanted: Iterable[str],
    names: Iterable[str],
    numbers: Mapping[str, str],
    section: str,
    offered: Iterable[str] | None = None,
) -> dict[str, str]:
    """The mesh's group for each name in the case: exactly, by number, or but for letter case."""
    known, found = list(names), dict[str, str]()
    for given in wanted:
        alike = [name for name in known if name.strip().casefold() == given.strip().casefold()]
        name = given if given in known else numbers.get(given) or (alike[0] if len(alike) == 1 else None)
        if name is None:
            hint = '. A boundary can also be chosen with where = "x == 0"' * (section == "boundary")
            raise InputError(
                f"{key_name([*section.split('.'), given])}: {unknown('group', given, known if offered is None else offered)}{hint}"
            )
        if name in found.values():
            raise InputError(f"{section}: the group '{name}' is given twice")
        found[given] = name
    return found
