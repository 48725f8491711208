"""Threads within one solve."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from threadpoolctl import ThreadpoolController

from forchbench.runtime.limits import cores

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
BATCH = 2048  # cells at a time: the arrays at their quadrature points then stay in cache
_threads = ContextVar("threads", default=0)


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
    token = _threads.set(count)
    try:
        with _one_blas_thread():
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


def batches(count: int, size: int = BATCH) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def in_batches(work: Callable[[slice], Any], count: int) -> list[Any]:
    """Apply `work` to each batch of range(count). NumPy releases the GIL, so threads help."""
    if _threads.get() <= 1 or count <= BATCH:
        return [work(batch) for batch in batches(count)]
    with ThreadPoolExecutor(_threads.get()) as pool:
        return list(pool.map(work, batches(count)))
