"""Meshes of triangles or tetrahedra, as arrays."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import combinations, pairwise, permutations
from typing import Any

import numpy as np

from forchbench.runtime.arrays import Floats, Ints, Mask
from forchbench.runtime.errors import InputError, unknown

SIDES = (("left", "right"), ("bottom", "top"), ("back", "front"))


class Mesh:
    """Points, cells, and named sets of cells (`regions`) and of outer facets (`boundaries`).

    Each cell lists its vertices in ascending order. NGSolve orients basis functions by vertex
    number, so all cells then share one reference basis, and can be treated in batches.
    Local facet i of a cell lies opposite its vertex i; side c·(d+1) + i is that facet seen from cell c.
    """

    def __init__(self, points: Floats, cells: Ints, regions: Mapping[str, Ints] | None = None) -> None:
        self.points = np.ascontiguousarray(points, dtype=float)
        self.cells = np.sort(cells, axis=1).astype(np.int32)
        self.dim = self.points.shape[1]
        self.regions = dict(regions or {})
        self.boundaries: dict[str, Ints] = {}  # indices into `outer`
        self.interior_surfaces: set[str] = set()  # groups of facets that are not all on the boundary

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("ngsolve", "first_point")}

    @classmethod
    def box(cls, lengths: Iterable[float], counts: Iterable[int]) -> Mesh:
        """A box with sides left/right (x), bottom/top (y) and back/front (z).

        Squares are cut from upper left to lower right, cubes into six round the main diagonal.
        """
        axes = [np.linspace(0, length, count + 1) for length, count in zip(lengths, counts, strict=True)]
        points = np.stack([grid.ravel("F") for grid in np.meshgrid(*axes, indexing="ij")], axis=1)
        number = np.arange(len(points)).reshape([len(axis) for axis in axes], order="F")
        if len(axes) == 2:
            number = number[::-1]
        origins = np.sort(number[(slice(-1),) * len(axes)], axis=None)
        strides = [number.take(1, axis).flat[0] - number.flat[0] for axis in range(len(axes))]
        paths = np.cumsum([(0, *order) for order in permutations(strides)], axis=1)
        mesh = cls(points, (origins[:, None, None] + paths).reshape(-1, len(axes) + 1))
        mesh.parts = np.zeros(len(mesh.cells), int)  # spares a graph search, and its imports
        corners = points[mesh.side_vertices(mesh.outer)]
        for index, (axis, names) in enumerate(zip(axes, SIDES, strict=False)):
            for name, end in zip(names, axis[[0, -1]], strict=True):
                mesh.boundaries[name] = np.flatnonzero((corners[..., index] == end).all(axis=1))
        return mesh

    @classmethod
    def from_ngsolve(cls, mesh: Any) -> Mesh:
        """The straight-sided copy of an NGSolve mesh of triangles or tetrahedra."""
        from forchbench.geometry.netgen import from_netgen

        return from_netgen(mesh.ngmesh).build()

    @cached_property
    def ngsolve(self) -> Any:
        """The NGSolve mesh, with the same cell numbers. Name all boundaries before asking for it."""
        from forchbench.geometry.netgen import to_ngsolve

        return to_ngsolve(self)

    @cached_property
    def first_point(self) -> Any:
        """NGSolve's record of a point in cell 0: a pattern for the points at which to evaluate."""
        from ngsolve import VOL, IntegrationRule

        return self.ngsolve.MapToAllElements(IntegrationRule([(0,) * self.dim], [1]), VOL)[:1].copy()

    def boundary(self, names: Iterable[str]) -> Any:
        """The NGSolve region made of the named boundaries."""
        patches = np.unique(self.patches[self.outer_mask(names)])
        return self.ngsolve.Boundaries("|".join(f"patch{patch}" for patch in patches) or "none")

    def cellwise(self, values: Floats) -> Any:
        """The coefficient function with one given value in each cell."""
        from ngsolve import L2, GridFunction

        function = GridFunction(L2(self.ngsolve, order=0))
        function.vec.FV().NumPy()[:] = values
        return function

    def outer_mask(self, names: Iterable[str]) -> Mask:
        mask = np.zeros(len(self.outer), bool)
        for name in names:
            if name not in self.boundaries:
                raise InputError(unknown("boundary", name, self.boundaries))
            mask[self.boundaries[name]] = True
        return mask

    @cached_property
    def patches(self) -> Ints:
        """A label for each outer facet, shared by those in the same boundaries: names may overlap."""
        labels = np.zeros(len(self.outer), int)
        for count, facets in enumerate(self.boundaries.values(), start=1):
            labels[facets] += count * len(labels)
            labels = np.unique(labels, return_inverse=True)[1]
        return labels

    @property
    def outer(self) -> Ints:
        """The sides on the boundary."""
        return self._sides[0]

    @property
    def inner(self) -> Ints:
        """The pairs of sides that meet."""
        return self._sides[1]

    @cached_property
    def _sides(self) -> tuple[Ints, Ints]:
        keys = row_keys(self.cells[:, self.local_facets].reshape(-1, self.dim))
        order = np.argsort(keys, kind="stable")
        meets = np.diff(keys[order]) == 0
        if (meets[1:] & meets[:-1]).any():
            side = order[np.argmax(meets[1:] & meets[:-1])]
            raise InputError(f"cells overlap: three share a facet near {self.place(side // (self.dim + 1))}")
        alone = ~(np.append(meets, False) | np.append(False, meets))
        return order[alone], np.stack([order[:-1][meets], order[1:][meets]], axis=1)

    @property
    def local_facets(self) -> Ints:
        return np.array(list(combinations(range(self.dim + 1), self.dim))[::-1])

    def side_vertices(self, sides: Ints) -> Ints:
        cells, facets = np.divmod(sides, self.dim + 1)
        return self.cells[cells[:, None], self.local_facets[facets]]

    def find_outer(self, facets: Ints) -> Ints:
        """The index into `outer` of each facet given by its vertices, or −1 if it is not there."""
        keys = row_keys(np.concatenate([self.side_vertices(self.outer), np.sort(facets, axis=1)]))
        known, wanted = np.split(keys, [len(self.outer)])  # `outer` is sorted by key
        found = np.searchsorted(known, wanted).clip(max=len(known) - 1)
        return np.where(known[found] == wanted, found, -1)

    @cached_property
    def jacobians(self) -> Floats:
        """Of the maps from NGSolve's reference cell, whose last vertex is the origin."""
        corners = self.points.take(self.cells, axis=0)
        return (corners[:, :-1] - corners[:, -1:]).mT

    @cached_property
    def determinants(self) -> Floats:
        J = self.jacobians
        if self.dim == 2:
            return J[:, 0, 0] * J[:, 1, 1] - J[:, 0, 1] * J[:, 1, 0]
        return np.einsum("ci,ci->c", J[:, 0], np.cross(J[:, 1], J[:, 2]))

    @property
    def volume(self) -> float:
        return float(abs(self.determinants).sum()) / math.factorial(self.dim)

    @property
    def centroids(self) -> Floats:
        return self.points[self.cells].mean(axis=1)

    @property
    def centre(self) -> Floats:
        """The reference cell's centroid, as a list of one point."""
        return np.full((1, self.dim), 1 / (self.dim + 1))

    def diameters(self, simplices: Ints) -> Floats:
        """The longest edge of each cell or facet."""
        edges = (a - b for a, b in combinations(self.points.take(simplices.T, axis=0), 2))
        return np.sqrt(np.max([np.einsum("ci,ci->c", edge, edge) for edge in edges], axis=0))

    def measures(self, facets: Ints) -> Floats:
        """The length or area of each facet."""
        edges = [self.points[b] - self.points[a] for a, b in pairwise(facets.T)]
        return np.linalg.norm(edges[0] if self.dim == 2 else np.cross(*edges) / 2, axis=1)

    @cached_property
    def parts(self) -> Ints:
        """For each cell, the number of the connected part that holds it."""
        from scipy.sparse import coo_array, csgraph

        first, second = (self.inner // (self.dim + 1)).T
        graph = coo_array((np.ones(len(first), bool), (first, second)), shape=(len(self.cells),) * 2)
        return csgraph.connected_components(graph, directed=False)[1]

    @cached_property
    def h(self) -> float:
        return float(self.diameters(self.cells).max())

    @property
    def diameter(self) -> float:
        """The diagonal of the bounding box."""
        return float(np.linalg.norm(np.ptp(self.points, axis=0)))

    def place(self, cell: int) -> str:
        """Where a cell is, for messages."""
        return "(" + ", ".join(f"{x:.6g}" for x in self.points[self.cells[cell]].mean(axis=0)) + ")"


def row_keys(rows: Ints) -> Ints:
    """One integer for each row of non-negative integers, in the rows' lexicographic order."""
    keys = np.zeros(len(rows), np.int64)
    for column in rows.T:
        base = int(column.max(initial=0)) + 1
        if (int(keys.max(initial=0)) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    return keys
