"""The sparse network simplex against POT's dense one."""

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose

from skbary import grid
from skbary._geometry.arcs import Flows
from skbary._geometry.metrics import cost_for
from skbary._measures.batch import Batch, Centre
from skbary._parallel.monitor import Monitor
from skbary._transport import solve
from skbary._transport.result import NO_FLOWS, Plans, Want
from skbary._transport.sparse.pair import Policy

#: Makes small pairs go through several levels, many pricings and many calls of the kernels.
NARROW = Policy(coarsest=6, listed=2, kept=1, block=8, budget=500)


@pytest.fixture(autouse=True)
def all_pairs_are_large(monkeypatch):
    monkeypatch.setattr(solve, "SPARSE_NODES", dict.fromkeys(solve.SPARSE_NODES, 0))
    monkeypatch.setattr(solve, "WARM_DENSE_NODES", 0)


def solve_pair(sample, cost, atoms, masses, **options):
    plans = solve.solve_pairs(sample, cost, Centre(atoms, masses), Want.PROOF, **options)
    assert plans.solvers == ("sparse" if min(len(atoms), len(sample.index)) > 1 else "dense",)
    return plans


def masses_of(rng, n, kind):
    masses = {
        "equal": np.ones(n),
        "counts": rng.integers(1, 4, n).astype(float),
        "random": rng.random(n) + 0.01,
        "decades": 10.0 ** rng.uniform(-14, 0, n),
    }[kind]
    return masses / masses.sum()


def points_of(rng, n, kind):
    return {
        "normal": rng.normal(size=(n, 3)),
        "duplicates": rng.integers(0, 4, (n, 2)) * 0.1,
        "clumps": rng.normal(size=(n, 2)) + 100 * rng.integers(0, 3, (n, 1)),
        "line": rng.normal(size=(n, 1)) * [1.0, 2.0],
    }[kind]


def problem_of(rng, n, m, points="normal", masses="random", metric="sqeuclidean"):
    sample = Batch.of_clouds([points_of(rng, n, points)], [masses_of(rng, n, masses)])
    return sample, cost_for(metric), points_of(rng, m, points), masses_of(rng, m, masses)


def check(problem, solution, gap=1e-10):
    """Check the plan, its cost and its proof on the whole table, and return the optimal cost."""
    sample, cost, atoms, masses = problem
    table, (rows, columns, flows) = cost.table(sample.points, atoms), solution.flows
    noise = 1e-13 * np.abs(table).max()
    assert (flows > 0).all()
    assert len(flows) < sum(table.shape)
    assert_allclose(np.bincount(rows, flows, len(table)), sample.masses, rtol=1e-2, atol=0)
    assert_allclose(np.bincount(rows, flows, len(table)), sample.masses, rtol=0, atol=1e-13)
    assert_allclose(np.bincount(columns, flows, len(atoms)), masses, rtol=0, atol=1e-13)
    assert_allclose(flows @ table[rows, columns], solution.costs[0], atol=noise)
    assert (table - solution.potentials - solution.row_potentials[:, None]).min() >= -noise
    dual = masses @ solution.potentials[0] + sample.masses @ solution.row_potentials
    assert_allclose(dual, solution.lower_bounds[0], atol=noise)
    assert solution.costs[0] - solution.lower_bounds[0] <= gap * abs(solution.costs[0]) + noise
    return ot.emd2(sample.masses, masses, table - table.min()) + table.min()


def signed(atoms, points):
    return np.sin(3 * atoms @ points.T)


@pytest.mark.parametrize("masses", ["equal", "counts", "random", "decades"])
@pytest.mark.parametrize("points", ["normal", "duplicates", "clumps", "line"])
def test_small_pairs_are_solved_as_by_pot(points, masses):
    rng = np.random.default_rng(0)
    for metric in "sqeuclidean", "euclidean", "cityblock", "chebyshev", signed:
        for n, m in (1, 7), (9, 1), (40, 40), (90, 5), (4, 70), rng.integers(2, 80, 2):
            problem = problem_of(rng, n, m, points, masses, metric)
            solution = solve_pair(*problem, policy=NARROW)
            assert solution.converged[0]
            assert_allclose(solution.costs[0], check(problem, solution), rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("kind", ["blend", "noisy", "partial", "moved", "junk", "potentials"])
@pytest.mark.parametrize("masses", ["equal", "random", "decades"])
def test_no_start_changes_the_cost(kind, masses):
    rng = np.random.default_rng(1)
    sample, cost, atoms, demand = problem = problem_of(rng, 80, 60, masses=masses)
    demand[:3] = 0
    demand /= demand.sum()
    best = solve_pair(*problem)
    near = solve_pair(sample, cost, atoms + 0.1 * rng.normal(size=atoms.shape), demand)
    blend, n_arcs = Flows.joined([best.flows, near.flows]), 500
    noise, junk = rng.uniform(0.49, 0.51, len(blend.rows)), rng.integers(60, size=(2, n_arcs))
    start = {
        "blend": Plans(blend._replace(masses=blend.masses / 2), near.potentials),
        "noisy": Plans(blend._replace(masses=blend.masses * noise)),
        "partial": Plans(best.flows.select(slice(None, None, 2)), best.potentials),
        "moved": near,
        "junk": Plans(Flows(*junk, rng.normal(size=n_arcs)), np.full((1, 60), np.nan)),
        "potentials": Plans(NO_FLOWS, near.potentials),
    }[kind]
    solution = solve_pair(*problem, start=start, policy=NARROW)
    assert_allclose(solution.costs[0], check(problem, solution), rtol=1e-9)


def test_an_optimal_start_is_only_priced():
    problem, reports = problem_of(np.random.default_rng(2), 300, 200), []
    best = solve_pair(*problem)
    solve_pair(*problem, start=Plans(best.flows), report=lambda *both: reports.append(both))
    assert_allclose(reports, [(best.costs[0], best.costs[0])])


@pytest.mark.parametrize("metric", ["sqeuclidean", "cosine", signed])
def test_a_solve_that_is_stopped_has_a_plan_and_a_bound(metric):
    problem = problem_of(np.random.default_rng(3), 300, 200, metric=metric)
    midway = Monitor()
    for monitor in Monitor(max_time=0), midway:
        solution = solve_pair(
            *problem, monitor=monitor, report=lambda *_: midway.cancel(), policy=NARROW
        )
        assert not solution.converged[0]
        assert (
            -np.inf
            < solution.lower_bounds[0]
            < check(problem, solution, np.inf)
            < solution.costs[0]
        )


def test_tol_stops_early():
    problem = problem_of(np.random.default_rng(4), 500, 400)
    solution = solve_pair(*problem, tol=0.3)
    assert solution.lower_bounds[0] < check(problem, solution, 0.3) < solution.costs[0]


@pytest.mark.parametrize("apart", [1e4, 1e8])
def test_distant_clumps_keep_their_digits(apart):
    rng = np.random.default_rng(5)
    x, y = rng.integers(0, 2**12, (2, 3, 50, 2)) / 2**12
    expected = np.mean([ot.emd2([], [], ot.dist(*both)) for both in zip(x, y, strict=True)])
    x, y = (np.concatenate(z + apart * np.arange(3)[:, None, None]) for z in (x, y))
    masses = np.full(150, 1 / 150)
    solution = solve_pair(Batch.of_clouds([x], [masses]), cost_for("sqeuclidean"), y, masses)
    assert solution.converged[0]
    assert_allclose([solution.costs[0], solution.lower_bounds[0]], expected, rtol=1e-10)


def test_images_with_holes():
    rng, bins = np.random.default_rng(6), grid(30, 35) * [0.3, 0.7]
    a, b = np.maximum(rng.random((2, len(bins))) - 0.2, 0)
    sample = Batch.of_clouds([bins[a > 0]], [a[a > 0] / a.sum()])
    problem = sample, cost_for("sqeuclidean", bins), bins, b / b.sum()
    solution = solve_pair(*problem)
    assert_allclose(solution.costs[0], check(problem, solution), rtol=1e-10)


@pytest.mark.parametrize("n_threads", [1, 3])
@pytest.mark.parametrize("table", [0, 10**7])
def test_a_callable_is_priced_in_bounded_parts(table, n_threads):
    sizes = []

    def counted(atoms, points):
        sizes.append(len(atoms) * len(points))
        return signed(atoms, points)

    problem = problem_of(np.random.default_rng(7), 2300, 2100, metric=counted)
    solution = solve_pair(*problem, n_threads=n_threads, policy=Policy(table=table))
    assert max(sizes) < 2300 * 2100 / 3
    assert_allclose(solution.costs[0], check(problem, solution), rtol=1e-10)
