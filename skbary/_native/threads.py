"""Holding BLAS to one thread while our own threads run."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, which the controller must find)
from threadpoolctl import ThreadpoolController


class _Limit:
    """A process-wide limit, counted so that overlapping fits restore it once, at the end."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders = 0
        self.controller: Any = None  # Finding the libraries takes milliseconds, so it is reused.
        self.limiter: Any = None

    def acquire(self) -> None:
        with self.lock:
            if self.holders == 0:
                self.controller = self.controller or ThreadpoolController().select(user_api="blas")
                self.limiter = self.controller.limit(limits=1)
            self.holders += 1

    def release(self) -> None:
        with self.lock:
            self.holders -= 1
            if self.holders == 0:
                self.limiter.restore_original_limits()

    def renew_lock(self) -> None:
        """Replace a lock that a thread of the parent process may have held at a fork."""
        self.lock = threading.Lock()


_LIMIT = _Limit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_LIMIT.renew_lock)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold NumPy's and SciPy's BLAS to one thread, and restore their counts afterwards."""
    _LIMIT.acquire()
    try:
        yield
    finally:
        _LIMIT.release()
