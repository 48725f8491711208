"""A coefficient given cell by cell, on a grid of its own or on the mesh, and its values in a mesh's cells."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from forchbench.geometry.mesh import Mesh
from forchbench.runtime.arrays import Floats, Ints
from forchbench.runtime.errors import InputError
from forchbench.runtime.notices import notice

MEANS: dict[str, Any] = {
    "arithmetic": (np.positive,) * 2,
    "harmonic": (np.reciprocal,) * 2,
    "geometric": (np.log, np.exp),
}
SAMPLES = 16  # for each cell that is not a box, when averaging
MOST_PROBES = 20_000


@dataclass(frozen=True, eq=False)
class OnCells:
    """One value for each cell of the case's own mesh."""

    values: Floats

    def on(self, mesh: Mesh) -> Floats:
        """A refined mesh lists each cell's children together."""
        return np.repeat(self.values, len(mesh.cells) // len(self.values), axis=0)


@dataclass(frozen=True, eq=False)
class Grid:
    """Values indexed (x, y[, z]), in cells with these edges."""

    values: Floats
    edges: list[Floats]
    average: str | None = None

    def _index(self, points: Floats) -> tuple[Ints, ...]:
        # The nudge decides for a point on a grid line, whatever the units and their round-off.
        return tuple(
            np.searchsorted(edges[1:-1], x + 1e-9 * (edges[-1] - edges[0]) / len(edges), side="right")
            for edges, x in zip(self.edges, points.T, strict=True)
        )

    def _of_cells(self, mesh: Mesh) -> tuple[Ints, ...]:
        """A tensor's components mostly share their edges, so the mesh keeps the answer."""
        known, key = (
            vars(mesh).setdefault("_grid_cells", {}),
            b"|".join(edges.tobytes() for edges in self.edges),
        )
        if key not in known:
            known[key] = tuple(index.astype(np.int32) for index in self._index(mesh.centroids))
        return known[key]

    def on(self, mesh: Mesh) -> Floats:
        """The value at each cell's centroid, or the mean over the cell."""
        values = self.values[self._of_cells(mesh)]
        if not self.average:
            return values
        if self.average != "arithmetic" and (self.values <= 0).any():
            raise InputError(f"a {self.average} average needs positive values")
        forward, back = MEANS[self.average]
        points, weights = self._samples(mesh)
        cells, terms = mesh.ngsolve(*points.T)["nr"], forward(self.values[self._index(points)])
        inside = (cells >= 0) & ~np.isnan(terms)
        total, size = (np.bincount(cells[inside], x[inside], len(values)) for x in (weights * terms, weights))
        values[size > 0] = back(total[size > 0] / size[size > 0])
        return values

    def _samples(self, mesh: Mesh) -> tuple[Floats, Floats]:
        """The centres and volumes of pieces that lie within one cell of the grid and, if it is one too,
        of the mesh."""
        lines, even = [], int(np.ceil((SAMPLES * len(mesh.cells)) ** (1 / mesh.dim)))
        owns = [np.unique(x) for x in mesh.points.T]
        is_grid = np.prod([float(len(own)) for own in owns]) <= 2 * len(mesh.points)
        for own, edges in zip(owns, self.edges, strict=True):
            parts = 3 if mesh.shape.is_simplex else 1
            cuts = np.interp(np.arange(0, len(own) - 1 + 1e-9, 1 / parts), np.arange(len(own)), own)
            cuts = cuts if is_grid else np.linspace(own[0], own[-1], even + 1)
            lines.append(np.unique(np.append(cuts, edges.clip(own[0], own[-1]))))
        centres = np.meshgrid(*((x[1:] + x[:-1]) / 2 for x in lines), indexing="ij")
        volumes = np.prod(np.meshgrid(*map(np.diff, lines), indexing="ij"), axis=0)
        return np.column_stack([x.ravel() for x in centres]), volumes.ravel()

    def review(self, mesh: Mesh, key: str) -> None:
        """Say so if the mesh misses values that lie within it."""
        unseen = np.ones(self.values.shape, bool)
        unseen[self._of_cells(mesh)] = False
        if self.average or not unseen.any():
            return
        index = np.nonzero(unseen)
        # The most extreme values matter most.
        order = np.argsort(self.values[index])
        chosen = order[np.unique(np.linspace(0, len(order) - 1, MOST_PROBES).round().astype(int))]
        index = tuple(k[chosen] for k in index)
        cells = mesh.ngsolve(
            *((edges[k] + edges[k + 1]) / 2 for edges, k in zip(self.edges, index, strict=True))
        )["nr"]
        missed, taken = self.values[index][cells >= 0], self.values[self._of_cells(mesh)][cells[cells >= 0]]
        if (abs(missed - taken) > 0.01 * abs(taken)).any():
            notice(
                f"{key}: its grid is finer than the mesh, whose centroids miss values from "
                f"{np.nanmin(missed):.3g} to "
                f"{np.nanmax(missed):.3g}. Refine the mesh, or give "
                'average = "harmonic", "geometric" or "arithmetic".'
            )
