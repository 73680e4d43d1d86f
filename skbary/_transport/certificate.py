"""The one judge of pairs. A method hands in plans and potentials, and says nothing of their worth.

For potentials with ``f_i + g_j ≤ C_ji``, no plan costs less than ``Σ a_j g_j + Σ w_i f_i``. The
bound gives way by the rounding of that sum, and by what the plan's own marginals would change in
it. So it holds for the masses as they are given, and is never above the plan's cost.
"""

from typing import NamedTuple

import numpy as np

from skbary._geometry.arcs import Flows
from skbary._geometry.costs import FORBIDDEN_MASS
from skbary._native.arrays import EPS, Bools, Floats, Ints
from skbary._native.jit import kernel
from skbary._transport.result import Plans
from skbary._transport.rounding import ACCURACY, add

#: Rounding moves a potential, a product or a cost by a few units in its last place.
ALLOWANCE = 4 * EPS


class Marginals(NamedTuple):
    """Sample ``t`` sends ``supplies[offsets[t]:offsets[t + 1]]`` to the atoms' `demand`."""

    supplies: Floats
    offsets: Ints
    demand: Floats


class Evidence(NamedTuple):
    """Flows, sample after sample, with the ground cost of each, and feasible potentials."""

    flows: Flows
    ground_costs: Floats
    potentials: Floats
    row_potentials: Floats


def judge(
    marginals: Marginals, evidence: Evidence, nonnegative: bool, tol: float, solver: str
) -> Plans:
    """Return the plans with their costs and bounds. Rounding on forbidden arcs is left out."""
    n_samples, flows = len(marginals.offsets) - 1, evidence.flows
    figures, unsent = np.empty((3, n_samples)), np.empty(len(marginals.supplies))
    unfilled = np.empty(len(marginals.demand))
    n_forbidden = _examine(marginals, evidence, nonnegative, unsent, unfilled, figures)
    costs, bounds, sizes = figures
    if n_forbidden:
        owners = marginals.offsets[1:].searchsorted(flows.rows, "right")
        flows = flows.select((evidence.ground_costs < np.inf) | (costs[owners] == np.inf))
    return Plans(
        flows,
        evidence.potentials,
        evidence.row_potentials,
        costs,
        bounds,
        is_converged(costs, bounds, sizes, tol),
        (solver,) * n_samples,
    )


def is_converged(costs: Floats, bounds: Floats, sizes: Floats, tol: float) -> Bools:
    """Tell which gaps are within `tol`, but for rounding of the `sizes` ``Σ flow · |C|``."""
    return np.asarray(costs * (1 - tol * np.sign(costs)) <= bounds + ACCURACY * sizes)


@kernel
def _examine(
    marginals: Marginals,
    evidence: Evidence,
    nonnegative: bool,
    unsent: Floats,
    unfilled: Floats,
    figures: Floats,
) -> int:
    """Write each sample's cost, bound and size. Return the number of forbidden arcs in use."""
    supplies, offsets, demand = marginals
    (rows, atoms, flows), ground_costs, f, g = evidence
    arc = n_forbidden = 0
    for t in range(len(offsets) - 1):
        for j in range(offsets[t], offsets[t + 1]):
            unsent[j] = supplies[j]
        for i in range(len(demand)):
            unfilled[i] = demand[i]
        cost = cost_error = size = dual = dual_error = slack = forbidden = stray = 0.0
        while arc < len(rows) and rows[arc] < offsets[t + 1]:
            j, i, flow = rows[arc], atoms[arc], flows[arc]
            unsent[j] -= flow
            unfilled[i] -= flow
            if ground_costs[arc] < np.inf:
                cost, cost_error = add(cost, cost_error, flow * ground_costs[arc])
                size += flow * abs(ground_costs[arc])
            else:
                forbidden, n_forbidden = forbidden + flow, n_forbidden + 1
                slack += flow * max(f[t, i] + g[j], 0.0)
            arc += 1
        for j in range(offsets[t], offsets[t + 1]):
            dual, dual_error = add(dual, dual_error, supplies[j] * g[j])
            slack += (ALLOWANCE * supplies[j] + abs(unsent[j])) * abs(g[j])
            stray += abs(unsent[j])
        for i in range(len(demand)):
            dual, dual_error = add(dual, dual_error, demand[i] * f[t, i])
            slack += (ALLOWANCE * demand[i] + abs(unfilled[i])) * abs(f[t, i])
            stray += abs(unfilled[i])
        bound, least = dual + dual_error - slack, 0.0 if nonnegative else -np.inf
        feasible = max(forbidden, stray) <= FORBIDDEN_MASS and size < np.inf
        figures[0, t] = cost + cost_error if feasible else np.inf
        figures[1, t], figures[2, t] = bound if bound > least else least, size
    return n_forbidden
