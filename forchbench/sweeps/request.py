"""All that a caller can ask of a sweep: the grid, how its cells are measured, and where they run."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from forchbench.records.axes import AXES, Axes, Plugins
from forchbench.records.keywords import Keyword, declared
from forchbench.runtime.text import is_number, to_float

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
FRACTION = "between 0 and 1", lambda x: 0 < x < 1, float
POSITIVE = "positive and finite", lambda x: 0 < x < math.inf, float
COUNT = "at least 1", lambda x: x >= 1, int
EISENSTAT_WALKER = "eisenstat-walker"


def _is_inner_tolerance(value: Any) -> bool:
    return value == EISENSTAT_WALKER or (
        is_number(str(value)) and 0 < to_float(str(value).replace(",", ".")) < 1
    )


@dataclass(frozen=True, kw_only=True)
class Checked:
    def __post_init__(self) -> None:
        for found, keyword in declared(self):
            if found.name not in AXES:  # those may be text or lists, and are checked when parsed
                keyword.require(found.name, getattr(self, found.name))

    @classmethod
    def within(cls, request: Any) -> Self:
        return cls(**{found.name: getattr(request, found.name) for found in fields(cls)})


@dataclass(frozen=True, kw_only=True)
class Sources(Checked):
    plugins: Paths = Keyword("A file or folder of plugins. May be repeated.", typed=list[str]).default(())


@dataclass(frozen=True, kw_only=True)
class Grid(Sources, Axes):
    options: Mapping[str, Any] | None = Keyword(
        "A plugin's option and its values, as in gamma=10,100. May be repeated.",
        typed=list[str],
        flag="option",
    ).default(None)


@dataclass(frozen=True, kw_only=True)
class Settings(Checked):
    """How each cell is measured. docs/method.md explains the stopping rules."""

    rtol: float = Keyword("The Krylov method's relative tolerance.", *FRACTION).default(1e-8)
    atol: float | None = Keyword(
        "Its absolute one. By default 0, or 1e-8 in the paper's own cells.",
        "finite and ≥ 0",
        lambda x: 0 <= x < math.inf,
        float,
    ).default(None)
    max_iterations: int = Keyword("The Krylov method's limit.", *COUNT).default(1000)
    lanczos_tolerance: float = Keyword("Relative accuracy of cond.", *FRACTION).default(2e-3)
    max_lanczos_steps: int = Keyword(
        "Lanczos's limit.", "from 1 to 10000", lambda k: 1 <= k <= 1e4, int
    ).default(1000)
    seed: int = Keyword("For Lanczos's start vector.", "at least 0", lambda k: k >= 0, int).default(0)
    restart: int = Keyword("GMRES's restart length.", *COUNT).default(100)
    inner_tolerance: float | str | None = Keyword(
        f"With nonlinear: a fixed one, or {EISENSTAT_WALKER}. By default, rtol.",
        *(f"{EISENSTAT_WALKER}, or between 0 and 1", _is_inner_tolerance),
    ).default(None)
    nonlinear_tolerance: float = Keyword("With nonlinear: for the relative residual.", *FRACTION).default(
        1e-8
    )
    max_steps: int = Keyword("With nonlinear: the limit on outer steps.", *COUNT).default(100)
    dense: bool = Keyword("Add the column dense_cond, from dense eigenvalues.", typed=bool).default(False)


@dataclass(frozen=True, kw_only=True)
class Execution(Checked):
    """Where cells run. None of it changes a number."""

    jobs: int = Keyword(
        "Worker processes; 0 stays in this process. The command's default is one a core, at most 8.",
        *("a whole number ≥ 0", lambda k: isinstance(k, int) and k >= 0, int),
    ).default(0)
    client: Any = Keyword("A Dask scheduler's address or, in Python, a client.", flag="scheduler").default(
        None
    )
    timeout: float | None = Keyword("Seconds after which a cell fails.", *POSITIVE).default(None)
    memory: float | None = Keyword(
        "GB for all workers together. By default, what is free.", *POSITIVE
    ).default(None)
    fresh: bool = Keyword("Compute every cell, even if it is stored.", typed=bool).default(False)


@dataclass(frozen=True, kw_only=True)
class Sweep(Execution, Settings, Grid):
    out: str | os.PathLike[str] | None = Keyword("A folder to store rows in and resume from.").default(None)


@dataclass(frozen=True, kw_only=True)
class OneCell(Settings, Grid):
    preconditioner: Plugins = AXES["preconditioner"].default("sum-space")


@dataclass(frozen=True, kw_only=True)
class Search(Sweep):
    preconditioner: Plugins = AXES["preconditioner"].default("sum-space")
    budget: int = Keyword("The most cells to measure.", *COUNT).default(100)


@dataclass(frozen=True, kw_only=True)
class Stress(Execution, Sources):
    options: Mapping[str, Any] | None = Keyword(
        "One value for a preconditioner's option, as in gamma=10. May be repeated.",
        typed=list[str],
        flag="option",
    ).default(None)
    full: bool = Keyword("Go to finer meshes.", typed=bool).default(False)
