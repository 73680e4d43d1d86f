"""Unequal totals, against HiGHS on the program with explicit leftovers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from skbary import BarycenterEstimator, grid
from tests.oracles import synthetic, unmatched_objective


def problem(seed, dim=2):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 12, rng.integers(1, 7))
    measures = [
        (rng.normal(size=(n, dim)), 3 * rng.random(n) * (rng.random() < 0.85)) for n in sizes
    ]
    return measures, rng.normal(size=(rng.integers(1, 15), dim)), rng.random(len(sizes))


def check(model, measures, weights, metric="sqeuclidean"):
    given = measures, model.support_, model.unmatched_cost, weights, metric
    optimum = pytest.approx(unmatched_objective(*given), rel=1e-6, abs=1e-12 * model.unmatched_cost)
    assert model.converged_
    assert [model.objective_, model.lower_bound_] == [optimum] * 2
    assert unmatched_objective(*given, masses=model.masses_) == optimum
    assert -model.score(measures, sample_weight=weights) == optimum


@pytest.mark.parametrize("solver", ["auto", "halpern"])
@pytest.mark.parametrize("price", [1e-9, 0.1, 1.0, 30.0, 1e6])
@pytest.mark.parametrize("seed", range(8))
def test_fixed_support_agrees_with_highs(seed, price, solver):
    measures, atoms, weights = problem(seed, dim=1 + seed % 3)
    metric = ["sqeuclidean", "euclidean", "cityblock", "chebyshev"][seed % 4]
    model = BarycenterEstimator(support=atoms, metric=metric, unmatched_cost=price, solver=solver)
    check(model.fit(measures, sample_weight=weights), measures, weights, metric)


@pytest.mark.parametrize("seed", range(4))
def test_negative_and_forbidden_costs(seed):
    def metric(A, B):
        return np.where(cdist(A, B) < 1.5, cdist(A, B) - 1, np.inf)

    measures, atoms, weights = problem(seed)
    model = BarycenterEstimator(support=atoms, metric=metric, unmatched_cost=0.4)
    check(model.fit(measures, sample_weight=weights), measures, weights, metric)


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
@pytest.mark.parametrize(("price", "dim"), [(0.2, 1), (0.5, 2), (1e4, 3)])
def test_a_free_pair_beats_every_support_of_its_meeting_points(price, dim, metric):
    (x, _), (y, _) = measures = [(x, n * a) for n in (4, 7) for x, a in synthetic(1, n, n, dim)]
    model = BarycenterEstimator(metric=metric, unmatched_cost=price)
    check(model.fit(measures, sample_weight=[0.6, 0.4]), measures, [0.6, 0.4], metric)
    points = np.vstack([x, y, (0.6 * x[:, None] + 0.4 * y).reshape(-1, dim)])
    best = unmatched_objective(measures, points, price, [0.6, 0.4], metric)
    assert (model.solver_, model.objective_) == ("pair", pytest.approx(best, rel=1e-7))


@pytest.mark.parametrize("price", [1e3, 1e9, 1e15, 1e100])
def test_equal_totals_at_a_huge_price_give_the_balanced_answer(price):
    measures, atoms = synthetic(5, 8, seed=0), np.random.default_rng(0).normal(size=(9, 3))
    counts = [
        (x, np.bincount(np.searchsorted(a.cumsum(), np.arange(7) / 7), None, 8))
        for x, a in measures
    ]
    balanced = BarycenterEstimator(support=atoms).fit(counts)
    model = BarycenterEstimator(support=atoms, unmatched_cost=price).fit(counts)
    assert model.objective_ == pytest.approx(7 * balanced.objective_, rel=2e-7)
    assert model.masses_.sum() == pytest.approx(7, rel=1e-14)


@pytest.mark.parametrize("solver", ["slrm", "halpern"])
def test_specks_are_left_out_of_an_image(solver):
    X = np.zeros((3, 24, 24))
    for image, (i, j), speck in zip(
        X, [(8, 8), (10, 8), (9, 11)], [(0, 23), (23, 0), (23, 23)], strict=True
    ):
        image[i : i + 5, j : j + 5], image[speck] = 2, 3
    model = BarycenterEstimator(bins="grid", unmatched_cost=10, solver=solver).fit(X)
    assert model.objective_ == pytest.approx(50 * (2 + 2 + 4) / 3 + 3 * 10, rel=1e-7)
    assert_allclose(model.masses_.reshape(24, 24)[9:14, 9:14], 2, atol=1e-3)
    assert model.barycenter_.masses.sum() == pytest.approx(1)
    plans, costs = model.transport_plans(X), cdist(grid(24, 24), grid(24, 24), "sqeuclidean")
    assert_allclose([plan.sum() for plan in plans], 50, rtol=1e-5)
    paid = [
        (plan * costs).sum() + 10 * (53 + model.masses_.sum() - 2 * plan.sum()) for plan in plans
    ]
    assert_allclose(paid, model.transform(X).ravel() ** 2)


def test_an_empty_row_is_a_sample_and_the_barycenter_may_be_empty():
    X = [[0, 0, 0], [0, 0, 0], [0, 4, 0]]
    model = BarycenterEstimator(unmatched_cost=3).fit(X)
    assert (model.barycenter_, model.masses_.tolist()) == (None, [0, 0, 0])
    assert model.objective_ == pytest.approx(4)
    assert_allclose(model.transform(X) ** 2, [[0], [0], [12]])
    assert [plan.nnz for plan in model.transport_plans(X)] == [0, 0, 0]
    assert BarycenterEstimator(unmatched_cost=3).fit(X[:2]).objective_ == 0


@pytest.mark.parametrize("price", [0, -1, np.inf, np.nan, "1", True])
def test_a_price_is_positive_and_finite(price):
    with pytest.raises(ValueError, match="unmatched_cost must be"):
        BarycenterEstimator(unmatched_cost=price).fit([[1, 0], [0, 1]])


def test_the_embedding_is_refused():
    with pytest.raises(ValueError, match="no meaning with unmatched_cost"):
        BarycenterEstimator(unmatched_cost=1, output="embedding").fit([[1, 0], [0, 1]])


@pytest.mark.slow
@pytest.mark.parametrize("price", [350, 400])
def test_a_price_that_leaves_a_trace_unmatched_does_not_stall_the_first_order_solver(price):
    r, c = np.indices((56, 56)) - 27.5
    cross, bar = (abs(r - c) < 6) | (abs(r + c) < 6), (abs(r - 11) < 11) & (abs(c) < 25)
    X = np.array([shape / shape.sum() for shape in (np.hypot(r, c) < 22, cross, bar)])
    options = {"bins": "grid", "unmatched_cost": price, "tol": 1e-4, "max_iter": 21}
    model = BarycenterEstimator(solver="halpern", **options).fit(X)
    assert model.converged_
    assert model.lower_bound_ <= -model.score(X) <= model.objective_ * (1 + 1e-12)
