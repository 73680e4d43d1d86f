"""Handing the inputs to threads or to Dask workers, for the length of a solve."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial

from skbary._barycenter.settings import Settings
from skbary._parallel.monitor import Monitor
from skbary._parallel.resident import Local, Resident, Threads
from skbary._solvers.problem import Problem

#: Below this many arcs, waking a thread for a partition costs more than it saves.
_LEAST_ARCS = 100_000
#: Up to this many threads the partitions are the same, and so is every rounding.
_USUAL_COUNT = 4
#: Under the interior point each partition has its own ``m × m`` sum, for about this many inputs.
_LEAST_INPUTS = 8


@contextmanager
def partitioned(
    problem: Problem, n_atoms: int, settings: Settings, monitor: Monitor, first_order: bool = False
) -> Iterator[Resident[Problem]]:
    """Give the partitions, which can be smaller for the `first_order` solver."""
    place = partial(_place, n_atoms=n_atoms, least_inputs=1 if first_order else _LEAST_INPUTS)
    if settings.executor == "dask":
        from skbary._parallel.dask import Cluster

        with closing(Cluster()) as cluster:
            yield cluster.place(partial(_shares, problem), place)
        return
    with closing(Threads(settings.n_threads)) as threads:
        try:
            yield place(problem, threads)
        except (KeyboardInterrupt, SystemExit):
            monitor.cancel()  # Closing waits for the other threads.
            raise


def _shares(problem: Problem, count: int) -> tuple[list[Problem], list[float]]:
    pieces = problem.split(count)
    return pieces, [len(piece.batch.index) / len(problem.batch.index) for piece in pieces]


def _place(problem: Problem, threads: Threads, n_atoms: int, least_inputs: int) -> Local[Problem]:
    count = min(
        max(_USUAL_COUNT, threads.count),
        max(2, len(problem.batch) // least_inputs),
        len(problem.batch.index) * n_atoms // _LEAST_ARCS,
    )
    return Local(
        problem.split(count if count == len(problem.batch) else count - count % 2), threads
    )
