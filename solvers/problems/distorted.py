from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
from ngsolve import CF

from forchbench import Flow, InputError, Mesh, Problem

ANGLE = np.radians(30)  # of the anisotropy, against the mesh


class Distorted(Problem):
    """A box with what real rock has: a size, flat cells, anisotropy, and an island of other rock."""

    name = "distorted"
    label = "a distorted box"
    grid: ClassVar[Mapping[str, Sequence[float]]] = {
        "kappa": (1.0,),
        "forchheimer": (0.0,),
        "r": (3.0,),
        "n": (16,),
    }
    length: float = 1.0
    aspect: float = 1.0  # the box is `length` by `length / aspect`
    anisotropy: float = 1.0  # κ = R diag(1, 1 / anisotropy) Rᵀ
    contrast: float = 1.0  # multiplies κ in the middle quarter of the area
    split: bool = True
    floating: bool = False  # a flux on the whole boundary, in place of a drop in pressure

    def __post_init__(self) -> None:
        if min(self.length, self.aspect, self.anisotropy, self.contrast) <= 0:
            raise InputError("length, aspect, anisotropy and contrast must be positive")

    def flow(self, n: int, r: float) -> Flow:
        sides = np.array([self.length, self.length / self.aspect])
        mesh = Mesh.box(sides, [n, n], self.split)
        island = (abs(mesh.centroids / sides - 0.5) < 0.25).all(axis=1)
        kappa = mesh.cellwise(np.where(island, self.contrast, 1.0))
        if self.anisotropy != 1:
            R = np.array([[np.cos(ANGLE), -np.sin(ANGLE)], [np.sin(ANGLE), np.cos(ANGLE)]])
            kappa = kappa * CF(tuple((R / [1, self.anisotropy] @ R.T).flat), dims=(2, 2))
        if self.floating:
            return Flow(mesh, kappa, 1, r, inflow={"left": 1, "right": -1})
        return Flow(mesh, kappa, 1, r, pressure={"left": 1, "right": 0})

    def size(self, n: int) -> tuple[int, int]:
        return 2, 2 * n**2
