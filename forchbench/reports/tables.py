"""The tables of a sweep, in the paper's shape, and of a convergence study."""

import math
import re
from collections.abc import Iterator
from typing import Any

from forchbench.records.axes import AXES, IN_TABLE, SERIES
from forchbench.records.rows import Frame
from forchbench.reports import notation
from forchbench.reports.table import Table

LEGEND = {
    "≥": "≥ marks a lower bound: Lanczos did not converge.",
    "(>": "> marks a MINRES run that stopped without converging.",
    "failed": "Failed cells have their cause in results.csv.",
    "skipped": "Skipped cells were declined by a plugin.",
    "–": "– marks a cell that was not computed.",
}
# Columns of convergence studies, with their plain and LaTeX headers.
ERRORS = {
    "velocity_error": ("‖e_u‖ r,div", r"$\|e_u\|_{r,\mathrm{div}}$"),
    "pressure_error": ("‖e_p‖ L²", r"$\|e_p\|_{0}$"),
    "darcy_velocity_error": ("‖κ^-½ e_u‖", r"$\|\kappa^{-1/2}e_u\|_{0}$"),
    "weighted_velocity_error": ("‖e_u‖ V", r"$\|e_u\|_{V}$"),
    "weighted_pressure_error": ("‖e_p‖ Q", r"$\|e_p\|_{Q}$"),
}
RATIOS = ("weighted_ratio", "plain_ratio")


def series(rows: Frame) -> Iterator[tuple[str, Frame]]:
    """The rows of each table, under a name for its files that tells it from the others."""
    counts = rows.groupby("preconditioner")[SERIES].nunique()
    varying = [key for key in SERIES if counts[key].max() > 1]
    taken = set()
    for _, group in rows.groupby(SERIES, sort=False):
        first = group.iloc[0]
        words = [first["preconditioner"], *("k" * (key == "degree") + str(first[key]) for key in varying)]
        name = _slug(" ".join(words))
        while name in taken:
            name += "-bis"
        taken.add(name)
        yield name, group


def _slug(text: str) -> str:
    return re.sub(r"[^a-z0-9.]+", "-", text.lower()).strip("-")[:120]


def tables(rows: Frame) -> list[Table]:
    if "cond" in rows:
        return [_sweep_table(name, group) for name, group in series(rows)]
    if all(ratio in rows for ratio in RATIOS):
        return [_ratio_table(degree, group) for degree, group in rows.groupby("degree")]
    plain = [name for name in list(ERRORS)[:2] if name in rows]
    weighted = [name for name in list(ERRORS)[2:] if name in rows]
    kinds = [("errors", "plain", plain), ("weighted-errors", "parameter-weighted", weighted)]
    return [_convergence_table(name, norms, rows, errors) for name, norms, errors in kinds if errors]


def _sweep_table(name: str, rows: Frame) -> Table:
    caption = f"Condition number (MINRES iterations) of {notation.title(next(rows.itertuples()))}."
    return _grid_table(name, caption, rows, notation.entry)


def _ratio_table(degree: int, rows: Frame) -> Table:
    caption = (
        f"Error over interpolation error in the weighted norms (and in the plain norms), degree {degree}."
    )
    return _grid_table(
        f"ratios-k{degree}",
        caption,
        rows,
        lambda row: f"{row.weighted_ratio:.2f} ({notation.condition(row.plain_ratio)})",
    )


def _grid_table(name: str, caption: str, rows: Frame, show: Any) -> Table:
    """The axes of a table as nested rows, and the last, h, as columns."""
    *nested, across = IN_TABLE
    entries = {tuple(getattr(row, axis) for axis in IN_TABLE): show(row) for row in rows.itertuples()}
    labels, sizes = [notation.parameters(rows[axis]) for axis in nested], rows.groupby(across)["h"].max()
    body = [
        [names[value] for names, value in zip(labels, key, strict=True)]
        + [entries.get((*key, n), "–") for n in sizes.index]
        for key in sorted({key[:-1] for key in entries})
    ]
    shown = " ".join(text for row in body for text in row[len(nested) :])
    caption = " ".join([caption, *(note for mark, note in LEGEND.items() if mark in shown)])
    plain, latex = [AXES[axis].symbol for axis in nested], [f"${AXES[axis].latex}$" for axis in nested]
    for n, h in sizes.items():
        size = "?" if math.isnan(h) else notation.parameter(h, 3)
        plain.append(f"h={size} (n={n})")
        latex.append(
            rf"\shortstack[r]{{\rule{{0pt}}{{2.2ex}}$h$ = {notation.latex_number(size)}\\$n$ = {n}}}"
        )
    return Table(name, caption, plain, body, len(nested), latex)


def rates(rows: Frame, error: str) -> Any:
    """log(e/ẽ) / log(h/h̃) between each mesh and the one before it in the same series."""
    import numpy as np

    keys = [rows[key] for key in AXES if key in rows and not AXES[key].refines]
    steps = np.log(rows[[error, "h"]].where(rows[error] > 0)).groupby(keys).diff()
    return steps[error] / steps["h"]


def _convergence_table(name: str, norms: str, rows: Frame, errors: list[str]) -> Table:
    rows = rows.sort_values(["degree", "n"], ignore_index=True)
    columns = [
        ("k", "$k$", rows["degree"], str),
        ("DoFs", "DoFs", rows["dofs"], "{:,}".format),
        ("h", "$h$", rows["h"], "{:.4f}".format),
    ]
    for error in errors:
        columns.append((*ERRORS[error], rows[error], notation.scientific))
        columns.append(("rate", "rate", rates(rows, error), "{:.3f}".format))
    if norms == "plain":
        extras = {"mass_defect": ("mass defect", notation.scientific)}
        extras["newton_iterations"] = "it", "{:.0f}".format
        columns += [
            (header, header, rows[key], show) for key, (header, show) in extras.items() if key in rows
        ]
    plain, latex, values, shows = zip(*columns, strict=True)
    body = [
        ["" if math.isnan(x) else show(x) for x, show in zip(row, shows, strict=True)]
        for row in zip(*values, strict=True)
    ]
    problem = rows["problem"][0] if "problem" in rows else "study"
    caption = f"Errors of {problem} in the {norms} norms, and their rates of convergence."
    return Table(_slug(f"{problem} {name}"), caption, plain, body, 1, latex)
