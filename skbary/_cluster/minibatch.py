"""One step of mini-batch k-means, in which each centre stands for all the samples it has had.

The barycenter of barycenters is not quite that of all their samples, and on fixed atoms a heavy
centre would never move at all. So a centre is a running mean of its batches' barycenters: of their
masses, in which the objective is convex, and of their atoms if those are free.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from skbary._barycenter.settings import Settings, Start
from skbary._barycenter.support import SupportPlan, plan_support
from skbary._cluster.assignment import Assignment
from skbary._cluster.feasibility import assign_feasibly
from skbary._cluster.lloyd import lloyd
from skbary._cluster.rule import UpdateRule
from skbary._cluster.surrogate import NEGLIGIBLE
from skbary._cluster.update import Cluster
from skbary._geometry.costs import Cost
from skbary._measures.batch import Batch, Centre
from skbary._native.arrays import Floats, Ints
from skbary._parallel.monitor import Monitor
from skbary._parallel.workers import Workers
from skbary._search.collection import Collection
from skbary._solvers.problem import Problem
from skbary._transport.unbalanced import Padding

#: The old centre joins a batch's barycenter with the weight of up to this many members. That keeps
#: the barycenters of small batches close together, so that their mean is not blurred.
PRIOR_MEMBERS = 4

#: The relative gap of a batch's barycenters, and the least fall in the inertia that is progress.
#: Both are below what the choice of a batch does.
SOLVER_TOL, TOL = 1e-3, 2e-4


class Summary(NamedTuple):
    """All that is kept between batches."""

    centres: list[Centre]
    #: The weight of the samples that each centre stands for.
    totals: Floats


class Step(NamedTuple):
    summary: Summary
    #: The batch's weighted mean cost, and the weight that each cluster won, before the move.
    mean_cost: float
    won: Floats


def plan_batches(
    problem: Problem, padding: Padding, support: Any, n_support: Any, free: Any
) -> SupportPlan:
    """Settle the support on the first batch, at a size that later ones do not add to."""
    plan = plan_support(*problem, support, n_support, free, closed_form=False)
    if plan.fixed is None and not padding.pads and problem.cost.on_line(problem.batch):
        return plan_support(*problem, "kmeans", plan.n_atoms, plan.free, closed_form=True)
    return plan.with_dummy() if padding.pads else plan


def batch_rule(plan: SupportPlan, seed: int, clock: Monitor) -> UpdateRule:
    settings = Settings(tol=SOLVER_TOL, n_jumps=0, seed=seed)
    return UpdateRule(plan, settings, clock, final=False, lasting=True)


def first_step(
    workers: Workers[Collection],
    start: list[Centre] | Assignment,
    rule: UpdateRule,
    max_iter: int,
    tick: Callable[[], object],
) -> tuple[Summary, int]:
    """Cluster a batch by Lloyd's iteration. Return the summary and the number of iterations."""
    run = lloyd(workers, start, rule, max_iter, TOL, lambda _: tick())
    totals = np.bincount(run.assignment.labels, workers.shared.weights, len(run.centres)).astype(
        np.float64
    )
    return Summary(run.centres, totals), run.n_iter


def take_step(workers: Workers[Collection], summary: Summary, rule: UpdateRule) -> Step:
    """Assign a batch, and move each centre towards the barycenter of its members."""
    weights, totals = workers.shared.weights, summary.totals
    centres, (labels, costs, *_) = assign_feasibly(workers, summary.centres, rule)
    mean_cost = float(np.average(costs, weights=weights))
    refilled = _refill(labels, weights * costs, totals)
    won = np.bincount(labels, weights, len(centres)).astype(np.float64)
    order = np.argsort(-won, kind="stable")[: np.count_nonzero(won)].tolist()
    tasks = []
    for label in order:
        members = np.flatnonzero(labels == label)
        old = None if label in refilled else centres[label]
        tasks.append((rule, members, costs[members], old, totals[label]))
    moved = workers.map(_move_centre, tasks, len(labels) * rule.member_work(workers.shared))
    for label, centre in zip(order, moved, strict=True):
        centres[label] = centre
    return Step(Summary(centres, totals + won), mean_cost, won)


def _refill(labels: Ints, shares: Floats, totals: Floats) -> list[int]:
    """Give the costliest samples to the clusters that stand for nothing, and list those."""
    empty = np.flatnonzero((totals == 0) & (np.bincount(labels, minlength=len(totals)) == 0))
    costliest = np.argsort(-shares, kind="stable")[: len(empty)]
    costliest = costliest[shares[costliest] != 0]  # Such a sample is its centre already.
    labels[costliest] = empty[: len(costliest)]
    return list(empty[: len(costliest)].tolist())


def _move_centre(
    collection: Collection,
    rule: UpdateRule,
    members: Ints,
    costs: Floats,
    old: Centre | None,
    total: float,
) -> Centre:
    """Return the centre for `members` and for the weight `total` that `old` stands for."""
    cluster, plan = Cluster.of(collection, members), rule.plan
    if old is None:
        return cluster.solve(rule, None).centre
    weight, surrogates = float(collection.weights[members].sum()), rule.takes_surrogates(collection)
    if plan.free:
        if surrogates and (found := cluster.surrogate_free(rule, old)) is not None:
            return _mean(old, found[0], weight / (total + weight), collection.cost)
        # These atoms do not pair off with the old ones, but free ones move under any weight.
        cluster = _joined(cluster, old, total / (total + weight), on_bins=False)
        return cluster.solve(rule, Start(old) if rule.resumes(old) else None).centre

    to_beat, on_bins = float(cluster.weights @ costs), plan.on_bins and cluster.batch.on_bins
    # A centre can pass for a sample only if the cost treats both alike.
    joins = cluster.cost.symmetric and (on_bins or not surrogates)
    prior = min(total, PRIOR_MEMBERS * weight / len(members)) if joins else 0.0
    cluster = _joined(cluster, old, prior / (prior + weight), on_bins)
    surrogate = (
        cluster.surrogate_fixed(rule, to_beat * weight / (prior + weight)) if surrogates else None
    )
    new = surrogate.centre if surrogate else cluster.solve(rule, Start(old)).centre
    atoms, masses = _mean(old, new, (prior + weight) / (total + weight), None)
    # Under other costs, a light atom may be all that some mass can reach.
    if cluster.cost.centroid is not None:
        masses[(new.masses == 0) & (masses < NEGLIGIBLE * masses.max())] = 0.0
    return Centre(atoms, masses / masses.sum())


def _mean(old: Centre, new: Centre, share: float, moves_by: Cost | None) -> Centre:
    """Average two centres atom by atom, with the weight `share` on the new one."""
    masses = (1 - share) * old.masses + share * new.masses
    if moves_by is None:
        return Centre(old.atoms, masses)
    steps = (share * new.masses / masses)[:, None] * moves_by.offsets(old.atoms, new.atoms)
    return Centre(moves_by.shifted(old.atoms, steps), masses)


def _joined(cluster: Cluster, centre: Centre, share: float, on_bins: bool) -> Cluster:
    """Return a cluster with a centre as one more sample, which has the weight `share`."""
    if not 0 < share < 1:
        return cluster
    batch, live = cluster.batch, np.flatnonzero(centre.masses)
    if on_bins:
        pool, index = batch.pool, np.append(batch.index, live)
    else:
        pool = np.concatenate([batch.points, centre.atoms[live]])
        index = np.arange(len(pool))
    masses = np.append(batch.masses, centre.masses[live])
    batch = Batch(pool, index, masses, np.append(batch.offsets, len(index)), on_bins)
    return Cluster(batch, np.append((1 - share) * cluster.weights, share), cluster.cost)
