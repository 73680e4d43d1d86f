"""The judges of `transport` and `wasserstein_distances`."""

import warnings
from dataclasses import replace

import numpy as np

from skbary import transport, wasserstein_distances
from stress_suite.exact import (
    ACCURACY,
    FORBIDDEN_MASS,
    ROUNDING,
    blurred,
    cost_table,
    largest,
    pair_cost,
)
from stress_suite.paths import noted


def judge_transport(p, rng, **settings):
    """Move the first measure onto the last, and yield each promise that is broken."""
    tol = 1e-3 if rng.random() < 0.1 else 0.0
    try:
        result = noted(transport(p.X[0], p.X[-1], tol=tol, **p.params, **settings))
    except ValueError as error:
        if "No transport plan exists" not in str(error):
            raise
        if pair_cost(p, p.measures[0], p.measures[-1]).cost < np.inf:
            yield "it refuses a pair that has a plan"
        return
    yield from transport_faults(p, result, tol)


def judge_hurried(p, rng):
    """A transport that runs out of time may say so, with a feasible plan and a true bound."""
    warnings.filterwarnings("ignore", ".*reached max_time")
    yield from judge_transport(p, rng, max_time=10 ** rng.uniform(-4, -1.5), n_jobs=2)


def judge_rectangle(p, rng):
    """Cut the source's last bins off a matrix, and their rows."""
    (bins, a), target = p.measures[0], p.measures[-1]
    n = int(rng.integers(np.flatnonzero(a).min(initial=len(a) - 1), len(a))) + 1
    p = replace(p, measures=[(bins[:n], a[:n]), target], metric=p.metric[:n])
    yield from judge_transport(p, rng)


def transport_faults(p, result, tol=0.0):
    """Compare the cost with POT's, and check the plan and the potentials arc by arc."""
    (x, a), (y, b) = p.measures[0], p.measures[-1]
    best, slack = pair_cost(p, (x, a), (y, b))
    if p.price is None:
        a, b = a / a.sum(), b / b.sum()
    costs, plan, (f, g) = p.costs(x, y), result.plan.tocoo(), result.potentials
    allowed = tol * abs(result.cost) + slack if result.converged else np.inf
    if not best - slack <= result.cost <= best + allowed:
        yield f"the cost is {result.cost}, and the optimum {best}"
    if not result.cost - allowed <= result.lower_bound <= best + slack:
        yield f"the lower bound is {result.lower_bound}, and the optimum {best}"

    left = np.concatenate([a - plan.sum(axis=1), b - plan.sum(axis=0)])
    lost = (a.sum() + b.sum()) * (FORBIDDEN_MASS if np.isinf(costs).any() else ROUNDING)
    unsent = abs(plan.sum() - p.share) if p.share else 0.0 if p.price else left.max()
    if plan.data.min(initial=0) < 0 or left.min() < -lost or unsent > lost:
        yield f"the plan misses the masses by {left.min()} to {unsent}"
    paid = plan.data @ costs[plan.row, plan.col] + (p.price or 0.0) * left.sum()
    if not abs(paid - result.cost) <= slack:
        yield f"the plan costs {paid}, and not {result.cost}"

    excess = (f[:, None] + g - costs)[np.ix_(a > 0, b > 0)].max(initial=0.0)
    rounding = ACCURACY * max(largest(costs), p.price or 0.0) + blurred(p, costs)
    if not excess <= rounding or max(f.max(), g.max()) > (p.price or np.inf):
        yield f"the potentials are infeasible, by {excess}"
    proven = f @ a + g @ b
    if p.share:  # What stays behind is at best where the potentials are highest.
        proven -= (1 - p.share) * (f[a > 0].max() + g[b > 0].max())
    if not abs(proven - result.lower_bound) <= slack:
        yield f"the potentials prove {proven}, and not {result.lower_bound}"


def judge_distances(p, rng):
    """Compare some measures with each other or with the rest, and yield what is wrong."""
    n = len(p.measures)
    if n > 1 and (n == 2 or rng.random() < 0.5):
        rows, columns = slice(min(n // 2, 4)), slice(n // 2, n // 2 + 4)
        found = wasserstein_distances(p.X[rows], p.X[columns], **p.params)
    else:
        rows = columns = slice(4)
        found = wasserstein_distances(p.X[rows], **p.params)
    exact = cost_table(p, p.measures[columns], p.measures[rows])
    if exact.differs(found**p.power):
        yield f"the costs are {(found**p.power).tolist()}, and not {exact.cost.tolist()}"
