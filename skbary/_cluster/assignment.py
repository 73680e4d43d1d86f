"""Finding each sample's nearest centre, without solving the pairs that bounds rule out."""

from collections.abc import Sequence
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from skbary._cluster.rivals import N_RIVALS, Rivals
from skbary._measures.batch import Batch, Centre
from skbary._native.arrays import Floats, Ints, offsets_of
from skbary._native.memory import require_memory
from skbary._parallel.workers import Workers
from skbary._search.collection import Collection
from skbary._search.probe import MARGIN, Probe
from skbary._search.sketch import SKETCH_SLACK
from skbary._transport.pairs import transport_costs

#: About what share of a full pass's time is left when bounds are used.
UNSKIPPED = 0.1


class Assignment(NamedTuple):
    """A centre for each sample, with the exact cost to it."""

    labels: Ints
    costs: Floats
    #: ``(n_centres, n_samples)`` lower bounds on the distances.
    lower: Floats
    #: Present from the second pass on, where dual bounds are taken.
    rivals: Rivals | None = None

    def part(self, samples: Ints, offsets: Ints) -> "Assignment":
        """Return a view of some consecutive samples."""
        run = slice(samples[0], samples[-1] + 1)
        rivals = self.rivals and self.rivals.part(run, offsets)
        return Assignment(self.labels[run], self.costs[run], self.lower[:, run], rivals)


def assign(
    workers: Workers[Collection],
    centres: Sequence[Centre],
    known: Assignment | None,
    slack: float = 0.0,
) -> Assignment:
    """Assign each sample to its nearest centre, the first one on a tie.

    `known` is any assignment to these centres. The nearer it is to the best, the less is solved.
    The bounds come out exact where they are within the share `slack` of a sample's cost.
    """
    collection = workers.shared
    probes = Probe.of_each(collection, centres)
    batch, n_samples = collection.batch, len(collection.batch)
    keeps = known and collection.skips and any(probe.has_bounds(collection) for probe in probes)
    # The bounds as they were, their copies in the batches, and those joined.
    size = 3 * 8 * (n_samples * len(centres) + (N_RIVALS * len(batch.index) if keeps else 0))
    what = f"Assigning {n_samples:,} samples to {len(centres):,} centres"
    require_memory(size, what, "Use fewer clusters, or fit on a subset and predict in batches.")
    if known and keeps and known.rivals is None:
        known = known._replace(rivals=Rivals.empty(batch))
    work = pass_work(collection, probes)
    tasks = [
        (samples, probes, known and known.part(samples, batch.offsets), slack)
        for samples in workers.batches(batch.sizes, work)
    ]
    *parts, rivals = zip(*workers.map(_assign_batch, tasks, work), strict=True)
    labels, costs, lower = (np.concatenate(part, axis=-1) for part in parts)
    return Assignment(labels, costs, lower, rivals[0] and Rivals.joined(rivals))


def pass_work(collection: Collection, probes: Sequence[Probe]) -> float:
    """Return about how many nanoseconds it takes to compare every sample with these centres."""
    work = len(collection.batch) * sum(collection.pair_work(len(p.centre.masses)) for p in probes)
    return work * UNSKIPPED if collection.skips else work


def drift(collection: Collection, old: Centre, new: Centre) -> float:
    """Return the most by which a distance to a centre can fall when the centre moves."""
    if collection.sketch is None:
        return np.inf
    old = old.trimmed()
    moved = transport_costs(Batch.of_clouds([old.atoms], [old.masses]), collection.cost, *new)
    distance = float(collection.cost.distances(moved)[0])
    return distance * (1 + MARGIN) + SKETCH_SLACK * collection.sketch.extent


def _assign_batch(
    collection: Collection,
    samples: Ints,
    probes: Sequence[Probe],
    known: Assignment | None,
    slack: float,
) -> Assignment:
    known = known or _guess(collection, samples, probes)
    labels, costs, lower = known.labels.copy(), known.costs.copy(), known.lower.copy()
    rivals, offsets = deepcopy(known.rivals), offsets_of(collection.batch.sizes[samples])
    for label, probe in enumerate(probes):
        own = np.flatnonzero(known.labels == label)
        # These costs are known, and an infinite bound keeps them from being solved again.
        lower[label, own] = np.inf
        duals = rivals and rivals.recall(label, offsets)
        found, exact = probe.rivals(collection, samples, (1 + slack) * costs, lower[label], duals)
        lower[label, own] = collection.cost.distances(known.costs[own])
        better = (exact < costs[found]) | ((exact == costs[found]) & (label < labels[found]))
        labels[found[better]], costs[found[better]] = label, exact[better]
        if rivals and duals:
            rivals.keep(label, duals, lower, labels)
    return Assignment(labels, costs, lower, rivals)


def _guess(collection: Collection, samples: Ints, probes: Sequence[Probe]) -> Assignment:
    """Assign each sample to the centre with the lowest bound."""
    lower = np.array([probe.floors(collection, samples) for probe in probes])
    labels, costs = lower.argmin(axis=0), np.empty(len(samples))
    for label, probe in enumerate(probes):
        own = np.flatnonzero(labels == label)
        costs[own] = probe.costs(collection, samples[own])
    return Assignment(labels, costs, lower)
