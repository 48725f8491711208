"""Where the cells of a mesh lie in a coarser one."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from forchbench.geometry.mesh import Mesh
from forchbench.runtime.arrays import Floats, Ints

INSET = 1e-3  # corners are looked up from just inside their cell, where only one coarse cell can claim them


@dataclass(frozen=True)
class Nesting:
    coarse: Mesh
    parents: Ints
    corners: Floats  # of each fine cell, in its parent's reference coordinates


def nest(fine: Mesh, boundaries: Iterable[str]) -> Nesting | None:
    """None unless there is a coarser mesh that holds each cell whole, and resolves these boundaries."""
    if (coarse := fine.make_coarser()) is None:
        return None
    shape, own = fine.shape, fine.points[fine.cells]
    inside = own + INSET * (own.mean(axis=1, keepdims=True) - own)
    found = coarse.ngsolve(*inside.reshape(-1, fine.dim).T).reshape(fine.cells.shape)
    parents = found["nr"][:, 0]
    if parents.min() < 0 or (found["nr"] != parents[:, None]).any():
        return None
    corners = np.stack([found[axis] for axis in "xyz"[: fine.dim]], axis=-1)
    corners = (corners - INSET * corners.mean(axis=1, keepdims=True)) / (1 - INSET)
    parts = round((len(fine.cells) / len(coarse.cells)) ** (1 / fine.dim))  # of each coarse edge
    if abs(corners - (corners := np.round(corners * parts) / parts)).max() > 1e-2:
        return None

    cells, facets = fine.locate(fine.outer)
    centres = corners[cells[:, None], shape.facets[facets]].mean(axis=1)
    within = shape.hats(centres)[:, shape.facets].sum(axis=2).argmax(axis=1)
    order = np.argsort(coarse.outer)
    above = order[np.searchsorted(coarse.outer[order], parents[cells] * len(shape.facets) + within)]
    # The search has made NGSolve's twin of the coarse mesh, with the boundaries that it had then.
    coarse = Mesh(
        coarse.points, coarse.cells, {name: np.unique(parents[at]) for name, at in fine.regions.items()}
    )
    for name in boundaries:
        coarse.boundaries[name] = np.unique(above[fine.boundaries[name]])
        if np.isin(above, coarse.boundaries[name]).sum() != len(fine.boundaries[name]):
            return None
    coarse.origin = fine.origin and fine.origin.halved()
    return Nesting(coarse, parents, corners)
