"""The judge of ``support="anywhere"``: no distribution may cost less than its lower bound."""

import math
import warnings
from dataclasses import replace

import numpy as np
from scipy import sparse

from stress_suite.barycenters import fit
from stress_suite.exact import _minimise, mean_cost
from stress_suite.paths import noted

#: HiGHS gets a variable for each tuple of one point from every sample.
MOST_TUPLES = 20_000


def within_reach(p):
    """Return the problem under the squared cost, on at most three axes and few enough samples."""
    sizes = [np.count_nonzero(a) for _, a in p.measures]
    order = np.argsort(-p.weights, kind="stable")
    kept = np.sort(order[np.cumprod(np.take(sizes, order).astype(float)) <= MOST_TUPLES])
    measures = [(p.measures[t][0][:, :3], p.measures[t][1]) for t in kept]
    atoms, weights = p.atoms[:, :3], p.weights[kept]
    return replace(p, measures=measures, atoms=atoms, weights=weights, metric="sqeuclidean")


def best_anywhere(p):
    """Return the atoms and masses of HiGHS's barycenter on the means of all tuples."""
    measures = [(x[a > 0], a[a > 0] / a.sum()) for x, a in p.measures]
    sizes, weights = np.array([len(a) for _, a in measures]), p.weights / p.weights.sum()
    origin = measures[weights.argmax()][0][0]
    rows = np.indices(sizes).reshape(len(sizes), -1) + (sizes.cumsum() - sizes)[:, None]
    points = np.concatenate([x for x, _ in measures])[rows] - origin
    means = np.tensordot(weights, points, 1)
    columns = np.broadcast_to(np.arange(math.prod(sizes)), rows.shape)
    A = sparse.coo_array((np.ones(rows.size), (rows.ravel(), columns.ravel())))
    costs = weights @ ((points - means) ** 2).sum(axis=2)
    masses = _minimise(costs, A, np.concatenate([a for _, a in measures]))
    return origin + means[masses > 0], masses[masses > 0]


def judge(p, rng, **settings):
    """Fit, at times with too few rounds, and yield each promise that is broken."""
    p, is_cut_short = within_reach(p), rng.random() < 0.2
    if is_cut_short:
        settings["max_iter"] = int(rng.integers(1, 8))
    with warnings.catch_warnings():
        if is_cut_short:
            warnings.filterwarnings("ignore", ".*ran out of iterations")
        model = noted(fit(p, support="anywhere", **settings))
    if not (model.masses_.min() > 0 and abs(model.masses_.sum() - 1) < 1e-12):
        yield "the masses are no distribution, or an atom has none"
        return
    best, slack = mean_cost(p, *best_anywhere(p))
    lower, upper = (
        model.history_["lower_bound"][model.history_["certified"]].max(),
        model.objective_,
    )
    if not lower <= best + slack:
        yield f"the lower bound {lower} is above a distribution's cost {best}"
    if model.converged_ and not upper <= best + model.tol * upper + slack:
        yield f"the objective {upper} is above the optimum {best}, with no warning"
    true = mean_cost(p, model.support_, model.masses_)
    if not true.cost <= upper + max(slack, true.slack):
        yield f"the barycenter costs {true.cost}, more than its objective {upper}"
    # Dropping atoms rounds the masses, which a gap at the edge of `tol` has no room for.
    at_edge = 0.9 * model.tol < model.dual_gap_ <= model.tol
    if not at_edge and len(model.masses_) > 1 + sum(np.count_nonzero(a) - 1 for _, a in p.measures):
        yield f"{len(model.masses_)} atoms are more than any barycenter needs"
