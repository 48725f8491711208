"""A case file, read and checked: from it come flows on its mesh and on refinements of that."""

import math
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from forchbench.cases.fields import assemble, assemble_kappa
from forchbench.cases.files import Files, limit_cells, naming
from forchbench.cases.groups import find_group, name_boundaries
from forchbench.cases.meshes import read_mesh
from forchbench.cases.pieces import RULES, Piece, PieceReader
from forchbench.cases.schema import Medium, MeshSection, Rock, key_name, parse_case
from forchbench.flow.flow import Flow
from forchbench.flow.rules import FINITE
from forchbench.geometry.mesh import Mesh
from forchbench.geometry.refinement import refine
from forchbench.runtime import memory
from forchbench.runtime.errors import InputError, unknown
from forchbench.runtime.notices import notify
from forchbench.runtime.text import decode

LONGEST_CASE = 1_000_000  # bytes


class Case:
    """It holds all that the files said, so that it can go to a worker that cannot see them."""

    def __init__(self, path: Path, degree: int | None = 0, method: str = "hybrid") -> None:
        """A box too large to solve at that degree, or with None at its own, is refused before it is made."""
        self.path, files = path, Files(path.parent)
        with naming(path):
            if len(data := files.read(path)) > LONGEST_CASE:
                raise InputError(f"a case file may have at most {LONGEST_CASE:,} bytes")
            case = parse_case(decode(data, path))
            if counts := case.mesh.cells:
                with naming("mesh.cells"):
                    limit_cells(
                        cells := math.prod(counts)
                        * (math.factorial(len(counts)) if case.mesh.split is not False else 2)
                    )
                    degree = case.discretisation.degree if degree is None else degree
                    memory.require_solve(len(counts), cells, degree, method)
            self.mesh, region_numbers, boundary_numbers = _read_mesh(case.mesh, files)
            read = PieceReader(files, self.mesh.dim, case.mesh.cells)
            self._read_medium(case.medium, region_numbers, read)
            self._conditions: dict[str, dict[str, Piece]] = {"pressure": {}, "inflow": {}}
            for given, name in name_boundaries(self.mesh, case.boundary, boundary_numbers).items():
                for kind, pieces in self._conditions.items():
                    if (spec := getattr(case.boundary[given], kind)) is not None:
                        pieces[name] = read(["boundary", given, kind], spec)
        self.r, self.digest = case.medium.r or 3.0, files.digest
        self.discretisation, self.degree = case.discretisation.name, case.discretisation.degree

    def _read_medium(self, medium: Medium, numbers: Mapping[str, str], read: PieceReader) -> None:
        rocks: dict[str | None, tuple[list[str], Rock]] = {None: (["medium"], medium)}
        for given, rock in medium.regions.items():
            keys, region = ["medium", "regions", given], find_group(given, self.mesh.regions, numbers)
            if region is None:
                raise InputError(f"{key_name(keys)}: {unknown('region', given, self.mesh.regions)}")
            if region in rocks:
                raise InputError(f"{key_name(keys)}: the region '{region}' is given twice")
            rocks[region] = keys, rock
        self._regional_r = {region: rock.r for region, (_, rock) in rocks.items() if region and rock.r}
        self._medium: dict[str, list[Piece]] = defaultdict(list)
        for region, (keys, rock) in rocks.items():
            for name in Rock.model_fields:
                if name != "r" and (spec := getattr(rock, name)) is not None:
                    self._medium[name.replace("permeability", "kappa")].append(
                        read([*keys, name], spec, region)
                    )

    def flow(self, n: int = 1, r: float | None = None) -> Flow:
        """The flow on the mesh with each edge split into n, and with another r for the medium."""
        mesh, medium = refine(self.mesh, n), dict(self._medium)
        with naming(self.path):
            data: dict[str, Any] = {
                "kappa": assemble_kappa(medium.pop("kappa", []), medium.pop("viscosity", []), mesh)
            }
            data |= {name: assemble(pieces, mesh, RULES.get(name, FINITE)) for name, pieces in medium.items()}
            for kind, pieces in self._conditions.items():
                data[kind] = {name: assemble([piece], mesh) for name, piece in pieces.items()}
            return Flow(mesh, r=r or self.r, regional_r=self._regional_r, **data)


def _read_mesh(section: MeshSection, files: Files) -> tuple[Mesh, dict[str, str], dict[str, str]]:
    """The mesh, and the names of its regions and of its boundaries by their numbers."""
    if section.box and section.cells:
        return (
            Mesh.box(
                [section.scale * length for length in section.box], section.cells, section.split is not False
            ),
            {},
            {},
        )
    path = files.path(section.file or "")
    with naming("mesh.file"), naming(path):
        raw = read_mesh(files.read(path), path)
        limit_cells(sum(len(corners) for dim, _, corners in raw.blocks if dim == raw.dim))
        raw.points = section.scale * raw.points
        if raw.curved:
            notify(f"Notice: {path} has higher-order cells; only their corners are used.")
        return Mesh.from_raw(raw, section.split is not False), raw.numbers(raw.dim), raw.numbers(raw.dim - 1)
