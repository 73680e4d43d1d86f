"""Atoms that stand for the pooled points of all inputs: k-means centres, or medoids.

The points are sorted and all sums run in one thread, so a seed gives one answer.
"""

from typing import Any

import numpy as np
from scipy.sparse import coo_array

from skbary._geometry.costs import Cost
from skbary._measures.batch import Batch
from skbary._measures.canonical import distinct_rows
from skbary._native.arrays import Floats, Ints
from skbary._native.jit import kernel
from skbary._parallel.monitor import Monitor

#: Lloyd's iteration stops when its inertia falls by less than this share, or after so many rounds.
LLOYD_TOL = 1e-3
LLOYD_ROUNDS = 50

#: Points that are compared with all atoms at once, few enough to stay in cache.
STRIP = 256

#: k-means looks at up to this many points, and pairs of a point and an atom; but at no fewer than
#: this many points for each atom, whose centre is then off by an eighth of its cluster's radius.
_MOST_POINTS, _MOST_PAIRS, _POINTS_PER_ATOM = 2**17, 2**24, 64

#: The points among which medoids are sought, with a table of all their costs.
_CANDIDATES = 2048
#: The candidates that are drawn for each medoid, of which the best is taken.
_TRIALS = 8
#: The most costs that are computed to learn which candidates every input can reach.
_REACH_ARCS = 2**26


def kmeans_atoms(
    batch: Batch, weights: Floats, n_atoms: int, seed: int, monitor: Monitor | None = None
) -> Floats:
    """Return mass-weighted k-means centres of the pooled points, or all of those with repeats."""
    rng, monitor = np.random.default_rng(seed), monitor or Monitor()
    limit = max(min(_MOST_POINTS, _MOST_PAIRS // n_atoms), _POINTS_PER_ATOM * n_atoms)
    points, masses = _pooled(batch, weights, limit, rng)
    if n_atoms >= len(points):
        return _repeated(points, masses, n_atoms)
    columns, levels = np.ascontiguousarray(points.T), rng.random(n_atoms)
    atoms = points[_quantiles(masses, levels)]
    nearest, labels = np.full(len(points), np.inf), np.zeros(len(points), dtype=np.int64)
    scratch = np.empty(STRIP)
    for i, level in enumerate(levels):
        if monitor.expired:
            return atoms
        atoms[i] = points[_quantiles(masses * nearest if i else masses, level)]
        _claim_points(columns, atoms, i, i + 1, nearest, labels, scratch)
    inertia, run = np.inf, max(_MOST_PAIRS // points.size, 1)
    for _ in range(LLOYD_ROUNDS):
        _centre_atoms(columns, masses, labels, atoms)
        previous, inertia = inertia, float((masses * nearest).sum())
        if inertia >= (1 - LLOYD_TOL) * previous:
            break
        nearest.fill(np.inf)
        for first in range(0, n_atoms, run):
            if monitor.expired:
                return atoms
            last = min(first + run, n_atoms)
            _claim_points(columns, atoms, first, last, nearest, labels, scratch)
    return atoms


def medoid_atoms(
    batch: Batch,
    weights: Floats,
    cost: Cost,
    n_atoms: int,
    seed: int,
    monitor: Monitor | None = None,
) -> Floats:
    """Return those of the pooled points that serve all of them at a low mass-weighted `cost`."""
    rng, monitor = np.random.default_rng(seed), monitor or Monitor()
    points, masses = _pooled(batch, weights, max(_CANDIDATES, 2 * n_atoms), rng)
    if n_atoms >= len(points):
        return _repeated(points, masses, n_atoms)
    # Sorting by these keys draws points by mass, and none twice.
    drawn = np.argsort(np.log(rng.exponential(size=len(points))) - np.log(masses))
    if len(points) > _CANDIDATES or (costs := _table(cost, points, monitor)) is None:
        return points[drawn[:n_atoms]]
    usable = np.arange(len(points))
    if costs.max() == np.inf and len(batch.index) * len(points) <= _REACH_ARCS:
        # An atom can have mass only if every input reaches it.
        least = cost.c_transform(batch, points).to_atoms(np.zeros(len(batch.index))).values
        reached = np.flatnonzero((least < np.inf).all(axis=0))
        usable = reached if len(reached) else usable
    chosen = usable[_medoids(_losses(costs[usable], masses), n_atoms, rng, monitor)]
    others = drawn[np.argsort(~np.isin(drawn, usable), kind="stable")]
    return points[np.append(chosen, others[~np.isin(others, chosen)])[:n_atoms]]


def _table(cost: Cost, points: Floats, monitor: Monitor) -> Floats | None:
    """Return the costs with a row for each point as an atom, unless time runs out."""
    costs = np.empty((len(points), len(points)))
    for start in range(0, len(points), STRIP):
        if monitor.expired:
            return None
        costs[start : start + STRIP] = cost.table(points, points[start : start + STRIP]).T
    return costs


def _losses(costs: Floats, masses: Floats) -> Floats:
    """Return what each point pays above its least cost. A forbidden move outweighs all others."""
    allowed = costs < np.inf
    losses = (
        np.subtract(costs, costs.min(axis=0), out=np.zeros(costs.shape), where=allowed) * masses
    )
    return np.where(allowed, losses, 2 * losses.max(axis=0).sum() or 1.0)


def _medoids(losses: Floats, count: int, rng: np.random.Generator, monitor: Monitor) -> Ints:
    """Choose up to `count` rows with a low sum of minima: by greedy k-means++, then as Lloyd."""
    favourites, seeds = losses.argmin(axis=0), [losses.sum(axis=1).argmin()]
    least, floor = losses[seeds[0]], losses.min(axis=0)
    while len(seeds) < count and (least > floor).any():
        trials = favourites[_quantiles(least - floor, rng.random(_TRIALS))]
        seeds.append(trials[np.minimum(losses[trials], least).sum(axis=1).argmin()])
        least = np.minimum(losses[seeds[-1]], least)
    chosen, n_points = np.array(seeds), losses.shape[1]
    by_point = np.ascontiguousarray(losses.T)
    for _ in range(LLOYD_ROUNDS):
        labels = losses[chosen].argmin(axis=0)
        members = coo_array((np.ones(n_points), (labels, np.arange(n_points)))).tocsr()
        moved = np.unique((members @ by_point).argmin(axis=1)[np.unique(labels)])
        if monitor.expired or losses[moved].min(axis=0).sum() >= (1 - LLOYD_TOL) * least.sum():
            break
        chosen, least = moved, losses[moved].min(axis=0)
    return np.unique(chosen)


def _pooled(
    batch: Batch, weights: Floats, limit: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return the distinct points and their masses. Of more than `limit`, so many are drawn."""
    pooled = batch.pooled_masses(weights)
    if np.count_nonzero(pooled) > limit:
        drawn = _quantiles(pooled, (np.arange(limit) + rng.random(limit)) / limit)
        pooled = np.bincount(drawn, minlength=len(pooled)) / limit
    points = batch.pool[pooled > 0]
    firsts, ranks = distinct_rows(points)
    return points[firsts], np.bincount(ranks, pooled[pooled > 0]).astype(np.float64)


def _repeated(points: Floats, masses: Floats, n_atoms: int) -> Floats:
    """Add repeats at evenly spaced quantiles of the mass, so that heavy points get the most."""
    n_dummy = n_atoms - len(points)
    dummy = _quantiles(masses, (np.arange(n_dummy) + 0.5) / max(n_dummy, 1))
    return np.concatenate([points, points[dummy]])


def _quantiles(masses: Floats, levels: Any) -> Ints:
    """Return where the running sum of `masses` passes some shares of its total."""
    totals = masses.cumsum()
    return np.asarray(totals[:-1].searchsorted(levels * totals[-1], side="right"))


def _centre_atoms(columns: Floats, masses: Floats, labels: Ints, atoms: Floats) -> None:
    """Move each atom to the mean of its points, by a shift, which is exact for a lone point."""
    shares = masses / np.bincount(labels, masses)[labels]
    for column, place in zip(columns, atoms.T, strict=True):
        place += np.bincount(labels, shares * (column - place[labels]), len(atoms))


@kernel
def _claim_points(
    columns: Floats,
    atoms: Floats,
    first: int,
    last: int,
    nearest: Floats,
    labels: Ints,
    scratch: Floats,
) -> None:
    """Give each point to an atom of ``first:last`` that is closer than its `nearest` so far."""
    for start in range(0, len(nearest), STRIP):
        best, owners = nearest[start : start + STRIP], labels[start : start + STRIP]
        for i in range(first, last):
            for j in range(len(best)):
                scratch[j] = 0.0
            for axis in range(len(columns)):
                column, place = columns[axis, start : start + STRIP], atoms[i, axis]
                for j in range(len(best)):
                    scratch[j] += (column[j] - place) * (column[j] - place)
            for j in range(len(best)):
                closer = scratch[j] < best[j]
                owners[j] = i if closer else owners[j]
                best[j] = scratch[j] if closer else best[j]
