"""Uniform refinement by Freudenthal's subdivision."""

from itertools import permutations, product

import numpy as np

from forchbench.geometry.cells import row_keys
from forchbench.geometry.mesh import Mesh
from forchbench.runtime.arrays import Ints


def refine(mesh: Mesh, n: int) -> Mesh:
    """Split each edge into n. The children of cell c are cells c·nᵈ to (c+1)·nᵈ − 1."""
    if n == 1:
        return mesh
    # A new point is the mean of n old vertices, repeats allowed. Vertices are sorted within
    # cells, so neighbours describe a shared point by the same list.
    cell_recipes = _subdivide(mesh.cells, n)
    facet_recipes = _subdivide(mesh.side_vertices(mesh.outer), n)
    recipes = np.concatenate([cell_recipes.reshape(-1, n), facet_recipes.reshape(-1, n)])
    _, first, number = np.unique(row_keys(recipes), return_index=True, return_inverse=True)
    cells, facets = np.split(number, [cell_recipes.size // n])

    regions = {name: _children(members, n**mesh.dim) for name, members in mesh.regions.items()}
    points = sum(mesh.points[column] for column in recipes[first].T) / n
    fine = Mesh(np.asarray(points), cells.reshape(-1, mesh.dim + 1), regions)
    found = fine.find_outer(facets.reshape(-1, mesh.dim))
    for name, members in mesh.boundaries.items():
        fine.boundaries[name] = found[_children(members, n ** (mesh.dim - 1))]
    return fine


def _children(parents: Ints, count: int) -> Ints:
    return (parents[:, None].astype(int) * count + np.arange(count)).ravel()


def _subdivide(simplices: Ints, n: int) -> Ints:
    """Recipes indexed by (simplex, child, vertex, ingredient)."""
    dim = simplices.shape[1] - 1
    steps = np.eye(dim, dtype=int)
    paths = np.cumsum([[0 * steps[0], *order] for order in permutations(steps)], axis=1)
    # The lattice cubes' Kuhn simplices that lie in n ≥ x₁ ≥ … ≥ x_d ≥ 0 tile that simplex.
    lattice = (np.array(list(product(range(n), repeat=dim)))[:, None, None] + paths).reshape(-1, dim + 1, dim)
    lattice = lattice[(np.diff(lattice, axis=2) <= 0).all(axis=(1, 2))]
    return simplices[:, (lattice[..., None] >= np.arange(n, 0, -1)).sum(axis=2)]
