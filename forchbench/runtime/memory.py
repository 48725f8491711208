"""How much memory a problem of a given size will take."""

import math

from forchbench.runtime.errors import InputError
from forchbench.runtime.limits import free_memory

GB = 1e9
INTERPRETER = 0.15 * GB
# Bytes for each entry of a cell's matrix, and for each entry of a sparse factor.
WEIGHTS = {"hybrid": (28, 0), "multigrid": (80, 0), "cholesky": (100, 24), "direct": (160, 120)}


def estimate(dim: int, cells: int, degree: int, method: str) -> float:
    """Peak bytes for a sweep's cell or a solve. Fitted to measurements; good to a factor of two."""
    cells = min(cells, 10**30)  # stay within floating point
    on_facet = math.comb(degree + dim - 1, dim - 1)
    in_cell = (dim + 1) * on_facet + dim * math.comb(degree + dim - 1, dim)
    # Entries of a sparse factor, for each pair of DoFs on a facet.
    fill = cells * (3 * math.log2(cells + 1) if dim == 2 else 12 * cells ** (1 / 3))
    tables = 50 * (degree + 3) ** dim * dim * in_cell  # of basis functions, which count at high degree
    in_matrix, in_factor = WEIGHTS[method]
    return INTERPRETER + tables + cells * (1500 + in_matrix * in_cell**2) + in_factor * fill * on_facet**2


def require(need: float, have: float, what: str) -> None:
    if need > have:
        raise InputError(
            f"{what} needs an estimated {need / GB:,.1f} GB of memory, and {have / GB:.1f} GB are available"
        )


def require_solve(dim: int, cells: int, degree: int, method: str) -> None:
    what = f"a solve of degree {degree} on {cells:,} cells"
    require(estimate(dim, cells, degree, method), free_memory(), what)
