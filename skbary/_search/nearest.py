"""The nearest samples to each of some queries, solving few pairs and keeping no table of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skbary._geometry.costs import Cost
from skbary._geometry.sparse import SparseCost
from skbary._measures.batch import Batch, Centre
from skbary._native.arrays import Floats, Ints
from skbary._native.memory import require_memory
from skbary._parallel.workers import Workers
from skbary._search.collection import Collection
from skbary._search.minorant import ProductMinorant
from skbary._search.query import Query, beyond

#: Costs that agree to this share differ by rounding alone, and are a tie.
TIE = 1e-12

#: The samples with the lowest sketch bounds that are looked at first, for each neighbour sought,
#: and the most that are bounded at once afterwards.
FIRST_LOOK, MOST_AT_ONCE = 4, 2048

#: About how many nanoseconds a query takes whatever its size, and the share of its pairs' time.
QUERY_WORK, UNSKIPPED = 3e5, 0.02


class Neighbours(NamedTuple):
    """Samples by rising cost, and then by number."""

    costs: Floats
    samples: Ints

    def joined(self, costs: Floats, samples: Ints, count: int) -> "Neighbours":
        """Return the nearest `count` of these and some others."""
        costs, samples = np.append(self.costs, costs), np.append(self.samples, samples)
        order = costs.argsort()
        costs, samples = costs[order], samples[order]
        apart = np.append(True, costs[1:] > costs[:-1] + TIE * np.abs(costs[:-1]))
        costs = costs[apart][apart.cumsum() - 1]
        order = np.lexsort((samples, costs))[:count]
        return Neighbours(costs[order], samples[order])


@dataclass(eq=False)
class Reversed(Cost):
    """A cost with points and atoms exchanged, so that a query can take the centre's place."""

    cost: Cost

    def __post_init__(self) -> None:
        self._inherit(self.cost, "positional", "forbids")

    @classmethod
    def of(cls, cost: Cost) -> Cost:
        if isinstance(cost, SparseCost):
            return SparseCost(cost.matrix.T.tocsr())
        return cost if cost.symmetric else cls(cost)

    def evaluate(self, points: Floats, atoms: Floats) -> Floats:
        return self.cost.evaluate(atoms, points).T

    def table(self, points: Floats, atoms: Floats) -> Floats:
        return np.ascontiguousarray(self.cost.table(atoms, points).T)


def nearest(
    workers: Workers[Collection],
    queries: Batch,
    selves: Ints,
    count: int,
    radius: float,
    tick: Callable[[int], object],
) -> list[Neighbours]:
    """Find each query's `count` nearest samples among those that cost at most `radius`.

    A query is no neighbour of the sample that `selves` gives for it, if that is not −1.
    """
    collection, sizes = workers.shared, queries.sizes
    listed = count if radius == np.inf else 1
    what = f"Listing {listed:,} neighbours for each of {len(sizes):,} queries"
    # Costs and indices, in parts and joined.
    require_memory(4 * 8 * listed * len(sizes), what, "Ask for fewer, or query in batches.")
    n_pairs = 2 * listed + UNSKIPPED * len(collection.batch)
    loads = n_pairs * collection.pair_work(sizes)
    # A small query is mostly Python, which threads cannot share.
    work = float(loads.sum()) + (0.0 if workers.local else QUERY_WORK * len(sizes))
    runs, parts = workers.batches(loads, work), []
    for first in range(0, len(runs), 4 * workers.count):  # Rounds move the progress bar.
        group = runs[first : first + 4 * workers.count]
        tasks = [(queries.take(run), selves[run], count, radius) for run in group]
        parts += workers.map(_search_run, tasks, work * len(group) / len(runs))
        tick(sum(map(len, group)))
    return [found for part in parts for found in part]


def _search_run(
    collection: Collection, queries: Batch, selves: Ints, count: int, radius: float
) -> list[Neighbours]:
    everyone = np.arange(len(collection.batch))
    if isinstance(collection.minorant, ProductMinorant):
        collection = replace(collection, minorant=collection.minorant.sharing(queries))
    prepared = (Query.of(collection, Centre(*queries.sample(t))) for t in range(len(queries)))
    return [
        _search(collection, query, everyone[everyone != own], count, radius)
        for query, own in zip(prepared, selves, strict=True)
    ]


def _search(
    collection: Collection, query: Query, samples: Ints, count: int, radius: float
) -> Neighbours:
    """Take the samples by their sketch bounds, until none is left that could be near enough."""
    lowest, size = query.sketch_bounds(collection, samples), min(FIRST_LOOK * count, MOST_AT_ONCE)
    best, goal = Neighbours(np.zeros(0), samples[:0]), beyond(np.full(1, radius))
    while (left := lowest <= collection.cost.distances(goal)).any():
        samples, lowest = samples[left], lowest[left]
        chosen = lowest.argpartition(size)[:size] if size < len(lowest) else np.arange(len(lowest))
        group = samples[chosen]
        samples, lowest = np.delete(samples, chosen), np.delete(lowest, chosen)
        bounds = query.bounds(collection, group, np.repeat(goal, len(group)))
        lower = np.full(len(group), -np.inf) if bounds is None else bounds.values
        queue, step, size = lower.argsort(), len(group) if bounds is None else count, MOST_AT_ONCE
        while len(queue := queue[lower[queue] <= goal]):
            solved, queue = group[queue[:step]], queue[step:]
            # A cold start gives the costs of `wasserstein_distances`, and few pairs get this far.
            best = best.joined(collection.costs(query.centre, solved), solved, count)
            goal = np.minimum(goal, beyond(best.costs[-1:])) if len(best.costs) == count else goal
    within = best.costs <= radius + TIE * abs(radius)
    return Neighbours(best.costs[within], best.samples[within])
