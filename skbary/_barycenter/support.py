"""Where a barycenter's atoms start: on the bins, on given points, or at k-means centres."""

from typing import Any, NamedTuple

import numpy as np

from skbary._geometry.costs import Cost
from skbary._geometry.norms import NORMS
from skbary._measures.batch import Batch
from skbary._measures.canonical import distinct_rows
from skbary._measures.numbers import as_points
from skbary._native.arrays import Floats, Ints
from skbary._native.jit import kernel

#: The most atoms that ``n_support="auto"`` gives: a solve grows with their square and cube.
MAX_AUTO_ATOMS = 200

#: Lloyd's iteration stops when its inertia falls by less than this share, or after so many rounds.
LLOYD_TOL = 1e-3
LLOYD_ROUNDS = 50

#: Points that are compared with all atoms at once, few enough to stay in cache.
STRIP = 256


class SupportPlan(NamedTuple):
    """What `support`, `n_support` and `free_support` mean for some data."""

    #: The given points or the bins, or None where k-means or the closed form places the atoms.
    fixed: Floats | None
    #: None for as many atoms as the exact answer has, on a line or for a pair.
    n_atoms: int | None
    free: bool
    #: Whether the answer is a histogram on the samples' bins.
    on_bins: bool
    #: Whether the closed form finds the best atoms from their number alone, wherever they start.
    any_start: bool = False


def plan_support(
    batch: Batch,
    weights: Floats,
    cost: Cost,
    support: Any,
    n_support: Any,
    free_support: Any,
    closed_form: bool,
    one_plan: bool = False,
) -> SupportPlan:
    """Resolve the ``"auto"`` choices, and refuse the combinations that have no meaning."""
    kind = support if isinstance(support, str) else "points"
    if isinstance(support, str) and support not in ("auto", "bins", "kmeans"):
        raise ValueError(
            f"support must be 'auto', 'bins', 'kmeans' or an array of points; got {support!r}."
        )
    if isinstance(free_support, str):
        free = kind == "auto" and not batch.on_bins and cost.movable
    else:
        free = bool(free_support)
    if free and not cost.movable:
        raise ValueError(
            f"free_support=True needs a metric under which atoms can be moved: one of "
            f"{', '.join(map(repr, NORMS))}."
        )
    count = None if isinstance(n_support, str) else int(n_support)
    if free and (closed_form or one_plan) and count is None and kind in ("auto", "kmeans"):
        return SupportPlan(None, None, free, on_bins=False)
    if kind == "auto":
        kind = "bins" if batch.on_bins and count is None else "kmeans"
    if kind != "bins" and not cost.positional:
        raise ValueError(
            "A matrix as metric gives costs between bins only, so support must be 'auto' or "
            "'bins', and n_support 'auto'."
        )
    if kind == "kmeans":
        mean_size = round(round(float(np.average(batch.sizes, weights=weights)), 9))
        n_atoms = count or min(mean_size, MAX_AUTO_ATOMS)
        any_start = free and closed_form and cost.squared
        return SupportPlan(None, n_atoms, free, on_bins=False, any_start=any_start)
    fixed = _bins_of(batch) if kind == "bins" else _given_points(support, batch)
    if count not in (None, len(fixed)):
        raise ValueError(
            f"n_support={count} contradicts support, which has {len(fixed)} points. "
            f"Leave n_support at 'auto', or pass support='kmeans'."
        )
    return SupportPlan(fixed, len(fixed), free, on_bins=kind == "bins" and not free)


def _bins_of(batch: Batch) -> Floats:
    if not batch.on_bins:
        raise ValueError(
            "support='bins' needs histograms, but X holds point clouds. "
            "Pass support='kmeans' or an array of points."
        )
    return batch.pool


def _given_points(support: Any, batch: Batch) -> Floats:
    points = as_points(support, "support")
    if points.shape[1] != batch.dim:
        raise ValueError(
            f"support has points of dimension {points.shape[1]}, but the samples have dimension "
            f"{batch.dim}."
        )
    return points


def starting_atoms(plan: SupportPlan, batch: Batch, weights: Floats, seed: int) -> Floats | None:
    """Return the atoms to start from, or None where the closed form needs none."""
    if plan.fixed is not None or plan.n_atoms is None:
        return plan.fixed
    if plan.any_start:
        return np.zeros((plan.n_atoms, 1))
    return kmeans_atoms(batch, weights, plan.n_atoms, seed)


def kmeans_atoms(batch: Batch, weights: Floats, n_atoms: int, seed: int) -> Floats:
    """Return mass-weighted k-means centres of the pooled points, or all of those with repeats.

    The points are sorted and all sums run in one thread, so a seed gives one answer.
    """
    pooled = batch.pooled_masses(weights)
    points = batch.pool[pooled > 0]
    firsts, ranks = distinct_rows(points)
    points, masses = points[firsts], np.bincount(ranks, pooled[pooled > 0]).astype(np.float64)
    if n_atoms >= len(points):
        # The spare atoms go to evenly spaced quantiles of the mass: heavy points get the most.
        n_spare = n_atoms - len(points)
        spare = _quantiles(masses, (np.arange(n_spare) + 0.5) / max(n_spare, 1))
        return np.concatenate([points, points[spare]])
    columns = np.ascontiguousarray(points.T)
    atoms = np.empty((n_atoms, batch.dim))
    nearest, labels = np.full(len(points), np.inf), np.zeros(len(points), dtype=np.int64)
    scratch = np.empty(STRIP)
    for i, level in enumerate(np.random.default_rng(seed).random(n_atoms)):
        atoms[i] = points[_quantiles(masses * nearest if i else masses, level)]
        _claim_points(columns, atoms, i, i + 1, nearest, labels, scratch)
    inertia = np.inf
    for _ in range(LLOYD_ROUNDS):
        _centre_atoms(columns, masses, labels, atoms)
        previous, inertia = inertia, float((masses * nearest).sum())
        if inertia >= (1 - LLOYD_TOL) * previous:
            break
        nearest.fill(np.inf)
        _claim_points(columns, atoms, 0, n_atoms, nearest, labels, scratch)
    return atoms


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
