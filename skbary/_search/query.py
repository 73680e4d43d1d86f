"""Comparing one distribution with many samples: by sketches, by dual bounds, and then exactly."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skbary._measures.batch import Centre
from skbary._native.arrays import Bools, Floats, Ints
from skbary._search.bounds import Bounds, are_merged, dual_bounds
from skbary._search.collection import Collection
from skbary._search.minorant import MANY_DIMENSIONS
from skbary._search.sketch import Sketch
from skbary._transport.result import Plans

#: A bound must win by this share, which is more than the error of an exact cost. So every pair
#: that might tie is solved, and skipping never changes a result.
MARGIN = 1e-8

#: Arcs in a pair below which the simplex is as quick as a dual bound, and the same in many
#: dimensions, where a bound also saves the pair its exact table.
DUAL_ARCS, MINORANT_ARCS = 2000, 300

#: Arcs in a pair from which a bound's potentials save the simplex more time than they take.
WARM_ARCS = 15_000


def beyond(costs: Floats) -> Floats:
    """Return what a bound must pass to prove that a pair costs more than `costs`."""
    return costs + MARGIN * np.abs(costs)


class Query(NamedTuple):
    """A centre made ready for comparison with a collection's samples."""

    centre: Centre
    sketch: Sketch | None

    @classmethod
    def of(cls, collection: Collection, centre: Centre) -> "Query":
        return cls.of_each(collection, [centre])[0]

    @classmethod
    def of_each(cls, collection: Collection, centres: Sequence[Centre]) -> list["Query"]:
        """Sketch the centres together, which for small ones takes as long as one alone."""
        centres = [centre.trimmed() for centre in centres]
        sketch = collection.sketch and collection.sketch.like(*centres)
        return [cls(centre, sketch and sketch.part(at)) for at, centre in enumerate(centres)]

    def sketch_bounds(self, collection: Collection, samples: Ints) -> Floats:
        """Return the cheapest lower bounds on the distances to the chosen samples."""
        if collection.sketch is None or self.sketch is None:
            return np.full(len(samples), -np.inf)
        return collection.sketch.distances(collection.cost, self.sketch, samples)

    def has_bounds(self, collection: Collection) -> bool:
        """Tell whether dual bounds are quicker than solving the pairs."""
        batch = collection.batch
        arcs = len(self.centre.masses) * len(batch.index) / len(batch)
        least = MINORANT_ARCS if batch.dim >= MANY_DIMENSIONS else DUAL_ARCS
        return arcs >= least and not collection.cost.on_line(batch)

    def bounds(self, collection: Collection, samples: Ints, goals: Floats) -> Bounds | None:
        """Return closer bounds on the costs, unless solving the pairs is about as quick."""
        if len(samples) == 0 or not self.has_bounds(collection):
            return None
        batch = collection.batch.take(samples)
        return dual_bounds(batch, collection.minorant, self.centre, goals)

    def costs(self, collection: Collection, samples: Ints, known: Floats | None = None) -> Floats:
        """Return the exact costs, given the potentials of any bounds that stayed below their goals.

        A pair's start depends on the pair alone, and so even the rounding does. A row of NaN in
        `known` stands for none.
        """
        warm = self._starts_warm(collection, samples)
        if not warm.any():
            return collection.costs(self.centre, samples)
        hints = np.full((warm.sum(), len(self.centre.masses)), np.nan)
        hints = hints if known is None else known[warm]
        if (missing := np.isnan(hints[:, 0])).any():
            batch = collection.batch.take(samples[warm][missing])
            goals = np.full(len(batch), np.inf)
            hints[missing] = dual_bounds(batch, collection.cost, self.centre, goals).potentials
        costs = np.empty(len(samples))
        costs[warm] = collection.costs(self.centre, samples[warm], Plans(potentials=hints))
        costs[~warm] = collection.costs(self.centre, samples[~warm])
        return costs

    def _starts_warm(self, collection: Collection, samples: Ints) -> Bools:
        batch = collection.batch
        if batch.dim >= MANY_DIMENSIONS or collection.cost.on_line(batch):
            return np.zeros(len(samples), dtype=bool)
        sizes = batch.offsets[samples + 1] - batch.offsets[samples]
        # The sparse simplex starts from merged samples by itself.
        merged = are_merged(sizes, collection.cost, self.centre)
        return (sizes * len(self.centre.masses) >= WARM_ARCS) & ~merged

    def candidates(
        self, collection: Collection, samples: Ints, costs: Floats, lower: Floats
    ) -> tuple[Ints, Floats]:
        """Find the samples that may cost no more here than their present `costs`.

        Returns their positions in `samples` and their exact costs. The bounds on the distances in
        `lower` are used, and raised in place to what has been learnt. An infinite one rules out.
        """
        cost, left, potentials = collection.cost, np.flatnonzero(lower < np.inf), None
        if collection.skips:
            goals = beyond(costs)
            radii = cost.distances(goals)
            left = left[lower[left] <= radii[left]]
            lower[left] = np.maximum(lower[left], self.sketch_bounds(collection, samples[left]))
            left = left[lower[left] <= radii[left]]
            if (bounds := self.bounds(collection, samples[left], goals[left])) is not None:
                close = bounds.values <= goals[left]
                lowest = np.maximum(bounds.values, 0) if cost.nonnegative else bounds.values
                lower[left] = np.maximum(lower[left], cost.distances(lowest))
                left, potentials = left[close], bounds.potentials[close]
        exact = self.costs(collection, samples[left], potentials)
        lower[left] = cost.distances(exact)
        return left, exact
