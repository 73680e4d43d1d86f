"""Barycenters where some moves are forbidden, or so dear that they drown the other costs' digits.

Such moves count at a penalty, which is raised until none is made. Any penalty gives a lower bound.
The upper bound comes from plans under the real cost.
"""

from collections.abc import Callable

import numpy as np

from skbary._barycenter.certificate import judged
from skbary._barycenter.settings import Solution
from skbary._geometry.costs import Cost
from skbary._geometry.dummy import DummyCost
from skbary._geometry.penalty import ForbiddenMove, PenaltyCost
from skbary._native.arrays import Floats
from skbary._parallel.monitor import Monitor, Status
from skbary._solvers.problem import Problem
from skbary._transport.result import Want
from skbary._transport.rounding import ACCURACY
from skbary._transport.solve import solve_pairs

#: The first penalty in the costs that count, its factor from round to round, and the rounds.
_FIRST_PENALTY, _GROWTH, _ROUNDS = 8.0, 32.0, 8
#: A solver leaves a trace on forbidden arcs, which a tighter tolerance shrinks: down to this one.
_TIGHTEST = 1e-11

Solve = Callable[[Cost, float], Solution]


class NoBarycenter(ValueError):
    """Every distribution on the support needs a forbidden move."""


def avoid_forbidden_moves(
    problem: Problem, atoms: Floats, tol: float, monitor: Monitor, solve: Solve
) -> Solution:
    """Return the barycenter, given ``solve(cost, tol)`` for finite costs."""
    batch, _, cost = problem
    if isinstance(cost, DummyCost):  # Above twice the price, it is cheaper to match nothing.
        return solve(DummyCost(PenaltyCost(cost.base, 3 * cost.price), cost.price), tol)
    try:
        found, largest = solve(PenaltyCost(cost), tol), np.inf  # Most callables forbid nothing.
    except ForbiddenMove:
        largest = cost.largest(batch.distinct_points(0, len(batch.index))[0], atoms)
        found = _penalised(problem, largest, largest, tol, monitor, solve)
    if found.status is not Status.ROUNDING or not 0 < abs(found.objective) < largest / _GROWTH:
        return found
    other = _penalised(problem, _GROWTH * abs(found.objective), largest, tol, monitor, solve)
    best = min(found, other, key=lambda solution: solution.objective)
    best = best._replace(n_iter=found.n_iter + other.n_iter)
    return judged(best, best.objective, max(found.lower_bound, other.lower_bound), 0.0, tol)


def _penalised(
    problem: Problem, scale: float, largest: float, tol: float, monitor: Monitor, solve: Solve
) -> Solution:
    """Raise the penalty from a few times `scale`, until the bounds meet."""
    (batch, weights, cost), n_records = problem, len(monitor.history)
    own_tol, penalty, n_iter = tol, _FIRST_PENALTY * scale, 0
    for _ in range(_ROUNDS):
        found = solve(PenaltyCost(cost, penalty), own_tol)
        monitor.retract(n_records)
        if found.lower_bound > largest * (1 + ACCURACY):
            raise NoBarycenter(
                "No barycenter exists on this support: for every distribution on it, some sample "
                "needs a forbidden move, whose cost is inf. Allow more moves, or add atoms."
            )
        plans = solve_pairs(batch, cost, found.centre, Want.FLOWS, monitor=monitor.extended())
        # The plans leave out what is only rounding on forbidden arcs, and so must the bound.
        sent = np.bincount(plans.flows.rows, plans.flows.masses, len(batch.index))
        left_out = float(weights[batch.owners] @ np.maximum(batch.masses - sent, 0.0))
        upper, lower = float(weights @ plans.costs), found.lower_bound - penalty * left_out
        # The gap that the solve took for the noise of a zero optimum is that here too.
        noise = found.objective - lower if found.gap == 0 else 0.0
        solution, n_iter = judged(found, upper, lower, noise, tol), n_iter + found.n_iter
        if solution.status is not Status.ROUNDING:
            break
        penalty *= _GROWTH if upper > found.objective else 1
        own_tol = max(min(own_tol / 100, 1e-7), min(_TIGHTEST, tol))
    return solution._replace(n_iter=n_iter)
