"""The costs of `skbary.costs`, sparse matrices and `matched_share`, against dense tables."""

import pickle

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import minimize
from sklearn.base import clone
from sklearn.metrics.pairwise import haversine_distances

from skbary import (
    BarycenterEstimator,
    Measure,
    MiniBatchWassersteinKMeans,
    WassersteinKMeans,
    WassersteinNeighbors,
    transport,
    wasserstein_distances,
)
from skbary._geometry.metrics import cost_for
from skbary._geometry.transform import SearchTransform
from skbary._measures.reading import read
from skbary.costs import Euclidean, Sphere
from tests.estimators.test_transport import linear_program
from tests.geometry.test_costs import check_transform
from tests.oracles import highs_objective

COSTS = [
    Euclidean(1.5),
    Euclidean(3),
    Euclidean(2, period=4),
    Euclidean(1, period=(np.inf, 3)),
    Euclidean(2.5, period=[2, 5]),
    Sphere(),
    Sphere(2, radius=3, degrees=True),
    Sphere(1.5),
]
every_cost = pytest.mark.parametrize("metric", COSTS, ids=repr)


def table(metric, A, B):
    """Return the costs by formulas of their own."""
    if isinstance(metric, Sphere):
        A, B = (np.radians(x) if metric.degrees else x for x in (A, B))
        (a, b), apart = (A[:, [0]], B[:, 0]), A[:, [1]] - B[:, 1]
        east, north = (
            np.cos(b) * np.sin(apart),
            np.cos(a) * np.sin(b) - np.sin(a) * np.cos(b) * np.cos(apart),
        )
        along = np.sin(a) * np.sin(b) + np.cos(a) * np.cos(b) * np.cos(apart)
        return (metric.radius * np.arctan2(np.hypot(east, north), along)) ** metric.power
    period = np.array(metric.period or np.inf)
    apart = np.abs(A[:, None] - B) % period
    return (np.minimum(apart, period - apart) ** 2).sum(axis=2) ** (metric.power / 2)


def points(metric, rng, n):
    """Draw points, among them the poles, the date line, antipodes and half periods."""
    if isinstance(metric, Euclidean):
        return np.vstack([[[0, 0], [2, 1.5], [1, 2.5], [-1e-20, 4]], rng.normal(0, 3, (n, 2))])[-n:]
    special = [[90, 0], [-90, 7], [0, 180], [0, -180], [0, 0], [30, 10], [-30, -170]]
    found = rng.permutation(np.vstack([special, rng.uniform([-90, -200], [90, 200], (n, 2))]))[:n]
    return found if metric.degrees else np.radians(found)


@every_cost
@pytest.mark.parametrize("n", [12, 1100])
def test_transport_agrees_with_pot(metric, n):
    rng = np.random.default_rng(0)
    x, y = points(metric, rng, n), points(metric, rng, n + 3)
    result, best = (
        transport(x, y, metric=metric),
        ot.emd2([], [], table(metric, x, y), numItermax=10**7),
    )
    assert result.solver == ("dense" if n == 12 else "sparse")
    assert_allclose([result.cost, result.lower_bound, result.distance**metric.power], best)
    part = transport(x, result.interpolate(0.3), metric=metric)
    assert_allclose(part.distance, 0.3 * result.distance, rtol=1e-7)


@every_cost
def test_large_clouds_are_searched_without_a_table(metric):
    rng, cost = np.random.default_rng(1), cost_for(metric)
    batch, atoms = read([points(metric, rng, 600)]).batch, points(metric, rng, 2100)
    assert isinstance(check_transform(cost, batch, atoms, rng, 3), SearchTransform)
    f = table(metric, atoms[:1], atoms) - table(metric, atoms[1:2], atoms)
    expected = (table(metric, batch.points, atoms) - f).min(axis=1)
    assert_allclose(cost.c_transform(batch, atoms).to_rows(f).values, expected, atol=1e-11)


@every_cost
def test_barycenters_agree_with_highs(metric):
    rng = np.random.default_rng(2)
    X = [(points(metric, rng, 6), rng.random(6)) for _ in range(3)]
    for options in {"support": points(metric, rng, 9)}, {"n_support": 5, "random_state": 0}:
        model = BarycenterEstimator(metric=metric, **options).fit(X)
        best = highs_objective(X, model.support_, metric=lambda A, B: table(metric, A, B))
        assert_allclose([model.objective_, -model.score(X)], best, rtol=2e-7)


@every_cost
@pytest.mark.parametrize("n_samples", [2, 5])
def test_a_free_atom_finds_the_centroid_across_the_seam(metric, n_samples):
    rng, unit = np.random.default_rng(3), 180 / np.pi if getattr(metric, "degrees", 0) else 1
    x, weights = rng.uniform(-0.3, 0.3, (n_samples, 2)), rng.uniform(1, 1.5, n_samples)
    x = unit * (x + np.array([1, np.pi])) if isinstance(metric, Sphere) else x
    given = (
        (x + np.pi * unit) % (2 * np.pi * unit) - np.pi * unit if isinstance(metric, Sphere) else x
    )
    model = BarycenterEstimator(metric=metric, random_state=0).fit(given[:, None], None, weights)
    best = minimize(
        lambda y: table(metric, y[None], x)[0] @ weights / weights.sum(),
        x.mean(axis=0),
        method="Nelder-Mead",
        options={"xatol": 1e-9, "fatol": 1e-13},
    )
    assert model.objective_ == pytest.approx(best.fun, rel=1e-4)


@every_cost
def test_searches_and_clusters_are_exact(metric):
    rng = np.random.default_rng(4)
    X = [points(metric, rng, 50) for _ in range(6)]
    costs = np.array([[ot.emd2([], [], table(metric, x, y)) for y in X] for x in X])
    distances = costs ** (1 / metric.power)
    assert_allclose(wasserstein_distances(X, metric=metric), distances, atol=1e-7)
    found = WassersteinNeighbors(2, metric=metric).fit(X).kneighbors()[0]
    assert_allclose(found, np.sort(distances)[:, 1:3])
    for make in WassersteinKMeans, MiniBatchWassersteinKMeans:
        model = make(2, metric=metric, n_support=4, max_iter=3, random_state=0).fit(X)
        model = pickle.loads(pickle.dumps(model))
        centres = model.barycenters_
        own = [[ot.emd2([], c.masses, table(metric, x, c.points)) for c in centres] for x in X]
        assert_allclose(model.inertia_, np.min(own, axis=1).sum())
        assert model.predict(X).tolist() == np.argmin(own, axis=1).tolist()


def test_haversine_is_scikit_learns():
    x = np.random.default_rng(5).uniform(-1.5, 1.5, (5, 2))
    assert_allclose(wasserstein_distances(x[:, None], metric="haversine"), haversine_distances(x))


def test_interpolation_crosses_the_date_line():
    result = transport([[0, 179]], [[0, -179]], metric=Sphere(degrees=True))
    result = pickle.loads(pickle.dumps(result))
    assert_allclose(np.abs(result.interpolate(0.5).points), [[0, 180]], atol=1e-12)
    assert_allclose(result.apply([[0, 179], [0, 170]]), [[0, -179], [0, 172]], atol=1e-12)


def test_an_unknown_geometry_interpolates_with_a_warning():
    result = transport([[0, 3.1]], [[0, -3.1]], metric=haversine_distances)
    with pytest.warns(UserWarning, match="straight lines"):
        assert result.interpolate(0.5) == Measure([[0, 0]])


def test_costs_behave_as_parameters():
    model = BarycenterEstimator(metric=Euclidean(1, period=np.array([24, np.inf])))
    assert (
        clone(model).metric
        == pickle.loads(pickle.dumps(model)).metric
        == Euclidean(1, (24, np.inf))
    )
    assert repr(Sphere(degrees=True)) == "Sphere(power=1, radius=1.0, degrees=True)"
    assert len({Sphere(), Sphere(1.0), Euclidean()}) == 2
    assert transport([[0]], [[3]], metric=Euclidean()).solver == "line"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Euclidean(0.5), "power must"),
        (lambda: Euclidean(period=[24, 0]), "period must"),
        (lambda: Sphere(radius=-1), "radius must"),
        (lambda: transport([[52, 13]], [[0, 0]], metric="haversine"), r"degrees=True.*swap"),
        (lambda: transport([[120, 30]], [[0, 0]], metric=Sphere(degrees=True)), "swap"),
        (lambda: transport([[0, 0, 1]], [[0, 1, 0]], metric=Sphere()), "dimension 3"),
        (lambda: transport([[0]], [[1]], metric=Euclidean(period=[2, 2])), "2 periods"),
        (lambda: transport([[0]], [[1]], matched_share=1.5), "at most 1"),
        (lambda: transport([[0]], [[1]], matched_share=0.5, unmatched_cost=1), "only one"),
        (
            lambda: transport([1], [1], metric=sparse.csr_array([[np.nan]])),
            r"metric\[0, 0\] is nan",
        ),
        (lambda: transport([1], [1], metric=sparse.csr_array((1, 1))), "No transport plan"),
    ],
)
def test_bad_input_is_refused_by_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def banded(rng, n):
    """Return costs near the diagonal, zeros among them: as a sparse matrix, and with inf."""
    rows = np.arange(n).repeat(5)
    columns = (rows + np.tile(np.arange(-2, 3), n)) % n
    matrix = sparse.coo_array((rng.integers(0, 4, len(rows)), (rows, columns)))
    dense = np.full((n, n), np.inf)
    dense[rows, columns] = matrix.data
    return matrix, dense


@pytest.mark.parametrize("options", [{}, {"unmatched_cost": 0.7}, {"matched_share": 0.8}], ids=str)
@pytest.mark.parametrize("n", [9, 600])
def test_a_sparse_matrix_allows_its_stored_entries(n, options):
    rng = np.random.default_rng(6)
    (matrix, dense), (a, b) = banded(rng, n), 1 + 0.1 * rng.random((2, n))
    result = transport(a, b, metric=matrix, **options)
    assert result.solver == ("dense" if n == 9 else "sparse")
    assert_allclose(result.cost, transport(a, b, metric=dense, **options).cost)
    assert_allclose(wasserstein_distances([b], [a], metric=matrix.tocsc(), **options), result.cost)
    if not options:
        assert_allclose(result.cost, linear_program(a / a.sum(), b / b.sum(), dense))


def test_estimators_take_a_sparse_matrix():
    rng = np.random.default_rng(7)
    (matrix, dense), X = banded(rng, 9), 1 + rng.random((5, 9))
    for model in (
        BarycenterEstimator(),
        WassersteinKMeans(2, random_state=0),
        WassersteinNeighbors(2),
    ):
        found = (clone(model).set_params(metric=own).fit_transform(X) for own in (matrix, dense))
        assert_allclose(*(sparse.csr_array(part).toarray() for part in found), atol=1e-7)


@pytest.mark.parametrize("share", [0.01, 0.6, 1])
@pytest.mark.parametrize(("n", "dim"), [(8, 1), (30, 2), (600, 2)])
def test_a_share_is_matched_as_by_pot(n, dim, share):
    x, y = np.random.default_rng(8).normal(size=(2, n, dim))
    y[: n // 4], a = x[: n // 4], np.full(n, 1 / n)  # Free moves tempt a plan to match more.
    best = ot.partial.partial_wasserstein2(a, a, ot.dist(x, y), m=min(share, a.sum()))
    result = transport(x, y, matched_share=share)
    assert_allclose([result.cost, result.lower_bound], best, atol=1e-12)
    assert_allclose(result.plan.sum(), share)
    assert max(result.plan.sum(axis=0).max(), result.plan.sum(axis=1).max()) <= (1 + 1e-12) / n
    found = wasserstein_distances([x, y], matched_share=share)
    assert_allclose(found**2, [[0, best], [best, 0]], atol=1e-12)


def test_a_sample_is_at_zero_from_itself_under_the_cosine():
    rng = np.random.default_rng(9)
    distances = wasserstein_distances(
        rng.random((4, 9)), bins=rng.normal(size=(9, 5)), metric="cosine"
    )
    assert not distances.diagonal().any()


@pytest.mark.parametrize("form", ["dia", "coo", "csr", "csc"])
def test_a_sparse_metric_keeps_its_stored_zeros(form):
    rows, columns = np.nonzero(np.abs(np.subtract.outer(range(6), range(6))) <= 1)
    band = sparse.coo_array((np.abs(rows - columns), (rows, columns))).asformat(form)
    if form == "dia":
        band = sparse.diags_array([np.ones(5), np.zeros(6), np.ones(5)], offsets=[-1, 0, 1])
    found = transport([2, 1, 1, 1, 1, 2], [1, 2, 1, 1, 1, 2], metric=band)
    assert found.cost == pytest.approx(1 / 8, rel=1e-12)
