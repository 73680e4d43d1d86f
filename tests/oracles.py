"""Independent answers to compare with: HiGHS on the explicit LP, and POT's network simplex.

A measure is a pair ``(points, masses)``. A metric is a ``cdist`` name or a callable
``(atoms, points) -> (len(atoms), len(points))``.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from skbary._barycenter.method import find_barycenter
from skbary._barycenter.settings import Start
from skbary._barycenter.support import SupportPlan
from skbary._measures.batch import Batch, Centre
from skbary._solvers.problem import Problem


def _points(points):
    points = np.array(points, dtype=float)
    return points.reshape(len(points), -1)


def _normalised(values):
    values = np.asarray(values, dtype=float)
    return values / values.sum()


def _weights(weights, n):
    return _normalised(np.ones(n) if weights is None else weights)


def _costs(points, atoms, metric):
    points, atoms = _points(points), _points(atoms)
    costs = metric(atoms, points).T if callable(metric) else cdist(points, atoms, metric)
    return np.ascontiguousarray(costs, dtype=float)


def explicit_lp(measures, atoms, weights=None, metric="sqeuclidean"):
    """Return ``linprog``'s arguments for the barycenter on `atoms`, and the objective's unit."""
    m, weights = len(atoms), _weights(weights, len(measures))
    costs = np.concatenate(
        [w * _costs(x, atoms, metric) for w, (x, _) in zip(weights, measures, strict=True)]
    )
    masses = np.concatenate([_normalised(a) for _, a in measures])
    owners = sparse.block_diag([sparse.coo_array(np.ones((1, len(a)))) for _, a in measures])
    constraints = sparse.bmat(
        [
            [sparse.kron(sparse.eye(len(masses)), np.ones((1, m))), None],
            [
                sparse.kron(owners, sparse.eye(m)),
                sparse.kron(-np.ones((len(measures), 1)), sparse.eye(m)),
            ],
        ]
    )
    # HiGHS's tolerances are absolute, so it gets costs of order 1.
    costs = np.append(costs, np.zeros(m))
    allowed = costs < np.inf
    scale = np.abs(costs[:-m][allowed[:-m]]).mean() or 1.0
    arguments = {
        "c": np.where(allowed, costs / scale, 0.0),
        "bounds": np.c_[np.zeros(len(costs)), np.where(allowed, np.inf, 0.0)],
        "A_eq": constraints.tocsc(),
        "b_eq": np.concatenate([masses, np.zeros(len(measures) * m)]),
    }
    return arguments, scale


def highs_objective(measures, atoms, weights=None, metric="sqeuclidean"):
    """Return the least weighted mean cost of a distribution on `atoms`, or inf without one."""
    arguments, scale = explicit_lp(measures, atoms, weights, metric)
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    # HiGHS's presolve calls the problem infeasible when masses are near its tolerance.
    result = linprog(**arguments, options={**tight, "presolve": False})
    assert result.status in (0, 2), result.message
    return float(result.fun * scale) if result.status == 0 else np.inf


def rescore(measures, atoms, masses, weights=None, metric="sqeuclidean"):
    """Return the weighted mean cost from the measures to `masses` on `atoms`."""
    import ot

    costs = []
    for points, own in measures:
        ground = _costs(points, atoms, metric)
        least = min(ground.min(), 0.0)  # POT can call a problem with negative costs infeasible.
        cost = ot.emd2(_normalised(own), _normalised(masses), ground - least, numItermax=10**8)
        costs.append(cost + least)
    return float(_weights(weights, len(measures)) @ costs)


def batch_of(measures):
    """Lay measures end to end, without their empty points."""
    kept = [np.asarray(a) > 0 for _, a in measures]
    return Batch.of_clouds(
        [_points(x)[keep] for (x, _), keep in zip(measures, kept, strict=True)],
        [_normalised(a)[keep] for (_, a), keep in zip(measures, kept, strict=True)],
    )


def synthetic(N, n, seed, d=3):
    """Draw the paper's problem: `N` measures of `n` Gaussian points with uniform random masses."""
    rng = np.random.default_rng(seed)
    return [(rng.standard_normal((n, d)), _normalised(rng.random(n))) for _ in range(N)]


def unmatched_objective(measures, atoms, price, weights=None, metric="sqeuclidean", masses=None):
    """Return the least mean cost with leftovers at `price`, of any masses or of the given ones.

    The measures' masses count as they are. Each input's variables are its plan, and the leftovers
    of its points and of the atoms. A forbidden move is a variable that is held at zero.
    """
    m, weights = len(atoms), _weights(weights, len(measures))
    blocks, costs, coupling, supplies = [], [], [], []
    for weight, (x, a) in zip(weights, measures, strict=True):
        n = len(a)
        sums = [
            sparse.kron(sparse.eye(n), np.ones((1, m))),
            sparse.kron(np.ones((1, n)), sparse.eye(m)),
        ]
        blocks.append(sparse.hstack([sparse.vstack(sums), sparse.eye(n + m)]))
        costs += [weight * _costs(x, atoms, metric).ravel(), np.full(n + m, weight * price)]
        coupling.append(-sparse.eye(n + m, m, -n))
        supplies += [a, np.zeros(m)]
    costs = np.concatenate([*costs, np.zeros(m)])
    bounds = np.c_[np.zeros(len(costs)), np.where(costs < np.inf, np.inf, 0.0)]
    if masses is not None:
        bounds[-m:] = np.asarray(masses)[:, None]
    scale = min(price, 1.0)
    result = linprog(
        np.where(costs < np.inf, costs / scale, 0.0),
        A_eq=sparse.hstack([sparse.block_diag(blocks), sparse.vstack(coupling)]),
        b_eq=np.concatenate(supplies),
        bounds=bounds,
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    assert result.status == 0, result.message
    return float(result.fun * scale)


def solve_on(batch, weights, cost, atoms, settings, monitor, free=False, guess=None):
    """Run the engine on some atoms, where a test needs settings that no estimator has."""
    problem, start = (
        Problem(batch, weights, cost),
        guess is not None and Start(Centre(atoms, guess)),
    )
    return find_barycenter(problem, SupportPlan.on(atoms, free), settings, monitor, start or None)
