"""Cells, the settings they are measured with, and the job that holds both."""

import hashlib
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from forchbench.flow.plugin import Problem, trait
from forchbench.plugins.registry import KINDS, Provider, Registry
from forchbench.records.rows import PAPERS_ATOL, PAPERS_PROBLEMS
from forchbench.runtime.errors import InputError, unknown
from forchbench.runtime.provenance import environment_digest
from forchbench.runtime.text import to_float

PAPERS_PRECONDITIONERS = ("sum-space", "weighted-riesz")
MOST_CELLS = 1_000_000
RULES: dict[str, tuple[str, Any]] = {
    "degree": ("a whole number from 0 to 8", lambda x: x.is_integer() and 0 <= x <= 8),
    "kappa": ("positive, from 1e-100 to 1e100", lambda x: 1e-100 <= x <= 1e100),
    "forchheimer": ("finite and ≥ 0", lambda x: 0 <= x < math.inf),
    "r": ("finite and ≥ 2", lambda x: 2 <= x < math.inf),
    "n": ("a whole number ≥ 1", lambda x: x.is_integer() and x >= 1),
}


class Cell(NamedTuple):
    problem: str
    discretisation: str
    degree: int
    preconditioner: str
    kappa: float
    forchheimer: float
    r: float
    n: int
    options: tuple[tuple[str, str, Any], ...] = ()  # (kind of plugin, option, value)

    @property
    def family(self) -> tuple[Any, ...]:
        """What cells must have in common to share a mesh, spaces and unscaled matrices."""
        options = tuple(option for option in self.options if option[0] != "preconditioner")
        return self.n, self.degree, self.r, self.problem, self.discretisation, repr(options)

    def describe(self) -> dict[str, Any]:
        """The columns that identify its row."""
        options = (
            f"{'' if kind == 'preconditioner' else kind + '.'}{name}={value}".removesuffix(
                ".0" if isinstance(value, float) else ""
            )
            for kind, name, value in self.options
        )
        return {**self._asdict(), "options": " ".join(options)}


@dataclass(frozen=True)
class Settings:
    """How each cell is measured. docs/method.md explains the stopping rules."""

    rtol: float = 1e-8
    atol: float | None = None  # None: see `Job.atol`
    max_iterations: int = 1000
    lanczos_tolerance: float = 2e-3
    max_lanczos_steps: int = 1000
    seed: int = 0
    dense: bool = False

    @property
    def solved(self) -> float:
        """The largest scaled residual of an ok cell: 1e-3 by default, where healthy ones reach 4e-4."""
        return min(max(10 * self.rtol**0.5, 1e-3), 0.5)

    def __post_init__(self) -> None:
        for name, rule, holds in [
            ("rtol", "between 0 and 1", 0 < self.rtol < 1),
            ("atol", "finite and ≥ 0", 0 <= (self.atol or 0) < math.inf),
            ("max_iterations", "at least 1", self.max_iterations >= 1),
            ("lanczos_tolerance", "between 0 and 1", 0 < self.lanczos_tolerance < 1),
            ("max_lanczos_steps", "from 1 to 10000", 1 <= self.max_lanczos_steps <= 10_000),
            ("seed", "at least 0", self.seed >= 0),
        ]:
            if not holds:
                raise InputError(f"{name} must be {rule}, not {getattr(self, name)}")


@dataclass(frozen=True, eq=False)
class Job:
    """All that is needed to measure a cell, in any process on any machine."""

    providers: Mapping[tuple[str, str], Provider]
    settings: Settings
    environment: str = field(default_factory=environment_digest)

    def provider(self, kind: str, cell: Cell) -> Provider:
        return self.providers[kind, getattr(cell, kind)]

    def plugin(self, kind: str, cell: Cell) -> Any:
        return self.provider(kind, cell).make({name: value for of, name, value in cell.options if of == kind})

    def atol(self, cell: Cell) -> float:
        """It ties the count to the preconditioner's scale, so only the paper's cells have one unasked."""
        if self.settings.atol is not None:
            return self.settings.atol
        papers = cell.problem in PAPERS_PROBLEMS and cell.preconditioner in PAPERS_PRECONDITIONERS
        return PAPERS_ATOL if papers else trait(self.plugin("problem", cell), "atol")

    def fingerprint(self, cell: Cell) -> str:
        """A hash of everything that the cell's row depends on."""
        parts = self._context, tuple(cell), [self.provider(kind, cell).digest for kind in KINDS]
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]

    @cached_property
    def _context(self) -> str:
        return f"{self.environment} {self.settings}"


def plan(
    axes: Mapping[str, Any], options: Mapping[str, Any], registry: Registry, settings: Settings
) -> tuple[Job, list[Cell]]:
    """Check a grid, and list its cells in the order of the tables. An axis that is None takes its default."""
    chosen: dict[str, list[Provider]] = {}
    for kind in KINDS:
        wanted = axes[kind]
        if kind == "discretisation" and wanted is None:
            wanted = [trait(problem.cls, "discretisation") for problem in chosen["problem"]]
        chosen[kind] = [_provider(kind, item, registry) for item in listed(kind, wanted)]
    providers = {(kind, provider.cls.name): provider for kind in KINDS for provider in chosen[kind]}
    for kind in KINDS:
        for provider in chosen[kind]:
            if providers[kind, provider.cls.name].digest != provider.digest:
                raise InputError(f"two different {kind}s are both named '{provider.cls.name}'")
    variants = _variants(providers, options)
    cells: list[Cell] = []
    for problem, problem_options in variants["problem"]:
        defaults = {"degree": 0, **Problem.grid, **trait(providers["problem", problem].cls, "grid")}
        values = {
            axis: numbers(axis, defaults.get(axis) if axes[axis] is None else axes[axis]) for axis in RULES
        }
        grid = [variants["discretisation"], values["degree"], variants["preconditioner"]]
        grid += [values[axis] for axis in ("r", "kappa", "forchheimer", "n")]
        if len(cells) + math.prod(map(len, grid)) > MOST_CELLS:
            raise InputError(f"the grid has more than the limit of {MOST_CELLS:,} cells")
        cells += [
            Cell(problem, space, degree, name, kappa, F, r, n, own + problem_options + space_options)
            for (space, space_options), degree, (name, own), r, kappa, F, n in product(*grid)
        ]
    return Job(providers, settings), cells


def listed(name: str, value: Any) -> list[Any]:
    """One value, a sequence, or comma-separated text, as a list without repeats."""
    if isinstance(value, str):
        value = [word.strip() for word in value.split(",")] if value.strip() else []
    items = list(value) if isinstance(value, Iterable) else [] if value is None else [value]
    if not items or any(item == "" for item in items if isinstance(item, str)):
        raise InputError(f"{name}: the list is empty, or has an empty entry")
    return list(dict.fromkeys(items))


def numbers(axis: str, value: Any) -> list[Any]:
    rule, holds = RULES[axis]
    result = []
    for item in listed(axis, value):
        try:
            number = to_float(str(item)) + 0.0
        except ValueError as error:
            raise InputError(f"{axis}: {error}") from error
        if not holds(number):
            raise InputError(f"{axis} must be {rule}, not {item}")
        result.append(int(number) if axis in ("n", "degree") else number)
    return list(dict.fromkeys(result))


def _provider(kind: str, wanted: Any, registry: Registry) -> Provider:
    is_path = isinstance(wanted, os.PathLike) or (
        isinstance(wanted, str) and wanted.lower().endswith(".toml")
    )
    if kind == "problem" and is_path:
        from forchbench.cases.problem import case_provider

        return case_provider(Path(wanted))
    return registry.get(kind, wanted)


def _variants(
    providers: Mapping[tuple[str, str], Provider], options: Mapping[str, Any]
) -> dict[str, list[Any]]:
    """For each kind, every (plugin name, values of its options) to be swept."""
    variants: dict[str, list[Any]] = {kind: [] for kind in KINDS}
    known = set()
    for (kind, name), provider in providers.items():
        axes = []
        for option, default in provider.defaults.items():
            spellings = [f"{name}.{option}", f"{kind}.{option}", option]
            known.update(spellings)
            given = next((listed(key, options[key]) for key in spellings if key in options), None)
            values = [default] if given is None else [provider.parse(option, value) for value in given]
            axes.append([(kind, option, value) for value in dict.fromkeys(values)])
        for combination in product(*axes):
            provider.make({option: value for _, option, value in combination})  # bad values fail here
            variants[kind].append((name, combination))
    for key in options.keys() - known:
        raise InputError(unknown("option", key, (name for name in known if "." not in name)))
    return variants
