"""Progress bars, and the notice that explains a pause for compiling."""

import multiprocessing
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from numba.core import event
from tqdm import tqdm


class _Bar(tqdm):  # type: ignore[misc]
    """A bar without tqdm's watchdog thread and process lock, which would outlive the fit."""

    monitor_interval = 0


_Bar.set_lock(threading.RLock())

#: tqdm's own line for an unknown total reads "3it [00:01, 2.5it/s]".
_OPEN_ENDED = "{desc}: iteration {n} [{elapsed}{postfix}]"

#: The seconds of compiling after which a user may wonder what is going on.
_PATIENCE = 2.0
_NOTICE = "skbary is compiling its code for this machine. Later runs will load it from disk."


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains a long pause, once in a process, and only where someone is watching."""

    def __init__(self) -> None:
        self.depth = 0  # Compiling a kernel compiles those that it calls.
        self.seconds = self.last_time = 0.0
        self.is_due = True

    def on_start(self, compiling: Any) -> None:
        self._count(compiling, 1)

    def on_end(self, compiling: Any) -> None:
        self._count(compiling, -1)

    def _count(self, compiling: Any, step: int) -> None:
        function = getattr(compiling.data.get("dispatcher"), "py_func", None)
        if not str(getattr(function, "__module__", "")).startswith("skbary."):
            return
        now = time.monotonic()
        self.seconds += now - self.last_time if self.depth else 0.0
        self.depth, self.last_time = self.depth + step, now
        if self.is_due and self.seconds > _PATIENCE:
            self.is_due = False
            with suppress(AttributeError, OSError, ValueError):  # No stream, or a closed one.
                _tell(_NOTICE)


def _tell(text: str) -> None:
    """Write a line above any bars, on a terminal or in a notebook."""
    if multiprocessing.current_process().name != "MainProcess":
        return  # Workers share their parent's terminal, and would each repeat it.
    if type(sys.stdout).__module__.startswith("ipykernel"):
        _Bar.write(text, sys.stdout)  # A notebook paints standard error as it does warnings.
    elif sys.stderr.isatty():
        _Bar.write(text, sys.stderr)


_LISTENER = _CompileNotice()
event.register("numba:compile", _LISTENER)


@contextmanager
def progress_bar(verbose: int, description: str, total: int | None = None) -> Iterator[Any]:
    """Give a tqdm bar on standard error, which is silent unless `verbose`."""
    line = _OPEN_ENDED if total is None else None
    with _Bar(
        desc=description, total=total, disable=not verbose, miniters=1, bar_format=line
    ) as bar:
        yield bar
