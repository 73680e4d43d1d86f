"""Plans on a grid slide to the masses, which saves a large image its exact rescoring."""

from unittest.mock import patch

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skbary import BarycenterEstimator, grid, transport
from skbary._barycenter.loop import Loop
from skbary._barycenter.settings import Settings
from skbary._estimators.metric import read_problem
from skbary._geometry.arcs import Flows
from skbary._parallel.monitor import Monitor
from skbary._parallel.resident import Local
from skbary._solvers.halpern.policy import Stepping
from skbary._solvers.halpern.restart import Iterate
from skbary._solvers.halpern.sliding import Placing, slid
from skbary._solvers.problem import Part, Problem, Program
from tests.oracles import highs_objective, solve_on


def slide_identity(X, atoms, masses):
    """Slide plans that leave each image where it is. Its atoms must start with the whole grid."""
    reading, cost = read_problem(X, "grid", "sqeuclidean")
    batch = reading.batch
    problem = Problem(batch, np.full(len(X), 1 / len(X)), cost)
    placing = Placing.of(Program.of(problem, Local([problem]), atoms), np.zeros(len(atoms), bool))
    start = Iterate(Flows(np.arange(len(batch.index)), batch.index, batch.masses), None)
    return batch, slid(Part.of(problem, atoms, Monitor()), start, placing, masses, Monitor()).flows


@pytest.mark.parametrize("decades", [0, 30])
@pytest.mark.parametrize("shape", [(9, 12), (1, 20), (20, 1), (4, 5, 6), (3, 2, 4, 3)], ids=str)
def test_slid_plans_have_both_marginals(shape, decades):
    rng = np.random.default_rng(0)
    X = 10 ** -(decades * rng.random((3, *shape))) * (rng.random((3, *shape)) < 0.5)
    atoms = np.vstack([grid(*shape), grid(*shape)[::3]]).astype(float)
    masses = rng.random(len(atoms)) * (rng.random(len(atoms)) < 0.3)
    batch, (rows, ends, flows) = slide_identity(X, atoms, masses / masses.sum())
    assert flows.min() > 0
    assert_allclose(np.bincount(rows, flows, len(batch.masses)), batch.masses, 0, 1e-14)
    for t in range(3):
        received = np.bincount(ends, flows * (batch.owners[rows] == t), len(atoms))
        assert_allclose(received, masses / masses.sum(), 0, 1e-14)


def test_a_shift_slides_exactly():
    patch, atoms = np.random.default_rng(0).random((5, 6)), grid(9, 9).astype(float)
    shifted = np.pad(patch, [(4, 0), (3, 0)]).ravel() / patch.sum()
    batch, (rows, ends, flows) = slide_identity(
        np.pad(patch, [(0, 4), (0, 3)])[None], atoms, shifted
    )
    assert flows @ ((batch.points[rows] - atoms[ends]) ** 2).sum(axis=1) == pytest.approx(25)


@pytest.mark.parametrize("metric", ["sqeuclidean", "cityblock"])
@pytest.mark.parametrize("shape", [(8, 7), (4, 3, 4)], ids=str)
def test_slid_plans_alone_certify_the_optimum_of_highs(shape, metric):
    X, bins = np.random.default_rng(0).random((3, *shape)) ** 3, grid(*shape).astype(float)
    reading, cost = read_problem(X, "grid", metric)
    settings = Settings("halpern", stepping=Stepping(sliding_from=0))
    with patch.object(Loop, "score"):
        found = solve_on(reading.batch, np.full(3, 1 / 3), cost, bins, settings, Monitor())
    optimum = highs_objective([(bins, x.ravel()) for x in X], bins, metric=metric)
    assert found.gap <= 1e-7
    assert found.lower_bound - 1e-9 <= optimum <= found.objective + 1e-9


@pytest.mark.parametrize("price", [None, 2000.0])
def test_a_loose_fit_on_a_large_grid_needs_no_rescoring(price):
    rows, columns = np.indices((90, 80))
    X = np.array([np.hypot(rows - 30, columns - 30) < 28, (rows > 45) & (columns > 20)], float)
    X /= X.sum(axis=(1, 2), keepdims=True)
    options = {"bins": "grid", "unmatched_cost": price}
    with patch.object(Loop, "score", side_effect=AssertionError):
        model = BarycenterEstimator(tol=0.03, **options).fit(X)
    assert model.converged_
    picture = model.masses_.reshape(90, 80)
    true = np.mean([transport(x, picture, **options).cost for x in X])
    assert model.lower_bound_ <= true <= model.objective_
