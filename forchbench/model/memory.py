"""How much memory there is, and how much a problem of a given size will take."""

import math
from contextlib import suppress
from pathlib import Path

import psutil

from forchbench.errors import InputError

GB = 1e9
INTERPRETER = 0.15 * GB
CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available() -> float:
    limits = [psutil.virtual_memory().available]
    for path in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def estimate(dim: int, cells: int, degree: int, factorises: bool) -> float:
    """Peak bytes for a sweep's cell or a solve. Fitted to measurements; good to a factor of two."""
    cells = min(cells, 10**30)  # stay within floating point
    on_facet = math.comb(degree + dim - 1, dim - 1)
    in_cell = (dim + 1) * on_facet + dim * math.comb(degree + dim - 1, dim)
    # Entries of a sparse factor, for each pair of DoFs on a facet.
    fill = cells * (3 * math.log2(cells + 1) if dim == 2 else 12 * cells ** (1 / 3))
    tables = (
        100 * (degree + 3) ** dim * in_cell**2
    )  # of products of basis functions, which count at high degree
    return INTERPRETER + tables + cells * (1500 + 42 * in_cell**2) + factorises * 24 * fill * on_facet**2


def require(need: float, have: float, what: str) -> None:
    if need > have:
        raise InputError(
            f"{what} needs an estimated {need / GB:,.1f} GB of memory, and {have / GB:.1f} GB are available"
        )
