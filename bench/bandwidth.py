"""The memory bandwidth of the solver's loops, beside this machine's limit: `python -m bench.bandwidth`."""

from collections.abc import Callable
from timeit import repeat
from typing import Any
from unittest.mock import patch

import numpy as np

from forchbench import solve
from forchbench.krylov.smoothers import CompiledSmoother
from forchbench.krylov.symmetric import Symmetric
from forchbench.nonlinear.facets import FacetSystem
from forchbench.runtime.parallel import cores, in_parts, threads
from studies.example_1 import flow


class Found(Exception):
    pass


def facet_matrix(n: int, degree: int) -> Symmetric:
    """That of Example 1's first Newton step."""
    assemble = FacetSystem.matrix

    def stop(system: FacetSystem) -> Any:
        raise Found(assemble(system))

    try:
        with patch.object(FacetSystem, "matrix", stop):
            solve(flow(n), degree=degree)
    except Found as found:
        return found.args[0]
    raise AssertionError


def report(name: str, work: Callable[[], object], traffic: int) -> None:
    print(f"{name}: {traffic / min(repeat(work, number=1, repeat=15)) / 1e9:.0f} GB/s")


def report_limit() -> None:
    a, b = np.ones((2, 50_000_000))

    def add(first: int, last: int) -> None:
        a[first:last] += b[first:last]

    report("the limit, a += b", lambda: in_parts(add, len(a)), 3 * a.nbytes)


def report_loops(matrix: Symmetric, name: str) -> None:
    """Traffic counts each array once for reading and once for writing."""
    triangle, (x, b), smoother = matrix.triangle, np.ones((2, matrix.shape[0])), CompiledSmoother(matrix, 1)
    stored = sum(
        array.nbytes for array in (matrix.diagonal, triangle.data, triangle.indices, triangle.indptr)
    )
    report(f"{name}, a product", lambda: matrix.times(x), stored + 3 * x.nbytes)
    report(f"{name}, a sweep", lambda: smoother.after(b, x), stored + 6 * x.nbytes)


if __name__ == "__main__":
    with threads(cores()):
        report_limit()
        for n, degree in ((64, 0), (40, 1)):
            report_loops(facet_matrix(n, degree), f"Example 1, n = {n}, k = {degree}")
