"""Counters that threads share inside kernels, where a lock of Python's is out of reach."""

import ctypes
import sys
from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from skbary._native.arrays import Ints
from skbary._native.jit import address_of, helper, pointee

# Called by a name and not through a pointer, which lets numba cache its callers.
_YIELD = "skbary_yield"
if sys.platform == "win32":
    _function = ctypes.windll.kernel32.SwitchToThread
else:
    _function = ctypes.CDLL(None).sched_yield
llvmlite.binding.add_symbol(_YIELD, ctypes.cast(_function, ctypes.c_void_p).value)

#: Looks at a counter before a thread offers its core to others: a few microseconds' worth.
_SPINS = 2000


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return address_of(context, builder, signature.args[0], *values)


def _count_up(context: Any, counters: Any, at: Any) -> Any:
    """``count_up(counters, at)``: add 1 and return the old value, publishing all earlier writes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        return builder.atomic_rmw("add", address, ir.IntType(64)(1), "acq_rel")

    return types.int64(counters, types.intp), lower


def _read(context: Any, counters: Any, at: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        return builder.load_atomic(address, "acquire", 8, **pointee(typ=ir.IntType(64)))

    return types.int64(counters, types.intp), lower


def _give_way(context: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(32), [])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, _YIELD), [])

    return types.int32(), lower


count_up, read, give_way = (intrinsic(typer) for typer in (_count_up, _read, _give_way))


@helper
def wait_for(counters: Ints, at: int, count: int) -> None:
    """Return once a counter has reached `count`."""
    spins = 0
    while read(counters, at) < count:
        spins += 1
        if spins > _SPINS:
            give_way()
