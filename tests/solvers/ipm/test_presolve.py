"""Presolve changes the time, and never the certified answer."""

import numpy as np
import pytest
from scipy.ndimage import zoom
from sklearn.datasets import load_digits
from sklearn.exceptions import ConvergenceWarning

from skbary import BarycenterEstimator, from_images, grid
from skbary._barycenter.settings import Settings
from skbary._estimators.metric import read_problem
from skbary._parallel.monitor import Monitor, Status
from skbary._solvers.ipm.policy import Screening
from tests.oracles import highs_objective, rescore, solve_on
from tests.solvers.ipm.user_backend import CholeskyBackend

BINS = grid(16, 16)
IMAGES = np.array([zoom(image, 2, order=1) for image in load_digits().images[[3, 13, 23, 8]]])
IMAGES[IMAGES < 6] = 0


@pytest.fixture(scope="module")
def optimum():
    return highs_objective([(m.points, m.masses) for m in from_images(IMAGES)], BINS)


def solve(guess=None, monitor=None, **policy):
    reading, cost = read_problem(IMAGES, BINS, "sqeuclidean")
    settings = Settings("slrm", screening=Screening(**policy))
    problem = reading.batch, np.full(4, 0.25), cost, BINS
    return solve_on(*problem, settings, monitor or Monitor(), guess=guess)


@pytest.mark.parametrize("solver", ["auto", "slrm", "dlrm", CholeskyBackend()], ids=str)
def test_every_backend_reaches_the_optimum_on_screened_arcs(solver, optimum):
    model = BarycenterEstimator(bins=BINS, solver=solver).fit(IMAGES)
    assert model.solver_path_[0] == "presolve"
    assert model.objective_ == pytest.approx(optimum, rel=1e-7)
    assert model.lower_bound_ <= optimum * (1 + 1e-10)


def test_clouds_are_screened_too(optimum):
    model = BarycenterEstimator(support=BINS).fit(from_images(IMAGES))
    assert model.solver_path_[0] == "presolve"
    assert model.objective_ == pytest.approx(optimum, rel=1e-7)


@pytest.mark.parametrize("atoms", [[0], [0, 15, 240, 255], range(16), range(0, 256, 7)], ids=str)
def test_a_terrible_guess_is_repaired_by_pricing(atoms, optimum, monkeypatch):
    guess = np.isin(np.arange(len(BINS)), atoms) / len(atoms)
    # Repairs take about as long as presolve waits before it prefers the whole LP, if that is small.
    monkeypatch.setattr("skbary._barycenter.method.Dense", None)
    solution = solve(guess, patience=np.inf)
    assert solution.objective == pytest.approx(optimum, rel=1e-7)


def test_all_arcs_are_taken_when_screening_fails(optimum):
    solution = solve(np.eye(256)[0], monitor := Monitor(), rounds=1)
    # A single round on one atom cannot have proven it.
    assert ([*monitor.path], solution.status) == (["presolve", "slrm"], Status.SOLVED)
    assert solution.objective == pytest.approx(optimum, rel=1e-7)


def test_what_screening_found_stands_if_all_arcs_do_not_fit(optimum):
    class Cramped(CholeskyBackend):
        def factorize(self, blocks):
            if blocks[0].shape[1] == len(BINS):
                raise MemoryError
            factors = super().factorize(blocks)
            factors.inverse_sum *= np.nan  # So that the screened rounds give up.
            return factors

    with pytest.warns(ConvergenceWarning, match="would not fit in memory"):
        model = BarycenterEstimator(bins=BINS, solver=Cramped()).fit(IMAGES)
    assert model.lower_bound_ <= optimum <= model.objective_


def tilted(atoms, points):
    """Neither symmetric nor positive."""
    offsets = atoms[:, None] - points
    return (offsets**2).sum(axis=2) + 3 * offsets[..., 0] - 5


@pytest.mark.parametrize(
    "metric",
    ["euclidean", "chebyshev", "hamming", tilted, np.random.default_rng(0).random((256, 256))],
    ids=["euclidean", "chebyshev", "hamming", "callable", "matrix"],
)
def test_any_metric_gives_the_dense_objective(metric):
    screened, dense = (
        BarycenterEstimator(bins=BINS, metric=metric, presolve=presolve).fit(IMAGES)
        for presolve in (True, False)
    )
    assert (screened.solver_path_[0], dense.solver_path_) == ("presolve", (dense.solver_,))
    assert screened.objective_ == pytest.approx(dense.objective_, rel=2e-7)


def test_the_engine_screens_on_a_line_as_well():
    X = np.exp(-(((np.arange(320) - np.array([[60], [150], [250]])) / 15) ** 2))
    engine, exact = (BarycenterEstimator(solver=solver).fit(X) for solver in ("slrm", "auto"))
    assert engine.solver_path_[0] == "presolve"
    assert engine.objective_ == pytest.approx(exact.objective_, rel=1e-7)


@pytest.mark.parametrize("limit", [{"max_iter": 2}, {"max_time": 1e-9}])
def test_bounds_are_those_of_the_whole_problem_when_cut_short(limit, optimum):
    with pytest.warns(ConvergenceWarning):
        model = BarycenterEstimator(bins=BINS, **limit).fit(IMAGES)
    assert model.lower_bound_ <= optimum <= model.objective_
    assert model.solver_path_[:1] == (("presolve",) if "max_iter" in limit else ())


@pytest.mark.parametrize("background", [1e-4, 1e-6, 1e-9, 1e-12])
def test_a_faint_background_changes_nothing_but_the_time(background):
    images = np.full((3, 20, 20), background)
    images[0, 3:7, 3:7] = images[1, 12:17, 4:8] = images[2, 8:12, 13:17] = 1
    screened, dense = (
        BarycenterEstimator(bins=grid(20, 20), presolve=presolve).fit(images)
        for presolve in (True, False)
    )
    assert (screened.solver_path_[0], dense.solver_path_) == ("presolve", (dense.solver_,))
    assert screened.objective_ == pytest.approx(dense.objective_, rel=2e-7)


@pytest.mark.parametrize(("side", "width"), [(10, 0.4), (18, 1.0), (18, 1.5)])
def test_gaussian_tails_over_many_decades_converge(side, width):
    bins, centres = grid(side, side), side * np.random.default_rng(0).uniform(0.2, 0.8, (4, 1, 2))
    X = np.exp(-((bins - centres) ** 2).sum(axis=2) / (2 * width**2))
    model = BarycenterEstimator(bins=bins).fit(X)
    true = rescore([(bins, row) for row in X], bins, model.masses_)
    assert model.converged_
    assert true == pytest.approx(model.objective_, rel=2e-7)
