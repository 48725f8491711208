"""A close look at one cell."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from forchbench.plugins.registry import Paths, Registry
from forchbench.records.rows import to_frame
from forchbench.reports import notation
from forchbench.runtime.errors import InputError
from forchbench.sweeps.executors import memory_needs
from forchbench.sweeps.grid import RULES, Settings, plan
from forchbench.sweeps.measure import Measurer

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_cell(
    *,
    preconditioner: Any = "sum-space",
    problem: Any = "unit-square",
    discretisation: Any = None,
    options: Mapping[str, Any] | None = None,
    plugins: Paths = (),
    **keywords: Any,
) -> Figure:
    """A figure of one cell's MINRES residuals and estimated spectrum.

    Arguments are as for `sweep`, with one value for each of degree, kappa, forchheimer, r and n.
    """
    from forchbench.reports.plots import cell_plots
    from forchbench.runtime.limits import free_memory

    axes = {axis: keywords.pop(axis, None) for axis in RULES}
    axes |= {"problem": problem, "discretisation": discretisation, "preconditioner": preconditioner}
    job, cells = plan(axes, options or {}, Registry(plugins), Settings(**keywords))
    if len(cells) > 1:
        several = [
            name
            for name, values in zip(cells[0]._fields, zip(*cells, strict=True), strict=True)
            if len(set(values)) > 1
        ]
        raise InputError(f"choose one cell: give a single value for {', '.join(several)}")
    memory_needs(job, cells, free_memory())
    row, estimate, solve = Measurer(job).examine(cells[0])
    if estimate is None or solve is None:
        raise ArithmeticError(f"the cell is {row['status']}: {row['message']}")
    shown = next(to_frame([row]).itertuples())
    return cell_plots(
        notation.title(shown),
        solve.history,
        estimate.spectrum().tolist(),
        f"{notation.entry(shown)} at {notation.place(shown)}",
    )
