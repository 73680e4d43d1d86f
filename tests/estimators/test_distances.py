"""Pairwise distances and the silhouette."""

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.cluster import KMeans
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skbary import Measure, WassersteinKMeans, silhouette_scorer, wasserstein_distances
from tests.oracles import rescore, synthetic


def test_masses_are_not_read_as_positions():
    distances = wasserstein_distances([[0.7, 0.3, 0], [0, 0.3, 0.7]], metric="euclidean")
    assert_allclose(distances, [[0, 1.4], [1.4, 0]])


def test_known_distances():
    distances = wasserstein_distances([Measure([0.0]), Measure([3.0]), Measure([0.0, 4.0])])
    assert_allclose(distances**2, [[0, 9, 8], [9, 0, 5], [8, 5, 0]])


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "chebyshev"])
@pytest.mark.parametrize("dim", [1, 3])
def test_agrees_with_pot(metric, dim):
    X = synthetic(4, 3, seed=0, d=dim) + synthetic(4, 11, seed=1, d=dim)
    expected = np.array([[rescore([x], *y, metric=metric) for y in X] for x in X])
    power = 2 if metric == "sqeuclidean" else 1
    distances = wasserstein_distances(X, metric=metric)
    assert_allclose(distances**power, expected, atol=1e-12)
    assert_array_equal(distances, distances.T)
    assert_array_equal(distances.diagonal(), 0)
    some = wasserstein_distances(X, X[2:5], metric=metric)
    assert_allclose(some**power, expected[:, 2:5], atol=1e-12)


def test_an_asymmetric_matrix_runs_from_y_to_x():
    rng = np.random.default_rng(0)
    X, matrix = rng.dirichlet(np.ones(6), 5), rng.random((6, 6))
    expected = [[ot.emd2(y, x, matrix) for y in X] for x in X]
    assert_allclose(wasserstein_distances(sparse.csr_array(X), metric=matrix), expected)


def test_symmetry_halves_the_work(capsys):
    wasserstein_distances(synthetic(10, 3, seed=0), verbose=1)
    assert "55/55" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"Y": np.ones((2, 4))}, "Y has 4 bins, but X has 3"),
        ({"Y": synthetic(2, 3, seed=0)}, "Y has points of dimension 3"),
        ({"Y": -np.ones((2, 3))}, "Cannot read Y"),
        ({"metric": "nearness"}, "metric must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        wasserstein_distances(np.eye(3), **arguments)


def test_silhouette_looks_through_a_pipeline():
    X = np.eye(13)[[0, 2, 10, 12]]
    widen = FunctionTransformer(lambda X: np.pad(X, [(0, 0), (0, 2)]))
    model = make_pipeline(widen, WassersteinKMeans(2, random_state=0)).fit(X)
    assert silhouette_scorer(model, X) == pytest.approx((9 / 11 + 7 / 9) / 2)


def test_silhouette_refuses_other_estimators():
    with pytest.raises(TypeError, match="needs a WassersteinKMeans"):
        silhouette_scorer(KMeans(), np.eye(3))


def test_hopeless_sizes_are_refused():
    with pytest.raises(MemoryError, match="1,000,000 by 1,000,000 matrix"):
        wasserstein_distances(np.ones((10**6, 1)))


@pytest.mark.parametrize(("far", "decades"), [(1e8, 8), (1e8, 14), (1e16, 2)])
def test_the_rounding_of_the_masses_is_not_carried_to_a_shared_far_point(far, decades):
    rng = np.random.default_rng(0)
    for _ in range(40):
        near = [
            (rng.integers(0, 9, (5, 2)), np.ceil(10 ** rng.uniform(0, decades, 5))) for _ in "XY"
        ]
        X, Y = ([(np.r_[x, [[far, far]]], np.r_[a, a.sum()])] for x, a in near)
        expected = rescore(near[:1], *near[1]) / 2
        assert wasserstein_distances(X, Y)[0, 0] ** 2 == pytest.approx(
            expected, rel=1e-9, abs=1e-12
        )
