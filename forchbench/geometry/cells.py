"""Cells of one shape, as arrays: how they meet, and how large they are."""

from functools import cached_property
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from forchbench.geometry.shapes import SHAPES, Shape
from forchbench.runtime.arrays import Floats, Ints
from forchbench.runtime.errors import InputError

FLATTEST = 1e-12  # a cell's volume, against that of a cube on its longest edge


class Cells:
    """A simplex lists its vertices in ascending order. NGSolve orients basis functions by vertex
    number, so all simplices then share one reference basis, and can be treated in batches.
    With m facets to a cell, side c·m + i is facet i as seen from cell c.
    """

    def __init__(self, points: Floats, cells: Ints) -> None:
        self.points = np.ascontiguousarray(points, dtype=float)
        self.cells = np.sort(cells, axis=1).astype(np.int32)
        self.dim = self.points.shape[1]

    @property
    def shape(self) -> Shape:
        return SHAPES[self.cells.shape[1], self.dim]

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
        keys = row_keys(self.cells[:, self.shape.facets].reshape(-1, self.dim))
        order = np.argsort(keys, kind="stable")
        meets = np.diff(keys[order]) == 0
        if (meets[1:] & meets[:-1]).any():
            cell = self.locate(order[np.argmax(meets[1:] & meets[:-1])])[0]
            raise InputError(f"cells overlap: three share a facet near {self.place(cell)}")
        alone = ~(np.append(meets, False) | np.append(False, meets))
        return order[alone], np.stack([order[:-1][meets], order[1:][meets]], axis=1)

    def locate(self, sides: Ints) -> tuple[Any, Any]:
        """The cell of each side, and which of its facets it is."""
        return np.divmod(sides, len(self.shape.facets))

    def side_vertices(self, sides: Ints) -> Ints:
        cells, facets = self.locate(sides)
        return self.cells[cells[:, None], self.shape.facets[facets]]

    def find_outer(self, facets: Ints) -> Ints:
        """The index into `outer` of each facet given by its vertices, or −1 if it is not there."""
        keys = row_keys(np.concatenate([self.side_vertices(self.outer), np.sort(facets, axis=1)]))
        known, wanted = np.split(keys, [len(self.outer)])  # `outer` is sorted by key
        found = np.searchsorted(known, wanted).clip(max=len(known) - 1)
        return np.where(known[found] == wanted, found, -1)

    @cached_property
    def jacobians(self) -> Floats:
        """Of the maps from the reference cell."""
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
        return float(abs(self.determinants).sum() * self.shape.quadrature(0)[1].sum())

    @property
    def centroids(self) -> Floats:
        return self.points[self.cells].mean(axis=1)

    def diameters(self, vertices: Ints) -> Floats:
        """Of each cell or facet."""
        edges = (a - b for a, b in combinations(self.points.take(vertices.T, axis=0), 2))
        return np.sqrt(np.max([np.einsum("ci,ci->c", edge, edge) for edge in edges], axis=0))

    def measures(self, facets: Ints) -> Floats:
        """The length or area of each facet."""
        edges = [self.points[b] - self.points[a] for a, b in pairwise(facets.T)]
        return np.linalg.norm(edges[0] if self.dim == 2 else np.cross(*edges) / 2, axis=1)

    @cached_property
    def parts(self) -> Ints:
        """For each cell, the number of the connected part that holds it."""
        from scipy.sparse import coo_array, csgraph

        first, second = self.locate(self.inner)[0].T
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

    def require_untangled(self) -> None:
        flat = abs(self.determinants) <= FLATTEST * self.diameters(self.cells) ** self.dim
        if flat.any():
            raise InputError(
                f"{flat.sum()} degenerate (flat) cell(s); the first is at {self.place(int(flat.argmax()))}"
            )
        cells, facets = self.locate(self.inner)
        folded = (np.sign(self.determinants)[cells] * (-1) ** facets).sum(axis=1) != 0
        if folded.any():
            raise InputError(
                f"the mesh is tangled: cells overlap near {self.place(cells[folded.argmax(), 0])}"
            )


def row_keys(rows: Ints) -> Ints:
    """One integer for each row of non-negative integers, in the rows' lexicographic order."""
    keys = np.zeros(len(rows), np.int64)
    for column in rows.T:
        base = int(column.max(initial=0)) + 1
        if (int(keys.max(initial=0)) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    return keys
