"""Finding each sample's nearest centre, without solving the pairs that bounds rule out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skbary._measures.batch import Batch, Centre
from skbary._native.arrays import EPS, Floats, Ints
from skbary._native.memory import require_memory
from skbary._parallel.workers import Workers
from skbary._search.collection import Collection
from skbary._search.query import MARGIN, Query
from skbary._transport.result import Want
from skbary._transport.solve import solve_pairs

#: About what share of a full pass's time is left when bounds are used.
UNSKIPPED = 0.1

#: Any plan bounds how far a centre has moved, so one within this share of the best will do.
_DRIFT_TOL = 0.1


class Assignment(NamedTuple):
    """A centre for each sample, with the exact cost to it."""

    labels: Ints
    costs: Floats
    #: ``(n_centres, n_samples)`` lower bounds on the distances.
    lower: Floats

    def part(self, samples: Ints) -> "Assignment":
        """Return a view of some consecutive samples."""
        run = slice(samples[0], samples[-1] + 1)
        return Assignment(self.labels[run], self.costs[run], self.lower[:, run])


def assign(
    workers: Workers[Collection],
    centres: Sequence[Centre],
    known: Assignment | None,
) -> Assignment:
    """Assign each sample to its nearest centre, the first one on a tie.

    `known` is any assignment to these centres. The nearer it is to the best, the less is solved.
    """
    collection = workers.shared
    queries = Query.of_each(collection, centres)
    batch, n_samples = collection.batch, len(collection.batch)
    # The bounds as they were, their copies in the batches, and those joined.
    size = 3 * 8 * n_samples * len(centres)
    what = f"Assigning {n_samples:,} samples to {len(centres):,} centres"
    require_memory(size, what, "Use fewer clusters, or fit on a subset and predict in batches.")
    work = pass_work(collection, queries)
    tasks = [
        (samples, queries, known and known.part(samples))
        for samples in workers.batches(batch.sizes, work)
    ]
    parts = zip(*workers.map(_assign_batch, tasks, work), strict=True)
    return Assignment(*(np.concatenate(part, axis=-1) for part in parts))


def pass_work(collection: Collection, queries: Sequence[Query]) -> float:
    """Return about how many nanoseconds it takes to compare every sample with these centres."""
    work = len(collection.batch) * sum(collection.pair_work(len(p.centre.masses)) for p in queries)
    return work * UNSKIPPED if collection.skips else work


def drift(collection: Collection, old: Centre, new: Centre) -> float:
    """Return the most by which a distance to a centre can fall when the centre moves."""
    cost, old = collection.cost, old.trimmed()
    if not (collection.skips and cost.is_metric and len(old.masses)):
        return np.inf
    sample = Batch.of_centres(old)
    moved = solve_pairs(sample, cost, new, Want.COSTS, tol=_DRIFT_TOL).costs
    atoms, batch = old.atoms[:: -(-len(old.atoms) // 32)], collection.batch
    largest = cost.largest(atoms, batch.pool[batch.index[:32]])
    # Masses are known to their last digit, which a root of the cost magnifies.
    rounding = cost.distances(np.array(64 * EPS * largest))
    return float(cost.distances(moved)[0] * (1 + MARGIN) + rounding)


def _assign_batch(
    collection: Collection,
    samples: Ints,
    queries: Sequence[Query],
    known: Assignment | None,
) -> Assignment:
    known = known or _guess(collection, samples, queries)
    labels, costs, lower = known.labels.copy(), known.costs.copy(), known.lower.copy()
    for label, query in enumerate(queries):
        own = np.flatnonzero(known.labels == label)
        # These costs are known, and an infinite bound keeps them from being solved again.
        lower[label, own] = np.inf
        found, exact = query.candidates(collection, samples, costs, lower[label])
        lower[label, own] = collection.cost.distances(known.costs[own])
        better = (exact < costs[found]) | ((exact == costs[found]) & (label < labels[found]))
        labels[found[better]], costs[found[better]] = label, exact[better]
    return Assignment(labels, costs, lower)


def _guess(collection: Collection, samples: Ints, queries: Sequence[Query]) -> Assignment:
    """Assign each sample to the centre with the lowest bound."""
    lower = np.array([query.sketch_bounds(collection, samples) for query in queries])
    labels, costs = lower.argmin(axis=0), np.empty(len(samples))
    for label, query in enumerate(queries):
        own = np.flatnonzero(labels == label)
        costs[own] = query.costs(collection, samples[own])
    return Assignment(labels, costs, lower)
