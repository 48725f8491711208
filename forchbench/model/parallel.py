"""Threads within one solve."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from threadpoolctl import threadpool_limits

BATCH = 2048  # cells at a time: the arrays at their quadrature points then stay in cache
_threads = ContextVar("threads", default=0)


def cores() -> int:
    """The cores that this process may use, up to the 8 beyond which memory traffic is the limit."""
    return min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 8)


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Use `count` threads of our own and none of BLAS's, unless an outer block has already chosen."""
    if _threads.get():
        yield
        return
    token = _threads.set(count)
    try:
        with threadpool_limits(1):
            yield
    finally:
        _threads.reset(token)


@contextmanager
def ngsolve_threads(cells: int) -> Iterator[None]:
    """NGSolve's threads spin while idle, so they are kept only around its own calls on large meshes."""
    from ngsolve import SetNumThreads, TaskManager

    if (count := _threads.get() or cores()) == 1 or cells <= BATCH:
        yield
        return
    SetNumThreads(count)
    with TaskManager():
        yield


def batches(count: int) -> list[slice]:
    return [slice(start, min(start + BATCH, count)) for start in range(0, count, BATCH)]


def in_batches(work: Callable[[slice], Any], count: int) -> list[Any]:
    """Apply `work` to each batch of range(count). NumPy releases the GIL, so threads help."""
    if _threads.get() <= 1 or count <= BATCH:
        return [work(batch) for batch in batches(count)]
    with ThreadPoolExecutor(_threads.get()) as pool:
        return list(pool.map(work, batches(count)))
