"""Barycenters of samples with unequal totals: the balanced problem, with dummies.

Masses and bounds go in and come out in the samples' own units of mass.
"""

import math
from typing import NamedTuple

import numpy as np

from skbary._barycenter.certificate import judged
from skbary._barycenter.method import find_barycenter
from skbary._barycenter.settings import Settings, Solution
from skbary._barycenter.support import SupportPlan
from skbary._geometry.costs import Cost
from skbary._geometry.dummy import DummyCost, capacity_for, with_dummies, without_dummy
from skbary._measures.batch import Batch, Centre
from skbary._measures.canonical import merge_duplicates
from skbary._measures.numbers import normalised
from skbary._native.arrays import Floats
from skbary._parallel.monitor import Monitor, Status
from skbary._solvers.problem import Problem
from skbary._transport.result import Want
from skbary._transport.unbalanced import solve_unbalanced

#: A price above this many largest costs would drown them, and is approached by this factor.
_HUGE = 16.0
#: The points and atoms from which the largest cost is estimated.
_SAMPLED_POINTS = 500


class Unbalanced(NamedTuple):
    """Samples that sum to 1, their real `totals` and their weights, and the two kinds of cost."""

    batch: Batch
    totals: Floats
    weights: Floats
    cost: Cost
    price: float


def unmatched_barycenter(
    problem: Unbalanced, support: SupportPlan, settings: Settings, monitor: Monitor
) -> Solution:
    """Return the barycenter on the `support`.

    Whatever the barycenter is, some mass is left unmatched: least, if its total is a median of the
    totals. So a lower price gives a bound too, which is tight once it leaves no more than that.
    """
    batch, totals, weights, cost, price = problem
    # Under costs that are not negative, an atom's mass pays only if most samples match it.
    most = min(totals.sum(), 2 * float(weights @ totals) if cost.nonnegative else math.inf)
    capacity, n_records = capacity_for(totals.max(), most), len(monitor.history)
    padded, merged, _ = merge_duplicates(with_dummies(batch, totals, capacity)[0], weights)
    own_price, n_iter = price, 0
    if support.n_atoms is not None:
        atoms = batch.points if support.fixed is None else support.fixed
        largest = cost.largest(_some(batch.points), _some(atoms))
        own_price = largest if price > _HUGE * largest else price
    while True:
        monitor.unit = capacity
        balanced = Problem(padded, normalised(merged), DummyCost(cost, own_price))
        found = find_barycenter(balanced, support.with_dummy(), settings, monitor)
        monitor.unit, n_iter = 1.0, n_iter + found.n_iter
        found = _without_dummy(found, capacity)._replace(n_iter=n_iter)
        if own_price == price:
            return found
        monitor.retract(n_records)
        found = _at_real_price(problem, found, own_price, settings.tol, monitor)
        if found.status not in (Status.RUNNING, Status.ROUNDING):
            return found
        own_price = min(_HUGE * own_price, price)


def _some(points: Floats) -> Floats:
    return points[:: -(-len(points) // _SAMPLED_POINTS)]


def _without_dummy(solution: Solution, capacity: float) -> Solution:
    return solution._replace(
        **without_dummy(solution.centre, capacity)._asdict(),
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
    pairs = batch, totals, DummyCost(cost, price), Centre(found.atoms, masses)
    upper = float(weights @ solve_unbalanced(*pairs, Want.COSTS, monitor=monitor.extended()).costs)
    lower = found.lower_bound + (price - own_price) * least
    noise = found.objective - found.lower_bound if found.gap == 0 else 0.0
    solution = judged(found._replace(masses=masses), upper, lower, noise, tol)
    # Beside a huge price on what no barycenter can match, any total would pass for optimal.
    if solution.status is Status.SOLVED and abs(masses.sum() - total) > math.sqrt(tol) * high:
        return solution._replace(status=Status.RUNNING)
    return solution
