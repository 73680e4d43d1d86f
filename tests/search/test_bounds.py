"""Lower bounds hold, and are tight enough to be of use."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skbary._geometry.metrics import cost_for
from skbary._geometry.norms import NORMS
from skbary._search.bounds import Sketch, dual_bounds
from tests.oracles import batch_of, rescore, synthetic


def lopsided(atoms, points):
    return np.sin(3 * atoms[:, :1]) - atoms @ points.T


@pytest.mark.parametrize("metric", NORMS)
@pytest.mark.parametrize("dim", [1, 2, 3, 40])
def test_sketches_bound_distances_far_from_the_origin(metric, dim):
    (atoms, masses), *measures = synthetic(30, 7, seed=dim, d=dim)
    cost = cost_for(metric)
    exact = cost.distances(np.array([rescore([m], atoms, masses, metric=metric) for m in measures]))
    sketch = Sketch.of(batch_of([(points + 1e7, a) for points, a in measures]))
    bounds = sketch.distances(cost, sketch.like(atoms + 1e7, masses), np.arange(len(measures)))
    assert np.all(bounds <= exact)
    assert bounds.sum() > 0.3 * exact.sum()


def test_a_sketch_measures_a_translation():
    [(atoms, masses)] = synthetic(1, 9, seed=0, d=2)
    sketch = Sketch.of(batch_of([(atoms + np.array([3, 4]), masses)]))
    bound = sketch.distances(cost_for("sqeuclidean"), sketch.like(atoms, masses), np.arange(1))
    assert_allclose(bound, 5, rtol=1e-5)


@pytest.mark.parametrize("metric", ["sqeuclidean", "cosine", lopsided])
def test_dual_bounds_hold_for_any_goal_and_pass_modest_ones(metric):
    (atoms, masses), *measures = synthetic(40, 20, seed=1)
    exact = np.array([rescore([m], atoms, masses, metric=metric) for m in measures])
    problem = batch_of(measures), cost_for(metric), atoms, masses
    for goals in exact, exact + 1, exact * 0, exact + 1e300, exact + np.inf:
        assert np.all(dual_bounds(*problem, goals) <= exact)
    goals = exact - 0.2 * np.abs(exact)
    assert np.mean(dual_bounds(*problem, goals) > goals) > 0.8
