"""Barycenters of samples with unequal totals: the balanced problem, with spares.

Masses and bounds go in and come out in the samples' own units of mass.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from skbary._barycenter.certificate import relative_gap
from skbary._barycenter.embedding import sparse_plans
from skbary._barycenter.settings import Solution
from skbary._geometry.costs import Cost
from skbary._geometry.spare import SpareCost, add_spare, capacity_for, with_spares
from skbary._measures.batch import Batch
from skbary._measures.canonical import merge_duplicates
from skbary._measures.numbers import normalised
from skbary._measures.reading import Reading
from skbary._native.arrays import Floats
from skbary._parallel.monitor import Monitor, Status
from skbary._solvers.problem import Problem
from skbary._transport.pairs import transport_costs

#: A price above this many largest costs would drown them, and is approached by this factor.
_HUGE = 16.0
#: The points and atoms from which the largest cost is estimated.
_SAMPLED_POINTS = 500
#: Samples share a capacity if their own differ by less than this power of two.
_CAPACITY_BITS = 8


class Unbalanced(NamedTuple):
    """Samples that sum to 1, their real `totals` and their weights, and the two kinds of cost."""

    batch: Batch
    totals: Floats
    weights: Floats
    cost: Cost
    price: float


def unmatched_barycenter(
    problem: Unbalanced,
    atoms: Floats | None,
    tol: float,
    monitor: Monitor,
    solve: Callable[[Problem, Floats | None], Solution],
) -> Solution:
    """Return the barycenter on `atoms` or from them, given ``solve(problem, atoms)`` with spares.

    Whatever the barycenter is, some mass is left unmatched: least, if its total is a median of the
    totals. So a lower price gives a bound too, which is tight once it leaves no more than that.
    """
    batch, totals, weights, cost, price = problem
    # Under costs that are not negative, an atom's mass pays only if most samples match it.
    most = min(totals.sum(), 2 * float(weights @ totals) if cost.nonnegative else math.inf)
    capacity, n_records = capacity_for(totals.max(), most), len(monitor.history)
    padded, merged, _ = merge_duplicates(with_spares(batch, totals, capacity)[0], weights)
    own_price, n_iter = price, 0
    if atoms is not None:
        largest = cost.largest(_some(batch.points), _some(atoms))
        own_price, atoms = largest if price > _HUGE * largest else price, add_spare(atoms)
    while True:
        monitor.unit = capacity
        found = solve(Problem(padded, normalised(merged), SpareCost(cost, own_price)), atoms)
        monitor.unit, n_iter = 1.0, n_iter + found.n_iter
        found = _without_spare(found, capacity)._replace(n_iter=n_iter)
        if own_price == price:
            return found
        monitor.retract(n_records)
        found = _at_real_price(problem, found, own_price, tol, monitor)
        if found.status not in (Status.RUNNING, Status.ROUNDING):
            return found
        own_price = min(_HUGE * own_price, price)


def _some(points: Floats) -> Floats:
    return points[:: -(-len(points) // _SAMPLED_POINTS)]


def _without_spare(solution: Solution, capacity: float) -> Solution:
    return solution._replace(
        atoms=np.ascontiguousarray(solution.atoms[:-1, :-1]),
        masses=capacity * solution.masses[:-1],
        objective=capacity * solution.objective,
        lower_bound=capacity * solution.lower_bound,
    )


def _at_real_price(
    problem: Unbalanced, found: Solution, own_price: float, tol: float, monitor: Monitor
) -> Solution:
    """Scale a barycenter to a median total, and bound it. It is still running if that fails."""
    batch, totals, weights, cost, price = problem
    order = totals.argsort()
    shares = weights[order].cumsum()
    low, high = (totals[order[shares[:-1].searchsorted(0.5, side)]] for side in ("left", "right"))
    least, total = float(weights @ np.abs(totals - low)), found.masses.sum()
    masses = found.masses * (np.clip(total, low, high) / total if total else 0.0)
    costs = unmatched_costs(batch, totals, cost, price, found.atoms, masses, monitor.extended())
    upper, lower = float(weights @ costs), found.lower_bound + (price - own_price) * least
    gap = relative_gap(upper, lower, 0.0) if found.gap or upper > found.objective else 0.0
    # Beside a huge price on what no barycenter can match, any total would pass for optimal.
    settled = gap <= tol and abs(masses.sum() - total) <= math.sqrt(tol) * high
    status = found.status if settled or found.status is not Status.SOLVED else Status.RUNNING
    lower = lower if gap == math.inf else min(lower, upper)
    return found._replace(masses=masses, objective=upper, lower_bound=lower, gap=gap, status=status)


def unmatched_costs(
    batch: Batch,
    totals: Floats,
    cost: Cost,
    price: float,
    atoms: Floats,
    masses: Floats,
    monitor: Monitor | None = None,
) -> Floats:
    """Return the cost from a barycenter of any total to each sample."""
    total, costs = float(masses.sum()), np.empty(len(batch))
    groups = np.frexp(totals + total)[1] // _CAPACITY_BITS
    for samples in (np.flatnonzero(groups == group) for group in np.unique(groups)):
        capacity = capacity_for(totals[samples].max(), total)
        padded = with_spares(batch.take(samples), totals[samples], capacity)[0]
        centre = add_spare(atoms), np.append(masses, capacity - total) / capacity
        costs[samples] = capacity * transport_costs(
            padded, SpareCost(cost, price), *centre, monitor=monitor
        )
    return costs


def matched_plans(
    reading: Reading, cost: Cost, price: float, atoms: Floats, masses: Floats
) -> list[Any]:
    """Return each sample's plan, with only the mass that is matched."""
    capacity = capacity_for(reading.totals.max(), masses.sum())
    batch, old_rows = with_spares(reading.batch, reading.totals, capacity)
    columns = np.where(old_rows < 0, reading.widths[batch.owners], reading.columns[old_rows])
    padded = reading._replace(batch=batch, columns=columns, widths=reading.widths + 1)
    centre = add_spare(atoms), np.append(masses, capacity - masses.sum()) / capacity
    return [
        capacity * plan[:-1, :-1] for plan in sparse_plans(padded, SpareCost(cost, price), *centre)
    ]
