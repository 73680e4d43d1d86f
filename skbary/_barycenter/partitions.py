"""Handing the inputs to threads or to Dask workers, for the length of a solve."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial

import numpy as np

from skbary._barycenter.settings import Settings
from skbary._geometry.arcs import Flows
from skbary._geometry.grid import Cells
from skbary._parallel.monitor import Monitor
from skbary._parallel.resident import Local, Resident, Threads
from skbary._solvers.problem import Problem
from skbary._transport.result import NO_START, Plans

#: Below this many arcs, or cells, waking a thread for a partition costs more than it saves.
_LEAST_ARCS, _LEAST_CELLS = 100_000, 30_000
#: Up to this many threads the partitions are the same, and so is every rounding.
USUAL_COUNT = 4
#: Under the interior point each partition has its own ``m × m`` sum, for about this many inputs.
_LEAST_INPUTS = 8
#: Beyond this many inputs in each, more partitions keep what a task holds for a moment small.
_MOST_INPUTS = 200


@contextmanager
def partitioned(
    problem: Problem,
    n_atoms: int,
    settings: Settings,
    monitor: Monitor,
    first_order: bool = False,
    cells: Cells | None = None,
) -> Iterator[Resident[Problem]]:
    """Give the partitions, sized for the `first_order` solver or for flows between `cells`."""
    least_inputs = 1 if first_order or cells else _LEAST_INPUTS
    place = partial(_place, n_atoms=n_atoms, least_inputs=least_inputs, cells=cells)
    if settings.executor == "dask":
        from skbary._parallel.dask import DaskWorkers

        with closing(DaskWorkers()) as cluster:
            yield cluster.place(partial(_shares, problem), place)
        return
    with closing(Threads(settings.n_threads)) as threads:
        try:
            yield place(problem, threads)
        except (KeyboardInterrupt, SystemExit):
            monitor.cancel()  # Closing waits for the other threads.
            raise


def scattered(plans: Plans, problem: Problem, partitions: Resident[Problem]) -> Local[Plans] | None:
    """Give each partition its inputs' plans, if there are any and threads hold the partitions."""
    if plans is NO_START or not isinstance(partitions, Local):
        return None
    ends = np.cumsum([len(partition.batch) for partition in partitions.values])
    runs = np.split(np.arange(ends[-1]), ends[:-1])
    return partitions.beside([plans.of_samples(problem.batch, run) for run in runs])


def gathered(plans: Resident[Plans], partitions: Resident[Problem]) -> Plans:
    """Join the partitions' flows and potentials, if threads hold them."""
    if not (isinstance(plans, Local) and isinstance(partitions, Local)):
        return NO_START
    lists, first = [], 0
    for own, partition in zip(plans.values, partitions.values, strict=True):
        lists.append(own.flows._replace(rows=own.flows.rows + first))
        first += len(partition.batch.index)
    flows = Flows.joined(lists)
    return Plans(flows, np.concatenate([own.potentials for own in plans.values]))


def _shares(problem: Problem, count: int) -> tuple[list[Problem], list[float]]:
    pieces = problem.split(count)
    return pieces, [len(piece.batch.index) / len(problem.batch.index) for piece in pieces]


def _place(
    problem: Problem, threads: Threads, n_atoms: int, least_inputs: int, cells: Cells | None
) -> Local[Problem]:
    count = min(
        max(USUAL_COUNT, threads.count, len(problem.batch) // _MOST_INPUTS),
        max(2, len(problem.batch) // least_inputs),
        len(problem.batch) * cells.size // _LEAST_CELLS
        if cells
        else len(problem.batch.index) * n_atoms // _LEAST_ARCS,
    )
    return Local(
        problem.split(count if count == len(problem.batch) else count - count % 2), threads
    )
