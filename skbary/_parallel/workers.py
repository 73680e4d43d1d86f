"""Running tasks through joblib, on threads unless the user has configured another backend."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import ThreadingBackend, get_active_backend

from skbary._native.arrays import Ints, even_runs
from skbary._native.threads import serial_blas
from skbary._parallel.monitor import Monitor
from skbary._search.samples import Problem

Result = TypeVar("Result")

#: Threads lose below this many nanoseconds of work, as joblib polls for results every 10 ms.
THREADED_WORK = 4e7

#: They also lose on tasks shorter than this, whose kernels end too soon to pass the GIL around.
THREADED_TASK = 5e6

#: Nanoseconds of work in one batch of samples, which is how long Ctrl-C may have to wait.
BATCH_WORK = 1e9


class Workers:
    """Runs ``function(problem, *task)`` for lists of tasks. Made by `start_workers`."""

    def __init__(self, problem: Problem, n_jobs: int | None) -> None:
        self.problem = problem
        self.count: int = effective_n_jobs(n_jobs)
        self.backend = get_active_backend(prefer="threads")[0]
        self.local = self.count == 1 or isinstance(self.backend, ThreadingBackend)
        #: Cancelled on the way out, which ends the solves that threads still have under way.
        self.monitor = Monitor()
        self.resources = ExitStack()
        self._parallel: Any = None
        self._shared: Any = problem
        self._threads: set[threading.Thread] = set()

    def batches(self, work: float) -> list[Ints]:
        """Cut the samples into batches of like size, given the nanoseconds that all will take."""
        count = self.count
        if self.local and work < count * THREADED_TASK:
            count = int(work / THREADED_TASK)
        count = 1 if self._inline(work, count) else count
        count *= int(work / count / BATCH_WORK) + 1
        return [np.arange(*run) for run in even_runs(self.problem.batch.sizes, count)]

    def map(
        self, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], work: float
    ) -> list[Result]:
        """Return the tasks' results in order, given the nanoseconds that all will take."""
        if self._inline(work, len(tasks)):
            return [function(self.problem, *task) for task in tasks]
        parallel = self._parallel or self._open()
        run = self._run_in_thread if self.local else _run_elsewhere
        return list(parallel(delayed(run)(function, self._shared, *task) for task in tasks))

    def _inline(self, work: float, n_tasks: int) -> bool:
        small = n_tasks < 2 or work < max(THREADED_WORK, n_tasks * THREADED_TASK)
        return self.count == 1 or (self.local and small)

    def _open(self) -> Any:
        self.resources.callback(self._join)
        client = getattr(self.backend, "client", None)
        if client is not None:
            # Dask hands a task the data behind a future, so each worker receives it once.
            [self._shared] = client.scatter([self.problem], broadcast=True, hash=False)
            self.resources.callback(self._shared.release)
        # Kernels are compiled for writable arrays, which copy-on-write maps are.
        parallel = Parallel(self.count, prefer="threads", batch_size=1, mmap_mode="c")
        self._parallel = self.resources.enter_context(parallel)
        return self._parallel

    def _run_in_thread(self, function: Callable[..., Result], *arguments: Any) -> Result:
        self._threads.add(threading.current_thread())
        return function(*arguments)

    def _join(self) -> None:
        """Wait for the pool's threads, which joblib tells to stop but does not wait for."""
        for thread in self._threads - {threading.current_thread()}:
            thread.join()


def _run_elsewhere(function: Callable[..., Result], *arguments: Any) -> Result:
    with serial_blas():
        return function(*arguments)


@contextmanager
def start_workers(problem: Problem, n_jobs: int | None) -> Iterator[Workers]:
    """Provide workers for a problem, and leave no thread, solve or remote data behind."""
    workers = Workers(problem, n_jobs)
    with serial_blas(), workers.resources:
        try:
            yield workers
        finally:
            workers.monitor.cancel()
