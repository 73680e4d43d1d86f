"""Many samples against one barycenter, in parallel."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skbary._barycenter.embedding import embed, require_embedding_memory
from skbary._geometry.costs import Cost
from skbary._geometry.dummy import DummyCost
from skbary._measures.batch import Batch, Centre
from skbary._native.arrays import Floats, Ints
from skbary._parallel.workers import start_workers, task_monitor
from skbary._search.collection import Collection
from skbary._transport.result import Want
from skbary._transport.solve import solve_pairs
from skbary._transport.unbalanced import solve_unbalanced


class Comparison(NamedTuple):
    """Samples and a barycenter. Under a `DummyCost`, the samples' `totals` count."""

    batch: Batch
    totals: Floats
    cost: Cost
    centre: Centre

    def costs(self, samples: Ints, n_jobs: int | None) -> Floats:
        """Return the transport cost to each of the chosen samples."""
        return self._map(_costs, samples, n_jobs)

    def embeddings(self, n_jobs: int | None) -> Floats:
        require_embedding_memory(self.batch, len(self.centre.masses))
        return self._map(_embeddings, np.arange(len(self.batch)), n_jobs)

    def _map(self, task: Callable[..., Floats], samples: Ints, n_jobs: int | None) -> Floats:
        pair_work = Collection.of(self.batch, self.cost).pair_work(len(self.centre.masses))
        with start_workers(self, n_jobs) as workers:
            runs = workers.batches(self.batch.sizes[samples], len(samples) * pair_work)
            tasks = [(samples[run],) for run in runs]
            return np.concatenate(workers.map(task, tasks, len(samples) * pair_work))


def _costs(comparison: Comparison, samples: Ints) -> Floats:
    (batch, totals, cost, centre), monitor = comparison, task_monitor()
    batch, totals = batch.take(samples), totals[samples]
    if isinstance(cost, DummyCost):
        return solve_unbalanced(batch, totals, cost, centre, Want.COSTS, monitor=monitor).costs
    return solve_pairs(batch, cost, centre, Want.COSTS, monitor=monitor).costs


def _embeddings(comparison: Comparison, samples: Ints) -> Floats:
    return embed(comparison.batch.take(samples), comparison.cost, comparison.centre)
