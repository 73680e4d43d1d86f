"""Exact costs from POT and best masses from HiGHS, with what their rounding may amount to."""

import functools
import math
from typing import NamedTuple

import numpy as np
import ot
from scipy import sparse
from scipy.optimize import linprog

#: The relative error that is a wrong answer.
ACCURACY = 1e-9
#: The share of the mass that rounding may misplace, and so the share of the largest cost that no
#: oracle resolves. It matters only where the optimum is thousands of times below that cost.
ROUNDING = 1e-13
#: skbary documents that so much mass on forbidden moves counts as rounding.
FORBIDDEN_MASS = 1e-9
#: HiGHS takes too long beyond this many variables.
MOST_VARIABLES = 50_000


class Exact(NamedTuple):
    """A cost, and by how much a right answer may differ from it. Both may be arrays."""

    cost: float
    slack: float

    def differs(self, cost):
        return not np.isclose(cost, self.cost, rtol=0, atol=self.slack).all()


def largest(costs):
    return float(np.abs(costs[costs < np.inf]).max(initial=0.0))


def blurred(p, costs):
    """Return by how much the rounding of angles may change any of some costs."""
    return p.power * p.blur * (largest(costs) ** (1 / p.power) + p.blur) ** (p.power - 1)


def _with_dummies(costs, price):
    """Add a last row and column, which take what is unmatched."""
    costs = np.pad(costs, (0, 1), constant_values=price)
    costs[-1, -1] = 0.0
    return costs


def _transport(a, b, costs):
    """Return the least cost between two distributions, or inf without a plan."""
    allowed, unit = costs < np.inf, largest(costs) or 1.0
    # POT needs positive costs of order 1. No cycle of allowed arcs can outweigh this penalty.
    ground = np.where(allowed, costs / unit + 1, 4.0 * min(costs.shape) + 4)
    plan = ot.emd(a, b, ground - ground.min(), numItermax=10**8, check_marginals=False)
    if plan[~allowed].sum() > FORBIDDEN_MASS:
        return np.inf
    return float(plan[allowed] @ costs[allowed])


def pair_cost(p, centre, sample):
    """Return the cost from one measure to another, under the metric, price and share of `p`."""
    (x, a), (y, b) = (
        (points[masses > 0], masses[masses > 0]) for points, masses in (centre, sample)
    )
    if len(a) == 0 or len(b) == 0:
        cost = p.price * (a.sum() + b.sum())
        return Exact(cost, ACCURACY * cost)
    costs, total = p.costs(x, y), 1.0
    if p.price is not None:
        costs, total = _with_dummies(costs, p.price), a.sum() + b.sum()
        a, b = np.append(a, b.sum()), np.append(b, a.sum())
    if p.share is not None:
        costs, total = _with_dummies(costs, 0.0), 2 - p.share
        costs[-1, -1] = np.inf
        a, b = (np.append(masses / masses.sum(), 1 - p.share) for masses in (a, b))
    cost = total * _transport(a / a.sum(), b / b.sum(), costs)
    slack = ACCURACY * abs(cost) + total * (ROUNDING * largest(costs) + blurred(p, costs))
    return Exact(cost, slack if cost < np.inf else 0.0)


def cost_table(p, centres, samples):
    """Return the costs with a row for each sample, and a column for each centre."""
    pairs = [[pair_cost(p, centre, sample) for centre in centres] for sample in samples]
    return Exact(*np.moveaxis(np.array(pairs), -1, 0))


def mean_cost(p, atoms, masses):
    """Return the weighted mean cost from a barycenter to the measures."""
    counted = np.flatnonzero(p.weights)
    table = cost_table(p, [(atoms, masses)], [p.measures[t] for t in counted])
    return Exact(*(float(p.weights[counted] @ part[:, 0] / p.weights.sum()) for part in table))


def best_masses(p, atoms, most=MOST_VARIABLES):
    """Return optimal masses on `atoms`: NaN if there are none, and None if HiGHS would be slow.

    A judge rescores them, so that HiGHS's tolerances cannot make a right answer look wrong.
    """
    counted = [
        (w, x[a > 0], a[a > 0]) for w, (x, a) in zip(p.weights, p.measures, strict=True) if w
    ]
    capacity = 2 * sum(a.sum() for *_, a in counted) or 1.0
    tables, supplies = [], []
    for weight, x, a in counted:
        costs = p.costs(atoms, x)
        if p.price is not None:
            costs, a = _with_dummies(costs, p.price), np.append(a, capacity - a.sum())
        tables.append(weight * costs)
        supplies.append(a / a.sum())
    n_tuples, n_arcs = math.prod(map(len, supplies)), sum(table.size for table in tables)
    if min(n_tuples, n_arcs) > most:
        return None
    masses = (_by_tuples if n_tuples < n_arcs else _by_plans)(tables, supplies)
    return masses if p.price is None else capacity * masses[:-1]


def _by_tuples(tables, supplies):
    """Couple all inputs at once, and serve each tuple of their points from its cheapest atom."""
    sizes = np.array([len(a) for a in supplies])
    sums = functools.reduce(lambda u, v: (u[:, :, None] + v[:, None]).reshape(len(u), -1), tables)
    rows = np.indices(sizes).reshape(len(sizes), -1) + (sizes.cumsum() - sizes)[:, None]
    columns = np.broadcast_to(np.arange(sums.shape[1]), rows.shape)
    A = sparse.coo_array((np.ones(rows.size), (rows.ravel(), columns.ravel())))
    flows = _minimise(sums.min(axis=0), A, np.concatenate(supplies))
    return np.bincount(sums.argmin(axis=0), flows, len(sums))


def _by_plans(tables, supplies):
    """Solve for a plan to each input, and for the masses that all plans share."""
    costs, m, N = np.hstack(tables), len(tables[0]), len(tables)
    atoms, points = np.indices(costs.shape).reshape(2, -1)
    n, arcs = costs.shape[1], np.arange(costs.size)
    owners = np.repeat(np.arange(N), [len(a) for a in supplies])
    rows = np.concatenate([points, n + owners[points] * m + atoms, n + np.arange(N * m)])
    columns = np.concatenate([arcs, arcs, costs.size + np.tile(np.arange(m), N)])
    A = sparse.coo_array((np.repeat([1.0, -1.0], [2 * costs.size, N * m]), (rows, columns)))
    b = np.concatenate([*supplies, np.zeros(N * m)])
    return _minimise(np.append(costs, np.zeros(m)), A, b)[-m:]


def _minimise(costs, A, b):
    allowed = costs < np.inf
    # HiGHS's tolerances are absolute, and its presolve fails on masses that are near them.
    result = linprog(
        np.where(allowed, costs, 0.0) / (largest(costs) or 1.0) * 100,
        A_eq=A,
        b_eq=b,
        bounds=np.c_[np.zeros(len(costs)), np.where(allowed, np.inf, 0.0)],
        options={
            "primal_feasibility_tolerance": 1e-10,
            "dual_feasibility_tolerance": 1e-10,
            "presolve": False,
        },
    )
    assert result.status in (0, 2), result.message
    return np.maximum(result.x, 0) if result.status == 0 else np.full(len(costs), np.nan)
