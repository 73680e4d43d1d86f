"""The first-order solver against HiGHS, the interior point and closed forms."""

import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from skbary import BarycenterEstimator, from_images, grid
from skbary._barycenter.settings import Settings
from skbary._estimators.metric import read_problem
from skbary._parallel.monitor import Monitor, Status
from skbary._solvers.halpern.policy import Stepping
from tests.oracles import highs_objective, rescore, solve_on, synthetic
from tests.pinned import ENLARGED


def halpern(X, weights=None, **params):
    model = BarycenterEstimator(solver="halpern", **params).fit(X, sample_weight=weights)
    assert (model.solver_, model.solver_path_) == ("halpern", ("halpern",))
    return model


def assert_encloses(model, optimum):
    assert model.converged_
    slack = 1e-9 * abs(optimum)
    assert model.lower_bound_ - slack <= optimum <= model.objective_ + slack


def tilted(atoms, points):
    return np.abs(atoms[:, None] - 2 * points).sum(axis=2) - 3


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock", "cosine", tilted])
def test_any_support_and_metric_agree_with_highs(metric, seed):
    rng = np.random.default_rng(seed)
    measures = [synthetic(1, n, seed + n)[0] for n in rng.integers(1, 30, 5)]
    atoms, weights = rng.normal(size=(25, 3)), 10 ** rng.uniform(-3, 0, 5)
    model = halpern(measures, weights, support=atoms, metric=metric)
    assert_encloses(model, highs_objective(measures, atoms, weights, metric))
    assert rescore(measures, atoms, model.masses_, weights, metric) <= model.objective_ + 1e-12


@pytest.mark.parametrize("metric", ["sqeuclidean", "cityblock"])
@pytest.mark.parametrize("shape", [(13, 17), (1, 150), (5, 9, 4)], ids=str)
@pytest.mark.parametrize("unit", [1e-5, 1e4])
def test_odd_grids_in_any_units_agree_with_the_interior_point(shape, unit, metric):
    rng = np.random.default_rng(0)
    X = rng.random((3, *shape)) * (rng.random((3, *shape)) < 0.4)
    bins = unit * (grid(*shape) ** 1.2 * rng.uniform(0.5, 2, len(shape)) + 100)
    exact = BarycenterEstimator(bins=bins, metric=metric, solver="slrm", tol=1e-9).fit(X)
    assert_encloses(halpern(X, bins=bins, metric=metric), exact.objective_)


def test_shifted_copies_meet_at_their_mean_shift():
    shifts, weights = np.array([[0, 0], [24, 4], [4, 28]]), np.array([0.5, 0.25, 0.25])
    patch = np.random.default_rng(0).random((20, 23))
    X = np.array([np.pad(patch, [(i, 30 - i), (j, 30 - j)]) for i, j in shifts])
    model = halpern(X, weights, bins="grid")
    assert_encloses(model, weights @ ((shifts - weights @ shifts) ** 2).sum(axis=1))
    expected = np.pad(patch, [(7, 23), (8, 22)]) / patch.sum()
    assert np.abs(model.masses_ - expected.ravel()).sum() < 1e-3


def test_products_of_profiles_separate_into_lines():
    rng = np.random.default_rng(1)
    rows, columns = rng.random((4, 40)) ** 4, rng.random((4, 33)) ** 4
    optimum = sum(BarycenterEstimator().fit(profiles).objective_ for profiles in (rows, columns))
    model = BarycenterEstimator(bins="grid", n_jobs=2).fit(rows[:, :, None] * columns[:, None])
    assert model.solver_ == "halpern"
    assert_encloses(model, optimum)


@pytest.fixture(scope="module")
def optimum():
    return BarycenterEstimator(bins="grid", solver="slrm", tol=1e-9).fit(ENLARGED).objective_


@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"max_iter": 4}, {"max_time": 1e-9}])
def test_the_bounds_hold_whenever_it_stops(limit, optimum):
    with pytest.warns(ConvergenceWarning, match=next(iter(limit))):
        model = BarycenterEstimator(bins="grid", solver="halpern", **limit).fit(ENLARGED)
    assert model.n_iter_ == limit.get("max_iter", 0)
    measures = [(m.points, m.masses) for m in from_images(ENLARGED)]
    true = rescore(measures, model.support_, model.masses_)
    assert model.lower_bound_ <= optimum <= true <= model.objective_ * (1 + 1e-12)


def test_arcs_that_allow_no_plan_do_not_make_it_diverge(optimum):
    """One arc a row and long epochs, from zero potentials, as the bins are not quite a grid."""
    bins = grid(20, 20) + 1e-12 * np.random.default_rng(0).normal(size=(400, 2))
    reading, cost = read_problem(ENLARGED, bins, "sqeuclidean")
    stepping = Stepping(first_width=1, least_width=1, first_steps=500)
    settings = Settings("halpern", presolve=False, tol=1e-5, stepping=stepping)
    solution = solve_on(reading.batch, np.full(6, 1 / 6), cost, bins, settings, Monitor())
    assert solution.gap <= 1e-5
    assert solution.objective == pytest.approx(optimum, rel=1e-5)


def test_two_inputs_use_more_threads_and_give_the_same_bits():
    X, seen = np.random.default_rng(0).random((2, 60, 60)), set()
    one = halpern(X, bins="grid", tol=1e-2)

    def note(frame, event, _):
        if frame.f_code.co_name == "serve":
            seen.add(threading.get_ident())

    threading.setprofile(note)
    try:
        four = halpern(X, bins="grid", tol=1e-2, n_jobs=4)
    finally:
        threading.setprofile(None)
    assert len(seen) >= 2
    assert_array_equal(four.masses_, one.masses_)


def test_a_tolerance_beyond_floating_point_ends_with_a_good_answer():
    measures, atoms = synthetic(4, 9, seed=1), np.random.default_rng(1).normal(size=(9, 3))
    reading, cost = read_problem(measures, None, "sqeuclidean")
    settings = Settings("halpern", tol=0.0)
    solution = solve_on(reading.batch, np.full(4, 0.25), cost, atoms, settings, Monitor())
    assert solution.gap < 1e-11
    assert solution.n_iter < 100


def test_a_hopeless_size_is_refused():
    X = sparse.eye_array(100_000, 1000 * 1000, format="csr")
    with pytest.raises(MemoryError, match=r"1,000,000 atoms needs about .* GiB.*fewer atoms"):
        BarycenterEstimator(bins=grid(1000, 1000), solver="halpern").fit(X)


def test_auto_follows_the_size_and_the_tolerance():
    rng = np.random.default_rng(0)
    digits = np.concatenate([ENLARGED * (rng.random(ENLARGED.shape) < 0.9) for _ in range(6)])
    assert BarycenterEstimator(bins="grid").fit(digits).solver_path_[0] == "presolve"
    assert BarycenterEstimator(bins="grid", tol=1e-2).fit(digits).solver_path_ == ("halpern",)
    assert BarycenterEstimator(bins="grid", tol=1e-2).fit(digits[:2]).solver_path_[0] == "presolve"


def test_the_bar_shows_the_level_and_the_gap(capsys):
    halpern(ENLARGED.repeat(2, 1).repeat(2, 2), bins="grid", tol=1e-2, verbose=1)
    assert "level=40×40, objective" in capsys.readouterr().err


def test_a_start_that_runs_out_of_time_leaves_the_coarse_barycenter(optimum):
    class Hurried(Monitor):
        def show(self, record):  # After the first restart on the coarsest grid.
            self.cancel()

    # Empty margins make the grid large, and leave the optimum as it is.
    reading, cost = read_problem(
        np.pad(ENLARGED, [(0, 0), (0, 20), (0, 20)]), "grid", "sqeuclidean"
    )
    problem = reading.batch, np.full(6, 1 / 6), cost, reading.batch.pool
    solution = solve_on(*problem, Settings("halpern"), Hurried())
    assert (solution.n_iter, solution.status) == (0, Status.TIME)
    assert np.count_nonzero(solution.masses) > 50
    assert solution.lower_bound <= optimum <= solution.objective


def test_a_small_grid_starts_near_the_optimum(optimum):
    with pytest.warns(ConvergenceWarning, match="iterations"):
        model = halpern(ENLARGED, bins="grid", max_iter=1)
    # Entropic potentials are off by a part of their regularisation, which is one squared pixel.
    assert optimum - 1 / 4 < model.lower_bound_ <= optimum


def test_a_support_may_have_more_atoms_than_the_grid_has_cells():
    bins, X = grid(4, 4), np.random.default_rng(0).random((3, 16))
    model = halpern(X, bins=bins, support=np.tile(bins, (3, 1)))
    assert_encloses(model, highs_objective([(bins, x / x.sum()) for x in X], bins))
