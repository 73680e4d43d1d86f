from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.cluster import KMeans

from skbary import BarycenterEstimator, Measure, WassersteinKMeans
from skbary._barycenter.seeding import kmeans_atoms, medoid_atoms
from skbary._barycenter.support import plan_support
from skbary._geometry.metrics import cost_for
from skbary._measures.reading import read
from skbary._parallel.monitor import Monitor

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
    fixed, *rest = plan(batch, **options)[:4]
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


def test_dummy_atoms_repeat_the_heavy_points():
    batch = read([([0, 10], [3, 1])] * 2).batch
    assert sorted(kmeans_atoms(batch, np.full(2, 0.5), 6, seed=0)[:, 0]) == [0, 0, 0, 0, 10, 10]


def test_skipping_kmeans_on_a_line_changes_nothing():
    X = np.random.default_rng(0).lognormal(size=(3, 40, 1))
    start = kmeans_atoms(read(X).batch, np.full(3, 1 / 3), 5, seed=0)
    started = BarycenterEstimator(support=start, free_support=True).fit(X)
    assert BarycenterEstimator(n_support=5).fit(X).barycenter_ == started.barycenter_


def test_kmeans_on_a_sample_of_many_points_is_nearly_as_good():
    rng = np.random.default_rng(0)
    points, masses = rng.normal(size=(200_000, 2)), rng.random(200_000)
    masses[points[:, 0] < 0] /= 50
    atoms = kmeans_atoms(read([(points, masses)]).batch, np.ones(1), 10, seed=0)
    inertia = masses @ cost_for("sqeuclidean").table(points, atoms).min(axis=1)
    assert inertia < 1.1 * KMeans(10, random_state=0).fit(points, sample_weight=masses).inertia_


def test_without_time_the_atoms_are_some_of_the_points():
    batch = read(np.random.default_rng(0).normal(size=(2, 40, 2))).batch
    weights, late = np.full(2, 0.5), Monitor(0.0)
    for atoms in (
        kmeans_atoms(batch, weights, 5, 0, late),
        medoid_atoms(batch, weights, cost_for("chebyshev"), 5, 0, late),
    ):
        assert [(batch.pool == atom).all(axis=1).any() for atom in atoms] == [True] * 5


def arc(atoms, points):
    apart = np.abs(atoms - points.T) % 360
    return np.minimum(apart, 360 - apart) ** 2


def test_the_default_support_follows_a_metric_that_has_no_mean():
    clouds, histograms = [Measure([350.0]), Measure([10.0])], np.eye(36)[[35, 1]]
    assert BarycenterEstimator(metric=arc).fit(clouds).objective_ == pytest.approx(200)
    assert WassersteinKMeans(1, metric=arc).fit(clouds).inertia_ == pytest.approx(400)
    model = BarycenterEstimator(bins=10.0 * np.arange(36), metric=arc, n_support=1)
    assert model.fit(histograms).objective_ == pytest.approx(200)
    assert BarycenterEstimator(metric=arc, support="kmeans").fit(clouds).support_ == [[180]]


def uphill(atoms, points):
    rise = points.T - atoms
    return np.where(rise > 0, 5 * rise, -rise) - 7


def only_up(atoms, points):
    return np.where(atoms <= points.T, points.T - atoms, np.inf)


@pytest.mark.parametrize("metric", [arc, uphill, only_up])
@pytest.mark.parametrize(("n_atoms", "slack"), [(1, 1e-12), (3, 0.25)])
def test_medoids_are_near_the_best_choice(metric, n_atoms, slack):
    rng = np.random.default_rng(0)
    points, masses = rng.uniform(0, 360, (20, 1)), rng.dirichlet(np.ones(20))

    def loss(atoms):
        return masses @ (metric(atoms, points).min(axis=0) - metric(points, points).min(axis=0))

    atoms = medoid_atoms(read([(points, masses)]).batch, np.ones(1), cost_for(metric), n_atoms, 0)
    assert np.isin(atoms, points).all()
    assert loss(atoms) <= (1 + slack) * min(map(loss, map(np.array, combinations(points, n_atoms))))


def test_medoids_are_within_reach_of_every_input():
    def near(atoms, points):
        return np.where(np.abs(atoms - points.T) <= 1.5, np.abs(atoms - points.T), np.inf)

    batch = read([Measure([x, x + 0.1]) for x in (0.0, 1.0, 2.0)]).batch
    atoms = medoid_atoms(batch, np.array([0.49, 0.02, 0.49]), cost_for(near), 2, seed=0)
    assert sorted(atoms[:, 0]) == [1.0, 1.1]


def test_medoids_of_many_points_need_few_costs():
    counts = []

    def counted(atoms, points):
        counts.append(len(atoms) * len(points))
        return arc(atoms, points)

    points = np.random.default_rng(0).normal(0, 20, (50_000, 1)) % 360
    atoms = medoid_atoms(read([Measure(points)]).batch, np.ones(1), cost_for(counted), 8, seed=0)
    assert sum(counts) < 100 * len(points)
    # The best eight points for a normal law leave 3.45% of its variance (Max, 1960).
    assert arc(atoms, points).min(axis=0).mean() < 0.045 * 20**2


def test_atoms_are_seeded_where_squares_would_overflow():
    clouds = np.random.default_rng(0).normal(size=(4, 30, 3))
    options = {"n_support": 10, "free_support": False, "metric": "cityblock", "random_state": 0}
    small, huge = (BarycenterEstimator(**options).fit(list(clouds * s)) for s in (1, 2.0**540))
    assert huge.objective_ == pytest.approx(2.0**540 * small.objective_, rel=1e-7)
