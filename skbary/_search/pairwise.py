"""The exact costs between all samples and all centres."""

from collections.abc import Callable

import numpy as np

from skbary._measures.batch import Batch, Centre
from skbary._native.arrays import Floats, even_runs
from skbary._native.memory import require_memory
from skbary._parallel.workers import Workers
from skbary._search.collection import Collection


def cost_matrix(
    workers: Workers[Collection],
    centres: Batch,
    *,
    symmetric: bool = False,
    tick: Callable[[int], object] = lambda n_pairs: None,
) -> Floats:
    """Return the ``(n_samples, n_centres)`` costs, telling `tick` how many pairs each round solved.

    With `symmetric`, the centres are the samples and each pair is solved one way only.
    """
    collection = workers.shared
    n_samples = len(collection.batch)
    # The costs, and the distances that are made of them.
    what = f"A {n_samples:,} by {len(centres):,} matrix of distances"
    require_memory(2 * 8 * n_samples * len(centres), what, "Pass the samples in smaller batches.")
    costs = np.empty((n_samples, len(centres)))
    heights = np.arange(1, n_samples + 1) if symmetric else np.full(len(centres), n_samples)
    loads = heights * collection.pair_work(centres.sizes)
    # Rounds bound the memory of results under way, and the wait for the progress bar.
    for start, stop in even_runs(
        loads, int(loads.sum() / (workers.granularity.most_task * workers.count)) + 1
    ):
        cuts = even_runs(loads[start:stop], workers.count)
        groups = [np.arange(start + first, start + last) for first, last in cuts]
        tasks = [(centres.take(group), heights[group].tolist()) for group in groups]
        parts = workers.map(_columns, tasks, loads[start:stop].sum())
        for at, column in enumerate((column for part in parts for column in part), start):
            costs[: len(column), at] = column
            if symmetric:
                costs[at, : len(column)] = column
        tick(int(heights[start:stop].sum()))
    return costs


def _columns(collection: Collection, centres: Batch, heights: list[int]) -> list[Floats]:
    """Return the costs from each centre to as many of the first samples as its height."""
    return [
        collection.costs(Centre(*centres.sample(at)), np.arange(height))
        for at, height in enumerate(heights)
    ]
