"""The shapes of cells and facets, each on NGSolve's reference element."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from ngsolve import ET, IntegrationRule

from forchbench.runtime.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Shape:
    name: str  # meshio's
    element: str  # NGSolve's
    corners: Floats
    facets: Ints  # the corners of each, in turn round it
    facet: Shape = None  # type: ignore[assignment]

    @property
    def dim(self) -> int:
        return self.corners.shape[1]

    @property
    def centre(self) -> Floats:
        """As a list of one point."""
        return self.corners.mean(axis=0, keepdims=True)

    def rules(self, order: int) -> dict[ET, IntegrationRule]:
        return {getattr(ET, self.element): IntegrationRule(getattr(ET, self.element), order)}

    @cache  # noqa: B019  (shapes live for ever)
    def quadrature(self, order: int) -> tuple[Floats, Floats]:
        (rule,) = self.rules(order).values()
        return np.array(rule.points).reshape(len(rule), -1)[:, : self.dim], np.array(rule.weights)

    @property
    def is_simplex(self) -> bool:
        return len(self.corners) == self.dim + 1

    def hats(self, points: Floats) -> Floats:
        """The corners' nodal functions, indexed (point, corner)."""
        if self.is_simplex:
            return np.column_stack([points, 1 - points.sum(axis=1)])
        return np.where(self.corners, points[:, None], 1 - points[:, None]).prod(axis=2)

    def hat_gradients(self, points: Floats) -> Floats:
        """Indexed (direction, point, corner). The functions are linear in each direction, so a
        difference is exact."""
        return np.array([self.hats(points + step) - self.hats(points) for step in np.eye(self.dim)])

    @property
    def normals(self) -> Floats:
        """Outward, and as long as each facet is large against its own reference element."""
        first, second, *others = self.corners[self.facets.T]
        normals = (
            np.cross(second - first, others[-1] - first) if others else (second - first) @ [[0, 1], [-1, 0]]
        )
        return normals * np.sign(((first - self.centre) * normals).sum(axis=1, keepdims=True))


def _shape(name: str, element: str, corners: str, facets: str, facet: Any = None) -> Shape:
    places, lists = (np.array([list(map(int, word)) for word in text.split()]) for text in (corners, facets))
    return Shape(name, element, places.astype(float), lists, facet)


SEGMENT = _shape("line", "SEGM", "1 0", "1 0")
TRIANGLE = _shape("triangle", "TRIG", "10 01 00", "12 02 01", SEGMENT)
TETRAHEDRON = _shape("tetra", "TET", "100 010 001 000", "123 023 013 012", TRIANGLE)
# These two list their facets in NGSolve's order.
QUADRILATERAL = _shape("quad", "QUAD", "00 10 11 01", "01 23 30 12", SEGMENT)
HEXAHEDRON = _shape(
    "hexahedron", "HEX", "000 100 110 010 001 101 111 011", "0321 4567 0154 1265 2376 3047", QUADRILATERAL
)
SHAPES = {shape.corners.shape: shape for shape in (TRIANGLE, TETRAHEDRON, QUADRILATERAL, HEXAHEDRON)}
