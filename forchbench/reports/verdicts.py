"""Are cond and the count level, or still growing where the grid ends?"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from forchbench.records.axes import AXES, LINEAR, SERIES
from forchbench.records.rows import Frame, Results, load
from forchbench.reports import notation
from forchbench.reports.tables import series
from forchbench.reports.trends import GROWING, LEVEL, STATES, UNDETERMINED, cond_of, judge

NOT_SWEPT, ROBUST = "not swept", "robust on this grid"

FIGURES = {"cond": ("cond", "cond_converged"), "count": ("iterations", "minres_converged")}
# How far a line under a worse one must rise to decide the verdict, by whether its axis is h.
# Less may be the passage from one plateau to another, as from Darcy's drag to Forchheimer's.
DECISIVE = {True: 1.0, False: 5.0}


@dataclass(frozen=True)
class Trend:
    """Of one figure, towards one end of an axis."""

    state: str
    exponent: float = math.nan  # α in figure ∝ κ^α, F^α, h^α or e^(αr), in the last step
    end: str = ""
    figure: str = "cond"
    span: tuple[float, float] = (1, 1)  # its least value, and its last
    certain: bool = True
    line: str = ""  # if it is not that of the worst case

    @property
    def rank(self) -> tuple[Any, ...]:
        return STATES.index(self.state), self.figure == "cond", self.span[1] / self.span[0]

    def describe(self, symbol: str) -> str:
        if not self.end:
            return self.state + " (cells at the edge are missing or unconverged)" * (not self.certain)
        law = f"exp({self.exponent:.2f} r)" if symbol == "r" else f"{symbol}^{self.exponent:.2f}"
        low, last = (notation.parameter(value, 3) for value in self.span)
        parts = [
            f"{self.state} towards {self.end} {symbol}{self.line}: {self.figure}",
            f" ∝ {law}" * (not math.isnan(self.exponent)),
            f", from {low} to {last}" * (self.state != LEVEL),
            ", with no plateau shown yet" * (self.state == UNDETERMINED),
            ", judged from lower bounds" * (not self.certain),
        ]
        return "".join(parts)


def _ends(
    places: list[float], figures: list[float], sure: list[bool], axis: str, figure: str
) -> Iterator[Trend]:
    """The trend of one line of figures towards each end of the axis. Only the fine end of h counts."""
    open_below = not AXES[axis].refines and places[0] != AXES[axis].lowest
    coordinates = [x if AXES[axis].kind == LINEAR else math.log(x) if x else -math.inf for x in places]
    for sign in (1, -1)[: 1 + open_below]:
        line = [(sign * x, y, ok) for x, y, ok in zip(coordinates, figures, sure, strict=True)][::sign]
        if not all(y > 0 for _, y, _ in line[-2:]):
            yield Trend(UNDETERMINED, certain=False)
            continue
        x, y, ok = zip(*(point for point in line if point[1] > 0), strict=True)
        state, certain = judge(x, y, AXES[axis], figure == "count"), all(ok[-2:])
        if not certain and state != GROWING:
            yield Trend(UNDETERMINED, certain=False)
            continue
        outwards = -sign if AXES[axis].refines else sign
        slope = math.log(y[-1] / y[-2]) / (x[-1] - x[-2]) if x[-2] > -math.inf else math.nan
        exponent = round(outwards * slope, 2) + 0.0
        yield Trend(state, exponent, "large" if outwards > 0 else "small", figure, (min(y), y[-1]), certain)


def trend(rows: Frame, axis: str) -> tuple[Trend, Trend | None]:
    """The least favourable trend; and any milder growth along one line under the worst case."""
    if rows[axis].nunique() < 2:
        return Trend(NOT_SWEPT), None
    others = [name for name in notation.SPOKEN if name != axis]
    worst, lines = list[Trend](), list[Trend]()
    for figure, (column, flag) in FIGURES.items():
        cells = rows.assign(value=rows[column].astype(float), sure=rows[flag].astype(float))
        table = cells.pivot(index=others, columns=axis, values=["value", "sure"])
        values, sure = table["value"], table["sure"].eq(1)
        places = list(values.columns)
        if AXES[axis].refines and (sizes := rows.groupby(axis)["h"].max()).diff().iloc[1:].lt(0).all():
            places = list(1 / sizes)
        # Under refinement, the line that ends worst: a change of lead would pass for a change of slope.
        leading = values.iloc[values.iloc[:, -1].fillna(0).argmax()] if AXES[axis].refines else values.max()
        worst += _ends(places, leading.tolist(), sure.all().tolist(), axis, figure)
        sure = cells.pivot(index=others, columns=axis, values="status").eq("ok")
        for key, figures, flags in zip(
            values.index, values.to_numpy().tolist(), sure.to_numpy().tolist(), strict=True
        ):
            at = notation.at(dict(zip(others, key, strict=True)))
            ends = _ends(places, figures, flags, axis, figure)
            lines += [
                replace(end, line=f" along {at}") for end in ends if end.state == GROWING and end.certain
            ]
    found = max(worst, key=lambda end: end.rank)
    if found.state == GROWING or not lines:
        return found, None
    if decisive := [line for line in lines if _growth(line) >= DECISIVE[AXES[axis].refines]]:
        return max(decisive, key=lambda line: line.rank), None
    return found, max(lines, key=lambda line: line.rank)


def _growth(line: Trend) -> float:
    low, last = map(cond_of, line.span) if line.figure == "count" else line.span
    return last / low


def is_grid(rows: Frame) -> bool:
    """A search's scattered cells have no edges to judge. A grid may lack a few."""
    return math.prod(rows[axis].nunique() for axis in notation.SPOKEN) <= 2 * len(rows)


class Verdict:
    """Of one table's rows."""

    def __init__(self, rows: Frame) -> None:
        self.rows = rows
        self.trends = {axis: trend(rows, axis) for axis in notation.SPOKEN} if is_grid(rows) else {}

    @property
    def overall(self) -> str:
        states = {axis: found.state for axis, (found, _) in self.trends.items()}
        if growing := [notation.SYMBOLS[axis] for axis, state in states.items() if state == GROWING]:
            return "not robust in " + ", ".join(growing)
        swept = set(states.values()) - {NOT_SWEPT}
        return ROBUST if swept == {LEVEL} and (self.rows["status"] == "ok").all() else UNDETERMINED

    def record(self) -> dict[str, Any]:
        rows = self.rows
        record = {**rows.iloc[0][SERIES], "verdict": self.overall, "worst_cond": rows["cond"].max()}
        record["worst_is_bound"] = not rows["cond_converged"].all()
        for axis, (found, _) in self.trends.items():
            name = "h" if AXES[axis].refines else axis
            record |= {f"{name}_trend": found.state, f"{name}_exponent": found.exponent}
        return record | {"worst_iterations": rows["iterations"].max()}

    def text(self) -> str:
        rows = self.rows
        verdict = self.overall if self.trends else "a search, not a grid"
        lines = [f"{notation.title(next(rows.itertuples()))}: {verdict}"]
        if len(measured := rows.dropna(subset="cond")):
            cond = notation.condition(measured["cond"].max(), measured["cond_converged"].all())
            count = f"{'' if measured['minres_converged'].all() else '>'}{measured['iterations'].max():.0f}"
            worst = next(measured.nlargest(1, "cond").itertuples())
            lines[0] += f"; worst cond {cond}, worst count {count}"
            lines.append(f"- worst cell: {notation.entry(worst)} at {notation.place(worst)}")
        for axis, (found, hidden) in self.trends.items():
            symbol = notation.SYMBOLS[axis]
            lines.append(f"- {symbol}: {found.describe(symbol)}")
            lines += [f"  - under the worst case, {hidden.describe(symbol)}"] if hidden else []
        counts = rows["status"].value_counts().drop("ok", errors="ignore")
        return "\n".join(lines + [f"- {status}: {k} of {len(rows)} cells" for status, k in counts.items()])


def verdicts(results: Results) -> Frame:
    """One row for each table: its `verdict`, `worst_cond`, `worst_iterations`, and each axis's trend."""
    import pandas as pd

    return pd.DataFrame([Verdict(rows).record() for _, rows in series(load(results))])


def verdict_text(all_rows: Frame) -> str:
    paragraphs = [Verdict(rows).text() for _, rows in series(all_rows)]
    return "\n\n".join([*paragraphs, "A verdict speaks only of the cells measured."])
