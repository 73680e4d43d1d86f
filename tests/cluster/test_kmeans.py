"""What `WassersteinKMeans` finds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import load_digits
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score

from skbary import Measure, WassersteinKMeans, from_histograms, grid
from skbary._cluster import update
from skbary._estimators import kmeans
from skbary._search import collection
from tests.oracles import highs_objective, rescore, synthetic

BINS = grid(4, 4)


def histograms(n, seed=0):
    rng = np.random.default_rng(seed)
    return rng.dirichlet(np.full(16, 0.4), n)


def blobs(n=30, dim=2, seed=0):
    """Return ragged clouds around three places, and the place of each."""
    rng = np.random.default_rng(seed)
    y = np.arange(n) % 3
    return [Measure(rng.normal(6 * label, 1, (rng.integers(2, 9), dim))) for label in y], y


def pot_costs(measures, centres, metric="sqeuclidean"):
    pairs = [(m.points, m.masses) for m in measures]
    return np.array(
        [[rescore([x], c.points, c.masses, metric=metric) for c in centres] for x in pairs]
    )


def uphill(A, B):
    """Charge double for moving down the first axis, and pay a constant back."""
    apart = A[:, None] - B
    return np.abs(apart).sum(axis=2) ** 1.5 + np.maximum(apart[..., 0], 0) - 2


@pytest.mark.parametrize("solver", ["auto", "slrm", "dlrm"])
def test_the_mean_is_not_the_centre(solver):
    model = WassersteinKMeans(2, solver=solver, random_state=0).fit(np.eye(13)[[0, 2, 10, 12]])
    assert_allclose(model.cluster_centers_[model.labels_], np.eye(13)[[1, 1, 11, 11]], atol=1e-5)
    assert model.inertia_ == pytest.approx(4)


@pytest.mark.parametrize("solver", ["auto", "slrm"])
def test_an_empty_cluster_is_refilled(solver):
    X, init = ([Measure([x]) for x in places] for places in ([0, 1, 5], [0, 1, 100]))
    model = WassersteinKMeans(3, init=init, solver=solver).fit(X)
    assert model.inertia_ == pytest.approx(0, abs=1e-20)
    assert_array_equal(model.labels_, model.predict(X))
    assert len(set(model.labels_)) == 3


def test_many_duplicates():
    y = np.random.default_rng(0).integers(3, size=100_000)
    model = WassersteinKMeans(3, random_state=0).fit(np.eye(3)[y])
    assert model.inertia_ == 0
    assert_array_equal(model.cluster_centers_.argmax(axis=1)[model.labels_], y)


@pytest.mark.parametrize("init", ["k-means++", "random"])
@pytest.mark.parametrize("support", ["auto", [0.25, 2.0]])
def test_too_few_distinct_samples_warn(init, support):
    X = np.eye(3)[[0, 2, 0, 2, 2]]
    with pytest.warns(ConvergenceWarning, match="only 2 distinct samples"):
        model = WassersteinKMeans(4, init=init, support=support, random_state=0).fit(X)
    assert_array_equal(model.labels_, model.predict(X))
    places = {centre.points.item() for centre in model.barycenters_}
    assert places == ({0, 2} if support == "auto" else set(support))


@pytest.mark.parametrize("metric", ["sqeuclidean", uphill])
def test_one_iteration_matches_a_naive_one(metric):
    X, weights = histograms(15), np.arange(1.0, 16)
    measures = from_histograms(X, BINS)
    model = WassersteinKMeans(3, bins=BINS, metric=metric, init=X[:3], max_iter=1)
    model.fit(X, sample_weight=weights)

    first = pot_costs(measures, measures[:3], metric).argmin(axis=1)
    for label, centre in enumerate(model.cluster_centers_):
        members, shares = [(BINS, x) for x in X[first == label]], weights[first == label]
        best = highs_objective(members, BINS, shares, metric)
        assert rescore(members, BINS, centre, shares, metric) == pytest.approx(best, rel=2e-6)
    costs = pot_costs(measures, model.barycenters_, metric)
    assert_array_equal(model.labels_, costs.argmin(axis=1))
    assert model.inertia_ == pytest.approx(weights @ costs.min(axis=1))
    assert model.score(X, sample_weight=weights) == pytest.approx(-model.inertia_)
    assert_allclose(model.transform(X), np.sqrt(costs) if metric == "sqeuclidean" else costs)


@pytest.mark.parametrize(
    ("X", "options"),
    [
        *(
            (histograms(60), {"bins": BINS, "metric": metric})
            for metric in ["sqeuclidean", "euclidean", "cityblock", "chebyshev", uphill]
        ),
        (histograms(60), {"metric": np.random.default_rng(0).random((16, 16))}),
        (histograms(300), {}),
        (histograms(300), {"metric": "cityblock"}),
        (np.random.default_rng(0).permuted(np.tile(np.arange(16) < 2, (80, 1)), axis=1), {}),
        (synthetic(60, 5, seed=0), {}),
        (synthetic(60, 5, seed=0), {"metric": "cosine"}),
        (synthetic(60, 5, seed=0, d=1), {}),
    ],
)
def test_skipping_pairs_changes_nothing(X, options):
    elkan, lloyd = (
        WassersteinKMeans(4, algorithm=algorithm, random_state=0, **options).fit(X)
        for algorithm in ("elkan", "lloyd")
    )
    assert_array_equal(elkan.labels_, lloyd.labels_)
    assert elkan.inertia_ == lloyd.inertia_
    assert_array_equal(elkan.predict(X), lloyd.labels_)


def test_most_pairs_are_skipped(monkeypatch):
    solved, solve = [], collection.solve_pairs
    monkeypatch.setattr(
        collection, "solve_pairs", lambda *a, **k: solved.extend(k["samples"]) or solve(*a, **k)
    )
    X, counts = load_digits().data[:100], []
    for algorithm in "elkan", "lloyd":
        solved.clear()
        options = {"algorithm": algorithm, "max_iter": 2, "random_state": 0}
        WassersteinKMeans(10, bins=grid(8, 8), **options).fit(X)
        counts.append(len(solved))
    assert counts[0] < counts[1] / 2


def test_unchanged_clusters_are_left_alone(monkeypatch):
    sizes, solve = [], update.find_barycenter
    monkeypatch.setattr(
        update, "find_barycenter", lambda *a, **k: sizes.append(len(a[0].batch)) or solve(*a, **k)
    )
    X = [Measure([x]) for x in [*range(20), 1000]]
    model = WassersteinKMeans(3, init=[X[0], X[1], X[-1]]).fit(X)
    assert model.n_iter_ > 2
    assert len(sizes) == 2 * model.n_iter_ + 1


@pytest.mark.parametrize(
    ("X", "options"),
    [
        (synthetic(40, 4, seed=1), {}),
        (synthetic(40, 4, seed=1), {"free_support": False}),
        (synthetic(40, 4, seed=1), {"metric": "euclidean"}),
        (histograms(40), {"bins": BINS}),
        (histograms(40), {"bins": BINS, "metric": uphill}),
    ],
)
def test_inertia_never_rises(X, options, monkeypatch):
    inertias, lloyd = [], kmeans.lloyd
    monkeypatch.setattr(kmeans, "lloyd", lambda *a: lloyd(*a[:-1], inertias.append))
    model = WassersteinKMeans(3, random_state=0, **options).fit(X)
    assert np.all(np.diff(inertias) <= 0)
    assert model.inertia_ == inertias[-1] < inertias[0]


def hard_problems():
    rng, X = np.random.default_rng(0), histograms(24)
    far = np.vstack([BINS[:-1], [1e4, 1e4]])
    yield "plain", X, BINS, "sqeuclidean", np.ones(24)
    yield "14 decades of mass", 10 ** rng.uniform(-14, 0, X.shape), BINS, "sqeuclidean", np.ones(24)
    yield "vanishing mass", np.where(X < 0.01, 1e-300, X), BINS, "sqeuclidean", np.ones(24)
    yield "10 decades of weight", X, BINS, "sqeuclidean", 10 ** rng.uniform(-10, 0, 24)
    yield "a far bin", X * (np.arange(16) < 15), far, "sqeuclidean", np.ones(24)
    yield "repeated bins", X, BINS // 2, "sqeuclidean", np.ones(24)
    yield "negative costs", X, BINS, uphill, np.ones(24)


@pytest.mark.parametrize("case", list(hard_problems()), ids=lambda case: case[0])
def test_a_finished_run_has_the_barycenters_of_its_clusters(case):
    _, X, bins, metric, weights = case
    model = WassersteinKMeans(3, bins=bins, metric=metric, tol=0, random_state=0)
    labels, best = model.fit_predict(X, sample_weight=weights), 0.0
    used = X.any(axis=0)
    for label in range(3):
        members, shares = (
            [(bins[used], x[used]) for x in X[labels == label]],
            weights[labels == label],
        )
        best += shares.sum() * highs_objective(members, bins[used], shares, metric)
    assert model.inertia_ == pytest.approx(best, rel=2e-6)


def test_equal_costs_give_one_cluster_and_say_so():
    with pytest.warns(ConvergenceWarning, match="Found 1 distinct clusters"):
        model = WassersteinKMeans(2, metric=np.zeros((16, 16)), random_state=0).fit(histograms(8))
    assert model.inertia_ == 0


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("options", [{}, {"support": "kmeans"}, {"init": "random", "n_support": 2}])
def test_ragged_clouds_are_recovered(dim, options):
    X, y = blobs(dim=dim)
    model = WassersteinKMeans(3, random_state=0, **options).fit(X)
    assert adjusted_rand_score(y, model.labels_) == 1
    assert model.inertia_ == pytest.approx(pot_costs(X, model.cluster_centers_).min(axis=1).sum())


def test_free_centres_outgrow_their_seeds_and_choose_their_masses():
    X = [Measure([[0, 0], [10, 0]], [0.9, 0.1])] * 2
    model = WassersteinKMeans(1, init=[Measure([[3, 3]])], n_support=2).fit(X)
    assert_allclose(np.sort(model.barycenters_[0].masses), [0.1, 0.9], atol=1e-6)
    assert model.inertia_ == pytest.approx(0, abs=1e-9)


def test_centres_keep_to_a_given_support_though_the_seeds_were_better():
    X, support = blobs(3)[0], grid(3, 3) * 5
    model = WassersteinKMeans(3, support=support, random_state=0).fit(X)
    assert model.inertia_ > 0
    for centre in model.barycenters_:
        assert set(map(tuple, centre.points)) <= set(map(tuple, support))


def test_more_runs_do_no_worse():
    X = histograms(100)
    one, many = (WassersteinKMeans(6, n_init=n, random_state=0).fit(X).inertia_ for n in (1, 8))
    assert many < one


def test_weights_order_and_sparsity_do_not_matter():
    X, weights = histograms(20), np.arange(20) % 3
    model = WassersteinKMeans(3, bins=BINS, random_state=0)
    centres = model.fit(X, sample_weight=weights).cluster_centers_
    assert_array_equal(model.labels_, model.predict(X))
    repeated = sparse.csr_array(np.repeat(X, weights, axis=0)[::-1])
    assert_array_equal(model.fit(repeated).cluster_centers_, centres)


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e6, 0), (1, 1e7)])
def test_units_and_origin_do_not_matter(scale, shift):
    X, _ = blobs()
    plain = WassersteinKMeans(3, random_state=0).fit(X)
    moved = WassersteinKMeans(3, random_state=0).fit([Measure(m.points * scale + shift) for m in X])
    assert_array_equal(moved.labels_, plain.labels_)
    assert moved.inertia_ / scale**2 == pytest.approx(plain.inertia_, rel=1e-4)


def test_all_zero_rows_take_no_part_but_get_a_label():
    X = np.vstack([np.eye(13)[[0, 2, 7, 9]], np.zeros(13)])
    with pytest.warns(UserWarning, match=r"all-zero rows.*\[4\]"):
        model = WassersteinKMeans(2, random_state=0).fit(X)
    assert model.inertia_ == pytest.approx(4)
    assert model.labels_[4] == model.labels_[3]
    with pytest.warns(UserWarning, match="all-zero"), pytest.raises(ValueError, match="all zero"):
        WassersteinKMeans(1).fit(np.zeros((2, 3)))


def test_an_unfinished_barycenter_warns_and_the_inertia_is_still_exact():
    X = histograms(12)
    with pytest.warns(ConvergenceWarning, match="relative gap.*ran out of iterations"):
        model = WassersteinKMeans(2, bins=BINS, solver_max_iter=1, random_state=0).fit(X)
    costs = pot_costs(from_histograms(X, BINS), model.barycenters_)
    assert model.inertia_ == pytest.approx(costs.min(axis=1).sum())


@pytest.mark.parametrize("noise", [1e-7, 1e-10, 1e-13])
def test_nearly_equal_samples_draw_no_warning(noise):
    X = np.repeat(histograms(2), 8, axis=0)
    X *= np.random.default_rng(0).normal(1, noise, X.shape)
    model = WassersteinKMeans(2, bins=BINS, random_state=0).fit(X)
    assert adjusted_rand_score(np.arange(16) // 8, model.labels_) == 1
    assert model.inertia_ < 100 * noise


def test_single_points_end_where_euclidean_kmeans_does():
    # 2 is nearer to the mean of 0 and 2 than to 3.02, so this local optimum stands.
    X, init = ([Measure([[x, 0]]) for x in places] for places in ([0, 2, 3.02], [0.9, 3.3]))
    model = WassersteinKMeans(2, init=init).fit(X)
    assert model.inertia_ == pytest.approx(2.0)


def test_warm_pairs_have_exact_costs_whether_skipped_or_not():
    X = load_digits().images[:10].repeat(2, axis=1).repeat(2, axis=2)
    options = {"bins": "grid", "max_iter": 2, "solver_tol": 1e-2, "random_state": 0}
    elkan, lloyd = (WassersteinKMeans(2, algorithm=a, **options).fit(X) for a in ("elkan", "lloyd"))
    assert elkan.inertia_ == lloyd.inertia_
    costs = pot_costs(from_histograms(X.reshape(10, -1), grid(16, 16)), elkan.barycenters_)
    assert -elkan.score(X) == pytest.approx(costs.min(axis=1).sum(), rel=1e-9)


def test_progress_covers_seeding_and_iterations(capsys):
    WassersteinKMeans(2, verbose=1, random_state=0).fit(histograms(10))
    shown = capsys.readouterr().err
    assert "Seeding: 100%" in shown
    assert "inertia=" in shown


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_clusters": 0}, "n_clusters must be"),
        ({"n_clusters": 5}, "n_samples=4 should be >= n_clusters=5"),
        ({"init": "best"}, "'k-means\\+\\+', 'random'"),
        ({"init": np.eye(4)}, "init holds 4 distributions"),
        ({"init": np.eye(2)}, "init has 2 bins"),
        ({"n_init": 1.5}, "n_init must be"),
        ({"max_iter": 0}, "max_iter must be"),
        ({"tol": -1}, "tol must be"),
        ({"algorithm": "full"}, "'auto', 'elkan', 'lloyd'"),
        ({"solver": "simplex"}, "solver must be"),
        ({"solver_tol": np.nan}, "solver_tol must be"),
        ({"support": "grid"}, "support must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
    ],
)
def test_bad_parameters_are_named_and_leave_no_fit(options, message):
    model = WassersteinKMeans(2).set_params(**options)
    with pytest.raises(ValueError, match=message):
        model.fit(np.eye(4))
    assert not [name for name in vars(model) if name.endswith("_")]


def test_given_centres_are_run_once():
    with pytest.warns(RuntimeWarning, match="one run"):
        WassersteinKMeans(2, init=np.eye(4)[:2], n_init=3).fit(np.eye(4))
