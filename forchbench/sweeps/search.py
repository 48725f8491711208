"""The search for the largest condition number in a box of κ, F and r."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from forchbench.plugins.registry import Paths, Registry
from forchbench.records.rows import Row, to_frame
from forchbench.runtime.arrays import Floats
from forchbench.runtime.errors import InputError
from forchbench.sweeps.grid import Cell, numbers, plan
from forchbench.sweeps.run import measuring, split_keywords

if TYPE_CHECKING:
    import pandas as pd


class _BudgetSpent(Exception):
    pass


def worst_case(
    *,
    preconditioner: Any = "sum-space",
    problem: Any = "unit-square",
    discretisation: Any = None,
    degree: Any = None,
    kappa: Any = None,
    forchheimer: Any = None,
    r: Any = None,
    n: Any = None,
    budget: int = 100,
    options: Mapping[str, Any] | None = None,
    plugins: Paths = (),
    **keywords: Any,
) -> pd.DataFrame:
    """Look for the largest condition number, and return the rows of the at most `budget` cells tried.

    κ, F and r each take a range, (low, high) or "low:high", or one value; they default to the span of
    the problem's grid, and n to its finest mesh. The other arguments are those of `sweep`.
    The corners and a Halton sample are tried first, then Nelder–Mead climbs from the best of them.
    """
    from scipy.optimize import minimize
    from scipy.stats import qmc

    if budget < 1:
        raise InputError(f"budget must be at least 1, not {budget}")
    settings, execution = split_keywords(keywords)
    ranges = {
        "kappa": _ends("kappa", kappa),
        "forchheimer": _ends("forchheimer", forchheimer),
        "r": _ends("r", r),
    }
    axes = {"problem": problem, "discretisation": discretisation, "preconditioner": preconditioner}
    job, grid = plan(axes | ranges | {"degree": degree, "n": n}, options or {}, Registry(plugins), settings)
    grid = [cell for cell in grid if n is not None or cell.n == grid[-1].n]
    if len({cell._replace(kappa=1, forchheimer=1, r=2) for cell in grid}) > 1:
        raise InputError("worst-case searches κ, F and r; give one value for everything else")
    values = {axis: sorted({getattr(cell, axis) for cell in grid}) for axis in ranges}
    free = {axis: (v[0], v[-1]) for axis, v in values.items() if len(v) > 1}

    def cell_at(point: Floats) -> Cell:
        place: dict[str, Any] = {
            axis: _between(axis, *free[axis], t) for axis, t in zip(free, point, strict=True)
        }
        return grid[0]._replace(**place)

    dim = len(free)
    sample = qmc.Halton(dim, seed=settings.seed).random(budget // 3) if dim else np.zeros((0, 0))
    starts = np.vstack([list(product((1.0, 0.0), repeat=dim)), sample])[:budget]
    cells = list(dict.fromkeys(map(cell_at, starts)))
    tried: dict[Cell, Row] = {}
    with measuring(job, cells, execution, budget) as measure, suppress(_BudgetSpent):
        tried.update(zip(cells, measure(cells), strict=True))

        def objective(point: Floats) -> float:
            if (cell := cell_at(point)) not in tried:
                if len(tried) >= budget:
                    raise _BudgetSpent
                (tried[cell],) = measure([cell])
            return -math.log(tried[cell].get("cond", 1.0))

        for start in sorted(starts, key=objective) if dim else []:
            simplex = np.vstack([start, start + np.diag(np.where(start > 0.5, -0.15, 0.15))])
            limits = {"initial_simplex": simplex, "xatol": 1e-2, "fatol": 1e-3}
            minimize(objective, start, method="Nelder-Mead", bounds=[(0, 1)] * dim, options=limits)
    return to_frame(list(tried.values()))


def _ends(axis: str, given: Any) -> list[float] | None:
    if given is None:
        return None
    ends = numbers(axis, given.split(":") if isinstance(given, str) else given)
    if len(ends) > 2 or ends != sorted(ends):
        raise InputError(f"{axis}: expected one value or a range low:high, not {given}")
    return ends


def _between(axis: str, low: float, high: float, t: float) -> float:
    """κ and F move by decades; a range of F from 0 spans the 21 decades below its top, then 0."""
    if t in (0, 1):
        return high if t else low
    if axis == "r":
        value = low + t * (high - low)
    else:
        value = math.exp((1 - t) * math.log(low or 1e-21 * high) + t * math.log(high))
    # Three digits, so that the cell can be typed into `sweep`.
    return min(max(float(f"{value:.3g}"), low), high)
