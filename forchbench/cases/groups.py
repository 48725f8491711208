"""Matching a case's regions and boundaries with the mesh's groups."""

from collections.abc import Iterable, Mapping

import numpy as np

from forchbench.cases.expression import Expression
from forchbench.cases.files import naming
from forchbench.cases.schema import Boundary, key_name
from forchbench.geometry.mesh import Mesh
from forchbench.runtime.errors import InputError, unknown

UNNAMED = "(in no group)"


def find_group(given: str, names: Iterable[str], numbers: Mapping[str, str]) -> str | None:
    """The group of that name, of that number, or of that name in another letter case."""
    known = list(names)
    alike = [name for name in known if name.strip().casefold() == given.strip().casefold()]
    return given if given in known else numbers.get(given) or (alike[0] if len(alike) == 1 else None)


def name_boundaries(
    mesh: Mesh, sections: Mapping[str, Boundary], numbers: Mapping[str, str]
) -> dict[str, str]:
    """The name in `mesh.boundaries` for each section. Those defined by `where` are added to the mesh."""
    names: dict[str, str] = {}
    groups = dict(mesh.boundaries)
    for given, section in sections.items():
        with naming(key_name(["boundary", given])):
            if section.where:
                names[given] = given
                _define(mesh, given, section.where)
                continue
            name = find_group(given, [*groups, *mesh.interior_surfaces - groups.keys()], numbers)
            if name is None:
                raise InputError(
                    f'{unknown("boundary", given, groups)}. Or define it, as in where = "x == 0"'
                )
            if name in mesh.interior_surfaces:
                raise InputError("this group has facets inside the domain, so it cannot take a condition")
            if name in names.values() or name not in mesh.boundaries:
                raise InputError(f"the group '{name}' is given twice")
            names[given] = given if given in numbers else name  # a number is reported as that number
            mesh.boundaries = {
                names[given] if key == name else key: at for key, at in mesh.boundaries.items()
            }
    if len(rest := np.flatnonzero(~mesh.outer_mask(mesh.boundaries))):
        mesh.boundaries[UNNAMED] = rest
    return names


def _define(mesh: Mesh, name: str, where: Expression) -> None:
    if name in mesh.boundaries:
        raise InputError("the mesh already has a boundary of this name; drop where, or choose another name")
    if "z" in where.variables and mesh.dim == 2:
        raise InputError("there is no z in 2D")
    centres = mesh.points[mesh.side_vertices(mesh.outer)].mean(axis=1)
    chosen = np.broadcast_to(where.at(centres, 1e-9 * mesh.diameter), len(centres))
    if not np.isin(chosen, (0, 1)).all():
        raise InputError("where must be a comparison, such as x == 0")
    if not chosen.any():
        extent = " × ".join(f"[{axis.min():.9g}, {axis.max():.9g}]" for axis in mesh.points.T)
        raise InputError(f"where holds at the centre of no boundary facet; the mesh spans {extent}")
    mesh.boundaries[name] = np.flatnonzero(chosen)
