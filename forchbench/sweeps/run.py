"""A sweep from end to end: plan the cells, measure those not yet stored, keep the rows."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from forchbench.plugins.registry import Paths, Registry
from forchbench.records.rows import Row, to_frame
from forchbench.records.store import Store, claim
from forchbench.runtime import memory
from forchbench.runtime.errors import InputError, unknown
from forchbench.runtime.limits import free_memory
from forchbench.runtime.notices import notify, progress
from forchbench.sweeps.executors import Executor, in_process, in_workers, memory_needs
from forchbench.sweeps.grid import PAPERS_PRECONDITIONERS, Cell, Job, Settings, plan

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Execution:
    """Where cells run and rows go. None of it changes a number."""

    out: str | os.PathLike[str] | None = None
    fresh: bool = False
    jobs: int = 0
    timeout: float | None = None
    memory: float | None = None  # GB
    client: Any = None

    def __post_init__(self) -> None:
        if not (isinstance(self.jobs, int) and self.jobs >= 0):
            raise InputError(f"jobs must be a whole number ≥ 0, not {self.jobs}")
        for name in ("timeout", "memory"):
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise InputError(f"{name} must be positive and finite, not {value}")

    def executor(self, job: Job, cells: Sequence[Cell]) -> AbstractContextManager[Executor]:
        given = self.memory and self.memory * memory.GB
        if self.client is not None:
            from forchbench.sweeps.cluster import on_cluster

            memory_needs(job, cells, given or math.inf)
            return on_cluster(job, self.client, self.timeout)
        budget = given or 0.95 * free_memory()
        memory_needs(job, cells, budget)
        if self.jobs or self.timeout:
            return in_workers(job, self.jobs or 1, self.timeout, budget)
        return in_process(job)


def split_keywords(keywords: Mapping[str, Any]) -> tuple[Settings, Execution]:
    settings, execution = ({f.name for f in fields(record)} for record in (Settings, Execution))
    for name in keywords.keys() - settings - execution:
        raise TypeError(unknown("keyword", name, settings | execution))
    return (
        Settings(**{name: keywords[name] for name in settings & keywords.keys()}),
        Execution(**{name: keywords[name] for name in execution & keywords.keys()}),
    )


@contextmanager
def measuring(
    job: Job, cells: Sequence[Cell], execution: Execution, total: int | None = None
) -> Iterator[Callable[[Sequence[Cell]], list[Row]]]:
    """Yields the function that turns cells into stored rows.

    `cells` are those known beforehand. A search adds others as it goes, up to `total`.
    """
    folder = None if execution.out is None else Path(execution.out)
    rows: dict[Cell, Row] = {}
    with ExitStack() as stack:
        execute = stack.enter_context(execution.executor(job, cells))
        if folder:
            stack.enter_context(claim(folder))
        store = Store(folder, {"seed": job.settings.seed, "settings": asdict(job.settings)}, execution.fresh)
        fingerprints = [job.fingerprint(cell) for cell in cells]
        store.begin(fingerprints)
        if reused := sum(key in store.reusable for key in fingerprints):
            notify(f"Reusing {reused} of {total or len(cells)} cells from {folder}.")
        advance = stack.enter_context(progress((total or len(cells)) - reused))

        def measure(batch: Sequence[Cell]) -> list[Row]:
            keys = {cell: job.fingerprint(cell) for cell in batch if cell not in rows}
            rows.update({cell: store.reusable.get(key, {}) for cell, key in keys.items()})
            for cell, row in execute([cell for cell in keys if not rows[cell]]):
                rows[cell] = row
                store.add(keys[cell], row)
                advance()
            return [rows[cell] for cell in batch]

        yield measure
        store.finish(list(rows.values()))


def sweep(
    *,
    problem: Any = "unit-square",
    discretisation: Any = None,
    degree: Any = None,
    preconditioner: Any = PAPERS_PRECONDITIONERS,
    kappa: Any = None,
    forchheimer: Any = None,
    r: Any = None,
    n: Any = None,
    options: Mapping[str, Any] | None = None,
    plugins: Paths = (),
    **keywords: Any,
) -> pd.DataFrame:
    """Measure every cell of a grid, and return one row for each, in grid order.

    Each axis takes one value or a list; the defaults are the problem's own. Plugins are
    given by name or as classes, and a problem may be the path of a case file. `options` maps a plugin
    option to its values. `plugins` names files or folders of plugins.

    Keywords for measuring: rtol, atol, max_iterations, lanczos_tolerance, max_lanczos_steps, seed, dense.
    Keywords for running: out (a folder to store rows in and resume from), fresh, jobs, timeout (s),
    memory (GB), client (a Dask client, or a scheduler's address).

    >>> rows = sweep(preconditioner="weighted-riesz", kappa=1e-9, forchheimer=0, r=3, n=[4, 8])
    >>> rows["cond"].round(2).tolist()
    [1.2, 1.2]
    """
    settings, execution = split_keywords(keywords)
    axes = {"problem": problem, "discretisation": discretisation, "preconditioner": preconditioner}
    axes |= {"degree": degree, "kappa": kappa, "forchheimer": forchheimer, "r": r, "n": n}
    job, cells = plan(axes, options or {}, Registry(plugins), settings)
    with measuring(job, cells, execution) as measure:
        rows = measure(cells)
    return to_frame(rows)
