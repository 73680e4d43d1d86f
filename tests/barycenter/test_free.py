"""Free support against known answers and POT."""

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from sklearn.exceptions import ConvergenceWarning

from skbary import BarycenterEstimator, Measure, from_samples
from tests.oracles import highs_objective, rescore, synthetic
from tests.solvers.ipm.user_backend import CholeskyBackend

every_solver = pytest.mark.parametrize(
    "solver", ["auto", "slrm", "dlrm", CholeskyBackend()], ids=str
)


def fit(X, **params):
    return BarycenterEstimator(**{"free_support": True, "random_state": 0, **params}).fit(X)


def ordered(model):
    order = np.argsort(model.barycenter_.points[:, 0])
    return model.barycenter_.points[order], model.barycenter_.masses[order]


@every_solver
def test_atoms_leave_the_grid(solver):
    model = fit(from_samples([[0, 1, 2, 3], [0, 2, 4, 6]]), n_support=4, solver=solver)
    assert model.objective_ == pytest.approx(0.875, rel=1e-6)
    assert_allclose(ordered(model)[0][:, 0], [0, 1.5, 3, 4.5], atol=1e-6)


@every_solver
def test_ragged_clouds(solver):
    model = fit(
        from_samples([[[0, 0], [2, 0]], [[0, 2], [1, 2], [2, 2]]]), n_support=4, solver=solver
    )
    points, masses = ordered(model)
    assert model.objective_ == pytest.approx(13 / 12, rel=1e-6)
    assert_allclose(points, [[0, 1], [0.5, 1], [1.5, 1], [2, 1]], atol=1e-6)
    assert_allclose(masses, [1 / 3, 1 / 6, 1 / 6, 1 / 3], atol=1e-6)


@every_solver
def test_masses_are_optimised(solver):
    model = fit([Measure([0, 10], [0.9, 0.1])] * 2, n_support=2, solver=solver)
    assert model.objective_ == pytest.approx(0, abs=1e-11)
    assert_allclose(ordered(model)[1], [0.9, 0.1])


@every_solver
def test_the_papers_local_minimum_is_escaped(solver):
    model = fit([Measure([0, 0.9, 1.1], [0.01, 0.495, 0.495])], support=[0, 1], solver=solver)
    assert model.objective_ == pytest.approx(0.0079396, rel=1e-5)


@every_solver
def test_the_papers_saddle_is_escaped(solver):
    model = fit([Measure([0, 0.5, 1.5])], support=[0, 1], solver=solver)
    assert model.objective_ == pytest.approx(1 / 24, rel=1e-6)
    assert_allclose(ordered(model)[0][:, 0], [0.25, 1.5], atol=1e-6)


@every_solver
def test_plans(solver):
    X = from_samples([[0, 2], [8, 12]])
    model = fit(X, n_support=2, solver=solver)
    assert model.objective_ == pytest.approx(20.5, rel=1e-6)
    for plan in model.transport_plans(X):
        assert_allclose(plan.toarray()[np.argsort(model.support_[:, 0])], np.eye(2) / 2, atol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_enough_atoms_reach_the_exact_barycenter_of_two(seed):
    (x, a), (y, b) = measures = synthetic(2, 6, seed, d=2)
    model = fit(measures, n_support=20)
    assert model.support_.shape == (20, 2)
    assert model.objective_ == pytest.approx(ot.emd2(a, b, ot.dist(x, y)) / 4, rel=1e-6)


@pytest.mark.parametrize(("metric", "order"), [("euclidean", 2), ("cityblock", 1)])
@pytest.mark.parametrize("heavy", [1.0, 9.0])
def test_one_atom_goes_to_the_median(metric, order, heavy):
    points, masses = np.random.default_rng(0).normal(size=(7, 2)), np.r_[heavy, np.ones(6)]

    def cost(atom):
        return np.average(np.linalg.norm(points - atom, order, axis=1), weights=masses)

    best = minimize(cost, [0, 0], method="Nelder-Mead", options={"xatol": 1e-12, "fatol": 1e-14})
    model = fit([(points, masses)], n_support=1, metric=metric)
    assert model.objective_ == pytest.approx(best.fun, rel=1e-8)


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock"])
def test_the_answer_is_certified_on_its_atoms_and_beats_its_start(metric):
    measures = synthetic(6, 10, seed=3)
    model = fit(measures, n_support=8, metric=metric)
    best = highs_objective(measures, model.support_, metric=metric)
    assert model.objective_ == pytest.approx(best, rel=1e-6)
    assert (
        model.objective_ < fit(measures, n_support=8, metric=metric, free_support=False).objective_
    )
    assert np.array_equal(fit(measures, n_support=8, metric=metric).support_, model.support_)


@pytest.mark.parametrize("seed", range(6))
def test_never_above_pot_from_the_same_start(seed):
    measures = synthetic(3 + 2 * seed, 15 - seed, seed, d=2)
    start = np.random.default_rng(seed).normal(size=(4 + 2 * seed, 2))
    peer = ot.lp.free_support_barycenter(*map(list, zip(*measures, strict=True)), start)
    model = fit(measures, support=start)
    ours = rescore(measures, model.support_, model.masses_)
    assert ours <= rescore(measures, peer, np.ones(len(peer)))


def test_running_out_of_time_leaves_a_barycenter_with_true_bounds():
    measures = synthetic(6, 10, seed=3)
    with pytest.warns(ConvergenceWarning):
        model = fit(measures, max_time=1e-9)
    assert model.lower_bound_ <= highs_objective(measures, model.support_)
    assert rescore(measures, model.support_, model.masses_) <= model.objective_ * (1 + 1e-12)


def test_far_more_atoms_than_can_be_used_are_only_padding():
    (x, a), (y, b) = measures = synthetic(2, 6, seed=0, d=2)
    model = fit(measures, n_support=100_000)
    assert model.support_.shape == (100_000, 2)
    assert model.objective_ == pytest.approx(ot.emd2(a, b, ot.dist(x, y)) / 4, rel=1e-6)
