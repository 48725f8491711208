"""Conversion between our meshes and Netgen's."""

from typing import Any

import netgen.meshing
import ngsolve
import numpy as np

from forchbench.geometry.cells import Cells
from forchbench.geometry.raw_mesh import RawMesh
from forchbench.runtime.arrays import Ints
from forchbench.runtime.errors import InputError

SIMPLEX_TYPES = {2: (10, 12), 3: (20, 21)}  # Netgen's TRIG and TRIG6; TET and TET10


def to_ngsolve(mesh: Cells, patches: Ints) -> Any:
    result = netgen.meshing.Mesh(dim=mesh.dim)
    result.AddPoints(np.pad(mesh.points, ((0, 0), (0, 3 - mesh.dim))))
    cells = np.ascontiguousarray(mesh.cells)
    result.AddElements(dim=mesh.dim, index=result.AddRegion("domain", mesh.dim), data=cells, base=0)
    facets = _outward_facets(mesh)
    for patch in range(patches.max() + 1):
        index = result.AddRegion(f"patch{patch}", mesh.dim - 1)
        result.AddElements(dim=mesh.dim - 1, index=index, data=facets[patches == patch], base=0)
    return ngsolve.Mesh(result)


def _outward_facets(mesh: Cells) -> Ints:
    """The outer facets, ordered so that NGSolve's normal points out of the domain."""
    facets = mesh.side_vertices(mesh.outer)
    centres = mesh.points[mesh.cells[mesh.locate(mesh.outer)[0]]].mean(axis=1, keepdims=True)
    corners = mesh.points[facets] - centres
    inward = (
        sum(
            np.linalg.det(np.roll(corners, k, axis=1)[:, : mesh.dim])
            for k in range(0, facets.shape[1] - mesh.dim + 2, 2)
        )
        < 0
    )
    facets[inward] = facets[inward, ::-1]
    return facets


def from_netgen(source: Any) -> RawMesh:
    dim = source.dim
    by_dimension = {1: source.Elements1D, 2: source.Elements2D, 3: source.Elements3D}
    cells = by_dimension[dim]().NumPy()
    if not np.isin(cells["type"], SIMPLEX_TYPES[dim]).all():
        raise InputError("a Netgen mesh must be made of triangles or of tetrahedra")
    raw = RawMesh(source.Coordinates(), curved=bool((cells["type"] == SIMPLEX_TYPES[dim][1]).any()))
    for d, elements in ((dim, cells), (dim - 1, by_dimension[dim - 1]().NumPy())):
        for number in np.unique(elements["index"]).tolist():
            raw.blocks.append((d, [number], elements["nodes"][elements["index"] == number, : d + 1] - 1))
        raw.names |= {(d, k): name for k, name in enumerate(source.GetRegionNames(dim=d), start=1) if name}
    return raw
