"""Loops over the rows of a sparse matrix, compiled by Numba. Each releases Python's lock.

Loading Numba takes most of a second, so `sparse` imports this only for large matrices.
"""

from typing import Any

import numba
import numpy as np


def _compiled(function: Any) -> Any:
    options: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return numba.njit(**options)(function)


@_compiled
def multiply(
    first: int,
    last: int,
    starts: Any,
    columns: Any,
    entries: Any,
    x: Any,
    y: Any,
    keep: float,
    sign: float,
    out: Any,
) -> None:
    """out = keep·y + sign·A x."""
    for i in range(first, last):
        total = 0.0
        for k in range(starts[i], starts[i + 1]):
            total += entries[k] * x[columns[k]]
        out[i] = keep * y[i] + sign * total if keep else sign * total


@_compiled
def relax(
    first: int,
    last: int,
    starts: Any,
    columns: Any,
    entries: Any,
    jacobi: Any,
    unit: float,
    b: Any,
    x: Any,
    old: Any,
    backward: bool,
) -> None:
    """One Gauss–Seidel sweep over these rows, with `old` for the values of the other rows."""
    low, count = np.uint32(first), np.uint32(last - first)
    for step in range(first, last):
        i = np.uint32(first + last - 1 - step if backward else step)
        total = 0.0
        for k in range(starts[i], starts[i + 1]):
            j = columns[k]
            total += entries[k] * (x[j] if np.uint32(j - low) < count else old[j])
        x[i] += (b[i] - unit * total) * jacobi[i]
