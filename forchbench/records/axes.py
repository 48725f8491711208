"""The axes of a sweep. Flags, cells, columns, tables, plots, verdicts and the search all read this table."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

from forchbench.records.keywords import Keyword, declared
from forchbench.runtime.errors import InputError
from forchbench.runtime.text import to_float

Numbers: TypeAlias = float | str | Iterable[float | str] | None
Plugins: TypeAlias = str | type | os.PathLike[str] | Iterable[str | type | os.PathLike[str]] | None
NAMED, LINEAR, LOGARITHMIC = "named", "linear", "logarithmic"
KRYLOV = ("minres", "gmres")
PAPERS_PRECONDITIONERS = ("sum-space", "weighted-riesz")


@dataclass(frozen=True)
class Axis(Keyword):
    kind: str = NAMED
    symbol: str = ""
    latex: str = ""
    value: type = str
    lowest: float | None = None  # a natural end, beyond which there is nothing
    refines: bool = False  # it stands for 1/h
    shown: str = "tables"  # by default, its values make "tables", "rows" or "columns"
    plugin: str = ""  # the kind of plugin that it names
    blank: Any = None  # its value in rows that were stored before it existed
    shares: bool = False  # cells that differ only in it have the same mesh, spaces and unscaled matrices

    def parse(self, name: str, given: Any) -> list[Any]:
        """The distinct values of one value, a sequence, or comma-separated text."""
        try:
            words = map(str, listed(name, given))
            numbers = [word.lower() if self.kind == NAMED else to_float(word) + 0.0 for word in words]
        except ValueError as error:
            raise InputError(f"{name}: {str(error).removeprefix(f'{name}: ')}") from error
        for number in numbers:
            self.require(name, number)
        return list(dict.fromkeys(map(self.value, numbers)))


@dataclass(frozen=True, kw_only=True)
class Axes:
    """In the order of a grid's cells. Each takes one value or several; None is the problem's own choice."""

    problem: Plugins = Axis("A problem's name, or a case file.", plugin="problem").default("unit-square")
    discretisation: Plugins = Axis("By default the problem's, which is rt.", plugin="discretisation").default(
        None
    )
    degree: Numbers = Axis(
        *("0, the default, is the lowest order.", "a whole number from 0 to 8", lambda k: k in range(9)),
        kind=LINEAR, symbol="k", latex="k", value=int, lowest=0,
    ).default(None)  # fmt: skip
    preconditioner: Plugins = Axis("See `forchbench list`.", plugin="preconditioner", shares=True).default(
        PAPERS_PRECONDITIONERS
    )
    krylov: str | Iterable[str] | None = Axis(
        "By default minres, or gmres for a preconditioner that is not symmetric.",
        *("minres or gmres", lambda name: name in KRYLOV),
        blank="minres", shares=True,
    ).default(None)  # fmt: skip
    nonlinear: Plugins = Axis(
        "Make each cell a whole nonlinear solve, by newton, picard, l-scheme or your own.",
        plugin="linearisation", blank="",
    ).default(None)  # fmt: skip
    r: Numbers = Axis(
        *("The Forchheimer index.", "finite and ≥ 2", lambda r: 2 <= r < math.inf),
        kind=LINEAR, symbol="r", latex="r", value=float, lowest=2, shown="rows",
    ).default(None)  # fmt: skip
    kappa: Numbers = Axis(
        *("Multiplies the problem's κ.", "positive, from 1e-100 to 1e100", lambda k: 1e-100 <= k <= 1e100),
        kind=LOGARITHMIC, symbol="κ", latex=r"\kappa", value=float, shown="rows", shares=True,
    ).default(None)  # fmt: skip
    forchheimer: Numbers = Axis(
        *("Multiplies the problem's F.", "finite and ≥ 0", lambda F: 0 <= F < math.inf),
        kind=LOGARITHMIC, symbol="F", latex=r"\mathrm{F}", value=float, lowest=0, shown="rows", shares=True,
    ).default(None)  # fmt: skip
    n: Numbers = Axis(
        "Cells along a side; for a case file, parts to split each edge into.",
        *("a whole number ≥ 1", lambda n: n.is_integer() and n >= 1),
        kind=LOGARITHMIC, symbol="n", latex="n", value=int, refines=True, shown="columns",
    ).default(None)  # fmt: skip


AXES: dict[str, Axis] = {found.name: axis for found, axis in declared(Axes)}
SERIES = [*(name for name, axis in AXES.items() if axis.shown == "tables"), "options"]
IN_TABLE = [name for name in AXES if name not in SERIES]


def listed(name: str, value: Any) -> list[Any]:
    """One value, a sequence, or comma-separated text, as a list without repeats."""
    if isinstance(value, str):
        value = [word.strip() for word in value.split(",")] if value.strip() else []
    items = list(value) if isinstance(value, Iterable) else [] if value is None else [value]
    if not items or any(item == "" for item in items if isinstance(item, str)):
        raise InputError(f"{name}: the list is empty, or has an empty entry")
    return list(dict.fromkeys(items))
