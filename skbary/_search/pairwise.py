"""The exact costs between all samples and all centres."""

import warnings
from collections.abc import Callable
from itertools import chain
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skbary._measures.batch import Batch, Centre
from skbary._native.arrays import Floats, even_runs
from skbary._native.memory import require_memory
from skbary._parallel.workers import Workers, task_monitor
from skbary._search.collection import Collection
from skbary._transport.result import Want
from skbary._transport.solve import solve_pairs


def cost_matrix(
    workers: Workers[Collection],
    centres: Batch,
    tol: float = 0.0,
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
    costs, n_unproven = np.empty((n_samples, len(centres))), 0
    heights = np.arange(1, n_samples + 1) if symmetric else np.full(len(centres), n_samples)
    loads = heights * collection.pair_work(centres.sizes)
    # Rounds bound the memory of results under way, and the wait for the progress bar.
    for start, stop in even_runs(
        loads, int(loads.sum() / (workers.granularity.most_task * workers.count)) + 1
    ):
        cuts = even_runs(loads[start:stop], workers.count)
        groups = [np.arange(start + first, start + last) for first, last in cuts]
        tasks = [(centres.take(group), heights[group].tolist(), tol) for group in groups]
        parts = workers.map(_columns, tasks, loads[start:stop].sum())
        for at, (column, unproven) in enumerate(chain.from_iterable(parts), start):
            n_unproven += int(unproven.sum())
            costs[: len(column), at] = column
            if symmetric:
                costs[at, : len(column)] = column
        tick(int(heights[start:stop].sum()))
    if n_unproven:
        warnings.warn(
            f"{n_unproven} of the distances are those of feasible plans, but are not proven to be "
            f"the least: that needs more digits than floating point holds. Raise tol.",
            ConvergenceWarning,
            stacklevel=3,
        )
    return costs


def _columns(collection: Collection, centres: Batch, heights: list[int], tol: float) -> list[Any]:
    """Return the costs from each centre to as many samples as its height, and the unproven."""
    columns, monitor = [], task_monitor()
    for at, height in enumerate(heights):
        pairs = collection.batch, collection.cost, Centre(*centres.sample(at))
        plans = solve_pairs(*pairs, Want.COSTS, samples=np.arange(height), tol=tol, monitor=monitor)
        columns.append((plans.costs, ~plans.converged & (plans.costs < np.inf)))
    return columns
