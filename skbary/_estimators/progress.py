"""Progress bars."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event
from tqdm import tqdm


class _Bar(tqdm):  # type: ignore[misc]
    """A bar without tqdm's watchdog thread and process lock, which would outlive the fit."""

    monitor_interval = 0


_Bar.set_lock(threading.RLock())

#: tqdm's own line for an unknown total reads "3it [00:01, 2.5it/s]".
_OPEN_ENDED = "{desc}: iteration {n} [{elapsed}{postfix}]"


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the pause on a bar while numba compiles."""

    def __init__(self, bar: Any, description: str) -> None:
        self.bar = bar
        self.description = description
        self.depth = 0  # Compiling a kernel compiles those that it calls.

    def on_start(self, _: Any) -> None:
        self.depth += 1
        if self.depth == 1:
            self.bar.set_description_str(f"{self.description} (compiling, first use only)")

    def on_end(self, _: Any) -> None:
        self.depth = max(self.depth - 1, 0)
        if self.depth == 0:
            self.bar.set_description_str(self.description)


@contextmanager
def progress_bar(verbose: int, description: str, total: int | None = None) -> Iterator[Any]:
    """Give a tqdm bar on standard error, which is silent unless `verbose`."""
    line = _OPEN_ENDED if total is None else None
    with _Bar(
        desc=description, total=total, disable=not verbose, miniters=1, bar_format=line
    ) as bar:
        if verbose:
            with event.install_listener("numba:compile", _CompileNotice(bar, description)):
                yield bar
        else:
            yield bar
