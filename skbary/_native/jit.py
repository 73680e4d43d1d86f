"""How kernels are compiled and cached.

With ``NUMBA_BOUNDSCHECK=1`` in the environment, a kernel that reaches outside an array raises
`IndexError`. Such kernels are slower, and are cached apart from the others.
"""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils

Function = TypeVar("Function", bound=Callable[..., Any])

_CHECKED = bool(numba.config.BOUNDSCHECK)


def _if_known(**options: bool) -> dict[str, bool]:
    """Keep the options that this numba knows. They are undocumented, and only save time."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


# Kernels allocate nothing, so they do without numba's runtime and its atomic reference counts.
_OPTIONS = {"nogil": True, "error_model": "numpy", **_if_known(no_cfunc_wrapper=True, _nrt=False)}
_INLINED = _if_known(no_cpython_wrapper=True, forceinline=True)

_IMPORT = re.compile(rb"^from (skbary[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls: without the GIL, and once per machine."""
    try:
        # numba watches only the kernel's own file, but names its cache after the function.
        function.__qualname__ += "_" + _fingerprint(function.__module__) + "_checked" * _CHECKED
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except (OSError, RuntimeError):
        # The sources cannot be read, or no cache folder is writable: compile in each process.
        return cast(Function, numba.njit(**_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It is inlined, and cached as part of them."""
    return cast(Function, numba.njit(**_INLINED, **_OPTIONS)(function))


def address_of(context: Any, builder: Any, kind: Any, array: Any, at: Any, count: Any = 1) -> Any:
    """Emit the address of ``array.flat[at]``, for an intrinsic that uses `count` entries there."""
    struct = context.make_array(kind)(context, builder, array)
    if _CHECKED:
        count = at.type(count) if isinstance(count, int) else count
        with builder.if_then(builder.icmp_signed(">", count, at.type(0))):
            for end in (at, builder.add(at, builder.sub(count, at.type(1)))):
                cgutils.do_boundscheck(context, builder, end, struct.nitems)
    return builder.gep(struct.data, [at])


@cache
def _fingerprint(name: str) -> str:
    """Digest a module with all of ours that it imports, whose helpers and constants it inlines."""
    with open(getattr(sys.modules[name], "__file__", None) or "", "rb") as file:
        source = file.read()
    digest = hashlib.sha256(source)
    for package, names in _IMPORT.findall(source):
        members = (f"{package.decode()}.{word}" for word in re.findall(r"\w+", names.decode()))
        for module in (package.decode(), *members):
            if module in sys.modules:
                digest.update(_fingerprint(module).encode())
    return digest.hexdigest()[:12]
