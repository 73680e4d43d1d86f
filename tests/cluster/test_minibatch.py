"""What `MiniBatchWassersteinKMeans` finds, reads and keeps."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import load_digits
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score

from skbary import Measure, WassersteinKMeans, from_histograms, grid
from skbary import MiniBatchWassersteinKMeans as MiniBatch
from tests.cluster.test_kmeans import BINS, blobs, histograms, pot_costs, uphill

DIGITS = load_digits(n_class=3).images


def stream(model, X, size):
    for start in range(0, len(X), size):
        model.partial_fit(X[start : start + size])
    return model


@pytest.mark.parametrize("bins", [None, np.column_stack([np.arange(25), np.zeros(25)])])
def test_two_batches_meet_in_the_middle(bins):
    X = np.eye(25)[[0, 20, 4, 24]]
    model = stream(MiniBatch(2, bins=bins, random_state=0), X, 2)
    assert_allclose(model.cluster_centers_[model.labels_], np.eye(25)[[2, 22]], atol=1e-3)
    assert model.score(X) == pytest.approx(-16, rel=1e-3)
    assert model.n_steps_ == 2


@pytest.mark.parametrize("dim", [1, 2])
def test_a_free_atom_is_the_weighted_mean_of_all_batches(dim):
    rng = np.random.default_rng(0)
    places, weights, model = rng.normal(size=(12, dim)), rng.random(12), MiniBatch(1)
    for rows in np.split(np.arange(12), [1, 5, 6]):
        model.partial_fit([Measure([x]) for x in places[rows]], sample_weight=weights[rows])
    assert_allclose(model.barycenters_[0].points, [np.average(places, axis=0, weights=weights)])


@pytest.mark.parametrize(
    ("X", "options"),
    [
        (DIGITS[:240], {"bins": "grid"}),
        (histograms(240), {}),
        (histograms(120), {"bins": BINS, "metric": lambda A, B: uphill(A, B) + 2}),
        (histograms(120), {"metric": np.random.default_rng(0).random((16, 16))}),
        (histograms(120), {"bins": BINS, "support": BINS[::2] + 0.5}),
        (blobs(120)[0], {}),
        (blobs(120, dim=1)[0], {"n_support": 5}),
        (blobs(120)[0], {"metric": "cityblock"}),
        (blobs(120)[0], {"metric": "chebyshev"}),
    ],
)
def test_batches_come_near_a_full_fit(X, options):
    full = WassersteinKMeans(3, random_state=0, solver_tol=1e-3, **options).fit(X)
    init = X[:3] if "support" in options else full.cluster_centers_
    fitted = MiniBatch(3, batch_size=40, max_iter=3, init=init, random_state=0, **options).fit(X)
    streamed = stream(MiniBatch(3, init=init, random_state=0, **options), X, 40)
    assert fitted.inertia_ == pytest.approx(-fitted.score(X))
    assert fitted.inertia_ < 1.08 * full.inertia_
    assert -streamed.score(X) < 1.1 * full.inertia_


def test_narrow_bumps_do_not_get_a_blurred_centre():
    rng, bins = np.random.default_rng(0), grid(16, 16)
    X = np.exp(-(((bins - rng.uniform(3, 12, (200, 1, 2))) ** 2).sum(axis=2)))
    X[X < 1e-3] = 0
    full = WassersteinKMeans(1, bins=bins, solver_tol=1e-3).fit(X)
    assert -stream(MiniBatch(1, bins=bins), X, 100).score(X) < 1.01 * full.inertia_


def test_labels_and_inertia_are_exact_for_the_centres():
    X, weights = histograms(40), np.arange(40) % 3
    model = MiniBatch(3, bins=BINS, batch_size=10, max_iter=2, random_state=0)
    model.fit(X, sample_weight=weights)
    costs = pot_costs(from_histograms(X, BINS), model.barycenters_)
    assert_array_equal(model.labels_, costs.argmin(axis=1))
    assert model.inertia_ == pytest.approx(weights @ costs.min(axis=1))
    assert_allclose(model.transform(X) ** 2, costs)
    assert (model.n_iter_, model.n_steps_) == (2, 7)


def test_a_fit_stops_when_batches_bring_nothing():
    X, y = blobs(90)
    model = MiniBatch(3, batch_size=30, max_no_improvement=2, compute_labels=False, random_state=0)
    assert adjusted_rand_score(y, model.fit_predict(X)) == 1
    assert model.n_iter_ < 10
    assert not hasattr(model, "labels_")


def test_empty_clusters_are_refilled_from_later_batches():
    model = MiniBatch(3, random_state=0).partial_fit(np.eye(25)[[1, 1, 1]])
    model.partial_fit(np.eye(25)[[1, 12, 24]])
    assert sorted(model.cluster_centers_.argmax(axis=1)) == [1, 12, 24]
    with pytest.warns(ConvergenceWarning, match="only 1 distinct"):
        model.fit(np.eye(25)[[1, 1, 1]])


@pytest.mark.parametrize(
    ("X", "options"),
    [
        (DIGITS[:120], {"bins": "grid"}),
        (blobs(120)[0], {}),
        (blobs(120, dim=1)[0], {}),
        (blobs(120)[0], {"metric": "chebyshev"}),
    ],
)
def test_a_stream_can_be_pickled_and_does_not_grow(X, options):
    model = stream(MiniBatch(3, random_state=0, **options), X[:40], 10)
    saved = pickle.dumps(model)
    assert b"skbary._" not in saved
    resumed = stream(pickle.loads(saved), X[40:], 10)
    assert_array_equal(resumed.transform(X[:9]), stream(model, X[40:], 10).transform(X[:9]))
    assert len(pickle.dumps(model)) < 1.1 * len(saved)


def test_a_bad_batch_changes_nothing():
    model = MiniBatch(2, random_state=0).partial_fit(np.eye(4))
    saved = pickle.dumps(model)
    for X, message in (np.eye(5), "5 features"), (-np.eye(4), "Negative"):
        with pytest.raises(ValueError, match=message):
            model.partial_fit(X)
    assert pickle.dumps(model) == saved
    with pytest.raises(ValueError, match="so far made 2 clusters"):
        model.set_params(n_clusters=3).partial_fit(np.eye(4))


@pytest.fixture(scope="module")
def wide():
    """Return 16 million entries, of which each row has one."""
    X = np.zeros((8000, 2000), dtype=np.uint8)
    X[np.arange(8000), np.arange(8000) % 2 * 1000 + np.arange(8000) % 101] = 1
    return X


def test_a_memory_map_is_read_in_parts(wide, tmp_path):
    np.save(tmp_path / "X.npy", wide)
    X = np.load(tmp_path / "X.npy", mmap_mode="r")
    model = MiniBatch(2, batch_size=500, max_iter=1, random_state=0)
    expected = model.fit(sparse.coo_array(wide)).cluster_centers_
    tracemalloc.start()
    try:
        labels = model.fit(X).predict(X)
        assert tracemalloc.get_traced_memory()[1] < 0.2 * 8 * X.size
    finally:
        tracemalloc.stop()
    assert_array_equal(model.cluster_centers_, expected)
    assert_array_equal(labels, model.labels_)
    assert adjusted_rand_score(np.arange(8000) % 2, labels) == 1


def test_faults_in_later_parts_are_placed(wide):
    X, model = wide[:1200].astype(float), MiniBatch(2, max_iter=1, random_state=0)
    X[1100] = 0
    with pytest.warns(UserWarning, match="1 in all, the first being row 1100") as caught:
        model.fit(X)
    assert len(caught) == 1
    X[1100, 3] = np.nan
    with pytest.raises(ValueError, match=r"from row 1048 of X.*sample 52"):
        model.fit(X)


def test_progress_covers_batches_and_labels(capsys):
    MiniBatch(2, batch_size=10, max_iter=1, verbose=1, random_state=0).fit(histograms(30))
    shown = capsys.readouterr().err
    assert "mean_cost=" in shown
    assert "Labels: 100%" in shown


@pytest.mark.parametrize(
    "options", [{"batch_size": 0}, {"max_no_improvement": -1}, {"compute_labels": "no"}]
)
@pytest.mark.parametrize("method", ["fit", "partial_fit"])
def test_bad_parameters_are_named(options, method):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        getattr(MiniBatch(2, **options), method)(np.eye(4))
