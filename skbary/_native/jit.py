"""How kernels are compiled.

With ``NUMBA_BOUNDSCHECK=1`` in the environment, a kernel that reaches outside an array raises
`IndexError`. Such kernels are slower, and are cached apart from the others.
"""

import gc
import inspect
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial, wraps
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from llvmlite import ir
from numba.core import cgutils

from skbary._native.cache import DiskCache

Function = TypeVar("Function", bound=Callable[..., Any])

_CHECKED = bool(numba.config.BOUNDSCHECK)
_TAKES_POINTEE = "typ" in inspect.signature(ir.IRBuilder.load).parameters

#: Every function that `kernel` has decorated.
KERNELS: list[Any] = []


def _if_known(**options: bool) -> dict[str, Any]:
    """Keep the options that this numba knows. They are undocumented, and only save time."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


# Kernels allocate nothing, so they do without numba's runtime and its atomic reference counts.
_OPTIONS = {"nogil": True, "error_model": "numpy", **_if_known(no_cfunc_wrapper=True, _nrt=False)}
_INLINED = _if_known(no_cpython_wrapper=True, forceinline=True)

with suppress(ImportError, AttributeError, TypeError):  # numba's internals have changed.
    from skbary._native.pipeline import Pipeline

    _OPTIONS["pipeline_class"] = Pipeline

try:
    from numba.core.compiler_lock import global_compiler_lock as _LOCK
except ImportError:
    _LOCK = threading.RLock()

# A fork waits for the compiler, as the child would get its locks without the thread to free them.
# LLVM's is also taken to collect garbage. It comes first here, so that the fork takes it last.
with suppress(AttributeError):  # Windows has no forks.
    for _lock in llvmlite.binding.ffi.lib._lock, _LOCK:
        _free = partial(_lock.__exit__, None, None, None)
        os.register_at_fork(before=_lock.__enter__, after_in_parent=_free, after_in_child=_free)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls: without the GIL, and once per machine."""
    if numba.config.DISABLE_JIT:
        return cast(Function, wraps(function)(lambda *_, **__: _refuse()))
    dispatcher = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = DiskCache(function)
    dispatcher.compile = _undisturbed()(dispatcher.compile)
    KERNELS.append(dispatcher)
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It is inlined, and cached as part of them."""
    return cast(Function, numba.njit(**_INLINED, **_OPTIONS)(function))


def _refuse() -> None:
    raise RuntimeError("skbary runs only as compiled code. Unset the variable NUMBA_DISABLE_JIT.")


@contextmanager
def _undisturbed() -> Iterator[None]:
    """Put off Ctrl-C and the collection of garbage until a kernel is compiled or loaded.

    LLVM calls back into Python, where a `KeyboardInterrupt` would be dropped. And the collector
    would search the whole heap again and again, for a tenth of the time.
    """
    with ExitStack() as later:
        handler = signal.getsignal(signal.SIGINT)
        if callable(handler) and threading.current_thread() is threading.main_thread():
            caught: list[Any] = []
            later.callback(lambda: caught and handler(*caught[0]))
            later.callback(signal.signal, signal.SIGINT, handler)
            signal.signal(signal.SIGINT, lambda *details: caught.append(details))
        later.enter_context(_LOCK)
        if gc.isenabled():
            later.callback(gc.enable)
            gc.disable()
        yield


def address_of(context: Any, builder: Any, kind: Any, array: Any, at: Any, count: Any = 1) -> Any:
    """Emit the address of ``array.flat[at]``, for an intrinsic that uses `count` entries there."""
    field = partial(context.data_model_manager[kind].get, builder, array)
    if _CHECKED:
        count = at.type(count) if isinstance(count, int) else count
        with builder.if_then(builder.icmp_signed(">", count, at.type(0))):
            for end in (at, builder.add(at, builder.sub(count, at.type(1)))):
                cgutils.do_boundscheck(context, builder, end, field("nitems"))
    entry = context.get_data_type(kind.dtype)
    return builder.gep(field("data"), [at], **pointee(source_etype=entry))


def pointee(**option: Any) -> dict[str, Any]:
    """Name the type behind a pointer if llvmlite takes it, as its pointers are to lose theirs."""
    return option if _TAKES_POINTEE else {}
