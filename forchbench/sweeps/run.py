"""A sweep from end to end: plan the cells, measure those not yet stored, keep the rows."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from forchbench.records.keywords import takes
from forchbench.records.rows import Frame, Row, to_frame
from forchbench.records.store import Store, claim
from forchbench.runtime.limits import free_memory
from forchbench.runtime.memory import GB
from forchbench.runtime.notices import notify, progress
from forchbench.sweeps.executors import Executor, in_process, in_workers, memory_needs
from forchbench.sweeps.grid import Cell, Job, plan
from forchbench.sweeps.request import Execution, Sweep


def _executor(job: Job, cells: Sequence[Cell], how: Execution) -> AbstractContextManager[Executor]:
    budget = how.memory * GB if how.memory else 0.95 * free_memory() if how.client is None else math.inf
    memory_needs(job, cells, budget)
    if how.client is not None:
        from forchbench.sweeps.cluster import on_cluster

        return on_cluster(job, how.client, how.timeout)
    return in_workers(job, how.jobs or 1, how.timeout, budget) if how.jobs or how.timeout else in_process(job)


@contextmanager
def measuring(
    job: Job, cells: Sequence[Cell], execution: Sweep, total: int | None = None
) -> Iterator[Callable[[Sequence[Cell]], list[Row]]]:
    """Yields the function that turns cells into stored rows.

    `cells` are those known beforehand. A search adds others as it goes, up to `total`.
    """
    folder = None if execution.out is None else Path(execution.out)
    rows: dict[Cell, Row] = {}
    with ExitStack() as stack:
        execute = stack.enter_context(_executor(job, cells, execution))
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
                rows[cell] = row = row | {"labels": job.labels(cell)}
                store.add(keys[cell], row)
                advance()
            return [rows[cell] for cell in batch]

        yield measure
        store.finish(list(rows.values()))


@takes(Sweep)
def sweep(**keywords: Any) -> Frame:
    """Measure every cell of a grid, and return one row for each, in grid order.

    Each axis takes one value or a list; the defaults are the problem's own. Plugins are given by name
    or as classes, and a problem may be the path of a case file. `options` maps an option to its values.

    >>> rows = sweep(preconditioner="weighted-riesz", kappa=1e-9, forchheimer=0, r=3, n=[4, 8])
    >>> rows["cond"].round(2).tolist()
    [1.2, 1.2]
    """
    request = Sweep(**keywords)
    job, cells = plan(request, request)
    with measuring(job, cells, request) as measure:
        rows = measure(cells)
    return to_frame(rows)
