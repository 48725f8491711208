"""A mesh as a mesher wrote it: blocks of elements, in groups."""

from dataclasses import dataclass, field

import numpy as np

from forchbench.geometry.cells import row_keys
from forchbench.runtime.arrays import Floats, Ints
from forchbench.runtime.errors import InputError


@dataclass
class RawMesh:
    points: Floats
    blocks: list[tuple[int, list[int], Ints]] = field(default_factory=list)  # dimension, groups, corners
    names: dict[tuple[int, int], str] = field(default_factory=dict)  # by dimension and group number
    curved: bool = False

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
            raise InputError(
                "no triangles, quadrilaterals or tetrahedra; if it has groups, put the domain in one"
            )
        if any(((corners < 0) | (corners >= len(self.points))).any() for _, _, corners in self.blocks):
            raise InputError("an element refers to a node that does not exist")
        cells, regions = self.elements(dim)
        # Gmsh 2.2 repeats a cell for each group that it is in.
        _, first, merged = np.unique(row_keys(np.sort(cells, axis=1)), return_index=True, return_inverse=True)
        if len(first) < len(cells):
            cells = cells[first]
            regions = {name: np.unique(merged[members]) for name, members in regions.items()}
        used = np.zeros(len(self.points), bool)
        used[cells] = True
        points = self.points[used]
        if not np.isfinite(points).all():
            raise InputError("a node has a coordinate that is NaN or infinite")
        if np.ptp(points[:, dim:], axis=0).sum() > 1e-9 * np.ptp(points, axis=0).max():
            raise InputError("a mesh without tetrahedra must lie in a plane z = constant")
        return points[:, :dim], np.where(used, np.cumsum(used) - 1, len(points)), cells, regions

    def elements(self, dim: int) -> tuple[Ints, dict[str, Ints]]:
        """The elements of one dimension, and those of each group. Groups that share a name are one."""
        parts, count, names = [np.zeros((0, dim + 1), int)], 0, self.numbers(dim)
        members: dict[str, list[Ints]] = {name: [] for name in names.values()}
        for groups, corners in ((groups, corners) for d, groups, corners in self.blocks if d == dim):
            parts.append(corners if corners.shape[1] == dim + 1 else self._split(corners))
            for number in groups:
                members[names[str(number)]].append(count + np.arange(len(parts[-1])))
            count += len(parts[-1])
        return np.concatenate(parts), {name: np.concatenate(pieces) for name, pieces in members.items()}

    def _split(self, quadrilaterals: Ints) -> Ints:
        """Along the diagonal whose smaller half is larger, which lies inside even a non-convex one."""
        halves = quadrilaterals[:, [[[0, 1, 2], [0, 2, 3]], [[1, 2, 3], [1, 3, 0]]]]
        a, b, c = np.moveaxis(self.points[halves][..., :2], 3, 0)
        areas = (b - a)[..., 0] * (c - a)[..., 1] - (b - a)[..., 1] * (c - a)[..., 0]
        smaller = (areas * np.sign(areas.sum(axis=2, keepdims=True))).min(axis=2)
        margin = 1e-6 * abs(areas[:, 0]).sum(axis=1)  # a tie is not left to round-off
        second = smaller[:, 1] > smaller[:, 0] + margin
        return halves[np.arange(len(halves)), second.astype(int)].reshape(-1, 3)
