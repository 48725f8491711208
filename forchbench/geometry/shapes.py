"""The shapes of cells and facets, each on NGSolve's reference element."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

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

    def hats(self, points: Floats) -> Floats:
        """The corners' nodal functions, indexed (point, corner)."""
        return np.column_stack([points, 1 - points.sum(axis=1)])


SEGMENT = Shape("line", "SEGM", np.eye(2, 1), np.array([[1], [0]]))
TRIANGLE = Shape("triangle", "TRIG", np.eye(3, 2), np.array([[1, 2], [0, 2], [0, 1]]), SEGMENT)
TETRAHEDRON = Shape(
    "tetra", "TET", np.eye(4, 3), np.array([[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]), TRIANGLE
)
SHAPES = {
    shape.corners.shape: shape for shape in (SEGMENT, TRIANGLE, TETRAHEDRON)
}  # by corners and dimension
