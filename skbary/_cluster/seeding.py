"""Choosing the samples that the centres start from."""

from collections.abc import Callable, Sequence

import numpy as np

from skbary._barycenter.support import SupportPlan
from skbary._cluster.assignment import pass_work
from skbary._measures.batch import Batch, Centre
from skbary._native.arrays import Floats, Ints
from skbary._parallel.monitor import Monitor
from skbary._parallel.workers import Workers
from skbary._search.collection import Collection
from skbary._search.query import Query


def random_seeds(weights: Floats, n_clusters: int, rng: np.random.Generator) -> Ints:
    """Draw samples in proportion to their weights, and repeat one only when all have been drawn."""
    keys = np.log(weights) + rng.gumbel(size=len(weights))
    return np.resize(np.argsort(-keys)[:n_clusters], n_clusters)


def greedy_seeds(
    workers: Workers[Collection],
    n_clusters: int,
    rng: np.random.Generator,
    clock: Monitor,
    tick: Callable[[], object],
) -> Ints:
    """Choose samples by greedy k-means++ (Arthur and Vassilvitskii) under the transport cost.

    Each round draws a few samples in proportion to what they add to the inertia, and keeps the
    one that lowers it most. A sample is repeated only when all have been chosen. Once time is
    up, a single draw stands.
    """
    weights = workers.shared.weights
    costs = np.full(len(weights), np.inf)
    seeds: list[int] = []
    while len(seeds) < min(n_clusters, len(weights)):
        odds = _odds(weights, costs, seeds)
        n_trials = 2 + int(np.log(n_clusters)) if seeds else 1
        trials = np.unique(rng.choice(len(weights), n_trials, p=odds / odds.sum()))
        if clock.expired:
            seeds.append(int(rng.choice(trials)))
            continue
        outcomes = _try_seeds(workers, trials, costs)
        # Where moves are forbidden, reaching more samples comes before lowering the costs.
        stranded = np.isinf(outcomes)
        best = np.lexsort((np.where(stranded, 0.0, outcomes) @ weights, stranded @ weights))[0]
        seeds.append(int(trials[best]))
        costs = outcomes[best]
        tick()
    return np.resize(seeds, n_clusters)


def _odds(weights: Floats, costs: Floats, seeds: list[int]) -> Floats:
    """Return how likely each sample is to be tried next, up to a factor."""
    if not seeds:
        return weights
    unchosen = weights.copy()
    unchosen[seeds] = 0
    if (stranded := np.isinf(costs)).any():
        return unchosen * stranded if unchosen[stranded].any() else unchosen
    # A user's cost may be negative, and may be zero between different samples.
    odds: Floats = unchosen * (costs - min(costs.min(), 0))
    return odds if odds.any() else unchosen


def _try_seeds(workers: Workers[Collection], trials: Ints, costs: Floats) -> Floats:
    """Return, for each trial, the samples' costs if it joined the seeds."""
    collection = workers.shared
    queries = [Query.of(collection, Centre(*collection.batch.sample(t))) for t in trials]
    work = pass_work(collection, queries)
    tasks = [
        (samples, queries, costs[samples])
        for samples in workers.batches(collection.batch.sizes, work)
    ]
    return np.hstack(workers.map(_try_on_batch, tasks, work))


def _try_on_batch(
    collection: Collection, samples: Ints, queries: Sequence[Query], costs: Floats
) -> Floats:
    outcomes = np.tile(costs, (len(queries), 1))
    for outcome, query in zip(outcomes, queries, strict=True):
        found, exact = query.candidates(collection, samples, costs, np.full(len(samples), -np.inf))
        outcome[found] = np.minimum(costs[found], exact)
    return outcomes


def seed_centres(seeds: Batch, plan: SupportPlan) -> list[Centre]:
    """Turn samples into centres, which are histograms on all the bins if the plan's are."""
    if not (plan.on_bins and seeds.on_bins):
        return [Centre(*seeds.sample(t)) for t in range(len(seeds))]
    histograms = np.zeros((len(seeds), len(seeds.pool)))
    histograms[seeds.owners, seeds.index] = seeds.masses
    return [Centre(seeds.pool, masses) for masses in histograms]
