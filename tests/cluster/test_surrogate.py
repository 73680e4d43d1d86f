"""Entropic surrogates for exact centres."""

import numpy as np
import pytest
from sklearn.datasets import load_digits

from skbary import Measure, grid
from skbary._barycenter.free.descent import descend
from skbary._cluster.surrogate import _projections, surrogate_masses
from skbary._estimators.metric import read_problem
from skbary._geometry.norms import NORMS
from skbary._measures.batch import Centre
from skbary._solvers.gibbs import GridProjections
from skbary._solvers.problem import Problem
from tests.oracles import highs_objective, rescore


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
def test_a_surrogate_is_nearly_optimal(metric):
    X, bins, weights = load_digits().data[8:60:10], grid(8, 8), np.arange(1, 7) / 21
    measures = [(bins[x > 0], x[x > 0] / x.sum()) for x in X]
    reading, cost = read_problem(X, bins, metric)
    best = highs_objective(measures, bins, weights, metric)
    masses = surrogate_masses(reading.batch, weights, cost, bins, 1.1 * best).centre.masses
    assert masses.sum() == pytest.approx(1)
    assert rescore(measures, bins, masses, weights, metric) < 1.02 * best


def test_a_surrogate_along_the_axes_is_the_one_through_a_table():
    X, bins, weights = (
        load_digits().images[:5].repeat(2, 1).repeat(2, 2),
        grid(16, 16),
        np.ones(5) / 5,
    )
    reading, cost = read_problem(X, bins, "sqeuclidean")
    assert isinstance(_projections(reading.batch, weights, cost, bins, 4.0), GridProjections)
    quick, tabled = (
        surrogate_masses(reading.batch, weights, kind, bins, 4.0).centre.masses
        for kind in (cost, NORMS["sqeuclidean"])
    )
    assert quick == pytest.approx(tabled, abs=1e-4)


def test_a_surrogate_of_sparse_counts_over_words_is_nearly_optimal():
    rng = np.random.default_rng(0)
    words, X = rng.normal(size=(120, 30)), rng.poisson(5 / np.arange(3, 123), (8, 120))
    measures, weights = [(words[x > 0], x[x > 0] / x.sum()) for x in X], np.full(8, 1 / 8)
    reading, cost = read_problem(X, words, "sqeuclidean")
    best = highs_objective(measures, words, weights)
    masses = surrogate_masses(reading.batch, weights, cost, words, 1.1 * best).centre.masses
    assert rescore(measures, words, masses, weights) < 1.03 * best


def test_very_sparse_histograms_are_not_made_dense():
    reading, cost = read_problem(np.eye(100), grid(10, 10), "euclidean")
    assert surrogate_masses(reading.batch, np.full(100, 0.01), cost, grid(10, 10), 30.0) is None


def surrogate_from(measures, weights, metric, start):
    reading, cost = read_problem([Measure(*measure) for measure in measures], None, metric)
    return descend(Problem(reading.batch, weights, cost), start)


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock"])
def test_a_free_surrogate_descends_and_its_costs_are_exact(metric):
    rng = np.random.default_rng(0)
    measures = [(rng.normal(size=(n, 2)), rng.dirichlet(np.ones(n))) for n in range(3, 12)]
    weights = rng.dirichlet(np.ones(9))
    centre = Centre(rng.normal(size=(4, 2)), rng.dirichlet(np.ones(4)))
    objectives = [rescore(measures, *centre, weights, metric)]
    for _ in range(5):
        centre, costs = surrogate_from(measures, weights, metric, centre)
        exact = [rescore([measure], *centre, np.ones(1), metric) for measure in measures]
        assert costs == pytest.approx(exact, rel=1e-9)
        objectives.append(weights @ costs)
    assert np.all(np.diff(objectives) <= 0)
    assert objectives[-1] < 1.02 * highs_objective(measures, centre.atoms, weights, metric)


def test_a_free_surrogate_leaves_a_perfect_centre_alone():
    start = Centre(np.array([[0.0, 1], [2, 3]]), np.array([0.25, 0.75]))
    centre, costs = surrogate_from([start, start], np.full(2, 0.5), "sqeuclidean", start)
    assert centre is start
    assert not costs.any()
