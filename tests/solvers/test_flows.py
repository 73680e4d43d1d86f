"""Cityblock barycenters as flows between neighbouring cells."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning

from skbary import BarycenterEstimator, WassersteinKMeans, grid
from skbary._barycenter import partitions, work
from skbary._barycenter.loop import Loop
from skbary._barycenter.method import find_barycenter
from skbary._barycenter.settings import Settings
from skbary._barycenter.support import SupportPlan
from skbary._estimators.metric import read_problem
from skbary._geometry.grid import Cells, Grid
from skbary._native import memory
from skbary._parallel.monitor import Monitor, Status
from skbary._parallel.resident import Local
from skbary._solvers.flows.network import Network
from skbary._solvers.flows.solver import GridFlows, GridLevel
from skbary._solvers.problem import Problem, Program
from tests.oracles import highs_objective, rescore

IMAGES = np.random.default_rng(0).random((4, 18, 15)) ** 4


def fit(X, sample_weight=None, **params):
    model = BarycenterEstimator(**{"bins": "grid", "metric": "cityblock", **params})
    return model.fit(X, sample_weight=sample_weight)


def points_on(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


@pytest.mark.parametrize("shape", [(5, 7), (7, 5), (1, 6), (3, 4, 2), (2, 1, 3, 3), (192, 193)])
@pytest.mark.parametrize("shift", [0.0, 0.3])
def test_poissons_equation_is_solved(shape, shift):
    network = Network(Grid.through(grid(*shape)))
    sources = np.random.default_rng(0).normal(size=(2, *shape))
    sources -= sources.mean(axis=tuple(range(1, sources.ndim)), keepdims=True)
    y = network.solve(network.factorise(shift), sources.reshape(2, -1).copy()).reshape(2, *shape)
    bends = sum(np.diff(np.diff(y, axis=k), axis=k, prepend=0, append=0) for k in range(1, y.ndim))
    assert_allclose(shift * y - bends, sources, atol=1e-10)


@pytest.mark.parametrize("support", ["all", "part", "repeated"])
@pytest.mark.parametrize("shape", [(7, 6), (1, 9), (4, 3, 4), (2, 3, 2, 3), (21, 10)])
def test_flows_alone_agree_with_highs(shape, support):
    rng = np.random.default_rng(sum(shape))
    points = points_on(*(rng.uniform(0.2, 2, n).cumsum() for n in shape))
    bins = rng.permutation(points)[: len(points) * 5 // 6]
    atoms = {"all": bins, "part": bins[:5], "repeated": bins[[0, 1, 2, 1, 3, 0]]}[support]
    X, weights = rng.random((4, len(bins))), rng.dirichlet(np.full(4, 5))
    X *= np.sort(X)[:, -min(12, len(bins) - 1), None] < X
    reading, cost = read_problem(X, bins, "cityblock")
    problem, monitor = Problem(reading.batch, weights, cost), Monitor()
    program = Program.of(problem, Local(problem.split(2)), atoms)
    solver = GridFlows(program, Cells.of(problem.batch, cost, atoms), monitor, np.inf)
    solution = Loop(program, Settings(), monitor).run([solver])
    assert (solution.status, solution.solver) == (Status.SOLVED, "flows")
    measures = [(bins[x > 0], x[x > 0]) for x in X]
    optimum = highs_objective(measures, atoms, weights, "cityblock")
    assert solution.objective == pytest.approx(optimum, rel=1e-7)
    assert solution.lower_bound <= optimum * (1 + 1e-12)
    true = rescore(measures, atoms, solution.masses, weights, "cityblock")
    assert true <= solution.objective * (1 + 1e-12)


def test_auto_takes_flows_and_the_plans_cost_the_objective():
    model, bins = fit(IMAGES), grid(18, 15)
    assert (model.solver_, model.solver_path_, model.converged_) == ("flows", ("flows",), True)
    costs = cdist(model.support_, bins, "cityblock")
    paid = np.mean([(plan.toarray() * costs).sum() for plan in model.transport_plans(IMAGES)])
    assert model.lower_bound_ <= paid <= model.objective_ * (1 + 1e-12)


@pytest.mark.parametrize(
    "params",
    [
        {"metric": "sqeuclidean"},
        {"solver": "halpern"},
        {"support": grid(9, 7) * 2 + 0.5},
        {"unmatched_cost": 3.0},
    ],
)
def test_other_problems_keep_their_solvers(params):
    assert "flows" not in fit(IMAGES, tol=0.05, **params).solver_path_


def test_tiny_images_keep_the_interior_point():
    assert "flows" not in fit(IMAGES[:, :6, :6]).solver_path_


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_units_do_not_matter(unit):
    plain, scaled = fit(IMAGES), fit(IMAGES.reshape(4, -1), bins=grid(18, 15) * unit)
    assert (scaled.solver_, scaled.n_iter_) == ("flows", plain.n_iter_)
    assert scaled.objective_ / unit == pytest.approx(plain.objective_, rel=1e-7)


def test_an_input_with_most_of_the_weight_is_the_median():
    model = fit(IMAGES, sample_weight=[1, 1, 1, 4])
    assert model.solver_ == "flows"
    assert_allclose(model.masses_, IMAGES[3].ravel() / IMAGES[3].sum(), atol=1e-7)


@pytest.mark.parametrize("apart", [0.0, 1e-5])
def test_nearly_equal_inputs_converge(apart):
    model = fit(IMAGES[0] + apart * IMAGES)
    assert model.solver_path_ == ("flows",)
    assert model.converged_
    assert model.objective_ <= 10 * apart + 1e-13


def test_the_coarser_grid_gives_a_start(monkeypatch):
    x, y = np.indices((48, 48))
    blobs = [np.hypot(x - a, y - b) < r for a, b, r in [(12, 15, 9), (30, 12, 7), (25, 33, 12)]]
    started = fit(np.array(blobs), tol=1e-2)
    monkeypatch.setattr(GridLevel, "_start", lambda *args: None)
    assert started.n_iter_ < fit(np.array(blobs), tol=1e-2).n_iter_


def test_other_solvers_go_on_where_flows_fall_short(monkeypatch):
    whole = fit(IMAGES[:, :10, :10])
    monkeypatch.setattr(work, "flow_steps", lambda problem, tol: 0.0)
    monkeypatch.setattr(work, "flow_step_work", lambda problem, grid: 1e30)
    model = fit(IMAGES[:, :10, :10])
    assert model.solver_path_[0] == "flows" != model.solver_
    assert model.objective_ == pytest.approx(whole.objective_, rel=2e-7)


def test_threads_change_no_bit(monkeypatch):
    monkeypatch.setattr(partitions, "_LEAST_CELLS", 1)
    alone, shared = fit(IMAGES, tol=1e-4), fit(IMAGES, tol=1e-4, n_jobs=2)
    assert shared.solver_ == "flows"
    assert_array_equal(alone.masses_, shared.masses_)


def test_a_fit_that_is_cut_short_has_true_bounds_without_rescoring(monkeypatch):
    monkeypatch.setattr(Loop, "score", lambda *args: pytest.fail("It has rescored."))
    with pytest.warns(ConvergenceWarning, match="out of iterations"):
        model = fit(IMAGES, max_iter=1)
    assert model.solver_ == "flows"
    assert model.lower_bound_ <= fit(IMAGES).objective_
    assert -model.score(IMAGES) <= model.objective_ * (1 + 1e-12)


def test_the_steps_heed_the_clock(monkeypatch):
    reading, cost = read_problem(IMAGES, "grid", "cityblock")
    problem, monitor, solves = Problem(reading.batch, np.full(4, 0.25), cost), Monitor(), []
    solve = Network.solve

    def cancelling(*args):
        solves.append(monitor.cancel())
        return solve(*args)

    monkeypatch.setattr(Network, "solve", cancelling)
    solution = find_barycenter(problem, SupportPlan.on(reading.batch.pool), Settings(), monitor)
    assert (solution.status, solution.solver, solution.n_iter) == (Status.TIME, "flows", 1)
    assert len(solves) < 20


def test_memory_is_checked_first(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 2**25)
    monkeypatch.setattr(GridLevel, "__init__", lambda *args: pytest.fail("It has allocated."))
    with pytest.raises(MemoryError, match="coarser bins"):
        fit(np.random.default_rng(0).random((5, 256, 256)))


def test_a_start_is_scored_under_a_time_limit():
    reading, cost = read_problem(IMAGES, "grid", "cityblock")
    problem, support = Problem(reading.batch, np.full(4, 0.25), cost), reading.batch.pool
    solve = partial(find_barycenter, problem, SupportPlan.on(support))
    best = solve(Settings(keeps_plans=True), Monitor())
    again = solve(Settings(max_iter=1), Monitor(1e6), best.start)
    assert (best.solver, again.solver) == ("flows", "flows")
    assert again.objective <= best.objective * (1 + 1e-8)


def test_kmeans_finds_its_centres_by_flows(monkeypatch):
    X, steps, step = np.vstack([IMAGES, IMAGES]), [], GridFlows.step
    X[:4, :9], X[4:, 9:] = 0, 0
    monkeypatch.setattr(GridFlows, "step", lambda self: steps.append(self) or step(self))
    model = WassersteinKMeans(2, bins="grid", metric="cityblock", random_state=0).fit(X)
    assert steps
    best = 4 * (fit(X[:4]).objective_ + fit(X[4:]).objective_)
    assert model.inertia_ == pytest.approx(best, rel=1e-3)
