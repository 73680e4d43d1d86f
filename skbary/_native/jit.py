"""How kernels are compiled and cached."""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they do without numba's runtime and its atomic reference counts.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}

_IMPORT = re.compile(rb"^from (skbary[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls: without the GIL, and once per machine."""
    try:
        # numba watches only the kernel's own file, but names its cache after the function.
        function.__qualname__ += "_" + _fingerprint(function.__module__)
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except (OSError, RuntimeError):
        # The sources cannot be read, or no cache folder is writable: compile in each process.
        return cast(Function, numba.njit(**_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It is inlined, and cached as part of them."""
    return cast(
        Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    )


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
