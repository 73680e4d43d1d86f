"""Barycenters where some moves are forbidden, by a penalty that is raised until none is made.

Any finite penalty gives a lower bound. The upper bound comes from plans under the real cost.
"""

import math
from collections.abc import Callable

from skbary._barycenter.certificate import relative_gap
from skbary._barycenter.settings import Solution
from skbary._geometry.costs import Cost
from skbary._geometry.penalty import ForbiddenMove, PenaltyCost
from skbary._native.arrays import Floats
from skbary._parallel.monitor import Monitor, Status
from skbary._solvers.problem import Problem
from skbary._transport.pairs import transport_costs

#: The first penalty in largest finite costs, its factor from round to round, and the rounds.
_FIRST_PENALTY, _GROWTH, _ROUNDS = 8.0, 32.0, 8
#: A solver leaves a trace on forbidden arcs, which a tighter tolerance shrinks: down to this one.
_TIGHTEST = 1e-11
#: Bounds that differ by this share are equal but for rounding.
_ROUNDING = 1e-9


def avoid_forbidden_moves(
    problem: Problem,
    atoms: Floats,
    tol: float,
    monitor: Monitor,
    solve: Callable[[Cost, float], Solution],
) -> Solution:
    """Return the barycenter, given ``solve(cost, tol)`` for finite costs."""
    (batch, weights, cost), n_records = problem, len(monitor.history)
    try:
        return solve(PenaltyCost(cost), tol)  # Most callables forbid nothing.
    except ForbiddenMove:
        largest = cost.largest(batch.distinct_points(0, len(batch.index))[0], atoms)
    own_tol, n_iter = tol, 0
    for n_rounds in range(_ROUNDS):
        found = solve(PenaltyCost(cost, _FIRST_PENALTY * _GROWTH**n_rounds * largest), own_tol)
        monitor.retract(n_records)
        if found.lower_bound > largest * (1 + _ROUNDING):
            raise ValueError(
                "No barycenter exists on this support: for every distribution on it, some sample "
                "needs a forbidden move, whose cost is inf. Allow more moves, or add atoms."
            )
        costs = transport_costs(batch, cost, found.atoms, found.masses, monitor=monitor.extended())
        # The plans leave out what is only rounding on forbidden arcs.
        objective, n_iter = max(float(weights @ costs), found.lower_bound), n_iter + found.n_iter
        gap = relative_gap(objective, found.lower_bound, 0.0)
        gap = min(gap, found.gap if objective <= found.objective else math.inf)
        if gap <= tol or found.status not in (Status.SOLVED, Status.ROUNDING):
            break
        own_tol = max(min(own_tol / 100, 1e-7), min(_TIGHTEST, tol))
    reason = Status.ROUNDING if found.status is Status.SOLVED else found.status
    status = Status.SOLVED if gap <= tol else reason
    return found._replace(objective=objective, gap=gap, n_iter=n_iter, status=status)
