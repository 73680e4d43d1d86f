"""Transport on a line, against POT and closed forms."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from skbary._geometry.metrics import cost_for
from skbary._measures.batch import Centre
from skbary._transport.result import Want
from skbary._transport.solve import solve_pairs
from tests.oracles import batch_of, rescore

SQUARED = cost_for("sqeuclidean")


def line_costs(batch, cost, atoms, masses, samples=None):
    plans = solve_pairs(batch, cost, Centre(atoms, masses), Want.COSTS, samples=samples)
    assert set(plans.solvers) == {"line"}
    return plans.costs


def cost_between(first, second, cost=SQUARED):
    atoms, masses = batch_of([second]).sample(0)
    return line_costs(batch_of([first]), cost, atoms, masses)[0]


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
@pytest.mark.parametrize("m", [1, 2, 7, 64, 301])
@pytest.mark.parametrize("shift", [0, 1e7])
def test_costs_and_plans_match_pot(metric, m, shift):
    rng = np.random.default_rng(m)
    measures = [
        (shift + rng.normal(size=(n, 1)).round(1), rng.integers(1, 4, n)) for n in (1, 2, 5, 40)
    ]
    atoms, masses = shift + rng.normal(size=(m, 1)), np.append(1.0, rng.integers(0, 3, m - 1))
    masses /= masses.sum()
    batch = batch_of(measures)
    expected = np.array([rescore([one], atoms, masses, metric=metric) for one in measures])

    plans = solve_pairs(batch, cost_for(metric), Centre(atoms, masses))
    costs, (rows, targets, flows) = plans.costs, plans.flows
    assert plans.solvers == ("line",) * 4
    assert plans.lower_bounds == pytest.approx(expected, rel=1e-12)
    reduced = cdist(batch.points, atoms, metric) - plans.potentials[batch.owners]
    assert (reduced.min(axis=1) >= plans.row_potentials - 1e-12).all()
    paid = flows * cdist(batch.points, atoms, metric)[rows, targets]
    owners = np.repeat(range(4), batch.sizes)[rows]
    assert costs == pytest.approx(expected, rel=1e-12)
    assert np.bincount(owners, paid) == pytest.approx(expected, rel=1e-12)
    assert np.bincount(rows, flows) == pytest.approx(batch.masses, abs=1e-14)
    for t in range(4):
        arrived = np.bincount(targets[owners == t], flows[owners == t], m)
        assert arrived == pytest.approx(masses, abs=1e-14)
    chosen = np.array([3, 0, 3])
    assert line_costs(batch, cost_for(metric), atoms, masses, chosen) == pytest.approx(
        expected[chosen]
    )


def test_rounding_of_masses_is_not_carried_across_a_gap():
    assert cost_between(([0, 0, 1e16], [0.1, 0.2, 0.7]), ([1, 1e16], [0.3, 0.7])) == pytest.approx(
        0.3
    )


@pytest.mark.parametrize("side", [-1, 1])
def test_a_tiny_mass_far_out_counts_in_either_tail(side):
    assert cost_between(([0, side * 1e50], [1, 1e-100]), ([0], [1])) == pytest.approx(1)
    assert cost_between(([0], [1]), ([0, side * 1e50], [1, 1e-100])) == pytest.approx(1)


def test_a_measure_is_at_exactly_zero_from_itself():
    rng = np.random.default_rng(0)
    measure = rng.normal(size=500), 10 ** rng.uniform(-20, 0, 500)
    assert cost_between(measure, measure) == 0


def test_many_short_samples_against_a_huge_centre():
    rng = np.random.default_rng(0)
    atoms, points = rng.normal(size=(200_000, 1)), rng.normal(size=20_000)
    batch = batch_of([([x], [1]) for x in points])
    costs = line_costs(batch, SQUARED, atoms, np.full(len(atoms), 1 / len(atoms)))
    np.testing.assert_allclose(costs, atoms.var() + (points - atoms.mean()) ** 2, rtol=1e-11)


def test_overflow_is_an_error():
    with pytest.raises(ValueError, match="sample 0 overflows"):
        cost_between(([1e200], [1]), ([0], [1]))
