"""A fitted model reads later input as it read the training data, and advice leads to the answer."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from skbary import (
    BarycenterEstimator,
    Measure,
    WassersteinKMeans,
    from_histograms,
    from_images,
    from_samples,
    grid,
    transport,
    wasserstein_distances,
)

CORNERS = np.eye(15)[[0, 14]].reshape(2, 3, 5)


@pytest.fixture(params=[BarycenterEstimator, lambda **options: WassersteinKMeans(1, **options)])
def fit(request):
    return lambda X, **options: pickle.loads(pickle.dumps(request.param(**options).fit(X)))


@pytest.mark.parametrize("form", [list, np.array, sparse.csr_array, pd.DataFrame, pd.Series])
def test_rows_are_not_taken_for_histograms_after_clouds(fit, form):
    model = fit(from_samples([[10, 20], [10, 20, 30]]))
    for method in (model.transform, model.score):
        with pytest.raises(ValueError, match=r"fitted on point clouds.*from_samples\(X\)"):
            method(form([[10, 20]]))
    assert_allclose(model.transform(from_samples([[10, 20]])), [[12.5**0.5]])


@pytest.mark.parametrize("form", [list, np.array])
def test_wide_tables_are_clouds_after_clouds(fit, form):
    model = fit([-np.ones((1, 4)), np.ones((1, 4))])
    assert_allclose(model.transform(form([np.ones((3, 4))])), [[2]])
    with pytest.raises(ValueError, match=r"single cloud, pass \[X\]"):
        model.transform(np.ones((3, 4)))


def test_a_model_of_histograms_takes_clouds_that_cannot_be_histograms(fit):
    model = fit([[1, 0, 0], [0, 0, 1]])
    for X in [Measure([3])], [([3], [1])], [np.array([[3], [3]])]:
        assert_allclose(model.transform(X), [[2]])
    with pytest.raises(ValueError, match=r"histograms of 3 bins.*Flatten.*from_samples"):
        model.transform([[[0], [0], [1]]])


@pytest.mark.parametrize("bins", ["grid", grid(3, 5), grid(3, 5) + 0.5])
def test_the_shape_of_images_is_remembered(fit, bins):
    model = fit(CORNERS, bins=bins)
    for X in CORNERS, list(CORNERS), CORNERS.reshape(2, 15), from_histograms(CORNERS, bins):
        assert_allclose(model.transform(X), np.full((2, 1), 5**0.5))
    with pytest.raises(ValueError, match=r"shape \(5, 3\).*fitted on images of shape \(3, 5\)"):
        model.transform(CORNERS.transpose(0, 2, 1))


def test_other_images_are_refused_until_converted(fit):
    model = fit(CORNERS, bins="grid")
    with pytest.raises(ValueError, match=r"rows of 5 bins.*pass \[X\]"):
        model.transform(CORNERS[0])
    with pytest.raises(ValueError, match=r"from_images\(X\)"):
        model.transform(CORNERS[:1, :2, :2])
    assert_allclose(model.transform(from_images(CORNERS[:1, :2, :2])), [[5**0.5]])


def test_a_refit_forgets_the_earlier_form():
    model = BarycenterEstimator().fit(from_samples([[0], [2]])).fit([[1, 0, 0], [0, 0, 1]])
    assert_allclose(model.transform([[0, 0, 1]]), [[1]])


@pytest.mark.parametrize("form", [list, np.array, pd.Series, pl.Series])
def test_the_advice_on_two_lists_of_observations_is_right(form):
    X, Y = form([0.5, 1.5, 4.0]), form([1.5, 2.5, 5.0])
    with pytest.raises(ValueError, match=r"from_samples\(\[X\]\)"):
        wasserstein_distances(X, Y)
    assert_allclose(wasserstein_distances(from_samples([X]), from_samples([Y])), [[1]])


@pytest.mark.parametrize("form", [list, np.array, sparse.csr_array, pd.DataFrame, pl.DataFrame])
def test_a_single_column_draws_a_warning_whose_advice_is_right(form):
    X = form(np.array([[0.5], [1.5], [4.0]]))
    with pytest.warns(UserWarning, match=r"one column.*from_samples\(\[X\]\)"):
        wasserstein_distances(X)
    assert not wasserstein_distances(X, bins=[7]).any()
    if not sparse.issparse(X):
        assert from_samples([X]) == [Measure([0.5, 1.5, 4])]


def test_two_tables_of_observations_are_sent_to_the_right_functions():
    A = np.array([[-1.0, 0], [1, 0]])
    with pytest.raises(ValueError, match=r"from_samples\(\[A, B\]\).*transport\(A, B\)"):
        wasserstein_distances(A, A + 3)
    assert_allclose(wasserstein_distances(from_samples([A, A + 3]))[0, 1], 18**0.5)


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, pd.DataFrame])
@pytest.mark.parametrize("shift", [0, -9])
def test_clouds_with_their_cost_matrix_are_told_to_pass_masses(form, shift):
    A, costs = form(np.arange(6).reshape(3, 2) + shift), 1 + np.eye(3)
    with pytest.raises(ValueError, match=r"source looks like 3 points.*masses.*np.ones\(3\)"):
        transport(A, A, metric=costs)
    assert transport(np.ones(3), np.ones(3), metric=costs).cost == pytest.approx(1)
