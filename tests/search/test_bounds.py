"""Lower bounds hold, and are tight enough to be of use."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skbary import grid
from skbary._estimators.metric import read_problem
from skbary._geometry.metrics import cost_for
from skbary._geometry.norms import NORMS
from skbary._measures.batch import Centre
from skbary._search.bounds import dual_bounds
from skbary._search.minorant import ProductMinorant, minorant_of
from skbary._search.sketch import Sketch
from skbary._solvers.gibbs import axes_pay
from tests.oracles import batch_of, rescore, synthetic


def lopsided(atoms, points):
    return np.sin(3 * atoms[:, :1]) - atoms @ points.T


@pytest.mark.parametrize("metric", NORMS)
@pytest.mark.parametrize(("dim", "size"), [(1, 7), (2, 7), (2, 20), (3, 7), (40, 7)])
def test_sketches_bound_distances_far_from_the_origin(metric, dim, size):
    (atoms, masses), *measures = synthetic(30, size, seed=dim, d=dim)
    cost = cost_for(metric)
    exact = cost.distances(np.array([rescore([m], atoms, masses, metric=metric) for m in measures]))
    sketch = Sketch.of(batch_of([(points + 1e7, a) for points, a in measures]), cost)
    bounds = sketch.distances(
        cost, sketch.like(Centre(atoms + 1e7, masses)), np.arange(len(measures))
    )
    assert np.all(bounds <= exact)
    assert bounds.sum() > 0.3 * exact.sum()


def test_a_sketch_measures_a_translation():
    [(atoms, masses)] = synthetic(1, 9, seed=0, d=2)
    sketch = Sketch.of(batch_of([(atoms + np.array([3, 4]), masses)]), NORMS["sqeuclidean"])
    bound = sketch.distances(
        cost_for("sqeuclidean"), sketch.like(Centre(atoms, masses)), np.arange(1)
    )
    assert_allclose(bound, 5, rtol=1e-5)


def test_a_turned_sketch_tells_the_diagonals_apart():
    steps, masses, cost = np.linspace(-1, 1, 20), np.full(20, 0.05), NORMS["sqeuclidean"]
    rising, falling = np.column_stack([steps, steps]), np.column_stack([steps, -steps])
    sketch = Sketch.of(batch_of([(rising, masses)]), cost)
    bound = sketch.distances(cost, sketch.like(Centre(falling, masses)), np.arange(1))
    assert_allclose(bound**2, rescore([(rising, masses)], falling, masses), rtol=0.02)


def check_bounds(batch, cost, centre, exact):
    """Bounds hold for any goal, and pass modest ones."""
    for goals in exact, exact + 1, exact * 0, exact + 1e300, exact + np.inf:
        assert np.all(dual_bounds(batch, cost, centre, goals).values <= exact)
    goals = exact - 0.25 * np.abs(exact)
    assert np.mean(dual_bounds(batch, cost, centre, goals).values > goals) > 0.8


@pytest.mark.parametrize(
    ("metric", "dim", "shift"),
    [
        *((metric, 3, 0) for metric in ["sqeuclidean", "cosine", lopsided]),
        *((metric, 30, 0) for metric in ["sqeuclidean", "euclidean", "cosine"]),
        ("sqeuclidean", 30, 1e6),
    ],
)
def test_dual_bounds_from_tables(metric, dim, shift):
    centre, *measures = [(points + shift, a) for points, a in synthetic(40, 20, seed=1, d=dim)]
    exact = np.array([rescore([m], *centre, metric=metric) for m in measures])
    batch = batch_of(measures)
    minorant = minorant_of(batch, cost_for(metric))
    assert isinstance(minorant, ProductMinorant) == (dim == 30)
    check_bounds(batch, minorant, Centre(*centre), exact)


@pytest.mark.parametrize("metric", ["sqeuclidean", "cityblock"])
@pytest.mark.parametrize("shape", [(9, 12), (4, 5, 6)])
def test_dual_bounds_along_the_axes_of_an_uneven_grid(metric, shape):
    rng, bins = np.random.default_rng(0), grid(*shape) ** 1.2 + 1e6
    X = rng.random((12, len(bins))) * np.exp((bins - 1e6) @ rng.normal(0, 0.2, (len(shape), 12))).T
    reading, cost = read_problem(X, bins, metric)
    centre, *measures = map(reading.batch.sample, range(len(X)))
    batch = reading.batch.take(range(1, len(X)))
    assert axes_pay(cost, len(bins) ** 2)
    exact = np.array([rescore([m], *centre, metric=metric) for m in measures])
    check_bounds(batch, cost, Centre(*centre), exact)


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cosine"])
@pytest.mark.parametrize("scale", [1e-60, 1, 1e60])
def test_a_floor_is_below_the_cost_of_near_and_far_points(metric, scale):
    rng, cost = np.random.default_rng(0), cost_for(metric)
    points = scale * rng.normal(size=(50, 30)) * 10 ** rng.uniform(-9, 0, (50, 1))
    minorant = minorant_of(batch_of([(points, np.full(50, 0.02))]), cost)
    for atoms in points, points * (1 + 1e-9), points[:5] * 1e30:
        assert np.all(minorant.table(points, atoms) <= cost.table(points, atoms))
    assert minorant.table(points, points).sum() > 0.99 * cost.table(points, points).sum()


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cosine"])
def test_a_floor_shares_products_among_queries(metric, monkeypatch):
    rng = np.random.default_rng(0)
    words, X = rng.normal(size=(90, 30)), rng.poisson(0.3, (12, 90))
    reading, cost = read_problem(X, words, metric)
    batch, multiplied, products = reading.batch, [], ProductMinorant._products
    minorant = minorant_of(batch, cost).sharing(batch.take([0, 1]))
    monkeypatch.setattr(
        ProductMinorant, "_products", lambda *a: multiplied.append(len(a[2])) or products(*a)
    )
    for query in 0, 1, 2:
        atoms = batch.sample(query)[0]
        for part in batch, batch.take([5]):
            [block] = minorant.blocks(part, atoms)
            found = block.table[block.index, : len(atoms)]
            exact = cost.table(part.pool[part.index], atoms)
            assert np.all(found <= exact)
            assert_allclose(found, exact, rtol=1e-3, atol=1e-9)
    assert multiplied == 2 * [np.count_nonzero(X[2] * (X[0] + X[1] == 0))]
