"""One run of Lloyd's iteration: assign the samples, move the centres, and repeat."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skbary._cluster.assignment import Assignment, assign
from skbary._cluster.feasibility import assign_feasibly
from skbary._cluster.rule import NOWHERE, SOLVE_PAIRS, SURROGATE_PAIRS, UpdateRule
from skbary._cluster.update import Shortfall, Solved, update_centre
from skbary._measures.batch import Centre
from skbary._native.arrays import Floats, Ints
from skbary._parallel.workers import Workers
from skbary._search.collection import Collection

#: The mean points of samples whose pairs take as long as their share of an exact centre.
LARGE_SAMPLES = 700
#: The points of a cluster from which its solve keeps several threads busy.
_THREADED_POINTS = 10_000


class Run(NamedTuple):
    """Centres, with the exact labels and inertia that belong to them."""

    centres: list[Centre]
    assignment: Assignment
    inertia: float
    n_iter: int
    #: The largest gap above the tolerance that the last solve of any cluster left.
    shortfall: Shortfall | None


def lloyd(
    workers: Workers[Collection],
    start: list[Centre] | Assignment,
    rule: UpdateRule,
    max_iter: int,
    tol: float,
    report: Callable[[float], object] = lambda inertia: None,
) -> Run:
    """Iterate until the labels stand or the inertia falls by no more than the share `tol`.

    Barycenters are solved loosely until that first happens, and from then on to the rule's
    tolerance. The last iteration always has that tolerance. Each inertia goes to `report`.
    The `start` is centres, or labels whose costs are only estimates.
    """
    collection, labelled = workers.shared, isinstance(start, Assignment)
    if isinstance(start, Assignment):
        state = _Clustering(workers, [NOWHERE] * len(start.lower), start)
    else:
        state = _Clustering(workers, *assign_feasibly(workers, start, rule))
    surrogates, n_iter = rule.loosened().takes_surrogates(collection), 0
    # Large samples are not worth surrogates once merged ones have settled the labels.
    finishing = labelled and collection.batch.sizes.mean() > LARGE_SAMPLES
    while n_iter < max_iter and not (rule.clock.expired and all(map(rule.allows, state.centres))):
        n_iter += 1
        loose = not finishing and n_iter < max_iter
        tightens = finishing and state.loosest > rule.settings.tol
        # Seeds off the support are replaced whatever that costs, which is no sign of the end.
        comparable, before = all(map(rule.allows, state.centres)), state.inertia
        state.fill_empty_clusters()
        state.move_centres(rule.loosened() if loose else rule)
        # What exact centres gain over loose ones is gained only once, and says nothing of the next.
        before = state.inertia if tightens else before
        labels_moved = state.reassign()
        report(state.inertia)
        # An exact iteration takes as long as many on surrogates, and must gain as much as they.
        dear = finishing and surrogates
        least = tol * abs(before) * (SOLVE_PAIRS / SURROGATE_PAIRS if dear else 1)
        if not labels_moved or (comparable and before - state.inertia <= least):
            if state.loosest <= rule.settings.tol and not rule.clock.expired:
                break
            finishing = True
    shortfall = max(filter(None, state.shortfalls), key=lambda found: found.gap, default=None)
    return Run(state.centres, state.assignment, state.inertia, n_iter, shortfall)


def _count_alone(workers: Workers[Collection], loads: Floats | Ints) -> int:
    """Count the first clusters that would leave threads idle, and so get them all in turn."""
    remaining = loads[::-1].cumsum()[::-1]
    alone = workers.local & (loads >= _THREADED_POINTS) & (loads * workers.count > 1.2 * remaining)
    return int(np.cumprod(alone).sum())


class _Clustering:
    """Centres, an assignment whose costs are exact for them, and what each still needs."""

    def __init__(
        self, workers: Workers[Collection], centres: list[Centre], assignment: Assignment
    ) -> None:
        self.workers, self.weights = workers, workers.shared.weights
        self.centres, self.assignment = centres, assignment
        #: The tolerance to which each centre was solved for its present members.
        self.tols: Floats = np.full(len(centres), np.inf)
        self.shortfalls: list[Shortfall | None] = [None] * len(centres)
        #: What each cluster's last solve has left for its next.
        self.solved: list[Solved | None] = [None] * len(centres)
        #: The loosest tolerance among the centres, as of their last move.
        self.loosest = np.inf
        #: Clusters that were just refilled, whose old centre is no place to start from.
        self.refilled: set[int] = set()

    @property
    def inertia(self) -> float:
        return float(self.weights @ self.assignment.costs)

    def sizes(self) -> Ints:
        return np.bincount(self.assignment.labels, minlength=len(self.centres))

    def fill_empty_clusters(self) -> None:
        """Give each empty cluster the costliest sample that another cluster can do without.

        The sample brings a copy of its centre along, so the inertia stays as it is.
        """
        labels, costs, *_ = self.assignment
        sizes = self.sizes()
        self.refilled = set()
        for label in np.flatnonzero(sizes == 0).tolist():
            movable = np.flatnonzero(sizes[labels] > 1)
            if len(movable) == 0:
                return
            sample = movable[np.argmax(self.weights[movable] * costs[movable])]
            donor, labels[sample] = labels[sample], label
            sizes[donor] -= 1
            self._copy_centre(donor, label)
            self.tols[[donor, label]] = np.inf
            self.refilled.add(label)

    def move_centres(self, rule: UpdateRule) -> None:
        """Solve the clusters that have changed or were solved more loosely, largest first."""
        labels, costs, lower = self.assignment
        workers, sizes = self.workers, self.sizes()
        loads = np.bincount(labels, workers.shared.batch.sizes, len(sizes))
        due = (sizes > 0) & (self.tols > rule.settings.tol)
        order = [label for label in np.argsort(-loads, kind="stable").tolist() if due[label]]
        members = [np.flatnonzero(labels == label) for label in order]
        tasks = [
            (own, self.centres[k], costs[own], k not in self.refilled, self.solved[k])
            for k, own in zip(order, members, strict=True)
        ]
        n_alone = (
            0 if rule.takes_surrogates(workers.shared) else _count_alone(workers, loads[order])
        )
        threaded = rule.on_threads(workers.count)
        updates = [update_centre(workers.shared, threaded, *task) for task in tasks[:n_alone]]
        work = sizes[order[n_alone:]].sum() * rule.member_work(workers.shared)
        updates += workers.map(update_centre, [(rule, *task) for task in tasks[n_alone:]], work)
        for label, own, update in zip(order, members, updates, strict=True):
            self.tols[label], self.shortfalls[label] = update.tol, update.shortfall
            if update.centre is not None:
                self.solved[label] = update.solved
                self.centres[label], costs[own] = update.centre, update.costs
                lower[label] = lower[label] - update.drift if update.drift < np.inf else -np.inf
        for label in np.flatnonzero(sizes == 0).tolist():
            # There are more clusters than samples, and even an idle centre must keep to the plan.
            self.shortfalls[label] = None
            if not rule.allows(self.centres[label]):
                self._copy_centre(labels[0], label)
        self.loosest = self.tols[sizes > 0].max()

    def reassign(self) -> bool:
        """Assign the samples anew, and tell whether any label changed."""
        old = self.assignment.labels
        self.assignment = assign(self.workers, self.centres, self.assignment)
        moved = old != self.assignment.labels
        self.tols[old[moved]] = self.tols[self.assignment.labels[moved]] = np.inf
        return bool(moved.any())

    def _copy_centre(self, source: int, target: int) -> None:
        self.centres[target], self.solved[target] = self.centres[source], None
        self.assignment.lower[target] = self.assignment.lower[source]
