"""Small problems with known answers, under every solver."""

import warnings
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

from skbary import BarycenterEstimator, Measure, from_histograms, grid

ENDS = np.eye(5)[[0, 4]]
SPREADS = [Measure([0, 1, 2, 3]), Measure([0, 2, 4, 6])]


@pytest.fixture(params=["auto", "slrm", "dlrm"])
def solver(request):
    return request.param


@pytest.fixture(params=[True, False], ids=["presolve", "whole"])
def estimator(request, solver):
    return partial(BarycenterEstimator, solver=solver, presolve=request.param)


def assert_answer(model, objective, masses=None):
    assert model.converged_
    assert model.objective_ == pytest.approx(objective, rel=1e-7)
    assert model.lower_bound_ - 1e-13 <= objective <= model.objective_ + 1e-13
    assert model.masses_.min() >= 0
    assert model.masses_.sum() == pytest.approx(1, abs=1e-14)
    if masses is not None:
        assert_allclose(model.masses_, masses, rtol=1e-6)  # Zeros must be exact.


@pytest.mark.parametrize(
    ("shape", "lit", "middle", "objective"),
    [((9, 9), [(1, 1), (7, 5)], (4, 3), 13), ((3, 5), [(0, 0), (2, 4)], (1, 2), 5)],
)
def test_two_lit_pixels_meet_in_one(estimator, shape, lit, middle, objective):
    images = np.zeros((3, *shape))
    for image, pixel in zip(images, [*lit, middle], strict=True):
        image[pixel] = 1
    model = estimator(bins=grid(*shape)).fit(images[:2])
    assert_answer(model, objective, images[2].ravel())
    assert model.barycenter_ == Measure([middle])


@pytest.mark.parametrize(
    ("weights", "place", "objective"),
    [([1, 3], 3, 3), ([1, 0], 0, 0), ([0.5e308, 1.5e308], 3, 3), ([5e-324, 15e-324], 3, 3)],
)
def test_weights(estimator, weights, place, objective):
    assert_answer(estimator().fit(ENDS, sample_weight=weights), objective, np.eye(5)[place])


def test_an_asymmetric_matrix_has_the_barycenter_in_its_rows(estimator):
    model = estimator(metric=[[0, 1], [5, 0]], bins=[[7, 7], [9, 9]]).fit(np.eye(2))
    assert_answer(model, 0.5, [1, 0])
    assert model.barycenter_ == Measure([[7, 7]])
    assert_allclose(model.transform(np.eye(2)), [[0], [1]])


def test_an_asymmetric_callable_gets_the_atoms_first(estimator):
    model = estimator(metric=lambda A, B: np.maximum(B.T - A, 5 * (A - B.T))).fit(np.eye(2))
    assert_answer(model, 0.5, [1, 0])
    assert_allclose(model.transform(np.eye(2)), [[0], [1]])


def test_ties(estimator):
    assert_answer(estimator(metric="euclidean").fit(ENDS), 2)


def test_a_grid_costs_more_than_free_atoms(estimator):
    assert_answer(estimator(support=np.arange(7)).fit(SPREADS), 1)
    assert_answer(BarycenterEstimator().fit(SPREADS), 0.875, np.full(4, 0.25))


def test_counts(estimator):
    assert_answer(estimator().fit([[2, 0, 0], [0, 0, 6]]), 1, [0, 1, 0])


def test_rounded_masses(estimator):
    X = [(np.arange(10), np.full(10, 0.1, np.float32)), (np.arange(2, 12), np.full(10, 0.1))]
    assert_answer(estimator(support=np.arange(12)).fit(X), 1, [0, *[0.1] * 10, 0])


@pytest.mark.parametrize("far", [1e4, 1e8, 1e16])
def test_huge_unused_costs_are_solved_or_warned_of(estimator, far):
    model = estimator(support=[0, 1, 2, 3, far])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        model.fit([Measure([0, 1, far]), Measure([2, 3, far])])
    assert model.lower_bound_ - 1e-13 <= 2 / 3 <= model.objective_ + 1e-13
    assert caught or model.objective_ == pytest.approx(2 / 3, rel=1e-7)


def test_stopping_early_is_never_silent():
    model = BarycenterEstimator(support=np.arange(7), solver="slrm", max_iter=1)
    with pytest.warns(ConvergenceWarning, match="max_iter=1") as caught:
        model.fit(SPREADS)
    assert f"{model.dual_gap_:.2e}" in str(caught[0].message)
    assert not model.converged_
    assert model.masses_.sum() == pytest.approx(1)
    assert model.lower_bound_ <= 1 <= model.objective_


def test_plans_keep_the_users_columns(solver):
    X = [Measure([0, 2]), Measure([12, 99, 8], [1, 0, 1])]
    model = BarycenterEstimator(support=[4, 5, 7], solver=solver).fit(X)
    assert_answer(model, 20.5, [0.5, 0, 0.5])
    first, second = (plan.toarray() for plan in model.transport_plans(X))
    assert_allclose(first, [[0.5, 0], [0, 0], [0, 0.5]], atol=1e-7)
    assert_allclose(second, [[0, 0, 0.5], [0, 0, 0], [0.5, 0, 0]], atol=1e-7)


def test_masses_are_not_read_as_positions(estimator):
    model = estimator(metric="euclidean").fit([[0.7, 0.3, 0]])
    assert_allclose(model.transform([[0, 0.3, 0.7]]), [[1.4]], rtol=1e-6)


def test_all_zero_rows_take_no_part_and_transform_as_uniform(estimator):
    X = [[1, 0, 0], [0, 0, 0], [0, 0, 1]]
    with pytest.warns(UserWarning, match=r"all-zero rows.*\[1\]"):
        model = estimator().fit(X)
    assert_answer(model, 1, [0, 1, 0])
    with pytest.warns(UserWarning, match="all-zero"):
        assert_allclose(model.transform(X)[:, 0] ** 2, [1, 2 / 3, 1])
    with pytest.warns(UserWarning, match="all-zero"):
        assert model.score(X) == pytest.approx(-1)
    with pytest.warns(UserWarning, match="all-zero"), pytest.raises(ValueError, match="no distrib"):
        estimator().fit(X, sample_weight=[0, 1, 0])


def test_a_model_of_histograms_also_transforms_measures(estimator):
    X, bins = [[1, 2, 0], [0, 1, 1]], [[0, 0], [1, 0], [5, 5]]
    model = estimator(bins=bins).fit(X)
    assert_array_equal(model.transform(from_histograms(X, bins)), model.transform(X))
    with pytest.raises(ValueError, match="fitted in dimension 2"):
        model.transform([Measure([0])])
