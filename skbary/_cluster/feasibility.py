"""Making sure that every sample has a plan to some centre, where the cost forbids some moves."""

from collections.abc import Iterator, Sequence

import numpy as np

from skbary._barycenter.forbidden import NoBarycenter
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


def assign_feasibly(
    workers: Workers[Collection], centres: Sequence[Centre], rule: UpdateRule
) -> tuple[list[Centre], Assignment]:
    """Assign the samples, and move a centre for each one that no centre can reach.

    The search is greedy, since finding a grouping that has plans is as hard as colouring a graph.
    """
    current, assignment = list(centres), assign(workers, centres, None)
    while n_stranded := np.isinf(assignment.costs).sum():
        for label, centre in _moves(workers.shared, rule, assignment):
            trial = [*current[:label], centre, *current[label + 1 :]]
            outcome = assign(workers, trial, None)
            if np.isinf(outcome.costs).sum() < n_stranded:
                current, assignment = trial, outcome
                break
        else:
            raise ValueError(NO_PLAN)
    return current, assignment


def _moves(
    collection: Collection, rule: UpdateRule, assignment: Assignment
) -> Iterator[tuple[int, Centre]]:
    """Yield centres that reach one more sample, each with the cluster whose place it would take.

    The sample first tries each place alone, as other centres may take the members over, and then
    together with the members. Small clusters come first.
    """
    stranded = np.isinf(assignment.costs)
    sample, labels = stranded.argmax(), np.where(stranded, -1, assignment.labels)
    order = np.bincount(labels[~stranded], minlength=len(assignment.lower)).argsort(kind="stable")
    if (alone := _barycenter(collection, rule, np.array([sample]))) is None:
        return
    for label in order.tolist():
        yield label, alone
    for label in order.tolist():
        members = np.append(np.flatnonzero(labels == label), sample)
        if (shared := _barycenter(collection, rule, members)) is not None:
            yield label, shared


def _barycenter(collection: Collection, rule: UpdateRule, members: Ints) -> Centre | None:
    try:
        return Cluster.of(collection, members).solve(rule, None).centre
    except NoBarycenter:
        return None
