"""The barycenter of some groups of rows, and each group's map to it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skbary._estimators.barycenter import BarycenterEstimator
from skbary._estimators.transport import transport
from skbary._measures.canonical import distinct_rows
from skbary._measures.measure import Measure
from skbary._native.arrays import Floats
from skbary._parallel.workers import Workers, start_workers
from skbary._transport.extension import PlanMap

#: The most points of a group in two or more dimensions. The time of a transport grows nearly
#: with their square, and that of moving a new row in proportion.
MAX_POINTS = 4096
#: The search for atoms ends with the first round that lowers the cost by less than this share,
LEAST_GAIN = 0.01
#: which is mostly the third.
MAX_ROUNDS = 10
#: The rough time of a transport for each point, which tells whether threads are worth starting.
NANOSECONDS_PER_POINT = 2e4


class Match(NamedTuple):
    """A group's transport to a target."""

    cost: float
    forward: PlanMap
    #: For each of the target's atoms, the mean of the points that it receives.
    origins: Floats


def summarise(rows: Floats, seed: int) -> Measure:
    """Return a group's distinct rows with their shares, or a stratified sample if they are many."""
    firsts, ranks = distinct_rows(rows)
    counts = np.bincount(ranks)
    if len(firsts) > MAX_POINTS and rows.shape[1] > 1:
        edges = np.arange(MAX_POINTS + 1) * len(rows) // MAX_POINTS
        picks = np.random.default_rng(seed).integers(edges[:-1], edges[1:])
        drawn = np.cumsum(counts).searchsorted(picks, side="right")
        kept, counts = np.unique(drawn, return_counts=True)
        firsts = firsts[kept]
    return Measure(rows[firsts], counts)


def match(target: Measure, group: Measure) -> Match:
    """Transport a group to a target."""
    result = transport(group, target)
    # Steps from the atoms, so that a coordinate which all points share is kept exactly.
    moves, origins = result.plan.tocoo(), target.points.copy()
    shares = moves.data / target.masses[moves.col]
    np.add.at(origins, moves.col, shares[:, None] * (group.points[moves.row] - origins[moves.col]))
    return Match(result.cost, PlanMap.of(result.plan, group.points, target.points), origins)


def align(
    groups: list[Measure], weights: Floats, n_jobs: int | None, tick: Callable[[], object]
) -> tuple[Measure, list[Match]]:
    """Return the barycenter for weights that sum to 1, and each group's match with it.

    Without a closed form, it transports the groups to the atoms and moves each atom to the mean of
    what it receives, in turn. That never raises the cost, and ends near a local optimum.
    """
    target, exact = _start([groups[g] for g in np.flatnonzero(weights)], weights[weights > 0])
    with start_workers(groups, n_jobs) as workers:
        matches = _match_all(workers, target)
        for _ in range(0 if exact else MAX_ROUNDS - 1):
            tick()
            before = weights @ [found.cost for found in matches]
            step = sum(
                w * (m.origins - target.points) for w, m in zip(weights, matches, strict=True)
            )
            target = Measure(target.points + step, target.masses)
            matches = _match_all(workers, target)
            if weights @ [found.cost for found in matches] >= (1 - LEAST_GAIN) * before:
                break
    tick()
    return target, matches


def _start(groups: list[Measure], weights: Floats) -> tuple[Measure, bool]:
    """Return the atoms to start from, and whether they are the barycenter already."""
    if len(groups) == 1:
        return groups[0], True
    if groups[0].points.shape[1] == 1:
        # The closed form draws no random numbers, and must not advance the global ones.
        barycenter = BarycenterEstimator(random_state=0).fit(groups, None, weights).barycenter_
        assert barycenter is not None
        return barycenter, True
    if len(groups) == 2:
        return transport(groups[0], groups[1]).interpolate(float(weights[1])), True
    # Atoms keep their masses, so take the group whose mass is the most finely divided.
    return min(groups, key=lambda group: float(group.masses @ group.masses)), False


def _match_all(workers: Workers[list[Measure]], target: Measure) -> list[Match]:
    sizes = [len(group.masses) + len(target.masses) for group in workers.shared]
    tasks = [(target, g) for g in range(len(sizes))]
    return workers.map(_match_one, tasks, NANOSECONDS_PER_POINT * sum(sizes))


def _match_one(groups: list[Measure], target: Measure, g: int) -> Match:
    return match(target, groups[g])
