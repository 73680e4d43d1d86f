"""Making sure that every sample has a plan to some centre, where the cost forbids some moves."""

from collections.abc import Sequence

import numpy as np

from skbary._cluster.assignment import Assignment, assign
from skbary._cluster.rule import UpdateRule
from skbary._cluster.update import Cluster
from skbary._measures.batch import Centre
from skbary._native.arrays import Ints
from skbary._parallel.workers import Workers
from skbary._search.collection import Collection

NO_PLAN = (
    "No transport plan exists from any centre to some sample, as metric forbids too many moves, "
    "and no centre was found that it can share with the members of a cluster. Raise n_clusters, "
    "or allow more moves."
)


def reach_all(
    workers: Workers[Collection], centres: Sequence[Centre], rule: UpdateRule
) -> tuple[list[Centre], Assignment]:
    """Assign the samples, and move a centre for each one that no centre can reach.

    The search is greedy, since finding a grouping that has plans is as hard as colouring a graph.
    """
    centres, n_stranded = list(centres), np.inf
    while True:
        assignment = assign(workers, centres, None)
        stranded = np.isinf(assignment.costs)
        if not stranded.any():
            return centres, assignment
        if stranded.sum() >= n_stranded:
            raise ValueError(NO_PLAN)
        n_stranded, labels = stranded.sum(), np.where(stranded, -1, assignment.labels)
        label, centre = _take_in(workers, rule, labels, len(centres), int(stranded.argmax()))
        centres[label] = centre


def _take_in(
    workers: Workers[Collection], rule: UpdateRule, labels: Ints, n_clusters: int, sample: int
) -> tuple[int, Centre]:
    """Return the smallest cluster that has a barycenter with one more sample, and that."""
    for label in np.bincount(labels[labels >= 0], minlength=n_clusters).argsort(kind="stable"):
        cluster = Cluster.of(workers.shared, np.append(np.flatnonzero(labels == label), sample))
        try:
            solution = cluster.solve(rule, None)
        except ValueError as error:
            refusal = error
            continue
        return int(label), Centre(solution.atoms, solution.masses)
    raise ValueError(NO_PLAN) from refusal
