"""Atoms that stand for the pooled points of all inputs: k-means centres, or medoids.

The points are sorted and all sums run in one thread, so a seed gives one answer.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from skbary._geometry.costs import Cost
from skbary._geometry.norms import NORMS
from skbary._geometry.pricing import Overdue, Pricer
from skbary._measures.batch import Batch
from skbary._measures.canonical import distinct_rows
from skbary._native.arrays import Floats, Ints
from skbary._parallel.monitor import Monitor

#: Lloyd's iteration stops when its inertia falls by less than this share, or after so many rounds.
LLOYD_TOL = 1e-3
LLOYD_ROUNDS = 50

#: The candidates for medoids whose costs are computed between looks at the clock.
STRIP = 256

#: k-means looks at up to this many points, and pairs of a point and an atom; but at no fewer than
#: this many points for each atom, whose centre is then off by an eighth of its cluster's radius.
_MOST_POINTS, _MOST_PAIRS, _POINTS_PER_ATOM = 2**17, 2**24, 64

#: Coordinates below this power of two have finite sums of squares.
_SAFE_EXPONENT = 400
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
    # Squares of huge coordinates would overflow, where the user's own cost need not.
    unit = 2.0 ** max(np.frexp(np.abs(points).max())[1] - _SAFE_EXPONENT, 0)
    return np.asarray(unit * _kmeans(points / unit, masses, rng.random(n_atoms), monitor))


def _kmeans(points: Floats, masses: Floats, levels: Floats, monitor: Monitor) -> Floats:
    """Seed an atom by k-means++ for each of some random `levels`, and go on as Lloyd."""
    cost, n_atoms = NORMS["sqeuclidean"], len(levels)
    atoms, nearest = points[_quantiles(masses, levels)], np.full(len(points), np.inf)
    for i in range(1, n_atoms):
        if monitor.expired:
            return atoms
        np.minimum(nearest, cost.evaluate(atoms[i - 1 : i], points)[0], out=nearest)
        atoms[i] = points[_quantiles(masses * nearest, levels[i])]
    pooled, zeros, inertia = Batch.of_clouds([points], [masses]), np.zeros((1, n_atoms)), np.inf
    with suppress(Overdue):
        for _ in range(LLOYD_ROUNDS):
            nearest, labels = Pricer(cost, pooled, atoms, monitor).to_rows(zeros, 1)
            _centre_atoms(points, masses, labels[:, 0], atoms)
            previous, inertia = inertia, float((masses * nearest).sum())
            if inertia >= (1 - LLOYD_TOL) * previous:
                break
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
    n_repeats = n_atoms - len(points)
    repeats = _quantiles(masses, (np.arange(n_repeats) + 0.5) / max(n_repeats, 1))
    return np.concatenate([points, points[repeats]])


def _quantiles(masses: Floats, levels: Any) -> Ints:
    """Return where the running sum of `masses` passes some shares of its total."""
    totals = masses.cumsum()
    return np.asarray(totals[:-1].searchsorted(levels * totals[-1], side="right"))


def _centre_atoms(points: Floats, masses: Floats, labels: Ints, atoms: Floats) -> None:
    """Move each atom to the mean of its points, by a shift, which is exact for a lone point."""
    shares = masses / np.bincount(labels, masses)[labels]
    for column, place in zip(points.T, atoms.T, strict=True):
        place += np.bincount(labels, shares * (column - place[labels]), len(atoms))
