"""Potentials that are kept between iterations give true bounds, and save work."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.datasets import load_digits

from skbary import WassersteinKMeans, grid
from skbary._cluster.assignment import assign
from skbary._estimators.metric import read_problem
from skbary._geometry.norms import NORMS
from skbary._measures.batch import Centre
from skbary._parallel.workers import start_workers
from skbary._search.bounds import Duals, dual_bounds
from skbary._search.collection import Collection
from skbary._search.gibbs import GridGibbs
from tests.oracles import rescore

BINS = grid(16, 16)


def digits(n_samples):
    X = load_digits().images[:n_samples].repeat(2, 1).repeat(2, 2).reshape(n_samples, -1)
    return X / X.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("on_grid", [True, False])
def test_old_potentials_bound_a_moved_centre(on_grid):
    X = digits(13)
    reading, cost = read_problem(X[3:], BINS, "sqeuclidean")
    batch, cost = reading.batch, cost if on_grid else NORMS["sqeuclidean"]
    old, new = (Centre(BINS, w @ X[:3]).trimmed() for w in ([0.5, 0.5, 0], [0.5, 0.48, 0.02]))
    exact = np.array([rescore([(BINS[x > 0], x[x > 0])], *new) for x in X[3:]])
    duals = Duals.unknown(batch.offsets)
    dual_bounds(batch, cost, old, exact + np.inf, duals)
    # Any bound passes the first goals, so the old potentials get no step.
    for goals in exact - np.inf, exact + np.inf:
        values = dual_bounds(batch, cost, new, goals, duals).values
        assert np.all((0.8 * exact < values) & (values <= exact))
    duals.values[:] = np.random.default_rng(0).normal(0, 1e4, len(duals.values))
    assert np.all(dual_bounds(batch, cost, new, exact, duals).values <= exact)


def test_kept_potentials_save_steps(monkeypatch):
    X, stepped, sinkhorn = digits(40), [], GridGibbs.sinkhorn
    monkeypatch.setattr(GridGibbs, "sinkhorn", lambda *a: stepped.append(len(a[1])) or sinkhorn(*a))
    reading, cost = read_problem(X[6:], BINS, "sqeuclidean")

    def moved(workers, share, rivals):
        """Assign to centres that have moved, knowing no bounds and only the given potentials."""
        centres = [Centre(BINS, x) for x in (1 - share) * X[:6] + share * X[6:12]]
        known = assign(workers, centres, None)
        stepped.clear()
        known = known._replace(lower=known.lower - np.inf, rivals=rivals)
        return assign(workers, centres, known), sum(stepped)

    with start_workers(Collection.of(reading.batch, cost, skips=True), 1) as workers:
        rivals = moved(workers, 0.3, None)[0].rivals
        (kept, few), (forgetful, many) = (moved(workers, 0.31, r) for r in (rivals, None))
    assert few < many / 2
    assert_array_equal(kept.labels, forgetful.labels)
    assert_array_equal(kept.costs, forgetful.costs)


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
def test_kept_potentials_change_no_result(metric):
    X = digits(24)
    options = {"bins": BINS, "metric": metric, "init": X[:3], "solver_tol": 0.1, "max_iter": 4}
    first, *others = (
        WassersteinKMeans(3, algorithm=algorithm, n_jobs=n_jobs, **options).fit(X)
        for algorithm, n_jobs in [("lloyd", 1), ("elkan", 1), ("elkan", 2)]
    )
    for other in others:
        assert_array_equal(first.labels_, other.labels_)
        assert first.inertia_ == other.inertia_
