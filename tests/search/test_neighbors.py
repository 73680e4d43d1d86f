"""`WassersteinNeighbors` against all pairs, and before scikit-learn's estimators."""

import pickle

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn import config_context, get_config
from sklearn.cluster import DBSCAN
from sklearn.datasets import load_digits
from sklearn.manifold import TSNE, Isomap
from sklearn.neighbors import KNeighborsClassifier, KNeighborsTransformer
from sklearn.pipeline import make_pipeline

from skbary import Measure, WassersteinNeighbors, from_histograms, grid, wasserstein_distances
from tests.oracles import rescore, synthetic

DIGITS, LABELS = load_digits(return_X_y=True)
PIXELS = grid(8, 8)
RNG = np.random.default_rng(0)
WORDS = RNG.normal(size=(80, 40))
COUNTS = sparse.csr_array(RNG.poisson(0.4, (64, 80)))


def uphill(A, B):
    """An asymmetric cost, which is negative for short moves."""
    return cdist(A, B) + 2 * np.maximum(A[:, :1] - B[:, 0], 0) - 3


def points(n, seed=0):
    """Return places in the plane, and unit masses there, whose W2 is the Euclidean distance."""
    places = np.random.default_rng(seed).normal(size=(n, 2))
    return places, [Measure([place]) for place in places]


@pytest.mark.parametrize(
    ("X", "bins", "metric"),
    [
        *(
            (DIGITS[:64], PIXELS, metric)
            for metric in ["sqeuclidean", "euclidean", "cityblock", "chebyshev", uphill]
        ),
        *((COUNTS, WORDS, metric) for metric in ["sqeuclidean", "euclidean", "cosine"]),
        (synthetic(64, 20, seed=0), None, "sqeuclidean"),
        (synthetic(64, 4, seed=0), None, uphill),
        (synthetic(64, 20, seed=0, d=1), None, "cityblock"),
    ],
)
def test_neighbours_are_those_of_pot(X, bins, metric):
    model = WassersteinNeighbors(3, bins=bins, metric=metric).fit(X[4:])
    distances, indices = model.kneighbors(X[:4])
    pairs = X if bins is None else [(m.points, m.masses) for m in from_histograms(X, bins)]
    costs = np.array([[rescore([q], *x, metric=metric) for x in pairs[4:]] for q in pairs[:4]])
    assert_array_equal(indices, costs.argsort(axis=1)[:, :3])
    found = distances**2 if metric == "sqeuclidean" else distances
    assert_allclose(found, np.sort(costs)[:, :3], rtol=1e-9)


@pytest.mark.parametrize("forbidden", [0, 0.85])
def test_a_matrix_is_read_as_for_all_pairs(forbidden):
    rng = np.random.default_rng(0)
    matrix = np.where(rng.random((64, 64)) < forbidden, np.inf, rng.random((64, 64)))
    X, queries = DIGITS[:40], DIGITS[40:50]
    distances, indices = WassersteinNeighbors(metric=matrix).fit(X).kneighbors(queries)
    table = wasserstein_distances(queries, X, metric=matrix)
    assert np.isinf(distances).any() == bool(forbidden)
    assert np.isfinite(distances).any()
    assert_array_equal(indices, table.argsort(axis=1, kind="stable")[:, :5])
    assert_allclose(distances, np.sort(table)[:, :5])


def test_ties_go_to_the_lower_index_whatever_the_rounding():
    image = DIGITS[0].reshape(8, 8)
    turns = np.array([np.rot90(image, k) for k in range(4)])
    X = np.tile(np.concatenate([turns, turns[:, ::-1]]), (4, 1, 1))
    model = WassersteinNeighbors(6, bins="grid").fit(X)
    distances, indices = model.kneighbors(np.ones((1, 8, 8)))
    assert_array_equal(indices, [range(6)])
    assert np.ptp(distances) == 0
    assert_array_equal(model.kneighbors(n_neighbors=3)[1][8], [0, 16, 24])


def test_few_pairs_are_looked_at():
    entries = []

    def counted(A, B):
        entries.append(len(A) * len(B))
        return cdist(A, B, "sqeuclidean")

    X = synthetic(200, 20, seed=0)
    WassersteinNeighbors(2, metric=counted).fit(X).kneighbors(X[:1])
    # Each pair's costs are needed once for its bound, and again only if it is solved.
    assert sum(entries) < 1.2 * 200 * 20 * 20


@pytest.mark.parametrize("mode", ["distance", "connectivity"])
def test_graphs_are_those_of_scikit_learn(mode):
    (places, X), (others, Y) = points(30), points(7, seed=1)
    ours, theirs = (
        WassersteinNeighbors(4, mode=mode),
        KNeighborsTransformer(n_neighbors=4, mode=mode),
    )
    for found, expected in [
        (ours.fit_transform(X), theirs.fit_transform(places)),
        (ours.transform(Y), theirs.transform(others)),
        (ours.kneighbors_graph(mode=mode), theirs.kneighbors_graph(mode=mode)),
        (ours.kneighbors_graph(Y, 30), theirs.kneighbors_graph(others, 30)),
    ]:
        assert found.shape == expected.shape
        assert_array_equal(found.indptr, expected.indptr)
        assert_array_equal(found.indices, expected.indices)
        assert_allclose(found.data, expected.data, atol=1e-12)
    assert_array_equal(ours.kneighbors(return_distance=False), theirs.kneighbors()[1])


def test_before_a_classifier():
    model = make_pipeline(
        WassersteinNeighbors(3, bins=PIXELS), KNeighborsClassifier(3, metric="precomputed")
    )
    assert model.fit(DIGITS[:100], LABELS[:100]).score(DIGITS[100:130], LABELS[100:130]) > 0.8


def test_before_dbscan_isomap_and_tsne():
    places, X = points(40)

    def after(estimator, method):
        estimator.set_params(metric="precomputed")
        return getattr(make_pipeline(WassersteinNeighbors(20), estimator), method)(X)

    assert_array_equal(after(DBSCAN(0.5), "fit_predict"), DBSCAN(0.5).fit_predict(places))
    found, expected = (
        after(Isomap(n_neighbors=8), "fit_transform"),
        Isomap(n_neighbors=8).fit_transform(places),
    )
    assert_allclose(np.abs(found), np.abs(expected), atol=1e-8)
    tsne = TSNE(perplexity=5, init="random", max_iter=250, random_state=0)
    assert np.isfinite(after(tsne, "fit_transform")).all()


@pytest.mark.parametrize("metric", ["sqeuclidean", uphill, RNG.random((64, 64))])
def test_a_stored_model_finds_the_same(metric, tmp_path):
    model = WassersteinNeighbors(bins=PIXELS, metric=metric).fit(DIGITS[:30])
    assert b"skbary._" not in pickle.dumps(model)
    joblib.dump(model, tmp_path / "model")
    loaded = joblib.load(tmp_path / "model", mmap_mode="r")
    assert_array_equal(loaded.kneighbors(DIGITS[30:33]), model.kneighbors(DIGITS[30:33]))


def test_progress_counts_the_queries(capsys):
    WassersteinNeighbors(verbose=1).fit(DIGITS[:9]).kneighbors()
    assert "9/9" in capsys.readouterr().err


def test_bad_requests_are_named():
    model = WassersteinNeighbors(3).fit(np.eye(3))
    assert model.kneighbors(np.eye(3))[1].shape == (3, 3)
    with pytest.raises(ValueError, match="not its own neighbour"):
        model.kneighbors()
    with pytest.raises(ValueError, match="n_neighbors=4 among n_samples_fit=3"):
        model.transform(np.eye(3))
    with pytest.raises(ValueError, match="n_neighbors must be"):
        model.kneighbors(n_neighbors=0)
    with pytest.raises(ValueError, match="mode must be"):
        model.kneighbors_graph(mode="weights")


def test_a_blank_row_is_nobodys_neighbour():
    X = [[1, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 1], [1, 1, 1, 0], [0, 0, 0, 0]]
    with pytest.warns(UserWarning, match="all-zero rows"):
        fitted = WassersteinNeighbors(1).fit(X)
    for model in fitted, pickle.loads(pickle.dumps(fitted)):
        assert_array_equal(model.kneighbors([[1, 1, 1, 1]])[1], [[3]])
        distances, indices = model.kneighbors(n_neighbors=4)
        expected = [[3, 2, 1, 4], [3, 0, 2, 4], [3, 0, 1, 4], [0, 2, 1, 4], [3, 0, 2, 1]]
        assert_array_equal(indices, expected)
        assert_array_equal(np.isfinite(distances), ~np.isin(indices, [1, 4]))
        assert_allclose(distances[1, :3] ** 2, [0.5, 3.5, 3.5])
        assert_array_equal(model.kneighbors_graph([[1, 1, 1, 1]], 5).toarray(), [[1, 0, 1, 1, 0]])


def test_a_lone_distribution_has_no_neighbour_and_blank_rows_no_fit():
    with pytest.warns(UserWarning, match="all-zero rows"):
        model = WassersteinNeighbors(1).fit([[0, 0], [1, 0]])
    assert_array_equal(model.kneighbors_graph().toarray(), [[0, 1], [0, 0]])
    with pytest.warns(UserWarning, match="all-zero"), pytest.raises(ValueError, match="no distrib"):
        model.fit([[0, 0]])


def test_forbidden_pairs_are_left_out_of_the_graph():
    steps = np.abs(np.subtract.outer(range(6), range(6)))
    model = WassersteinNeighbors(3, metric=np.where(steps <= 1, steps, np.inf))
    graph = model.fit_transform(np.eye(6))
    assert graph.nnz == 16
    assert_array_equal(graph.toarray(), steps == 1)
    assert_array_equal(model.kneighbors_graph().toarray(), steps == 1)
    assert_array_equal(DBSCAN(1.5, min_samples=2, metric="precomputed").fit_predict(graph), [0] * 6)


def test_the_graph_has_the_configured_sparse_class():
    model = WassersteinNeighbors(1).fit(np.eye(3))
    assert isinstance(model.kneighbors_graph(), sparse.csr_matrix)
    if "sparse_interface" in get_config():
        with config_context(sparse_interface="sparray"):
            assert isinstance(model.transform(np.eye(3)), sparse.csr_array)
