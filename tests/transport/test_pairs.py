"""The network simplex against POT's."""

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose

from skbary import grid
from skbary._geometry.metrics import cost_for
from skbary._measures.batch import Batch, Centre
from skbary._transport.dense import simplex
from skbary._transport.result import NO_START, Plans, Want
from skbary._transport.solve import solve_pairs


def transport_plans(batch, cost, atoms, masses):
    return solve_pairs(batch, cost, Centre(atoms, masses))


def transport_costs(batch, cost, atoms, masses, samples=None, hints=None):
    centre, start = Centre(atoms, masses), NO_START if hints is None else Plans(potentials=hints)
    return solve_pairs(batch, cost, centre, Want.COSTS, samples=samples, start=start).costs


def matrix_problem(costs, supply):
    """Return one sample, a cost and atoms for a ``(n_points, n_atoms)`` matrix."""
    n, m = costs.shape
    batch = Batch.of_clouds([np.arange(n, dtype=float)[:, None]], [supply])
    return batch, cost_for(costs.T.copy()), np.arange(m, dtype=float)[:, None]


def random_masses(rng, n, kind):
    masses = {
        "uniform": np.ones(n),
        "counts": rng.integers(1, 4, n).astype(float),
        "random": rng.random(n) + 0.01,
        "decades": 10.0 ** rng.uniform(-14, 0, n),
        "vanishing": 10.0 ** rng.choice([0, 0, -150, -300], n),
    }[kind]
    return masses / masses.sum()


@pytest.mark.parametrize("masses", ["uniform", "counts", "random", "decades", "vanishing"])
@pytest.mark.parametrize("kind", ["random", "tied", "negative", "equal"])
def test_plans_are_feasible_and_as_cheap_as_pots(masses, kind):
    rng = np.random.default_rng(0)
    for _ in range(60):
        n, m = rng.integers(1, 30, 2)
        costs = {
            "random": rng.random((n, m)),
            "tied": rng.integers(0, 3, (n, m)).astype(float),
            "negative": rng.normal(size=(n, m)),
            "equal": np.full((n, m), 0.3),
        }[kind]
        supply, demand = random_masses(rng, n, masses), random_masses(rng, m, masses)
        plans = transport_plans(*matrix_problem(costs, supply), demand)
        expected = ot.emd2(supply, demand, costs + 10) - 10
        assert_allclose(plans.costs, expected, atol=1e-11)
        assert_allclose(
            plans.flows.masses @ costs[plans.flows.rows, plans.flows.atoms], expected, atol=1e-11
        )
        assert_allclose(np.bincount(plans.flows.rows, plans.flows.masses, n), supply, atol=1e-13)
        assert_allclose(np.bincount(plans.flows.atoms, plans.flows.masses, m), demand, atol=1e-13)
        dual = supply @ (costs - plans.potentials).min(axis=1) + plans.potentials @ demand
        assert_allclose(dual, expected, atol=1e-11)


@pytest.mark.parametrize("scale", [1e-150, 1.0, 1e100])
def test_many_samples_and_atoms_without_mass(scale):
    rng = np.random.default_rng(1)
    points = [rng.normal(size=(n, 2)) for n in [*rng.integers(1, 40, 30), 1000]]
    masses = [random_masses(rng, len(p), "random") for p in points]
    atoms, demand = rng.normal(size=(5, 2)), np.array([0.2, 0, 0.5, 0.3, 0])
    tables = [ot.dist(p, atoms) for p in points]
    expected = np.array([ot.emd2(a, demand, c) for a, c in zip(masses, tables, strict=True)])
    problem = Batch.of_clouds([p * scale for p in points], masses), cost_for("sqeuclidean")

    assert_allclose(transport_costs(*problem, atoms * scale, demand) / scale**2, expected)
    chosen = np.array([7, 2, 7])
    costs = transport_costs(*problem, atoms * scale, demand, chosen)
    assert_allclose(costs / scale**2, expected[chosen])
    potentials = transport_plans(*problem, atoms * scale, demand).potentials / scale**2
    for a, table, f, cost in zip(masses, tables, potentials, expected, strict=True):
        assert_allclose(a @ (table - f).min(axis=1) + f @ demand, cost)


@pytest.mark.parametrize("huge", [1e8, 1e16, 1e32, 1e200])
@pytest.mark.parametrize("masses", ["uniform", "random"])
def test_huge_unused_costs_do_no_harm(huge, masses):
    rng = np.random.default_rng(2)
    for _ in range(20):
        costs = huge * (1 + rng.random((12, 12)))
        supply, demand, expected = np.empty(12), np.empty(12), 0.0
        for group in slice(0, 6), slice(6, 12):
            costs[group, group] = rng.random((6, 6))
            a, b = random_masses(rng, 6, masses), random_masses(rng, 6, masses)
            supply[group], demand[group] = a / 2, b / 2
            expected += ot.emd2(a, b, costs[group, group].copy()) / 2
        problem = matrix_problem(costs, supply)
        assert_allclose(transport_costs(*problem, demand), expected, rtol=1e-9)
        plans = transport_plans(*problem, demand)
        assert_allclose(
            plans.flows.masses @ costs[plans.flows.rows, plans.flows.atoms], expected, rtol=1e-9
        )


def test_a_pair_that_is_not_solved_raises(monkeypatch):
    monkeypatch.setattr(simplex, "PIVOTS_PER_NODE", 0)
    masses = np.full(20, 0.05)
    problem = matrix_problem(np.random.default_rng(3).random((20, 20)), masses)
    with pytest.raises(RuntimeError, match="did not reach an optimal"):
        transport_costs(*problem, masses)


@pytest.mark.parametrize("mass", [0, np.nan, np.inf])
@pytest.mark.parametrize("solve", [transport_costs, transport_plans])
def test_a_centre_that_is_no_distribution_raises(solve, mass):
    with pytest.raises(ValueError, match="finite and not all zero"):
        solve(*matrix_problem(np.eye(2), np.full(2, 0.5)), np.full(2, mass))


@pytest.mark.parametrize("hint", [0.0, 1.0, 1e-300, -1e300, np.nan])
@pytest.mark.parametrize("masses", ["uniform", "random", "decades"])
def test_no_hint_changes_a_cost(masses, hint):
    rng = np.random.default_rng(2)
    points = [rng.normal(size=(n, 2)) for n in rng.integers(1, 30, 20)]
    supplies = [random_masses(rng, len(p), masses) for p in points]
    atoms, demand = rng.normal(size=(11, 2)), np.r_[0, random_masses(rng, 10, masses)]
    batch, hints = Batch.of_clouds(points, supplies), hint * rng.normal(size=(20, 11))
    found = transport_costs(batch, cost_for("sqeuclidean"), atoms, demand, hints=hints)
    expected = [
        ot.emd2(a, demand, ot.dist(p, atoms)) for p, a in zip(points, supplies, strict=True)
    ]
    assert_allclose(found, expected, rtol=1e-10)


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock"])
@pytest.mark.parametrize("seed", range(4))
def test_masses_that_are_equal_but_for_rounding_cost_next_to_nothing(metric, seed):
    rng, bins, cost = np.random.default_rng(seed), 0.37 * grid(6, 6), cost_for(metric)
    demand = random_masses(rng, 36, "decades")
    supplies = demand + 10 ** rng.uniform(-18, -15, (10, 1)) * rng.random((10, 36))
    batch = Batch.of_clouds([bins] * 10, list(supplies / supplies.sum(axis=1, keepdims=True)))
    found = transport_costs(batch, cost, bins, demand)
    expected = [ot.emd2(batch.sample(t)[1], demand, cost.table(bins, bins)) for t in range(10)]
    assert_allclose(found, expected, atol=2e-14)
