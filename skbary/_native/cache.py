"""Compiled kernels on disk. A cache that cannot be read or written only costs time.

Each signature has a file of its own, named after all that its code depends on and put in place
whole. So there is no index that processes could race for, and reading needs no right to write.
"""

import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba

try:
    from numba.core.caching import NullCache
except ImportError:
    NullCache = object

_IMPORT = re.compile(rb"^from (skbary[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_SETTINGS = (
    *(sys.implementation.cache_tag, getattr(sys, "abiflags", "")),
    *(numba.__version__, llvmlite.__version__, bool(numba.config.BOUNDSCHECK)),
)


class DiskCache(NullCache):  # type: ignore[misc]
    """Stands in for the cache of a numba dispatcher, which compiles whatever this fails to load."""

    def __init__(self, function: Any) -> None:
        self.name = f"{function.__module__}.{function.__name__}"
        self.source = Path(function.__code__.co_filename)
        self.version = None
        # Now, as the files may be edited later. Without them, there is no telling what is stale.
        with suppress(OSError):
            modules = function.__module__, "skbary._native.pipeline"
            sources = [_fingerprint(module) for module in modules if module in sys.modules]
            self.version = sources, function.__code__.co_firstlineno, _SETTINGS

    @property
    def cache_path(self) -> str | None:
        """The folder that is written to."""
        return next((str(folder) for folder in self._folders() if _is_writable(folder)), None)

    def load_overload(self, signature: Any, context: Any) -> Any:
        for folder in self._folders():
            with suppress(Exception):
                from numba.core.compiler import CompileResult

                data = (folder / self._file(signature, context)).read_bytes()
                # Damaged machine code would crash the process.
                if data[:32] == hashlib.sha256(data[32:]).digest():
                    context.refresh()
                    return CompileResult._rebuild(context, *pickle.loads(data[32:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            from numba.core.serialize import dumps

            # Code with dynamic globals holds addresses in this process.
            if (folder := self.cache_path) is None or result.library.has_dynamic_globals:
                return
            data, draft = dumps(result._reduce()), Path(folder, f"{uuid.uuid4().hex}.tmp")
            try:
                draft.write_bytes(hashlib.sha256(data).digest() + data)
                draft.replace(draft.parent / self._file(signature, result.target_context))
            finally:
                draft.unlink(missing_ok=True)

    def _file(self, signature: Any, context: Any) -> str:
        key = self.version, context.codegen().magic_tuple(), signature
        return f"{self.name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:20]}.nbc"

    def _folders(self) -> Iterator[Path]:
        """Yield the places to look in, up to the first that can be written."""
        places = [self.source.with_name("__pycache__")]
        if numba.config.CACHE_DIR:
            places.insert(0, Path(numba.config.CACHE_DIR, "skbary"))
        with suppress(RuntimeError):  # The user has no home.
            home = os.getenv("XDG_CACHE_HOME") or os.getenv("LOCALAPPDATA") or "~/.cache"
            places.append(Path(home, "skbary").expanduser())
        for folder in places if self.version else ():
            yield folder
            if _is_writable(folder):
                return


def _is_writable(folder: Path) -> bool:
    """Make a folder if need be, and tell whether it takes files."""
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        return os.access(folder, os.W_OK)
    return False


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
