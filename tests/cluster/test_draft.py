"""Entropic stand-ins for exact centres."""

import numpy as np
import pytest
from sklearn.datasets import load_digits

from skbary import grid
from skbary._cluster.draft import draft_masses
from skbary._validation import read_problem
from tests.oracles import highs_objective, rescore


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
def test_a_draft_is_nearly_optimal(metric):
    X, bins, weights = load_digits().data[8:60:10], grid(8, 8), np.arange(1, 7) / 21
    measures = [(bins[x > 0], x[x > 0] / x.sum()) for x in X]
    reading, cost = read_problem(X, bins, metric)
    best = highs_objective(measures, bins, weights, metric)
    masses = draft_masses(reading.batch, weights, cost, bins, 1.1 * best)
    assert masses.sum() == pytest.approx(1)
    assert rescore(measures, bins, masses, weights, metric) < 1.02 * best


def test_very_sparse_histograms_are_not_made_dense():
    reading, cost = read_problem(np.eye(100), grid(10, 10), "sqeuclidean")
    assert draft_masses(reading.batch, np.full(100, 0.01), cost, grid(10, 10), 30.0) is None
