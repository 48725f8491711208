"""A close look at one cell."""

from typing import Any

from matplotlib.figure import Figure

from forchbench.records.keywords import takes
from forchbench.records.rows import to_frame
from forchbench.reports import notation
from forchbench.reports.plots import cell_plots
from forchbench.runtime.errors import InputError
from forchbench.runtime.limits import free_memory
from forchbench.sweeps.executors import memory_needs
from forchbench.sweeps.grid import Cell, plan
from forchbench.sweeps.measure import Measurer
from forchbench.sweeps.request import OneCell


@takes(OneCell)
def plot_cell(**keywords: Any) -> Figure:
    """A figure of one cell's residuals and estimated spectrum. Give one value on each axis."""
    request = OneCell(**keywords)
    job, cells = plan(request, request)
    if several := [name for name in Cell._fields if len({getattr(cell, name) for cell in cells}) > 1]:
        raise InputError(f"choose one cell: give a single value for {', '.join(several)}")
    memory_needs(job, cells, free_memory())
    if "cond" not in (row := (measure := Measurer(job))(cells[0])):
        raise ArithmeticError(f"the cell is {row['status']}: {row['message']}")
    shown, (estimate, solve) = next(to_frame([row]).itertuples()), measure.last
    summary = f"{notation.entry(shown)} at {notation.place(shown)}"
    return cell_plots(notation.title(shown), solve.history, estimate.spectrum().tolist(), summary)
