"""Barycenters on a line, against HiGHS, exhaustive search and closed forms."""

from itertools import combinations, pairwise

import numpy as np
import pytest

from skbary._barycenter.line import line_barycenter
from skbary._barycenter.quantise import quantise
from skbary._geometry.metrics import cost_for
from tests.oracles import batch_of, highs_objective, rescore

METRICS = ["sqeuclidean", "cityblock"]


def solve(measures, atoms=None, weights=None, metric="sqeuclidean", free=False):
    weights = np.ones(len(measures)) if weights is None else np.asarray(weights)
    atoms = None if atoms is None else np.array(atoms, dtype=float).reshape(-1, 1)
    return line_barycenter(
        batch_of(measures), weights / weights.sum(), cost_for(metric), atoms, free or atoms is None
    )


def uniform(*points):
    return np.array(points, dtype=float), np.ones(len(points))


def draw(seed):
    """Ragged, weighted measures. Odd seeds give tied points, levels and weights."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 8, rng.integers(1, 6))
    if seed % 2:
        measures = [(rng.integers(0, 6, n), rng.integers(1, 3, n)) for n in sizes]
        return measures, np.ones(len(sizes)), rng.integers(-1, 7, rng.integers(1, 7))
    measures = [(rng.normal(size=n), rng.random(n)) for n in sizes]
    return measures, rng.random(len(sizes)), rng.normal(size=rng.integers(1, 7))


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("seed", range(30))
def test_every_kind_of_support_matches_highs(metric, seed):
    measures, weights, atoms = draw(seed)
    fixed = solve(measures, atoms, weights, metric)
    moved = solve(measures, atoms, weights, metric, free=True)
    exact = solve(measures, None, weights, metric)
    for found in fixed, moved, exact:
        best = highs_objective(measures, found.atoms, weights, metric)
        assert found.objective == found.lower_bound == pytest.approx(best)
        assert rescore(measures, found.atoms, found.masses, weights, metric) == pytest.approx(best)
        assert found.masses.sum() == pytest.approx(1, abs=1e-14)
    assert np.array_equal(fixed.atoms[:, 0], atoms)
    assert len(moved.atoms) == len(atoms)
    assert exact.objective - 1e-12 <= moved.objective <= fixed.objective + 1e-12
    assert exact.masses.min() > 0
    more = np.concatenate([exact.atoms[:, 0], np.linspace(-3, 6, 30), *(x for x, _ in measures)])
    assert exact.objective == pytest.approx(highs_objective(measures, more, weights, metric))


@pytest.mark.parametrize("seed", range(24))
def test_quantisation_matches_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    points, masses = np.sort(rng.normal(size=10)), 10 ** rng.uniform(-3, 0, 10)
    if seed % 3 == 1:
        points, masses = np.arange(10.0), np.ones(10)
    elif seed % 3 == 2:
        points[rng.integers(1, 10) :] += 1e9

    def spread(i, j):
        near = points[i:j] - points[i]
        return masses[i:j] @ (near - np.average(near, weights=masses[i:j])) ** 2

    spreads = {run: spread(*run) for run in combinations(range(11), 2)}
    for k in range(1, 10):
        best = min(
            sum(spreads[run] for run in pairwise([0, *cuts, 10]))
            for cuts in combinations(range(1, 10), k - 1)
        )
        atoms = quantise(points, masses, k)
        assert len(atoms) == k
        assert masses @ ((points[:, None] - atoms) ** 2).min(1) == pytest.approx(best, rel=1e-6)


def test_the_papers_local_minimum_and_saddle_are_escaped():
    trap = solve([([0, 0.9, 1.1], [0.01, 0.495, 0.495])], [0, 1], free=True)
    assert trap.objective == pytest.approx(0.0079396, rel=1e-5)
    saddle = solve([uniform(0, 0.5, 1.5)], [0, 1], free=True)
    assert saddle.atoms[:, 0] == pytest.approx([0.25, 1.5])


@pytest.mark.parametrize("far", [1e4, 1e8, 1e16, -1e16])
def test_huge_unused_costs(far):
    measures = [uniform(0, 1, far), uniform(2, 3, far)]
    assert solve(measures, [0, 1, 2, 3, far]).objective == pytest.approx(2 / 3, rel=1e-14)
    assert solve(measures, [0, 0, 0], free=True).objective == pytest.approx(2 / 3, rel=1e-14)


@pytest.mark.parametrize("metric", METRICS)
def test_copies_give_the_input_exactly_and_dummy_atoms_no_mass(metric):
    found = solve([([0.1, 10.3], [0.9, 0.1])] * 3, range(4), metric=metric, free=True)
    assert found.objective == 0
    assert found.atoms[:2, 0].tolist() == [0.1, 10.3]
    assert found.masses[2:].tolist() == [0, 0]


def test_one_atom_under_absolute_cost_goes_to_the_pooled_median():
    found = solve(
        [uniform(0, 1, 50), uniform(2, 3, 4), uniform(5, 6, 70)], [9], None, "cityblock", True
    )
    assert found.atoms.tolist() == [[4]]


def test_large_samples_average_their_order_statistics():
    samples = np.random.default_rng(0).normal(size=(2, 200_000))
    found = solve([(x, np.ones(len(x))) for x in samples])
    np.testing.assert_allclose(found.atoms[:, 0], np.sort(samples).mean(0), atol=1e-14)
    np.testing.assert_allclose(found.masses, 1 / 200_000, rtol=1e-9)
