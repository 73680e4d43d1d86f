import io
import pickle

import numpy as np
import ot
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.isotonic import isotonic_regression
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.neighbors import KNeighborsRegressor
from sklearn.utils import column_or_1d, estimator_checks

from skbary import Measure, WassersteinRegressor, from_samples, grid
from tests.estimators.test_pickles import PublicUnpickler
from tests.oracles import highs_objective, rescore


def on_a_line():
    """Return features, samples whose spread shrinks with the first, and their 12 quantiles."""
    rng = np.random.default_rng(0)
    X = rng.random((15, 2))
    y = [rng.normal(5 * b, 1.1 - a, rng.choice([1, 3, 4, 6])) for a, b in X]
    return X, from_samples(y), np.array([np.sort(v).repeat(12 // len(v)) for v in y])


def quantiles(measure):
    return measure.points[np.cumsum(measure.masses).searchsorted((np.arange(12) + 0.5) / 12), 0]


def sliding(form):
    """Return a feature, and a blob that slides with it."""
    x = np.arange(12) % 4
    images = np.zeros((12, 2, 5))
    images[np.arange(12), 0, x], images[np.arange(12), 1, x + 1] = 1, 1
    forms = {
        "images": (images, "grid"),
        "flat": (images.reshape(12, -1), grid(2, 5)),
        "histograms": (pd.DataFrame(images.sum(axis=1)), None),
        "clouds": ([np.argwhere(image) for image in images], None),
        "series": (pd.Series(from_samples(map(np.argwhere, images))), None),
    }
    return x[:, None], *forms[form]


@pytest.mark.parametrize("weights", [None, np.arange(15) % 4])
def test_linear_on_a_line_is_least_squares_made_monotone(weights):
    X, y, table = on_a_line()
    new = np.array([[0.2, 0.3], [1.5, 0], [9, 1]])
    raw = LinearRegression().fit(X, table, weights).predict(new)
    assert (np.diff(raw) < 0).any()
    found = WassersteinRegressor().fit(X, y, weights).predict(new)
    assert_allclose([*map(quantiles, found)], [*map(isotonic_regression, raw)])


def test_n_support_averages_runs_of_quantiles():
    X, y, table = on_a_line()
    (found,) = WassersteinRegressor(n_support=2).fit(X, y).predict([X.mean(axis=0)])
    assert_allclose(found.points[:, 0], table.mean(axis=0).reshape(2, 6).mean(axis=1))


def test_redundant_features_and_a_distant_origin_change_nothing():
    X, y, _ = on_a_line()
    wide, far = (
        np.c_[X + 1e6, 2 * (X[:, 0] + 1e6), np.full(15, 0.1)],
        [Measure(m.points + 1e8) for m in y],
    )
    expected = [*map(quantiles, WassersteinRegressor().fit(X, y).predict(X))]
    found = [*map(quantiles, WassersteinRegressor().fit(wide, far).predict(wide))]
    assert_allclose(np.array(found) - 1e8, expected, atol=1e-6)


def test_the_score_is_the_explained_share_of_the_variance():
    X, y, table = on_a_line()
    model, weights = WassersteinRegressor().fit(X[:9], y[:9]), np.arange(15.0)
    errors = [
        ot.emd2(p.masses, m.masses, ot.dist(p.points, m.points))
        for p, m in zip(model.predict(X), y, strict=True)
    ]
    spreads = ((table - np.average(table, axis=0, weights=weights)) ** 2).mean(axis=1)
    assert_allclose(model.score(X, y, weights), 1 - (weights @ errors) / (weights @ spreads))
    assert model.score(X, [y[0]] * 15) == 0


@pytest.mark.parametrize("method", ["linear", "neighbors"])
def test_a_constant_target_is_predicted_perfectly(method):
    X, y = on_a_line()[0], np.tile([1, 2, 0, 4], (15, 1))
    assert WassersteinRegressor(method).fit(X, y).score(X, y) == 1


def test_linear_recovers_clouds_that_shift_and_swell():
    cloud, X = np.random.default_rng(0).normal(size=(6, 3)), np.arange(5.0)[:, None]
    with sklearn.config_context(transform_output="pandas"):
        model = WassersteinRegressor(random_state=0).fit(X, [(1 + x) * cloud - x for x in X])
        (found,) = model.predict([[7]])
    assert rescore([(8 * cloud - 7, np.ones(6))], found.points, found.masses) < 1e-10


@pytest.mark.parametrize("weights", ["uniform", "distance", lambda d: np.exp(-d)])
def test_neighbors_reach_the_objective_of_highs(weights):
    rng = np.random.default_rng(0)
    X, images, priors = rng.normal(size=(9, 2)), rng.random((9, 3, 3)), rng.random(9)
    new, params = np.vstack([X[0], X[1:4] + 0.3]), {"n_neighbors": 4, "weights": weights}
    model = WassersteinRegressor("neighbors", bins="grid", n_jobs=2, **params)
    pulls = KNeighborsRegressor(**params).fit(X, np.diag(priors)).predict(new)
    measures = [(grid(3, 3), image.ravel()) for image in images]
    for row, pull in zip(model.fit(X, images, priors).predict(new), pulls, strict=True):
        best = highs_objective(measures, grid(3, 3), pull)
        assert_allclose(rescore(measures, grid(3, 3), row, pull), best, rtol=1e-7, atol=1e-14)


@pytest.mark.parametrize("form", ["images", "flat", "histograms", "clouds", "series"])
@pytest.mark.parametrize("method", ["linear", "neighbors"])
def test_every_form_is_cross_validated_and_pickled(method, form):
    X, y, bins = sliding(form)
    model = WassersteinRegressor(method, n_neighbors=2, bins=bins, random_state=0)
    assert_allclose(cross_val_score(model, X, y, cv=3, error_score="raise"), 1)
    loaded = PublicUnpickler(io.BytesIO(pickle.dumps(model.fit(X, y)))).load()
    assert_array_equal(loaded.predict(X[:2]), model.predict(X[:2]))
    assert isinstance(loaded.predict(X[:1])[0], Measure) == (form in ("clouds", "series"))


@pytest.mark.parametrize("method", ["linear", "neighbors"])
def test_sparse_targets_give_dense_rows(method):
    X, y, bins = sliding("flat")
    model = WassersteinRegressor(method, n_neighbors=2, bins=bins).fit(X, sparse.coo_array(y))
    assert_allclose(model.predict(X), y / 2, atol=1e-6)


def test_a_grid_search_finds_the_neighbourhood():
    X, y, _ = sliding("histograms")
    search = GridSearchCV(WassersteinRegressor("neighbors"), {"n_neighbors": [8, 2]}, cv=3)
    assert search.fit(X, y).best_params_ == {"n_neighbors": 2}


@pytest.mark.parametrize("method", ["linear", "neighbors"])
def test_a_model_is_its_own_and_survives_a_failed_fit(method):
    X, y, bins = np.arange(3.0)[:, None], np.eye(3), np.arange(3.0)
    model = WassersteinRegressor(method, n_neighbors=1, bins=bins).fit(X, y)
    X[:], y[:], bins[:] = 0, 1, 0
    with pytest.raises(ValueError, match="X has 2 rows, but y has 3"):
        model.fit(np.eye(2), y)
    assert_allclose(model.predict([[2]]), [[0, 0, 1]], atol=1e-14)


def test_an_empty_histogram_is_left_out():
    with pytest.warns(UserWarning, match="y has all-zero rows"):
        model = WassersteinRegressor().fit([[0], [9], [2]], [[1, 0, 0], [0, 0, 0], [0, 0, 1]])
    assert_allclose(model.predict([[1]]), [[0, 1, 0]], atol=1e-14)


@pytest.mark.parametrize(
    ("params", "y", "message"),
    [
        ({}, [1.0, 2.0], "Cannot read y"),
        ({"method": "ridge"}, np.eye(2), "method must be"),
        ({"weights": "size"}, np.eye(2), "weights must be"),
        ({"n_support": 0}, np.eye(2), "n_support must be"),
        ({"bins": [0, 1]}, from_samples(np.eye(2)), "y holds point clouds"),
        ({"method": "neighbors"}, np.eye(2), "n_neighbors=10 is more than the 2 samples"),
        ({"method": "neighbors", "n_neighbors": 2, "weights": np.negative}, np.eye(2), "return"),
    ],
)
def test_bad_arguments_are_named(params, y, message):
    with pytest.raises(ValueError, match=message):
        WassersteinRegressor(**params).fit([[0], [1]], y).predict([[0]])


def test_a_score_in_another_dimension_is_refused():
    X, y, _ = sliding("clouds")
    with pytest.raises(ValueError, match="dimension 1, but"):
        WassersteinRegressor().fit(X, y).score(X, from_samples(X))


def diracs(y):
    return y if y is None else from_samples(column_or_1d(y, dtype=float, warn=True)[:, None])


class OnNumbers(WassersteinRegressor):
    """Takes each number in the targets of scikit-learn's checks as a distribution of one atom."""

    def fit(self, X, y, sample_weight=None):
        return super().fit(X, diracs(y), sample_weight)

    def predict(self, X):
        return np.array([measure.points.item() for measure in super().predict(X)])

    def score(self, X, y, sample_weight=None):
        return r2_score(y, self.predict(X), sample_weight=sample_weight)


# Listed before use: scikit-learn 1.6 yields these from a generator, which pytest deprecates.
CHECKS = estimator_checks.parametrize_with_checks(
    [OnNumbers(), OnNumbers("neighbors", n_neighbors=1)]
)


@pytest.mark.parametrize(CHECKS.args[0], list(CHECKS.args[1]), **CHECKS.kwargs)
def test_common_checks(estimator, check):
    check(estimator)
