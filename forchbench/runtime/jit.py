"""Compiling loops with Numba. Loading it takes a quarter of a second, so only large problems import this."""

from contextlib import suppress
from pickle import UnpicklingError
from typing import Any

import numba
from llvmlite import ir
from numba.core.caching import FunctionCache
from numba.cpython.unsafe.tuple import tuple_setitem
from numba.extending import intrinsic

UNUSABLE = (OSError, EOFError, UnpicklingError)  # a full disk or a damaged cache costs only a compilation
with_item: Any = tuple_setitem  # with_item(values, k, value) is the tuple with its k-th value replaced


class _QuickCache(FunctionCache):
    """Before it reads machine code, Numba loads all of its compiler, which doubles the wait. Code that
    allocates nothing has no use for it."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh = lambda: None
        try:
            return super().load_overload(sig, target_context)
        except UNUSABLE:
            return None
        finally:
            del target_context.refresh

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(*UNUSABLE):
            super().save_overload(sig, data)


def compiled(function: Any) -> Any:
    """The result releases Python's lock, and is kept on disk for later runs if it can be.

    It cannot allocate arrays, since counting references to them would slow its inner loops.
    """
    options: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}
    options |= {"_nrt": False, "forceinline": True}
    dispatcher = numba.njit(**options)(function)
    with suppress(RuntimeError):  # neither the package's folder nor the user's cache can be written
        dispatcher._cache = _QuickCache(function)
    return dispatcher


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        start = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(start, [arguments[1]]), ir.IntType(8).as_pointer())
        flags = [ir.IntType(32)(flag) for flag in (0, 3, 1)]  # to read, into every cache, as data
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(flag.type for flag in flags)])
        builder.call(
            builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind), [address, *flags]
        )

    return numba.void(array, index), emit


# prefetch(array, index) asks for that part of a contiguous array's memory early. Any index is harmless.
prefetch: Any = intrinsic(_prefetch)
