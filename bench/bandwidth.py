"""The memory bandwidth of the solver's loops, beside this machine's limit: `python -m bench.bandwidth`."""

from collections.abc import Callable
from timeit import repeat

import numpy as np
from pyamg.gallery import poisson

from forchbench.krylov.sparse import rows_of
from forchbench.runtime.parallel import cores, in_parts, threads


def report(name: str, work: Callable[[], object], traffic: int) -> None:
    print(f"{name}: {traffic / min(repeat(work, number=1, repeat=9)) / 1e9:.1f} GB/s")


def main() -> None:
    """Traffic counts each array once for reading and once for writing."""
    a, b = np.ones((2, 50_000_000))
    matrix = poisson((150, 150, 150), format="csr")  # about the size of Example 1's at n = 64
    x, y, rows = *np.ones((2, matrix.shape[0])), matrix.shape[0]
    exact, sweep = rows_of(matrix, True), rows_of(matrix, True, rough=True).smoother()

    def add(first: int, last: int) -> None:
        a[first:last] += b[first:last]

    with threads(cores()):
        report("the limit, a += b", lambda: in_parts(add, len(a)), 3 * a.nbytes)
        report("a product", lambda: exact.add_to(y, x), 12 * matrix.nnz + 28 * rows)
        report("a sweep", lambda: sweep(x, y, False), 8 * matrix.nnz + 52 * rows)


if __name__ == "__main__":
    main()
