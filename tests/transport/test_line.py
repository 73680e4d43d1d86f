"""Transport on a line, against POT and closed forms."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from skbary._geometry.metrics import cost_for
from skbary._transport.line import line_costs, line_plans
from tests.oracles import batch_of, rescore

SQUARED = cost_for("sqeuclidean")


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

    costs, rows, targets, flows = line_plans(batch, cost_for(metric), atoms, masses)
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
