"""Is the worst condition number level, or still growing where the grid ends?"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from forchbench.report import notation
from forchbench.report.rows import SERIES, Results, load
from forchbench.report.tables import series

if TYPE_CHECKING:
    import pandas as pd

LEVEL, GROWING, UNDETERMINED, NOT_SWEPT = "level", "growing", "undetermined", "not swept"
STEEPEST_LEVEL = {"kappa": 0.25, "forchheimer": 0.25, "n": 0.25, "r": math.log(2)}
LARGEST_LEVEL_STEP = 2.0  # a step of many decades can hide much growth behind a small exponent
NATURAL_ENDS = {"forchheimer": 0, "r": 2}  # there is nothing beyond these


@dataclass(frozen=True)
class Trend:
    """Of the worst case over the other axes, in the last step towards one end of an axis."""

    state: str
    exponent: float = math.nan  # α in cond ∝ κ^α, F^α, h^α or e^(αr)
    end: str = ""
    from_bounds: bool = False
    rise: float = 0.0  # the logarithm of cond's growth

    def describe(self, symbol: str) -> str:
        if math.isnan(self.exponent):
            return self.state + (
                " (cells at the edge are missing or unconverged)" if self.state == UNDETERMINED else ""
            )
        law = f"exp({self.exponent:.2f} r)" if symbol == "r" else f"{symbol}^{self.exponent:.2f}"
        basis = ", judged from lower bounds" if self.from_bounds else ""
        factor = notation.parameter(math.exp(self.rise), 2)
        step = f", {factor}-fold in the last step" if self.state == GROWING else ""
        return f"{self.state} towards {self.end} {symbol}: cond ∝ {law}{step}{basis}"


def trend(rows: pd.DataFrame, axis: str) -> Trend:
    """The least favourable of the axis's ends. Only the fine end of h counts."""
    values = sorted(rows[axis].unique())
    if len(values) < 2:
        return Trend(NOT_SWEPT)
    ends = [_step(rows, axis, values[-2], values[-1])]
    if axis != "n" and values[0] != NATURAL_ENDS.get(axis):
        ends.append(_step(rows, axis, values[1], values[0]))
    return max(ends, key=lambda end: ([LEVEL, UNDETERMINED, GROWING].index(end.state), end.rise))


def _step(rows: pd.DataFrame, axis: str, inner: float, edge: float) -> Trend:
    """The trend from one value to its neighbour at the edge."""
    before, after = (rows[rows[axis] == value] for value in (inner, edge))
    rise = math.log(after["cond"].max() / before["cond"].max())
    if math.isnan(rise):
        return Trend(UNDETERMINED)
    if axis == "n":
        inner, edge = (
            part["h"].max() if part["h"].max() > 0 else 1 / part["n"].max() for part in (before, after)
        )
    run = edge - inner if axis == "r" else math.log(edge / inner) if inner else math.inf
    grows = rise > min(math.log(LARGEST_LEVEL_STEP), STEEPEST_LEVEL[axis] * abs(run))
    certain = len(before) == len(after) and all(part["cond_converged"].all() for part in (before, after))
    if not (certain or grows):
        return Trend(UNDETERMINED, rise=rise)
    exponent = round(rise / run, 2) + 0.0 if 0 < abs(run) < math.inf else math.nan
    return Trend(GROWING if grows else LEVEL, exponent, "large" if run > 0 else "small", not certain, rise)


def _overall(rows: pd.DataFrame, trends: dict[str, Trend]) -> str:
    if growing := [notation.SYMBOLS[axis] for axis, found in trends.items() if found.state == GROWING]:
        return "not robust in " + ", ".join(growing)
    states = {found.state for found in trends.values()}
    if (rows["status"] != "ok").any() or UNDETERMINED in states or LEVEL not in states:
        return UNDETERMINED
    return "robust on this grid"


def is_grid(rows: pd.DataFrame) -> bool:
    """A search's scattered cells have no edges to judge. A grid may lack a few."""
    return math.prod(rows[axis].nunique() for axis in notation.SYMBOLS) <= 2 * len(rows)


def _trends(rows: pd.DataFrame) -> dict[str, Trend]:
    return {axis: trend(rows, axis) for axis in notation.SYMBOLS} if is_grid(rows) else {}


def verdicts(results: Results) -> pd.DataFrame:
    """One row for each table: its `verdict`, its `worst_cond`, and each axis's trend and exponent."""
    import pandas as pd

    records = []
    for _, rows in series(load(results)):
        trends = _trends(rows)
        record = {**rows.iloc[0][SERIES], "verdict": _overall(rows, trends), "worst_cond": rows["cond"].max()}
        record["worst_is_bound"] = not rows["cond_converged"].all()
        for axis, found in trends.items():
            name = "h" if axis == "n" else axis
            record |= {f"{name}_trend": found.state, f"{name}_exponent": found.exponent}
        records.append(record)
    return pd.DataFrame(records)


def verdict_text(all_rows: pd.DataFrame) -> str:
    paragraphs = []
    for _, rows in series(all_rows):
        trends = _trends(rows)
        verdict = _overall(rows, trends) if trends else "a search, not a grid"
        lines = [f"{notation.title(next(rows.itertuples()))}: {verdict}"]
        for worst in rows.dropna(subset="cond").nlargest(1, "cond").itertuples():
            lines.append(f"- worst cell: {notation.entry(worst)} at {notation.place(worst)}")
        lines += [
            f"- {notation.SYMBOLS[axis]}: {found.describe(notation.SYMBOLS[axis])}"
            for axis, found in trends.items()
        ]
        counts = rows["status"].value_counts().drop("ok", errors="ignore")
        lines += [f"- {status}: {number} of {len(rows)} cells" for status, number in counts.items()]
        paragraphs.append("\n".join(lines))
    return "\n\n".join([*paragraphs, "A verdict speaks only of the cells measured."])
