"""The judges of the estimators that take tables of features."""

from dataclasses import replace

import numpy as np

from skbary import BarycenterAligner, WassersteinRegressor
from stress_suite.barycenters import rival_cost
from stress_suite.exact import ROUNDING, mean_cost


def judge_aligner(p, rng):
    """A single feature goes to the groups' mean quantile, averaged over the levels of its ties."""
    values = [x[:, 0] for x, _ in p.measures]
    X, groups = np.concatenate(values), np.repeat(range(len(values)), list(map(len, values)))
    order, n_levels = rng.permutation(len(X)), np.lcm.reduce(np.bincount(groups))
    model = BarycenterAligner(group_weights=dict(enumerate(p.weights)))
    found = model.fit_transform(X[order, None], groups=groups[order])[order.argsort(), 0]
    quantiles = np.array([np.sort(x).repeat(n_levels // len(x)) for x in values])
    mean = p.weights @ quantiles / p.weights.sum()
    exact = [mean[quantiles[group] == x].mean() for x, group in zip(X, groups, strict=True)]
    if not np.abs(found - exact).max() <= ROUNDING * np.abs(X).max():
        yield f"the rows go to {found}, and not {exact}"


def judge_regressor(p, rng):
    """A prediction by neighbours is the barycenter of the nearest rows' histograms."""
    X, count = rng.normal(size=(len(p.X), 2)), int(rng.integers(np.count_nonzero(p.weights))) + 1
    model = WassersteinRegressor("neighbors", n_neighbors=count, bins=p.atoms)
    masses = model.fit(X, p.X, p.weights).predict([[0, 0]])[0]
    near = np.where(p.weights > 0, np.hypot(*X.T), np.inf).argsort()[:count]
    p = replace(p, measures=[p.measures[t] for t in near], weights=p.weights[near])
    p = replace(p, metric="sqeuclidean")
    (best, slack), (cost, rounding) = rival_cost(p, p.atoms), mean_cost(p, p.atoms, masses)
    if not (abs(masses.sum() - 1) < 1e-12 and cost <= best + model.tol * cost + slack + rounding):
        yield f"the prediction costs {cost}, and the barycenter {best}"
