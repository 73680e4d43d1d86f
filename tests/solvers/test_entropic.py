"""Bregman projections against POT's."""

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose

from skbary._solvers.entropic import Projections


def problem():
    rng = np.random.default_rng(0)
    points = rng.random((13, 2))
    return rng.dirichlet(np.ones(13), 5), rng.dirichlet(np.ones(5)), ot.dist(points, points)


def test_projections_reach_the_entropic_barycenter():
    histograms, weights, costs = problem()
    projections = Projections(histograms, weights, costs, 0.1)
    for epsilon in 0.1, 0.05:
        projections.step(300)
        # POT's default method is off by 7% here, as its start leaves out the weights.
        expected = ot.barycenter(
            histograms.T, costs, epsilon, weights, "sinkhorn_log", stopThr=1e-12
        )
        assert_allclose(projections.masses, expected, rtol=1e-3)
        projections.halve_epsilon(np.arange(13))


def test_no_epsilon_is_too_small_for_floats():
    histograms, weights, costs = problem()
    histograms[:, ::2] *= 1e-300
    projections = Projections(histograms, weights, costs * 1e100, 1e-100)
    for size in range(12, 0, -1):
        projections.step(20)
        assert projections.masses.sum() == pytest.approx(1)
        projections.halve_epsilon(np.argsort(-projections.masses)[:size])


def test_potentials_are_sinkhorns_relative_to_the_barycenter():
    histograms, weights, costs = problem()
    projections, atoms = Projections(histograms, weights, costs, 0.1), np.arange(13)
    projections.step()
    projections.halve_epsilon(atoms)
    projections.step(300)
    masses = projections.masses
    for histogram, found in zip(histograms, projections.potentials(atoms), strict=True):
        scalings = ot.sinkhorn(histogram, masses, costs, 0.05, log=True)[1]["v"]
        expected = 0.05 * np.log(scalings / masses)
        assert_allclose(found - found.mean(), expected - expected.mean(), atol=1e-3)
