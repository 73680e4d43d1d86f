"""The stateless map: tasks run through joblib, on threads unless the user configures otherwise."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from joblib import Parallel, delayed
from joblib.parallel import ThreadingBackend, get_active_backend

from skbary._native.arrays import Floats, Ints, even_runs
from skbary._native.threads import serial_blas
from skbary._parallel.monitor import Monitor

Shared = TypeVar("Shared")
Result = TypeVar("Result")

_MONITOR: ContextVar[Monitor | None] = ContextVar("monitor", default=None)


def task_monitor() -> Monitor | None:
    """In a task on a thread, return the monitor that expires once nobody waits for its result."""
    return _MONITOR.get()


@dataclass(frozen=True)
class Granularity:
    """How finely work is cut, in nanoseconds. It decides where tasks run, never their results."""

    #: Threads lose on less work than this in all, as joblib polls for results every 10 ms.
    least_work: float = 4e7
    #: They also lose on tasks shorter than this, whose kernels end too soon to pass the GIL around.
    least_task: float = 5e6
    #: The most work in one batch, which is how long Ctrl-C may have to wait.
    most_task: float = 1e9


class Workers(Generic[Shared]):
    """Runs ``function(shared, *task)`` for lists of tasks. Made by `start_workers`."""

    def __init__(self, shared: Shared, n_jobs: int | None, granularity: Granularity) -> None:
        self.shared, self.granularity = shared, granularity
        self.backend = get_active_backend(prefer="threads")[0]
        # joblib.effective_n_jobs would ask the process backend, which a daemonic process lacks.
        n_jobs = get_active_backend()[1] if n_jobs is None else n_jobs
        n_jobs = self.backend.default_n_jobs if n_jobs is None else n_jobs
        self.count: int = self.backend.effective_n_jobs(n_jobs)
        self.local = self.count == 1 or isinstance(self.backend, ThreadingBackend)
        #: Cancelled on the way out, which ends the solves that threads still have under way.
        self.monitor = Monitor()
        self.resources = ExitStack()
        self._parallel: Any = None
        self._handle: Any = shared
        self._threads: set[threading.Thread] = set()

    def batches(self, loads: Ints | Floats, work: float) -> list[Ints]:
        """Cut items into consecutive runs of like load, given the nanoseconds that all take."""
        count, grain = self.count, self.granularity
        if self.local and work < count * grain.least_task:
            count = int(work / grain.least_task)
        count = 1 if self._inline(work, count) else count
        count *= int(work / count / grain.most_task) + 1
        return [np.arange(*run) for run in even_runs(loads, count)]

    def map(
        self, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], work: float
    ) -> list[Result]:
        """Return the tasks' results in order, given the nanoseconds that all will take."""
        if self._inline(work, len(tasks)):
            return [function(self.shared, *task) for task in tasks]
        parallel = self._parallel or self._open()
        run = self._run_in_thread if self.local else _run_with_serial_blas
        return list(parallel(delayed(run)(function, self._handle, *task) for task in tasks))

    def _inline(self, work: float, n_tasks: int) -> bool:
        grain = self.granularity
        small = n_tasks < 2 or work < max(grain.least_work, n_tasks * grain.least_task)
        return self.count == 1 or (self.local and small)

    def _open(self) -> Any:
        self.resources.callback(self._join)
        client = getattr(self.backend, "client", None)
        if client is not None:
            # Dask hands a task the data behind a future, so each worker receives it once.
            [self._handle] = client.scatter([self.shared], broadcast=True, hash=False)
            self.resources.callback(self._handle.release)
        # Kernels are compiled for writable arrays, which copy-on-write maps are.
        parallel = Parallel(self.count, prefer="threads", batch_size=1, mmap_mode="c")
        self._parallel = self.resources.enter_context(parallel)
        return self._parallel

    def _run_in_thread(self, function: Callable[..., Result], *arguments: Any) -> Result:
        self._threads.add(threading.current_thread())
        token = _MONITOR.set(self.monitor)
        try:
            return _run_with_serial_blas(function, *arguments)
        finally:
            _MONITOR.reset(token)

    def _join(self) -> None:
        """Wait for the pool's threads, which joblib tells to stop but does not wait for."""
        for thread in self._threads - {threading.current_thread()}:
            thread.join()


def _run_with_serial_blas(function: Callable[..., Result], *arguments: Any) -> Result:
    with serial_blas():
        return function(*arguments)


@contextmanager
def start_workers(
    shared: Shared, n_jobs: int | None, granularity: Granularity | None = None
) -> Iterator[Workers[Shared]]:
    """Provide workers that all see `shared`, and leave no thread, solve or remote data behind."""
    workers = Workers(shared, n_jobs, granularity or Granularity())
    with serial_blas(), workers.resources:
        try:
            yield workers
        finally:
            workers.monitor.cancel()
