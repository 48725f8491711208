"""The tables of a sweep, in the paper's shape, and of a convergence study."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from forchbench.records.rows import SERIES
from forchbench.reports import notation
from forchbench.reports.table import Table

if TYPE_CHECKING:
    import pandas as pd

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


def series(rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """The rows of each table, under a name for its files that tells it from the others."""
    varying = [
        key
        for key in SERIES
        if key != "preconditioner" and (rows.groupby("preconditioner")[key].nunique() > 1).any()
    ]
    taken = set()
    for _, group in rows.groupby(SERIES, sort=False):
        first = group.iloc[0]
        words = [
            first["preconditioner"],
            *(f"k{first[key]}" if key == "degree" else first[key] for key in varying),
        ]
        name = _slug(" ".join(words))
        while name in taken:
            name += "-bis"
        taken.add(name)
        yield name, group


def _slug(text: str) -> str:
    return re.sub(r"[^a-z0-9.]+", "-", text.lower()).strip("-")[:120]


def tables(rows: pd.DataFrame) -> list[Table]:
    if "cond" in rows:
        return [_sweep_table(name, group) for name, group in series(rows)]
    if all(ratio in rows for ratio in RATIOS):
        return [_ratio_table(degree, group) for degree, group in rows.groupby("degree")]
    plain = [name for name in list(ERRORS)[:2] if name in rows]
    weighted = [name for name in list(ERRORS)[2:] if name in rows]
    result = [_convergence_table("errors", "plain", rows, plain)]
    return result + [_convergence_table("weighted-errors", "parameter-weighted", rows, weighted)] * bool(
        weighted
    )


def _sweep_table(name: str, rows: pd.DataFrame) -> Table:
    caption = f"Condition number (MINRES iterations) of {notation.title(next(rows.itertuples()))}."
    return _grid_table(name, caption, rows, notation.entry)


def _ratio_table(degree: int, rows: pd.DataFrame) -> Table:
    caption = (
        f"Error over interpolation error in the weighted norms (and in the plain norms), degree {degree}."
    )
    return _grid_table(
        f"ratios-k{degree}",
        caption,
        rows,
        lambda row: f"{row.weighted_ratio:.2f} ({notation.condition(row.plain_ratio)})",
    )


def _grid_table(name: str, caption: str, rows: pd.DataFrame, show: Any) -> Table:
    """r, κ and F as nested rows, and h as columns."""
    entries = {(row.r, row.kappa, row.forchheimer, row.n): show(row) for row in rows.itertuples()}
    labels = [notation.parameters(rows[axis]) for axis in ("r", "kappa", "forchheimer")]
    sizes = rows.groupby("n")["h"].max()
    body = [
        [names[value] for names, value in zip(labels, key, strict=True)]
        + [entries.get((*key, n), "–") for n in sizes.index]
        for key in sorted({key[:3] for key in entries})
    ]
    shown = " ".join(text for row in body for text in row[3:])
    caption = " ".join([caption, *(note for mark, note in LEGEND.items() if mark in shown)])
    plain, latex = ["r", "κ", "F"], ["$r$", r"$\kappa$", r"$\mathrm{F}$"]
    for n, h in sizes.items():
        size = "?" if math.isnan(h) else notation.parameter(h, 3)
        plain.append(f"h={size} (n={n})")
        latex.append(
            rf"\shortstack[r]{{\rule{{0pt}}{{2.2ex}}$h$ = {notation.latex_number(size)}\\$n$ = {n}}}"
        )
    return Table(name, caption, plain, body, 3, latex)


def rates(rows: pd.DataFrame, error: str) -> pd.Series:
    """log(e/ẽ) / log(h/h̃) between each mesh and the one before it in the same series."""
    import numpy as np

    keys = [rows[key] for key in ("degree", "kappa", "forchheimer", "r") if key in rows]
    steps = np.log(rows[[error, "h"]].where(rows[error] > 0)).groupby(keys).diff()
    return steps[error] / steps["h"]


def _convergence_table(name: str, norms: str, rows: pd.DataFrame, errors: list[str]) -> Table:
    rows = rows.sort_values(["degree", "n"], ignore_index=True)
    columns = [
        ("k", "$k$", rows["degree"], str),
        ("DoFs", "DoFs", rows["dofs"], "{:,}".format),
        ("h", "$h$", rows["h"], "{:.4f}".format),
    ]
    for error in errors:
        columns += [
            (*ERRORS[error], rows[error], notation.scientific),
            ("rate", "rate", rates(rows, error), "{:.3f}".format),
        ]
    if norms == "plain":
        extras = {
            "mass_defect": ("mass defect", notation.scientific),
            "newton_iterations": ("it", "{:.0f}".format),
        }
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
