"""Holding BLAS to one thread while our own threads run."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, which the controller must find)
from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> list[Any]:
    """Return a controller for each BLAS. Finding them takes milliseconds."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@cache
def _is_per_thread(library: Any) -> bool:
    """Tell whether a limit binds only the thread that sets it, as under MKL and OpenMP."""
    try:
        return bool(library.info(debugging_info=True).get("thread_limit_scope") == "current_thread")
    except TypeError:  # An older threadpoolctl, which sets every limit for the whole process.
        return False


def _set_threads(library: Any, count: int) -> None:
    """Set a library's number of threads from any thread, and leave any other free to do so.

    threadpoolctl lets only the first thread that limits OpenBLAS change it, until that thread gives
    up control. But the last fit to end need not run in the thread of the first to begin.
    """
    free = getattr(library, "clear_controlling_thread", lambda force: None)
    free(force=True)
    library.set_num_threads(count)
    free(force=True)


def _restore(counts: dict[Any, int]) -> None:
    """Undo some limits, except those that the user has replaced in the meantime."""
    while counts:
        library, count = counts.popitem()
        if library.num_threads == 1:
            _set_threads(library, count)


class _Limits:
    """Who holds BLAS to one thread. Limits on the whole process last until the last one leaves."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        #: For each holder, its thread and the earlier counts of that thread's own libraries.
        self.holders: dict[object, tuple[int, dict[Any, int]]] = {}
        #: The earlier counts of the libraries that all threads share.
        self.shared: dict[Any, int] = {}

    def acquire(self, holder: object) -> None:
        with self.lock:
            own: dict[Any, int] = {}
            self.holders[holder] = threading.get_ident(), own
            for library in _libraries():
                if (count := library.num_threads or 1) > 1:
                    (own if _is_per_thread(library) else self.shared).setdefault(library, count)
                    _set_threads(library, 1)

    def release(self, holder: object) -> None:
        with self.lock:
            if holder in self.holders:
                _restore(self.holders.pop(holder)[1])
            if not self.holders:
                _restore(self.shared)

    def forget_other_threads(self) -> None:
        """Drop the lock and the holds of threads that a fork has left behind in the parent."""
        self.lock = threading.Lock()
        thread = threading.get_ident()
        self.holders = {key: held for key, held in self.holders.items() if held[0] == thread}


_LIMITS = _Limits()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_LIMITS.forget_other_threads)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold NumPy's and SciPy's BLAS to one thread, and restore their counts afterwards.

    Some libraries keep a limit for each thread, so every thread of a pool must enter this itself.
    """
    holder = object()
    try:
        _LIMITS.acquire(holder)
        yield
    finally:
        _LIMITS.release(holder)
