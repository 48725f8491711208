"""Measuring one cell. The row is a function of the cell alone; the cache only makes it faster."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from importlib import import_module
from time import perf_counter
from typing import Any

import numpy as np

from forchbench.flow.formulations import discretise
from forchbench.flow.plugin import trait
from forchbench.flow.saddle import SaddlePoint
from forchbench.flow.tangent import TangentParts, TangentSystem
from forchbench.krylov.direct import on_two_cores
from forchbench.krylov.lanczos import SINGULAR, LanczosResult, dense_cond, lanczos
from forchbench.krylov.minres import STAGNATED, UNSOLVED, ZERO_RIGHT_HAND_SIDE, MinresResult, minres
from forchbench.krylov.process import CONVERGED, ITERATION_LIMIT
from forchbench.nonlinear.solution import Solution
from forchbench.plugins.loading import describe
from forchbench.records.rows import Row
from forchbench.runtime.arrays import Floats
from forchbench.runtime.errors import Declined, NotConverged
from forchbench.runtime.parallel import threads
from forchbench.sweeps.grid import Cell, Job

DENSE_LIMIT = 8000  # DoFs
# These leave a bound that is worth reporting. Any other status means that the numbers are void.
UNFINISHED = (ITERATION_LIMIT, SINGULAR, STAGNATED, UNSOLVED, ZERO_RIGHT_HAND_SIDE)


@dataclass(frozen=True)
class Prepared:
    """What the cells of one family share."""

    key: Any
    linearisation: TangentParts
    loads: Floats
    scalable: bool  # the state is given, so that it does not move with κ and F
    seconds: float


class Measurer:
    """Each cell runs on one core, so that timings compare. Only Lanczos makes use of a spare one."""

    def __init__(self, job: Job, spare_core: bool = False) -> None:
        self._job, self._spare_core = job, spare_core
        self._prepared: Prepared | None = None

    def __call__(self, cell: Cell) -> Row:
        row = cell.describe()
        try:
            estimate, solve = self.last = self._analyse(cell, row)
        except Declined as reason:
            return row | {"status": "skipped", "message": str(reason)}
        except NotConverged as error:
            return row | {"status": "failed", "message": f"no state to linearise at. {error}"}
        except (Exception, SystemExit) as error:
            return row | {"status": "failed", "message": describe(error)}
        statuses = {"Lanczos": estimate.status, "MINRES": solve.status}
        faults = {name: status for name, status in statuses.items() if status != CONVERGED}
        row["message"] = "; ".join(f"{name}: {status}" for name, status in faults.items())
        if any(status not in UNFINISHED for status in faults.values()):
            return row | {"status": "failed"}
        row.update(status="not-converged" if faults else "ok", cond=estimate.cond)
        row.update(lambda_min=estimate.lambda_min, lambda_max=estimate.lambda_max)
        row.update(lanczos_steps=estimate.steps, cond_converged=estimate.converged)
        row.update(iterations=solve.iterations, residual=solve.residual, minres_converged=solve.converged)
        return row

    def _analyse(self, cell: Cell, row: Row) -> tuple[LanczosResult, MinresResult]:
        """Run Lanczos and MINRES. Sizes and timings go into `row` as they become known."""
        job, settings = self._job, self._job.settings
        preconditioner = job.plugin("preconditioner", cell)
        row.update(rtol=settings.rtol, atol=job.atol(cell), lanczos_tolerance=settings.lanczos_tolerance)
        if not trait(preconditioner, "factorises"):
            import_module("pyamg")  # not a part of the first cell's set-up time
        with threads(1), np.errstate(all="ignore"):
            with _timed(row, "assembly_seconds"):
                system, b, reused = self.assemble(cell)
                saddle = SaddlePoint(system)
            row.update(h=saddle.spaces.mesh.h, dofs=len(b), assembly_seconds=row["assembly_seconds"] + reused)
            if settings.dense and len(b) > DENSE_LIMIT:
                raise ValueError(f"the dense cross-check takes at most {DENSE_LIMIT} DoFs")
            with _timed(row, "setup_seconds"):
                operator = saddle.adopt(preconditioner.build(system))
            row["setup_seconds"] += sum(system.reused.values())
            row["reused_seconds"] = reused + sum(system.reused.values())
            P = operator.matvec
            with (
                _timed(row, "lanczos_seconds"),
                on_two_cores(operator) if self._spare_core else nullcontext(P) as shared_P,
            ):
                estimate = lanczos(
                    saddle.apply,
                    shared_P,
                    saddle.scales,
                    tolerance=settings.lanczos_tolerance,
                    max_steps=settings.max_lanczos_steps,
                    seed=settings.seed,
                    project=saddle.in_range,
                )
            with _timed(row, "solve_seconds"):
                solve = minres(
                    saddle.apply,
                    P,
                    saddle.in_range(b),
                    rtol=settings.rtol,
                    atol=row["atol"],
                    max_iterations=settings.max_iterations,
                    accept=lambda x: saddle.scaled_residual(b, x) <= settings.solved,
                    project=saddle.in_range,
                )
            row["scaled_residual"] = saddle.scaled_residual(b, solve.x)
            if settings.dense:
                row["dense_cond"] = dense_cond(saddle.apply, P, saddle.scales, int(saddle.floats))
        return estimate, solve

    def assemble(self, cell: Cell) -> tuple[TangentSystem, Floats, float]:
        """The system, its right-hand side, and what the parts taken from the cache had cost."""
        if self._prepared and self._prepared.key in (cell.family, (cell.family, cell.scales)):
            reused = self._prepared.seconds
        else:
            self._prepared, reused = None, 0.0  # free the old one first
            self._prepared = self._prepare(cell)
        prepared = self._prepared
        kappa, F = cell.scales if prepared.scalable else (1.0, 1.0)
        b = prepared.loads[0] / kappa + F * prepared.loads[1] + prepared.loads[2]
        return TangentSystem(prepared.linearisation, kappa, F), b, reused

    def _prepare(self, cell: Cell) -> Prepared:
        start, discretisation = perf_counter(), self._job.plugin("discretisation", cell)
        flow = self._job.plugin("problem", cell).flow(cell.n, cell.r)
        if flow.r != cell.r:
            raise Declined(f"the problem has r = {flow.r:g}")
        key: Any = cell.family
        if flow.state is not None:
            spaces, (w, p) = discretise(flow, discretisation, cell.degree), flow.state
            flow.validate(spaces.order)
        else:
            key = key, cell.scales
            spaces = discretise(flow.scaled(*cell.scales), discretisation, cell.degree)
            solution = Solution(spaces)
            w, p = solution.velocity, solution.pressure
        linearisation = TangentParts(spaces, w)
        loads = linearisation.manufactured_loads(p)
        return Prepared(key, linearisation, loads, flow.state is not None, perf_counter() - start)


@contextmanager
def _timed(row: Row, column: str) -> Iterator[None]:
    start = perf_counter()
    yield
    row[column] = perf_counter() - start
