"""A closed walk around a spanning tree, which lets a subtree's potentials shift in a few steps.

Each crossing of an arc is a visit to the node that it reaches, so a subtree is a stretch of the
walk. Visits lie in an array, and the walk is a ring of runs of that array. Moving a subtree cuts
four runs and relinks them. A run has one offset for the potentials of all its nodes, so a shift
takes a step for each run of the smaller side of the tree, and none for each node.

Visit ``v`` is the first to node ``v``, as of the last `reset`.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from skbary._native.arrays import Floats, Ints
from skbary._native.jit import helper

#: Unsigned, so that a kernel does not test each index for a negative value.
Indices: TypeAlias = NDArray[np.uint32]

#: The visits in a run after a `reset`. Longer runs are dearer to cut, and shorter ones to shift.
_RUN = 128

# The entries of `counts`.
_VISITS, _RUNS = range(2)


class Tour(NamedTuple):
    """The visits, and the runs that they form."""

    #: The visit at each place, and the place and the run of each visit.
    visit: Indices
    place: Indices
    run: Indices
    #: Each run's places ``start:stop``, its neighbours in the ring, and its offset.
    start: Indices
    stop: Indices
    ahead: Indices
    behind: Indices
    offset: Floats
    counts: Ints

    @classmethod
    def empty(cls, n_nodes: int) -> "Tour":
        """Allocate for enough moves that the time of a `reset` is small beside theirs."""
        n_moves = n_nodes // 8 + 8
        n_visits, n_runs = 2 * (n_nodes + n_moves), 2 * n_nodes // _RUN + 6 * n_moves + 1
        visit, place, run = np.zeros((3, n_visits), dtype=np.uint32)
        start, stop, ahead, behind = np.zeros((4, n_runs), dtype=np.uint32)
        counts = np.zeros(2, dtype=np.int64)
        return cls(visit, place, run, start, stop, ahead, behind, np.zeros(n_runs), counts)


@helper
def is_full(tour: Tour) -> bool:
    return bool(tour.counts[_VISITS] + 2 > len(tour.visit))


@helper
def _link(tour: Tour, first: Any, second: Any) -> None:
    tour.ahead[first], tour.behind[second] = second, first


@helper
def put(tour: Tour, visit: Any, place: Any) -> None:
    """Give a visit its place, before a `reset`."""
    tour.visit[place], tour.place[visit], tour.run[visit] = visit, place, place // _RUN


@helper
def reset(tour: Tour, n_visits: int) -> None:
    """Cut the visits that were `put` into even runs without offsets."""
    n_runs = (n_visits + _RUN - 1) // _RUN
    for run in range(n_runs):
        tour.start[run], tour.stop[run] = run * _RUN, min((run + 1) * _RUN, n_visits)
        tour.offset[run] = 0.0
        _link(tour, run, run + 1 if run + 1 < n_runs else 0)
    tour.counts[_VISITS], tour.counts[_RUNS] = n_visits, n_runs


@helper
def _new_run(tour: Tour, start: Any, stop: Any, offset: float) -> Any:
    run = np.uint32(tour.counts[_RUNS])
    tour.counts[_RUNS] += 1
    tour.start[run], tour.stop[run], tour.offset[run] = start, stop, offset
    for place in range(np.uint64(start), np.uint64(stop)):
        tour.run[tour.visit[place]] = run
    return run


@helper
def _cut(tour: Tour, visit: Any, after: int) -> None:
    """Make a run start at a visit, or just `after` it."""
    run, place = tour.run[visit], tour.place[visit] + after
    if tour.start[run] < place < tour.stop[run]:
        rest = _new_run(tour, place, tour.stop[run], tour.offset[run])
        tour.stop[run] = place
        _link(tour, rest, tour.ahead[run])
        _link(tour, run, rest)


@helper
def _new_visit(tour: Tour) -> Any:
    visit = np.uint32(tour.counts[_VISITS])
    tour.counts[_VISITS] += 1
    tour.visit[visit] = tour.place[visit] = visit
    _new_run(tour, visit, visit + 1, 0.0)
    return visit


@helper
def graft(tour: Tour, down: Any, up: Any, top: Any, stock: Any) -> tuple[Any, Any]:
    """Hang the subtree with the visits from `down` until `up` by its node `top`, from `stock`.

    Return the visits that cross the new arc, downwards and upwards.
    """
    _cut(tour, down, 0)
    _cut(tour, up, 0)
    _cut(tour, top, 1)
    _cut(tour, stock, 1)
    first, beyond = tour.run[down], tour.run[up]
    last = tour.behind[beyond]
    _link(tour, tour.behind[first], beyond)
    _link(tour, last, first)
    down, up = _new_visit(tour), _new_visit(tour)
    _link(tour, tour.run[down], tour.ahead[tour.run[top]])
    _link(tour, tour.run[up], tour.ahead[tour.run[stock]])
    _link(tour, tour.run[stock], tour.run[down])
    _link(tour, tour.run[top], tour.run[up])
    return down, up


@helper
def shift(tour: Tour, since: Any, until: Any, rise: float) -> int:
    """Raise the offsets between two visits that start runs, and return the number of runs."""
    run, end, steps = tour.run[since], tour.run[until], 0
    while run != end:
        tour.offset[run] += rise
        run, steps = tour.ahead[run], steps + 1
    return steps
