"""The search for the largest condition number in a box of κ, F and r."""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from forchbench.records.axes import AXES, LINEAR
from forchbench.records.keywords import takes
from forchbench.records.rows import Frame, Row, to_frame
from forchbench.runtime.arrays import Floats
from forchbench.runtime.errors import InputError
from forchbench.sweeps.grid import Cell, plan
from forchbench.sweeps.request import Search
from forchbench.sweeps.run import measuring

SEARCHED = sorted(
    (name for name, axis in AXES.items() if axis.value is float), key=lambda name: AXES[name].kind == LINEAR
)


class _BudgetSpent(Exception):
    pass


@takes(Search)
def worst_case(**keywords: Any) -> Frame:
    """Look for the largest condition number, and return the rows of the at most `budget` cells tried.

    κ, F and r each take a range, (low, high) or "low:high", or one value; they default to the span of
    the problem's grid, and n to its finest mesh.
    The corners and a Halton sample are tried first, then Nelder–Mead climbs from the best of them.
    """
    from scipy.optimize import minimize
    from scipy.stats import qmc

    request = Search(**keywords)
    ranges: dict[str, Any] = {axis: _ends(axis, getattr(request, axis)) for axis in SEARCHED}
    (job, grid), budget = plan(replace(request, **ranges), request), request.budget
    grid = [cell for cell in grid if request.n is not None or cell.n == grid[-1].n]
    if len({cell._replace(**dict.fromkeys(ranges)) for cell in grid}) > 1:
        raise InputError("worst-case searches κ, F and r; give one value for everything else")
    values = {axis: sorted({getattr(cell, axis) for cell in grid}) for axis in ranges}
    free = {axis: (v[0], v[-1]) for axis, v in values.items() if len(v) > 1}

    def cell_at(point: Floats) -> Cell:
        place: dict[str, Any] = {
            axis: _between(axis, *free[axis], t) for axis, t in zip(free, point, strict=True)
        }
        return grid[0]._replace(**place)

    dim = len(free)
    sample = qmc.Halton(dim, seed=request.seed).random(budget // 3) if dim else np.zeros((0, 0))
    starts = np.vstack([list(product((1.0, 0.0), repeat=dim)), sample])[:budget]
    cells = list(dict.fromkeys(map(cell_at, starts)))
    tried: dict[Cell, Row] = {}
    with measuring(job, cells, request, budget) as measure, suppress(_BudgetSpent):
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
    ends = AXES[axis].parse(axis, given.split(":") if isinstance(given, str) else given)
    if len(ends) > 2 or ends != sorted(ends):
        raise InputError(f"{axis}: expected one value or a range low:high, not {given}")
    return ends


def _between(axis: str, low: float, high: float, t: float) -> float:
    """κ and F move by decades; a range of F from 0 spans the 21 decades below its top, then 0."""
    if t in (0, 1):
        return high if t else low
    if AXES[axis].kind == LINEAR:
        value = low + t * (high - low)
    else:
        value = math.exp((1 - t) * math.log(low or 1e-21 * high) + t * math.log(high))
    # Three digits, so that the cell can be typed into `sweep`.
    return min(max(float(f"{value:.3g}"), low), high)
