"""A mesh as a mesher wrote it: blocks of elements, in groups."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from forchbench.geometry.cells import row_keys
from forchbench.geometry.shapes import HEXAHEDRON
from forchbench.runtime.arrays import Floats, Ints
from forchbench.runtime.errors import InputError

FACES = {  # of pyramids, prisms and hexahedra, by their number of corners
    5: [[0, 1, 2, 3], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
    6: [[0, 1, 2], [3, 4, 5], [0, 1, 4, 3], [1, 2, 5, 4], [2, 0, 3, 5]],
    8: HEXAHEDRON.facets.tolist(),
}


def coincident(points: Floats) -> Ints:
    """For each point, the first that lies at the same place, but for round-off."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    points = np.nan_to_num(points, posinf=0, neginf=0)
    pairs = KDTree(points).query_pairs(1e-9 * np.ptp(points, axis=0).max(), output_type="ndarray")
    graph = coo_array((np.ones(len(pairs), bool), pairs.T), shape=(len(points),) * 2)
    labels = csgraph.connected_components(graph, directed=False)[1]
    return np.unique(labels, return_index=True)[1][labels]


def _pulled(cells: Ints, dim: int) -> Ints:
    """Join each cell's lowest-numbered vertex to the pieces of its far faces. Neighbours cut a face alike."""
    if cells.shape[1] == dim + 1:
        return cells
    if dim == 2:
        turned = np.take_along_axis(cells, (cells.argmin(axis=1)[:, None] + np.arange(4)) % 4, axis=1)
        return turned[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
    faces = [_pulled(cells[:, face], 2).reshape(len(cells), -1, 3) for face in FACES[cells.shape[1]]]
    triangles, apex = np.concatenate(faces, axis=1), cells.min(axis=1)
    owners, far = np.nonzero(triangles.min(axis=2) != apex[:, None])
    return np.column_stack([apex[owners], triangles[owners, far]])


@dataclass
class RawMesh:
    points: Floats
    blocks: list[tuple[int, list[int], Ints]] = field(default_factory=list)  # dimension, groups, corners
    names: dict[tuple[int, int], str] = field(default_factory=dict)  # by dimension and group number
    curved: bool = False
    node_sets: dict[str, Ints] = field(default_factory=dict)  # each names the outer facets between its nodes
    cell_data: dict[str, Floats] = field(default_factory=dict)  # over the cells as the file has them
    owners: Any = field(default_factory=lambda: slice(None))  # for each cell, its place in the cell data
    trusted: bool = False  # its cells are known to be distinct and untangled

    @property
    def dim(self) -> int:
        return max((dim for dim, _, corners in self.blocks if len(corners)), default=0)

    def numbers(self, dim: int) -> dict[str, str]:
        """The name of each group of that dimension, by its number."""
        used = {number for d, groups, _ in self.blocks if d == dim for number in groups}
        return {str(number): self.names.get((dim, number), str(number)) for number in sorted(used)}

    def domain(self) -> tuple[Floats, Ints, Ints, dict[str, Ints]]:
        """The points in use, each node's number among them, the cells by their nodes, and the regions."""
        dim = self.dim
        if dim < 2:
            raise InputError("no triangles or other cells; if it has groups, put the domain in one")
        self._require_nodes()
        cells, regions = self.elements(dim)
        if not self.trusted:  # Gmsh 2.2 repeats a cell for each group that it is in
            keys = row_keys(np.sort(cells, axis=1))
            _, first, merged = np.unique(keys, return_index=True, return_inverse=True)
            if len(first) < len(cells):
                self.owners = first if isinstance(self.owners, slice) else self.owners[first]
                cells, regions = cells[first], {name: np.unique(merged[at]) for name, at in regions.items()}
        used = np.zeros(len(self.points), bool)
        used[cells] = True
        points = self.points[used]
        if not np.isfinite(points).all():
            raise InputError("a node has a coordinate that is NaN or infinite")
        if np.ptp(points[:, dim:], axis=0).sum() > 1e-9 * np.ptp(points, axis=0).max():
            raise InputError("a mesh without volume cells must lie in a plane x, y or z = constant")
        return points[:, :dim], np.where(used, np.cumsum(used) - 1, len(points)), cells, regions

    def flatten(self) -> list[int]:
        """Put a plane mesh's two coordinates first. Returns which they are."""
        if self.dim != 2 or self.points.shape[1] == 2:
            return list(range(max(self.dim, 2)))
        self._require_nodes()
        used = np.concatenate([corners.ravel() for dim, _, corners in self.blocks if dim == 2])
        across = 2 - int(np.argmin(np.ptp(self.points[used], axis=0)[::-1]))
        axes = [axis for axis in range(3) if axis != across]
        self.points = self.points[:, [*axes, across]]
        return axes

    def merge(self) -> None:
        """Make one node of those that coincide."""
        self._require_nodes()
        first = coincident(self.points)
        self.blocks = [(dim, groups, first[corners]) for dim, groups, corners in self.blocks]
        self.node_sets = {name: first[nodes] for name, nodes in self.node_sets.items()}

    def _require_nodes(self) -> None:
        if any(((corners < 0) | (corners >= len(self.points))).any() for _, _, corners in self.blocks):
            raise InputError("an element refers to a node that does not exist")

    def elements(self, dim: int) -> tuple[Ints, dict[str, Ints]]:
        """The elements of one dimension, and those of each group. Groups that share a name are one."""
        blocks = [(groups, corners) for d, groups, corners in self.blocks if d == dim and len(corners)]
        widths = {corners.shape[1] for d, _, corners in self.blocks if d == self.dim and len(corners)}
        if len(widths) > 1 or widths - {self.dim + 1, 2**self.dim}:
            raise InputError(
                "only a mesh of quadrilaterals alone, or of hexahedra alone, can stay whole; split it"
            )
        width = dim + 1 if widths == {self.dim + 1} else 2**dim
        parts, count, names = [np.zeros((0, width), int)], 0, self.numbers(dim)
        members = {name: [np.zeros(0, int)] for name in names.values()}
        for groups, corners in blocks:
            if corners.shape[1] != width:
                raise InputError("its facets are not of the shape that its cells have")
            for number in groups:
                members[names[str(number)]].append(count + np.arange(len(corners)))
            parts.append(corners)
            count += len(corners)
        return np.concatenate(parts), {name: np.concatenate(pieces) for name, pieces in members.items()}

    def split(self) -> "RawMesh":
        """The same in simplices, with no new node."""
        self._require_nodes()
        cut = self._split if self.dim == 2 else None
        blocks = [
            (
                dim,
                groups,
                corners if corners.shape[1] == dim + 1 else cut(corners) if cut else _pulled(corners, dim),
            )
            for dim, groups, corners in self.blocks
        ]
        counts = [
            (len(old[2]), len(new[2]))
            for old, new in zip(self.blocks, blocks, strict=True)
            if old[0] == self.dim
        ]
        pieces = np.concatenate([[0][:0], *(np.full(old, new // max(old, 1)) for old, new in counts)]).astype(
            int
        )
        return replace(self, blocks=blocks, owners=np.repeat(np.arange(len(pieces)), pieces))

    def _split(self, quadrilaterals: Ints) -> Ints:
        """Along the diagonal whose smaller half is larger, which lies inside even a non-convex one."""
        halves = quadrilaterals[:, [[[0, 1, 2], [0, 2, 3]], [[1, 2, 3], [1, 3, 0]]]]
        a, b, c = np.moveaxis(self.points[halves][..., :2], 3, 0)
        areas = (b - a)[..., 0] * (c - a)[..., 1] - (b - a)[..., 1] * (c - a)[..., 0]
        smaller = (areas * np.sign(areas.sum(axis=2, keepdims=True))).min(axis=2)
        margin = 1e-6 * abs(areas[:, 0]).sum(axis=1)  # a tie is not left to round-off
        second = smaller[:, 1] > smaller[:, 0] + margin
        return halves[np.arange(len(halves)), second.astype(int)].reshape(-1, 3)
