"""Threads within one solve."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any

from threadpoolctl import ThreadpoolController

from forchbench.runtime.limits import cores

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
BATCH = 2048  # cells at a time: the arrays at their quadrature points then stay in cache
LEAST_PART = 20_000  # rows: fewer are done sooner than a thread wakes
_threads = ContextVar("threads", default=0)
_pool: ContextVar[ThreadPoolExecutor] = ContextVar("pool")


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """In the libraries loaded so far, and, through the environment, in any that are loaded meanwhile."""
    before, controller = {name: os.environ.get(name) for name in THREAD_VARIABLES}, ThreadpoolController()
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    try:
        with controller.limit(limits=1):
            yield
    finally:
        for name, value in before.items():
            os.environ.pop(name) if value is None else os.environ.update({name: value})
        if not any(before.values()):  # the newcomers get the threads that they would have started with
            known = {library.filepath for library in controller.lib_controllers}
            for library in ThreadpoolController().lib_controllers:
                if library.filepath not in known:
                    library.set_num_threads(cores())


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Use `count` threads of our own and none of BLAS's, unless an outer block has already chosen."""
    if _threads.get():
        yield
        return
    with _one_blas_thread(), borrowed_threads(count):
        yield


@contextmanager
def borrowed_threads(count: int) -> Iterator[None]:
    """Within `threads`, use this many for a while. None is left for a later fork."""
    with ThreadPoolExecutor(max(count - 1, 1)) as pool:
        chosen, pooled = _threads.set(count), _pool.set(pool)
        try:
            yield
        finally:
            _threads.reset(chosen)
            _pool.reset(pooled)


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


def batches(count: int, size: int = BATCH) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def in_threads(work: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """Each item in a thread of its own. This thread takes the first."""
    waiting = [_pool.get().submit(copy_context().run, work, item) for item in items[1:]]
    try:
        return [work(items[0]), *(task.result() for task in waiting)]
    finally:
        wait(waiting)


def in_batches(work: Callable[[slice], Any], count: int, size: int = BATCH) -> list[Any]:
    """Apply `work` to each batch of range(count). NumPy releases the GIL, so threads help."""
    pieces = batches(count, size)
    if (threads := min(_threads.get(), len(pieces))) <= 1:
        return [work(batch) for batch in pieces]
    results, turns = list[Any](pieces), iter(enumerate(pieces))

    def take_turns() -> None:
        _threads.set(1)
        for index, batch in turns:
            results[index] = work(batch)

    in_threads(lambda _: copy_context().run(take_turns), range(threads))
    return results


def parts(count: int) -> list[tuple[int, int]]:
    """One part of range(count) for each thread, as (first, last)."""
    threads = max(min(_threads.get(), count // LEAST_PART), 1)
    return [(count * k // threads, count * (k + 1) // threads) for k in range(threads)]


def in_parts(work: Callable[[int, int], Any], count: int) -> None:
    in_threads(lambda part: work(*part), parts(count))
