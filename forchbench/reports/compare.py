"""Which cells got worse or better between two sweeps?"""

import math
from typing import Any

from forchbench.records.axes import IN_TABLE, SERIES
from forchbench.records.rows import BLANKS, TOLERANCES, Frame, Results, load
from forchbench.reports import notation
from forchbench.runtime.errors import InputError
from forchbench.runtime.notices import notify

STANDING = {"ok": 2, "not-converged": 1, "skipped": 0, "failed": 0}


def compare(old: Results, new: Results, *, tolerance: float = 0.01, iteration_tolerance: int = 1) -> Frame:
    """The cells that changed, with `change` ("worse" or "better") and both entries as a table shows them.

    A cell is worse if cond rose by more than the relative `tolerance`, if MINRES took more than
    `iteration_tolerance` further iterations, or if it was measured before and no longer is.
    """
    import pandas as pd

    if not (0 <= tolerance < math.inf and iteration_tolerance >= 0):
        raise InputError("the tolerances must be finite and ≥ 0")
    before, after = _by_cell(old), _by_cell(new)
    records, notes = [], []
    for name in TOLERANCES:
        pairs = {
            (getattr(was, name), getattr(after[key], name)) for key, was in before.items() if key in after
        }
        for first, second in sorted(pair for pair in pairs if abs(pair[0] - pair[1]) > 1e-9 * pair[0]):
            notes.append(f"The runs had different tolerances: {name} was {first:g}, and is {second:g}.")
    for key, was in before.items():
        now = after.get(key)
        if change := _change(was, now, tolerance, iteration_tolerance):
            entries = notation.entry(was), notation.entry(now) if now else "missing"
            records.append([*(getattr(was, name) for name in SERIES + IN_TABLE), change, *entries])
    changes = pd.DataFrame(records, columns=[*SERIES, *IN_TABLE, "change", "old", "new"])
    changes = changes[[*(name for name in changes if name not in BLANKS), *BLANKS]]  # newer axes come last
    changes.attrs["notes"] = notes
    for note in notes:
        notify(f"Notice: {note}")
    return changes


def _by_cell(results: Results) -> dict[tuple[Any, ...], Any]:
    rows = load(results)
    if "cond" not in rows:
        raise InputError("compare takes the results of sweeps, not of a convergence study")
    # A spreadsheet keeps 15 digits.
    keys = zip(
        *(rows[name] for name in SERIES),
        *(rows[axis].map("{:.12g}".format) for axis in IN_TABLE),
        strict=True,
    )
    return dict(zip(keys, rows.itertuples(), strict=True))


def _change(was: Any, now: Any, tolerance: float, iteration_tolerance: int) -> str | None:
    if fall := STANDING[was.status] - (STANDING[now.status] if now else 0):
        return "worse" if fall > 0 else "better"
    if not STANDING[was.status]:
        return None
    worse, better = (_worse(*pair, tolerance, iteration_tolerance) for pair in ((was, now), (now, was)))
    return "worse" if worse else "better" if better else None


def _worse(was: Any, now: Any, tolerance: float, iteration_tolerance: int) -> bool:
    """Only a converged figure is a standard to be held to."""
    cond = was.cond_converged and (not now.cond_converged or now.cond > was.cond * (1 + tolerance))
    count = was.minres_converged and (
        not now.minres_converged or now.iterations > was.iterations + iteration_tolerance
    )
    steps = was.minres_converged and now.outer_iterations > was.outer_iterations + iteration_tolerance
    return bool(cond or count or steps)
