"""Finding the labels on merged samples, so that whole ones are touched only at the end."""

from collections.abc import Callable

import numpy as np

from skbary._barycenter.free.coarsening import merged_down
from skbary._barycenter.support import SupportPlan
from skbary._cluster.assignment import Assignment
from skbary._cluster.lloyd import Run, lloyd
from skbary._cluster.rule import UpdateRule
from skbary._cluster.seeding import seed_centres
from skbary._geometry.pyramid import halving_of
from skbary._measures.batch import Batch, Centre
from skbary._parallel.workers import Workers, start_workers
from skbary._search.collection import Collection

#: Samples of more points than this on average are merged.
MERGED_FROM = 100
#: Runs on the coarsest samples, which make up for what merging hides from a single one.
N_RUNS = 3
#: The iterations of each run, and the least fall in the inertia that is worth another.
MAX_ITER, TOL = 50, 2e-3

Seeds = Callable[[Workers[Collection]], Batch]


def first_centres(
    workers: Workers[Collection], rule: UpdateRule, seeds: Seeds, merges: bool
) -> list[Centre] | Assignment:
    """Return where Lloyd's iteration starts: the seeds, or the labels of coarser samples."""
    coarser = _coarser(workers.shared, rule) if merges else None
    if coarser is None:
        return seed_centres(seeds(workers), rule.plan)
    collection, plan = coarser
    with start_workers(collection, workers.count) as own:
        return _cluster(own, rule.loosened()._replace(plan=plan), seeds).assignment


def _cluster(workers: Workers[Collection], rule: UpdateRule, seeds: Seeds) -> Run:
    runs: list[Run] = []
    while len(runs) < N_RUNS and not (runs and rule.clock.expired):
        start = first_centres(workers, rule, seeds, merges=True)
        runs.append(lloyd(workers, start, rule, MAX_ITER, TOL))
        if isinstance(start, Assignment):
            break
    return min(runs, key=lambda run: run.inertia)


def _coarser(collection: Collection, rule: UpdateRule) -> tuple[Collection, SupportPlan] | None:
    """Merge each sample's points in fours, where the cost lets a point stand for its neighbours."""
    batch, cost, plan = collection.batch, collection.cost, rule.plan
    if batch.sizes.mean() <= MERGED_FROM or not cost.is_metric or cost.on_line(batch):
        return None
    if batch.on_bins and plan.fixed is not None and not plan.free:
        if not plan.on_bins or (halving := halving_of(cost, plan.fixed)) is None:
            return None
        batch, cost = halving.coarsen(batch), halving.cost
        plan = plan._replace(fixed=halving.points, n_atoms=len(halving.points))
    else:
        batch = merged_down(batch, cost, MERGED_FROM)
        if plan.fixed is None and plan.n_atoms is not None:
            plan = plan._replace(n_atoms=min(plan.n_atoms, int(np.ceil(batch.sizes.mean()))))
    if 2 * len(batch.index) > len(collection.batch.index):
        return None
    return Collection.of(batch, cost, collection.weights, skips=collection.skips), plan
