"""Uniform refinement: Freudenthal's subdivision of simplices, and the plain one of other cells."""

from itertools import permutations, product
from typing import Any

import numpy as np

from forchbench.geometry.cells import row_keys
from forchbench.geometry.mesh import Mesh, Origin
from forchbench.geometry.shapes import Shape
from forchbench.runtime.arrays import Floats, Ints


def refine(mesh: Mesh, n: int) -> Mesh:
    """Split each edge into n. The children of cell c are cells c·nᵈ to (c+1)·nᵈ − 1."""
    if n == 1:
        return mesh
    pieces = (mesh.cells, mesh.shape), (mesh.side_vertices(mesh.outer), mesh.shape.facet)
    cells, facets, points = (_simplices if mesh.shape.is_simplex else _boxes)(mesh, pieces, n)
    regions = {name: _children(members, n**mesh.dim) for name, members in mesh.regions.items()}
    fine = Mesh(points, cells.reshape(-1, mesh.cells.shape[1]), regions)
    found = fine.find_outer(facets.reshape(-1, mesh.shape.facets.shape[1]))
    for name, members in mesh.boundaries.items():
        fine.boundaries[name] = found[_children(members, n ** (mesh.dim - 1))]
    if mesh.origin:  # a refined box is a finer box
        fine.origin = Origin(mesh.origin.make, tuple(n * count for count in mesh.origin.counts))
    else:
        fine.origin = Origin(lambda counts: refine(mesh, *counts), (n,))
    return fine


def refine_sides(values: Floats, shape: Shape, n: int) -> Floats:
    """A value on each facet of each box, passed on to the children's facets that lie in it; the others
    get 0."""
    lattice = np.array(list(product(range(n), repeat=shape.dim)))[:, None, None] + shape.corners[shape.facets]
    within = (
        shape.hats(lattice.mean(axis=2).reshape(-1, shape.dim) / n)[:, shape.facets].sum(axis=2) > 1 - 1e-9
    ).any(axis=1)
    return (values[:, None] * within.reshape(n**shape.dim, -1)).reshape(-1, values.shape[1])


def _simplices(mesh: Mesh, pieces: Any, n: int) -> tuple[Ints, Ints, Any]:
    """A new point is the mean of n old vertices, repeats allowed. Vertices are sorted within
    cells, so neighbours describe a shared point by the same list."""
    of_cells, of_facets = (_subdivide(vertices, n).reshape(-1, n) for vertices, _ in pieces)
    recipes = np.concatenate([of_cells, of_facets])
    _, first, number = np.unique(row_keys(recipes), return_index=True, return_inverse=True)
    points = sum(mesh.points[column] for column in recipes[first].T) / n
    return number[: len(of_cells)], number[len(of_cells) :], points


def _boxes(mesh: Mesh, pieces: Any, n: int) -> tuple[Ints, Ints, Any]:
    """A new point is a set of old vertices with whole weights, which add up to the n^d of a cell."""
    total, recipes = n**mesh.dim, []
    for vertices, shape in pieces:
        lattice = np.array(list(product(range(n), repeat=shape.dim)))[:, None] + shape.corners
        weights = np.rint(total * shape.hats(lattice.reshape(-1, shape.dim) / n)).astype(int)
        terms = (vertices[:, None].astype(int) * (total + 1) + weights) * (weights > 0)
        padding = (0, 0), (mesh.cells.shape[1] - vertices.shape[1], 0)
        recipes.append(np.pad(np.sort(terms.reshape(-1, vertices.shape[1]), axis=1), padding))
    _, first, number = np.unique(row_keys(np.concatenate(recipes)), return_index=True, return_inverse=True)
    vertices, weights = np.divmod(np.concatenate(recipes)[first], total + 1)
    # Numbered by their old vertices' mean number, the cells of a grid keep one pattern.
    order = np.argsort((vertices * weights).sum(axis=1), kind="stable")
    points = np.einsum("pc,pci->pi", weights / total, mesh.points[vertices])[order]
    number = np.argsort(order)[number]
    return number[: len(recipes[0])], number[len(recipes[0]) :], points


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
