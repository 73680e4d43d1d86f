"""Independent answers to compare with: HiGHS on the explicit LP, and POT's network simplex.

A measure is a pair ``(points, masses)``. A metric is a ``cdist`` name or a callable
``(atoms, points) -> (len(atoms), len(points))``.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from skbary._measures.batch import Batch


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
    scale = np.abs(costs).mean() or 1.0
    arguments = {
        "c": np.concatenate([costs.ravel() / scale, np.zeros(m)]),
        "A_eq": constraints.tocsc(),
        "b_eq": np.concatenate([masses, np.zeros(len(measures) * m)]),
    }
    return arguments, scale


def highs_objective(measures, atoms, weights=None, metric="sqeuclidean"):
    """Return the least weighted mean cost of a distribution on `atoms`."""
    arguments, scale = explicit_lp(measures, atoms, weights, metric)
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    # HiGHS's presolve calls the problem infeasible when masses are near its tolerance.
    result = linprog(**arguments, options={**tight, "presolve": False})
    assert result.status == 0, result.message
    return float(result.fun * scale)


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
