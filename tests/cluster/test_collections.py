"""`unmatched_cost`, `max_time`, `tol` and radii on collections, and weights in batches."""

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import silhouette_score
from sklearn.neighbors import NearestNeighbors

from skbary import (
    MiniBatchWassersteinKMeans,
    WassersteinKMeans,
    WassersteinNeighbors,
    grid,
    silhouette_scorer,
    wasserstein_distances,
)
from tests.oracles import rescore, unmatched_objective

RNG = np.random.default_rng(0)
CLOUDS = [(RNG.normal(3 * (t % 2), 1, (7, 2)), RNG.random(7) * (1 + t % 3)) for t in range(12)]
BINS = grid(7, 7)
COUNTS = RNG.poisson(np.outer(np.arange(12) % 3, np.full(49, 2)))  # Every third is all zero.
IN_BATCHES = {"batch_size": 6, "max_iter": 3}


def unmatched_cost(sample, centre, price):
    """Ask POT, with one more point on each side for what is unmatched."""
    (x, a), (y, w) = sample, centre
    costs = np.pad(cdist(x, y, "sqeuclidean"), (0, 1), constant_values=price)
    costs[-1, -1] = 0
    return ot.emd2(np.append(a, w.sum() + 1.0), np.append(w, a.sum() + 1.0), costs)


def unmatched_costs(samples, centres, price):
    return np.array([[unmatched_cost(one, centre, price) for centre in centres] for one in samples])


@pytest.mark.parametrize("make", [WassersteinKMeans, MiniBatchWassersteinKMeans])
@pytest.mark.parametrize("on_bins", [False, True])
def test_clusters_under_unmatched_cost_are_exact_for_their_centres(make, on_bins):
    X, samples = (COUNTS, [(BINS, row) for row in COUNTS]) if on_bins else (CLOUDS, CLOUDS)
    options = IN_BATCHES if make is MiniBatchWassersteinKMeans else {}
    model = make(3, bins=BINS if on_bins else None, unmatched_cost=2, random_state=0, **options)
    for step in model.fit, getattr(model, "partial_fit", model.fit):
        centres = [(c.points, c.masses) for c in step(X).barycenters_]
        # A centre without mass is written as one that has none at the origin.
        centres = [c if len(c[1]) else (np.zeros((1, 2)), np.zeros(1)) for c in centres]
        costs = unmatched_costs(samples, centres, 2)
        assert_allclose(model.transform(X) ** 2, costs, atol=1e-9)
        assert_array_equal(model.labels_, costs.argmin(axis=1))
        assert_allclose([model.inertia_, -model.score(X)], costs.min(axis=1).sum())
    distances = np.sqrt(unmatched_costs(samples, samples, 2).round(12))
    expected = silhouette_score(distances, model.labels_, metric="precomputed")
    assert silhouette_scorer(model, X) == pytest.approx(expected)


def test_a_centre_under_unmatched_cost_is_its_clusters_barycenter():
    model = WassersteinKMeans(3, bins=BINS, unmatched_cost=2, tol=0, random_state=0).fit(COUNTS)
    assert len({*zip(model.labels_, np.arange(12) % 3, strict=True)}) == 3
    clusters = [[(BINS, row) for row in COUNTS[k::3]] for k in (1, 2)]
    best = sum(4 * unmatched_objective(cluster, BINS, 2) for cluster in clusters)
    assert model.inertia_ == pytest.approx(best, rel=2e-6)


def test_neighbours_under_unmatched_cost():
    samples = [(BINS, row) for row in COUNTS]
    distances = np.sqrt(unmatched_costs([(BINS, 9 * row) for row in COUNTS[:3]], samples, 2))
    model = WassersteinNeighbors(3, bins=BINS, unmatched_cost=2).fit(COUNTS)
    assert_allclose(model.kneighbors(9 * COUNTS[:3])[0], np.sort(distances)[:, :3], atol=1e-7)


@pytest.mark.parametrize("queries", [None, CLOUDS[:3]])
@pytest.mark.parametrize("metric", ["sqeuclidean", "chebyshev"])
def test_a_radius_finds_what_scikit_learn_does_on_all_distances(metric, queries):
    distances = wasserstein_distances(CLOUDS, metric=metric)
    radius = np.sort(distances[0])[3]  # On the boundary.
    model = WassersteinNeighbors(radius=radius, metric=metric).fit(CLOUDS)
    peer = NearestNeighbors(radius=radius, metric="precomputed").fit(distances)
    asked = None if queries is None else distances[:3]
    found, expected = (
        model.radius_neighbors(queries),
        peer.radius_neighbors(asked, sort_results=True),
    )
    for ours, theirs in zip(found, expected, strict=True):
        assert_allclose(np.concatenate(ours), np.concatenate(theirs))
    for mode in "connectivity", "distance":
        graph = model.radius_neighbors_graph(queries, mode=mode)
        assert_allclose(graph.toarray(), peer.radius_neighbors_graph(asked, mode=mode).toarray())


def test_distances_keep_to_tol():
    X = list(np.random.default_rng(1).normal(size=(3, 600, 2)))
    exact, rough = (wasserstein_distances(X, tol=tol) ** 2 for tol in (0, 0.2))
    assert ((0.8 * rough <= exact) & (exact <= rough * (1 + 1e-12))).all()
    assert (exact < rough * (1 - 1e-9)).any()


@pytest.mark.parametrize("make", [WassersteinKMeans, MiniBatchWassersteinKMeans])
@pytest.mark.parametrize("options", [{}, {"n_support": 3}, {"support": BINS}], ids=len)
def test_a_fit_that_runs_out_of_time_has_true_labels(make, options):
    with pytest.warns(ConvergenceWarning, match="max_time"):
        model = make(2, max_time=1e-9, random_state=0, **options).fit(CLOUDS)
    costs = np.array(
        [[rescore([one], c.points, c.masses) for c in model.barycenters_] for one in CLOUDS]
    )
    assert_array_equal(model.labels_, costs.argmin(axis=1))
    assert model.inertia_ == pytest.approx(costs.min(axis=1).sum())
    assert max(len(c.masses) for c in model.barycenters_) <= options.get("n_support", 49)


@pytest.mark.parametrize("seed", range(3))
def test_heavy_rows_count_in_batches_as_their_repeats_do(seed):
    X, weights = np.eye(60)[np.r_[np.arange(5000) % 10, 40, 59]], np.r_[np.ones(5000), 5000, 5000]
    model = MiniBatchWassersteinKMeans(3, random_state=seed).fit(X, sample_weight=weights)
    assert model.inertia_ == pytest.approx(42_500)


@pytest.mark.parametrize("seed", range(3))
def test_rare_rows_get_the_clusters_that_are_empty(seed):
    X = np.eye(60)[np.r_[np.zeros(20_000, int), 20, 40, 59]]
    assert MiniBatchWassersteinKMeans(4, random_state=seed).fit(X).inertia_ == 0


def test_a_stream_takes_a_small_first_batch_and_a_blank_one():
    model = MiniBatchWassersteinKMeans(3, init=np.eye(30)[[0, 10, 20]]).partial_fit(
        np.eye(30)[[12]]
    )
    assert model.cluster_centers_.argmax(axis=1).tolist() == [0, 12, 20]
    before = model.barycenters_
    with pytest.warns(UserWarning, match="all-zero rows"):
        assert model.partial_fit(np.zeros((2, 30))).barycenters_ == before
    assert model.partial_fit(np.eye(30)[[3]], sample_weight=[0]).barycenters_ == before


@pytest.mark.parametrize("metric", ["sqeuclidean", "cityblock"])
@pytest.mark.parametrize("dim", [2, 7])
def test_neighbours_of_large_clouds_are_those_of_all_pairs(metric, dim):
    rng = np.random.default_rng(dim)
    X = [rng.normal(size=(n, dim)) * rng.uniform(0.5, 1.5, dim) for n in [850, 900, 40] * 2]
    costs = [ot.emd2([], [], cdist(X[0], x, metric), numItermax=10**7) for x in X[1:]]
    model = WassersteinNeighbors(2, metric=metric).fit(X[1:])
    distances, found = model.kneighbors(X[:1])
    assert_array_equal(found[0], np.argsort(costs)[:2])
    assert_allclose(distances[0] ** (1 + (metric == "sqeuclidean")), np.sort(costs)[:2], rtol=1e-9)


@pytest.mark.parametrize("kind", [WassersteinKMeans, MiniBatchWassersteinKMeans])
@pytest.mark.parametrize("images", [False, True])
def test_labels_and_inertia_from_merged_samples_are_exact(kind, images):
    rng, bins = np.random.default_rng(0), grid(12, 12)
    if images:
        X = rng.random((9, 144)) * np.exp(-cdist(rng.normal(6, 2, (9, 2)), bins) / 3)
        samples, params = [(bins, x / x.sum()) for x in X], {"bins": bins}
    else:
        X = [rng.normal(k % 3, 1, (150, 2)) for k in range(9)]
        samples, params = [(x, []) for x in X], {"n_support": 12}
    model = kind(3, random_state=0, **params).fit(X)
    costs = np.array(
        [
            [ot.emd2(a, c.masses, cdist(x, c.points, "sqeuclidean")) for c in model.barycenters_]
            for x, a in samples
        ]
    )
    assert_array_equal(model.labels_, costs.argmin(axis=1))
    assert_allclose(model.inertia_, costs.min(axis=1).sum(), rtol=1e-9)
