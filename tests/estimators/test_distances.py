"""Pairwise distances and the silhouette."""

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.cluster import KMeans
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skbary import (
    BarycenterEstimator,
    Measure,
    WassersteinKMeans,
    silhouette_scorer,
    wasserstein_distances,
)
from tests.estimators.test_transport import STEPS, linear_program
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


@pytest.mark.parametrize("size", [1, 7, 1200])
@pytest.mark.parametrize("place", [0, -1])
def test_a_light_and_distant_point_counts_in_either_order(size, place):
    near = np.random.default_rng(0).random((size, 2))
    at = place % (size + 1)
    far = np.insert(near, at, [1e12, 0], axis=0), np.insert(np.ones(size), at, 1e-20 * size)
    X = [Measure(near), Measure(*far)]
    assert_allclose(wasserstein_distances(X, X), [[0, 100], [100, 0]], rtol=1e-9)


def test_the_two_sides_of_a_matrix_may_have_different_bins():
    assert wasserstein_distances([[1, 1, 2]], [[3, 1]], metric=[[1, 4, 6], [5, 2, 3]]) == 3.5
    with pytest.raises(ValueError, match=r"Y has 2 bins and X has 3, .* shape \(2, 3\)"):
        wasserstein_distances([[1, 1, 2]], [[3, 1]], metric=np.ones((3, 2)))


def test_images_of_different_shapes_and_flat_rows_share_a_grid():
    X, Y = np.zeros((2, 1, 4, 6))
    X[0, 0, 1] = Y[0, 3, 5] = 1
    for other in Y, Y.reshape(1, -1), np.pad(Y, [(0, 0), (0, 2), (0, 1)]):
        assert wasserstein_distances(X, other, bins="grid") == 5


@pytest.mark.parametrize(
    "metric",
    [
        STEPS,
        np.nan_to_num(STEPS),
        lambda A, B: STEPS[np.ix_(A[:, 0].astype(int), B[:, 0].astype(int))],
    ],
)
def test_forbidden_moves_give_infinity_only_where_no_plan_exists(metric):
    X = np.random.default_rng(0).integers(0, 3, (12, 5)) + np.eye(5)[np.arange(12) % 5]
    X = np.vstack([X, np.eye(5)[[0, 4]]])
    expected = [[linear_program(y / y.sum(), x / x.sum(), STEPS) for y in X] for x in X]
    assert np.isinf(expected).any()
    assert_allclose(wasserstein_distances(X, metric=metric), expected, atol=1e-12)


@pytest.mark.parametrize("price", [1e-6, 0.8, 30.0, 1e7])
@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("on_bins", [False, True])
def test_unequal_totals_agree_with_explicit_leftovers(price, dim, on_bins):
    rng = np.random.default_rng(0)
    bins, X = rng.normal(size=(7, dim)), rng.integers(0, 4, (5, 7)) * [[1], [0], [1e-3], [1], [50]]
    expected = np.array([[linear_program(y, x, ot.dist(bins, bins), price) for y in X] for x in X])
    X, bins = (X, bins) if on_bins else ([(bins, x) for x in X], None)
    for Y, columns in (None, slice(None)), (X[1:3], slice(1, 3)):
        found = wasserstein_distances(X, Y, bins=bins, unmatched_cost=price)
        assert_allclose(found**2, expected[:, columns], rtol=1e-7, atol=1e-12)


def test_large_and_small_pairs_mix():
    rng = np.random.default_rng(0)
    X = [Measure(rng.normal(size=(n, 2))) for n in (3, 1100, 20, 1000)]
    expected = [[rescore([(x.points, x.masses)], y.points, y.masses) for y in X[::2]] for x in X]
    assert_allclose(wasserstein_distances(X, X[::2]) ** 2, expected, atol=1e-12)
    assert_allclose(wasserstein_distances(X[::2], X).T ** 2, expected, atol=1e-12)
    model = BarycenterEstimator(support=X[2].points).fit(X[2:3])
    for x, plan, row in zip(X, model.transport_plans(X), expected, strict=True):
        assert_allclose((plan * ot.dist(model.support_, x.points)).sum(), row[1], atol=1e-6)


def test_tables_of_observations_are_sent_to_the_right_function():
    A, B = np.random.default_rng(0).normal(size=(2, 5, 3))
    with pytest.raises(ValueError, match=r"transport\(A, B\).*from_samples"):
        wasserstein_distances(A, B)
    with pytest.raises(ValueError, match="from_samples"):
        wasserstein_distances([0.5, 1.5, 4], [1.5, 2.5, 5])


def test_a_bin_without_a_direction_is_named_briefly():
    bins = np.vstack([np.eye(300)[:4], np.zeros(300)])
    assert_allclose(wasserstein_distances(np.eye(5)[:2], bins=bins, metric="cosine"), 1 - np.eye(2))
    with pytest.raises(ValueError, match="bin 4 is the zero vector") as error:
        wasserstein_distances(np.eye(5), bins=bins, metric="cosine")
    assert len(str(error.value)) < 250


@pytest.mark.parametrize("price", [1e6, 1e12, 1e30])
def test_a_huge_price_does_not_magnify_the_rounding_of_equal_totals(price):
    rng = np.random.default_rng(0)
    X = [Measure(rng.random((n, 2))) for n in (1, 2, 3, *rng.integers(100, 300, 4), 1111)]
    assert_allclose(
        wasserstein_distances(X, unmatched_cost=price), wasserstein_distances(X), rtol=1e-9
    )


@pytest.mark.parametrize("method", ["transport_plans", "transform"])
def test_outputs_that_grow_as_the_square_are_refused_at_once(method):
    rng = np.random.default_rng(0)
    model = BarycenterEstimator(output="embedding").fit([Measure(rng.random(300_000))])
    with pytest.raises(MemoryError, match="n_support"):
        getattr(model, method)(rng.random((300_000, 2, 1)))


def test_a_sample_that_the_barycenter_cannot_reach_has_no_plan():
    model = BarycenterEstimator(metric=STEPS).fit(np.eye(5)[:1])
    assert_allclose(model.transform(np.eye(5)[[2, 4]]), [[np.sqrt(2)], [np.inf]], rtol=1e-6)
    with pytest.raises(ValueError, match=r"No transport plan exists .* sample 1"):
        model.transport_plans(np.eye(5)[[2, 4]])
