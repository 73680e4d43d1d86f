import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.cluster import KMeans

from skbary import BarycenterEstimator, Measure
from skbary._barycenter.support import kmeans_atoms, plan_support
from skbary._geometry.metrics import cost_for
from skbary._measures.reading import read

HISTOGRAMS = read([[1, 1, 0, 0, 0], [1, 1, 1, 1, 0]]).batch
CLOUDS = read([Measure(np.arange(2)), Measure(np.arange(4))]).batch


def plan(batch, metric="sqeuclidean", support="auto", n="auto", free="auto", closed_form=False):
    return plan_support(batch, np.full(2, 0.5), cost_for(metric), support, n, free, closed_form)


@pytest.mark.parametrize(
    ("batch", "options", "given", "n_atoms", "free", "on_bins"),
    [
        (HISTOGRAMS, {}, True, 5, False, True),
        (HISTOGRAMS, {"n": 2}, False, 2, False, False),
        (HISTOGRAMS, {"free": True}, True, 5, True, False),
        (HISTOGRAMS, {"free": True, "closed_form": True}, False, None, True, False),
        (CLOUDS, {}, False, 3, True, False),
        (CLOUDS, {"closed_form": True}, False, None, True, False),
        (CLOUDS, {"closed_form": True, "n": 7}, False, 7, True, False),
        (CLOUDS, {"metric": "chebyshev"}, False, 3, False, False),
        (CLOUDS, {"support": "kmeans"}, False, 3, False, False),
        (CLOUDS, {"support": [0, 1]}, True, 2, False, False),
        (read([Measure(np.arange(500))] * 2).batch, {}, False, 200, True, False),
    ],
)
def test_automatic_choices(batch, options, given, n_atoms, free, on_bins):
    fixed, *rest, _ = plan(batch, **options)
    assert (fixed is not None, *rest) == (given, n_atoms, free, on_bins)


@pytest.mark.parametrize(
    ("batch", "options", "message"),
    [
        (CLOUDS, {"support": "grid"}, "'auto', 'bins', 'kmeans' or an array"),
        (CLOUDS, {"support": "bins"}, "needs histograms"),
        (CLOUDS, {"support": np.eye(2)}, "dimension 2"),
        (CLOUDS, {"support": [0, 1], "n": 3}, "contradicts"),
        (CLOUDS, {"metric": "cosine", "free": True}, "can be moved"),
        (HISTOGRAMS, {"metric": np.eye(5), "support": "kmeans"}, "between bins only"),
    ],
)
def test_meaningless_choices_are_refused(batch, options, message):
    with pytest.raises(ValueError, match=message):
        plan(batch, **options)


def test_kmeans_atoms_are_as_good_as_scikit_learn_and_ignore_order():
    rng = np.random.default_rng(0)
    clouds = [(rng.normal(size=(70, 3)), rng.random(70) ** 4) for _ in range(20)]
    batch, weights = read(clouds).batch, rng.dirichlet(np.ones(20))
    masses = batch.pooled_masses(weights)
    atoms = kmeans_atoms(batch, weights, 30, seed=0)
    inertia = masses @ cost_for("sqeuclidean").table(batch.pool, atoms).min(axis=1)
    assert (
        inertia < 1.15 * KMeans(30, random_state=0).fit(batch.pool, sample_weight=masses).inertia_
    )
    assert_array_equal(kmeans_atoms(read(clouds[::-1]).batch, weights[::-1], 30, seed=0), atoms)


def test_kmeans_atoms_are_weighted_means_and_exact_on_lone_points():
    batch = read([([0, 1e16], [1, 2]), ([4], [1])]).batch
    atoms = np.sort(kmeans_atoms(batch, np.array([0.75, 0.25]), 2, seed=0)[:, 0])
    assert_allclose(atoms[0], 2)
    assert atoms[1] == 1e16


def test_spare_atoms_repeat_the_heavy_points():
    batch = read([([0, 10], [3, 1])] * 2).batch
    assert sorted(kmeans_atoms(batch, np.full(2, 0.5), 6, seed=0)[:, 0]) == [0, 0, 0, 0, 10, 10]


def test_skipping_kmeans_on_a_line_changes_nothing():
    X = np.random.default_rng(0).lognormal(size=(3, 40, 1))
    start = kmeans_atoms(read(X).batch, np.full(3, 1 / 3), 5, seed=0)
    started = BarycenterEstimator(support=start, free_support=True).fit(X)
    assert BarycenterEstimator(n_support=5).fit(X).barycenter_ == started.barycenter_
