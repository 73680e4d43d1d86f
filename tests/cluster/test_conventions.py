"""The clusterers and the neighbours as scikit-learn estimators."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from skbary import (
    Measure,
    MiniBatchWassersteinKMeans,
    WassersteinKMeans,
    WassersteinNeighbors,
    silhouette_scorer,
)


def bumps(form):
    """Return 30 distributions around three places on a line, and the place of each."""
    rng, y = np.random.default_rng(0), np.arange(30) % 3
    draws = [rng.normal(4 + 8 * label, 1, rng.integers(3, 9)) for label in y]
    if form == "clouds":
        return [Measure(points) for points in draws], y
    return np.array([np.histogram(points, np.arange(25))[0] for points in draws]), y


ESTIMATORS = [WassersteinKMeans(2), MiniBatchWassersteinKMeans(2), WassersteinNeighbors(2)]

# Listed before use: scikit-learn 1.6 yields these from a generator, which pytest deprecates.
CHECKS = estimator_checks.parametrize_with_checks(
    ESTIMATORS,
    expected_failed_checks=lambda model: dict.fromkeys(
        ["check_clustering"]
        + ["check_clusterer_compute_labels_predict"] * hasattr(model, "compute_labels"),
        "Its data are negative, so no masses.",
    ),
)


# Some checks' data have all-zero rows, for which this warning is the documented behaviour.
@pytest.mark.filterwarnings("ignore:X has all-zero rows:UserWarning")
@pytest.mark.parametrize(CHECKS.args[0], list(CHECKS.args[1]), **CHECKS.kwargs)
def test_common_checks(estimator, check):
    check(estimator)


# The output checks fit on frames and transform arrays, and the reverse, on purpose.
@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names:UserWarning")
@pytest.mark.parametrize(
    "name",
    [
        "check_dataframe_column_names_consistency",
        "check_get_feature_names_out_error",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
    ],
)
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda model: type(model).__name__)
def test_output_and_feature_name_checks(name, estimator):
    getattr(estimator_checks, name)(type(estimator).__name__, clone(estimator))


@pytest.mark.parametrize("kind", [WassersteinKMeans, MiniBatchWassersteinKMeans])
def test_check_clustering_on_histograms(kind):
    X, y = bumps("histograms")
    model = kind(3, random_state=0)
    labels = model.fit(X.tolist()).labels_
    assert labels.dtype == np.int32
    assert adjusted_rand_score(y, labels) == 1
    assert_array_equal(np.unique(labels), [0, 1, 2])
    assert_array_equal(clone(model).fit_predict(X), labels)


@pytest.mark.parametrize("form", ["histograms", "clouds"])
@pytest.mark.parametrize("kind", [WassersteinKMeans, MiniBatchWassersteinKMeans])
def test_pipeline_and_pickle(form, kind):
    X, y = bumps(form)
    model = make_pipeline(kind(3, random_state=0, n_jobs=2), LogisticRegression())
    saved = pickle.dumps(clone(model).fit(X, y))
    assert_array_equal(pickle.loads(saved).predict(X), y)
    assert b"skbary._" not in saved


@pytest.mark.parametrize("form", ["histograms", "clouds"])
def test_grid_search(form):
    X, _ = bumps(form)
    choices = {"n_clusters": [2, 3], "solver": ["auto", "dlrm"], "solver_tol": [1e-3, 1e-6]}
    model = WassersteinKMeans(random_state=0, n_jobs=2)
    search = GridSearchCV(
        model, choices, scoring=silhouette_scorer, cv=2, n_jobs=2, error_score="raise"
    )
    assert search.fit(X).best_params_["n_clusters"] == 3
