"""Infinite costs, against HiGHS with those arcs held at zero."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from skbary import BarycenterEstimator
from tests.oracles import highs_objective

STEPS = np.abs(np.subtract.outer(np.arange(5.0), np.arange(5.0)))
NEAR = np.where(STEPS <= 2, np.sqrt(STEPS), np.inf)
ROWS = [[3, 1, 0, 0, 0], [0, 0, 0, 1, 3], [1, 0, 0, 0, 0]]


@pytest.mark.parametrize("solver", ["auto", "halpern"])
@pytest.mark.parametrize("metric", [NEAR, np.nan_to_num(NEAR)], ids=["inf", "largest float"])
def test_moves_of_at_most_two_steps(metric, solver):
    model = BarycenterEstimator(metric=metric, solver=solver).fit(ROWS)
    assert model.objective_ == pytest.approx(1.261845, abs=5e-7)
    assert model.transform(ROWS).mean() == pytest.approx(model.objective_, rel=1e-7)
    assert not model.history_["certified"][:-1].any()


@pytest.mark.parametrize("params", [{}, {"solver": "halpern"}, {"tol": 1e-2}], ids=str)
@pytest.mark.parametrize("seed", range(15))
def test_a_limit_on_the_reach_agrees_with_highs(seed, params):
    rng = np.random.default_rng(seed)
    measures = [(rng.normal(size=(n, 2)), rng.random(n)) for n in rng.integers(3, 12, 4)]
    atoms, weights, reach = rng.normal(size=(25, 2)), rng.random(4), rng.uniform(1.2, 4)

    def metric(A, B):
        costs = cdist(A, B, "sqeuclidean")
        return np.where(costs <= reach, costs, np.inf)

    model = BarycenterEstimator(support=atoms, metric=metric, **params)
    optimum = highs_objective(measures, atoms, weights, metric)
    if optimum == np.inf:
        with pytest.raises(ValueError, match=r"No barycenter exists.*forbidden move"):
            model.fit(measures, sample_weight=weights)
        return
    model.fit(measures, sample_weight=weights)
    assert model.converged_
    assert model.lower_bound_ * (1 - 1e-8) <= optimum <= model.objective_ * (1 + 1e-8)
    assert -model.score(measures, sample_weight=weights) == pytest.approx(model.objective_)


def test_a_sample_out_of_reach_is_infinitely_far():
    model = BarycenterEstimator(metric=NEAR).fit(np.eye(5)[:1])
    assert model.transform(np.eye(5)[[1, 4]]).ravel().tolist() == [pytest.approx(1), np.inf]


def test_a_zero_optimum_beside_forbidden_moves_converges():
    metric = [[0, 0, np.inf], [0, 0, 0], [np.inf, 0, 0]]
    model = BarycenterEstimator(metric=metric).fit([[5, 5, 8], [6, 6, 5]])
    assert model.converged_
    assert model.lower_bound_ <= model.objective_ == 0
