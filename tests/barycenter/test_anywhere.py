"""The barycenter over all positions, against HiGHS on the means of all tuples."""

import itertools
import pickle
import threading

import numpy as np
import pytest
from matplotlib.figure import Figure
from sklearn.exceptions import ConvergenceWarning

from skbary import BarycenterEstimator, MiniBatchWassersteinKMeans, WassersteinKMeans, plot
from skbary._barycenter.anywhere import bound, generation, restricted
from skbary._geometry.norms import NORMS
from skbary._parallel.monitor import Monitor
from skbary._parallel.resident import Threads
from skbary._solvers.problem import Problem
from tests.oracles import batch_of, highs_objective, rescore, synthetic


def fit(X, weights=None, **params):
    return BarycenterEstimator(support="anywhere", **params).fit(X, sample_weight=weights)


def tuples_of(values):
    return np.array(list(itertools.product(*values)))


def optimum(measures, weights=None):
    means = np.average(tuples_of([x for x, _ in measures]), axis=1, weights=weights)
    return highs_objective(measures, np.unique(means, axis=0), weights)


def assert_optimal(model, measures, weights=None):
    best = optimum(measures, weights)
    assert model.converged_
    assert model.history_["certified"].all()
    assert model.history_["lower_bound"].max() <= best * (1 + 1e-9)
    assert model.history_["objective"].min() >= best * (1 - 1e-9)
    assert [model.lower_bound_, model.objective_] == pytest.approx([best, best], rel=1.01e-7)
    assert model.masses_.min() > 0
    assert len(model.masses_) <= 1 + sum(len(a) - 1 for _, a in measures)


def toy(kind, d, seed=0):
    """Return measures whose points are multiples of 2**-20, which an offset leaves exact."""
    rng = np.random.default_rng([seed, d])
    points = [np.round(rng.normal(size=(n, d)) * 2**20) / 2**20 for n in (4, 3, 4, 2)]
    masses, weights = [rng.uniform(0.1, 1, len(x)) for x in points], rng.uniform(0.1, 1, 4)
    if kind == "ties":
        points, masses, weights = map(np.round, points), map(np.ones_like, masses), np.ones(4)
    elif kind == "collinear":
        points = [x[:, :1] * np.arange(1.0, d + 1) for x in points]
    elif kind == "tiny weights":
        weights *= [1, 1e-9, 1, 1e-4]
    return list(zip(points, masses, strict=True)), weights


@pytest.mark.parametrize("kind", ["plain", "ties", "collinear", "tiny weights"])
@pytest.mark.parametrize(("d", "solver"), [(1, "halpern"), (2, "auto"), (3, "auto")])
def test_both_bounds_meet_the_optimum(kind, d, solver):
    measures, weights = toy(kind, d)
    model = fit(measures, weights, solver=solver)
    assert_optimal(model, measures, weights)
    assert model.solver_path_[:2] == ("halpern", "anywhere")
    true = rescore(measures, model.support_, model.masses_, weights)
    assert true == pytest.approx(model.objective_, rel=1e-7)


@pytest.mark.parametrize("d", [2, 3])
def test_a_far_offset_changes_nothing(d):
    measures, weights = toy("plain", d)
    assert_optimal(fit([(x + 1e9, a) for x, a in measures], weights), measures, weights)


def test_coordinates_too_coarse_for_the_atoms_are_not_called_converged():
    measures, weights = toy("ties", 2)
    weights = weights * [1.0, 1.1, 1.3, 1.7]
    with pytest.warns(ConvergenceWarning, match="Rounding"):
        model = fit([(x + 1e14, a) for x, a in measures], weights)
    assert model.lower_bound_ <= optimum(measures, weights) <= model.objective_


@pytest.mark.parametrize(
    "params", [{"solver": "slrm"}, {"solver": "dlrm"}, {"presolve": False}], ids=str
)
def test_the_interior_point_method_runs_if_it_is_asked_for(params):
    measures, weights = toy("plain", 2)
    model = fit(measures, weights, **params)
    assert_optimal(model, measures, weights)
    assert "halpern" not in model.solver_path_
    assert {"anywhere", params.get("solver", model.solver_)} <= set(model.solver_path_)


def test_whole_solves_take_over_from_steps_that_stall(monkeypatch):
    monkeypatch.setattr(restricted.Restricted, "step", lambda self: "halpern")
    measures, weights = toy("plain", 2)
    model = fit(measures, weights)
    assert_optimal(model, measures, weights)
    assert model.solver_ in ("slrm", "dlrm", "mixed")


@pytest.mark.parametrize(
    ("N", "d", "solver", "path"),
    [(3, 1, "auto", ("line",)), (2, 6, "auto", ("pair",)), (2, 6, "slrm", ("pair", "slrm"))],
)
def test_a_line_and_a_pair_need_no_search(N, d, solver, path):
    measures = synthetic(N, 4, seed=0, d=d)
    model = fit(measures, solver=solver)
    assert_optimal(model, measures)
    assert model.solver_path_ == path


def test_images_get_atoms_between_their_pixels():
    rng = np.random.default_rng(0)
    images = rng.random((3, 4, 4)) * (rng.random((3, 4, 4)) < 0.3)
    measures = [(np.argwhere(image).astype(float), image[image > 0]) for image in images]
    model = fit(images, [1, 2, 4], bins="grid")
    assert_optimal(model, measures, [1, 2, 4])
    assert model.score(images, sample_weight=[1, 2, 4]) == pytest.approx(-model.objective_)
    assert model.objective_ < 0.99 * highs_objective(
        measures, np.argwhere(images[0] >= 0), [1, 2, 4]
    )


def test_one_distribution_in_three_orders_is_its_own_barycenter():
    points = np.random.default_rng(0).normal(size=(6, 2))
    model = fit([points, points[::-1], np.roll(points, 2, axis=0)])
    assert model.converged_
    assert model.objective_ < 1e-20
    assert len(model.masses_) == 6


def test_the_result_works_like_any_other():
    measures = synthetic(3, 5, seed=0, d=2)
    model = pickle.loads(pickle.dumps(fit(measures)))
    assert (model.transform(measures) ** 2).mean() == pytest.approx(model.objective_)
    for plan in model.transport_plans(measures):
        assert plan.sum(axis=1) == pytest.approx(model.masses_)
    # Each atom is the mean of what it serves, so the displacements cancel.
    embeddings = model.set_params(output="embedding").transform(measures)
    assert embeddings.mean(axis=0) == pytest.approx(0, abs=1e-4)
    assert plot.measure(model.barycenter_, ax=Figure().subplots()).collections
    assert plot.convergence(model, ax=Figure().subplots()).lines


def test_threads_change_no_bit():
    measures = synthetic(4, 30, seed=0, d=2)
    one, two = (fit(measures, tol=1e-3, n_jobs=n_jobs) for n_jobs in (1, 2))
    assert one.lower_bound_ == two.lower_bound_
    assert np.array_equal(one.support_, two.support_)
    assert len(one.masses_) <= 4 * 29 + 1


@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"max_iter": 4}, {"max_time": 1e-9}], ids=str)
def test_a_fit_that_is_cut_short_has_true_bounds(limit):
    measures, weights = toy("plain", 3)
    with pytest.warns(ConvergenceWarning, match=f"over all positions.*{next(iter(limit))}"):
        model = fit(measures, weights, **limit)
    assert model.n_iter_ == limit.get("max_iter", 0)
    true = rescore(measures, model.support_, model.masses_, weights)
    assert model.lower_bound_ <= optimum(measures, weights) <= true * (1 + 1e-9)
    assert true <= model.objective_ * (1 + 1e-12)


def test_ctrl_c_in_a_search_leaves_no_thread(monkeypatch):
    def interrupted(inputs, search, *state):
        if threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt
        return state  # The other thread's search would never end by itself.

    monkeypatch.setattr(bound, "_branch", interrupted)
    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        fit(toy("plain", 2)[0], n_jobs=2)
    assert threading.active_count() == before


def test_bad_masses_for_a_vertex_are_not_taken(monkeypatch):
    monkeypatch.setattr(
        generation, "vertex_masses", lambda _, old, *rest: np.eye(len(old.masses))[0]
    )
    measures, weights = toy("plain", 2)
    assert fit(measures, weights).objective_ == pytest.approx(optimum(measures, weights), rel=2e-7)


@pytest.mark.parametrize("kind", ["plain", "ties", "collinear", "tiny weights"])
@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("offset", [0.0, 1e9])
def test_the_search_bounds_any_potentials_tightly(kind, d, offset):
    for seed, size in enumerate([0.0, 0.1, 1.0, 30.0]):
        measures, weights = toy(kind, d, seed)
        weights, batch = weights / weights.sum(), batch_of([(x + offset, a) for x, a in measures])
        g = size * np.random.default_rng(seed).normal(size=len(batch.index))
        points = tuples_of([x for x, _ in measures])
        spreads = ((points - (weights @ points)[:, None]) ** 2).sum(axis=2)
        least = ((spreads - tuples_of(np.split(g, batch.offsets[1:-1]))) @ weights).min()
        g += least  # Now the best tuple has no reduced cost, as at the optimum.
        exact = (weights[batch.owners] * batch.masses) @ g
        problem = Problem(batch, weights, NORMS["sqeuclidean"])
        found = bound.bound_everywhere(problem, g, 0.0, Threads(), Monitor())
        assert exact - 1e-10 <= found.value <= exact
        lured = bound.bound_everywhere(problem, g + 1, 0.0, Threads(), Monitor())
        assert exact - 0.26 <= lured.value <= exact
        assert len(lured.atoms)


@pytest.mark.parametrize(("g", "seconds"), [(np.nan, None), (-np.inf, None), (0.0, 0.0)])
def test_a_search_without_numbers_or_time_proves_nothing(g, seconds):
    problem = Problem(batch_of(synthetic(3, 4, seed=0)), np.full(3, 1 / 3), NORMS["sqeuclidean"])
    found = bound.bound_everywhere(problem, np.full(12, g), 0.0, Threads(), Monitor(seconds))
    assert found.value == -np.inf


@pytest.mark.parametrize(
    ("d", "params", "reason"),
    [
        (2, {"metric": "euclidean"}, "sqeuclidean"),
        (2, {"metric": "cosine"}, "sqeuclidean"),
        (2, {"n_support": 5}, "n_support"),
        (2, {"free_support": False}, "free_support"),
        (2, {"unmatched_cost": 1.0}, "unmatched_cost"),
        (2, {"executor": "dask"}, "executor"),
        (4, {}, "3 dimensions"),
    ],
)
def test_what_cannot_be_proven_is_refused(d, params, reason):
    with pytest.raises(ValueError, match=f"support='anywhere'.*{reason}"):
        fit(synthetic(3, 4, seed=0, d=d), **params)


@pytest.mark.parametrize("estimator", [WassersteinKMeans, MiniBatchWassersteinKMeans])
def test_k_means_refuses_it(estimator):
    with pytest.raises(ValueError, match="only for BarycenterEstimator"):
        estimator(2, support="anywhere").fit(synthetic(4, 4, seed=0))
