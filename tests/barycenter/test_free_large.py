"""Free support on sparse plans, within a time limit, and with unmatched mass."""

import itertools
from types import SimpleNamespace

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skbary import BarycenterEstimator
from skbary._barycenter.free.annealing import Annealing
from skbary._barycenter.free.gliding import Glider
from skbary._barycenter.settings import Settings
from skbary._geometry.norms import NORMS
from skbary._parallel import monitor as clock
from skbary._parallel.monitor import Monitor, Status
from tests.oracles import (
    batch_of,
    highs_objective,
    rescore,
    solve_on,
    synthetic,
    unmatched_objective,
)

every_metric = pytest.mark.parametrize("metric", list(NORMS))


def fit(X, **params):
    return BarycenterEstimator(**{"free_support": True, "random_state": 0, **params}).fit(X)


def shifted(n_inputs, n_points, seed=0):
    return [(x + t, a) for t, (x, a) in enumerate(synthetic(n_inputs, n_points, seed, d=2))]


@pytest.fixture
def levels(monkeypatch):
    """Refuse dense plans, and collect the numbers of rows on which glides run."""
    sizes, descend = set(), Glider.descend

    def spy(self, level, *args):
        sizes.add(level.partitions.sum(lambda partition: len(partition.batch.index)))
        return descend(self, level, *args)

    monkeypatch.setattr(Glider, "descend", spy)
    monkeypatch.delattr(Annealing, "run")
    return sizes


@every_metric
def test_glides_end_certified_and_below_pot(metric, levels):
    measures = shifted(4, 200)
    start = measures[0][0][:25]
    model = fit(measures, support=start, metric=metric)
    assert levels == {200, 800}
    assert model.objective_ == pytest.approx(
        highs_objective(measures, model.support_, metric=metric), rel=1e-6
    )
    peer = ot.lp.free_support_barycenter(*map(list, zip(*measures, strict=True)), start)
    assert model.objective_ < rescore(measures, peer, np.ones(25), metric=metric)


def test_images_glide_off_their_grid(levels):
    images = np.random.default_rng(0).random((3, 16, 16)) + 0.01
    model = fit(images, bins="grid", n_support=25)
    assert levels == {3 * 64, 3 * 256}
    measures = [(np.argwhere(image), image.ravel()) for image in images]
    assert model.objective_ == pytest.approx(rescore(measures, model.support_, model.masses_), 1e-6)


def test_jumps_move_atoms_to_the_clump_that_needs_them(levels):
    rng = np.random.default_rng(0)
    clumps = np.repeat([[0.0, 0.0], [1000.0, 0.0]], 100, axis=0)
    spreads = np.repeat([[0.01], [1.0]], 100, axis=0)
    clouds = [clumps + spreads * rng.normal(size=(200, 2)) for _ in range(3)]
    model = fit(clouds, support=clouds[0][85:115], n_jumps=4)
    assert levels
    assert np.count_nonzero(model.barycenter_.points[:, 0] > 500) >= 28


@pytest.mark.slow
def test_large_clouds_jump_on_sparse_plans_whatever_the_threads(levels):
    measures = shifted(3, 4000)
    model = fit(measures, n_support=90, n_jumps=2, tol=1e-5)
    assert min(levels) < 1000
    assert model.converged_
    assert model.objective_ == pytest.approx(rescore(measures, model.support_, model.masses_), 1e-5)
    threaded = fit(measures, n_support=90, n_jumps=2, tol=1e-5, n_jobs=2)
    assert_array_equal(threaded.support_, model.support_)


def test_a_guess_is_improved_on_sparse_plans(levels):
    measures = shifted(3, 200)
    atoms, masses = measures[1][0][:150], np.append(np.full(100, 0.01), np.zeros(50))
    problem = batch_of(measures), np.full(3, 1 / 3), NORMS["sqeuclidean"]
    found = solve_on(*problem, atoms, Settings(), Monitor(), free=True, guess=masses)
    assert levels == {600}
    assert np.count_nonzero(found.masses) > 100
    assert found.objective == pytest.approx(rescore(measures, found.atoms, found.masses), 1e-6)
    assert found.objective < rescore(measures, atoms, masses)


@pytest.mark.parametrize(("n_points", "n_atoms"), [(12, 8), (400, 25)])
@pytest.mark.parametrize("n_ticks", [0, 3, 10, 30, 100, 200, 400])
def test_whenever_time_runs_out_the_answer_is_the_best_seen(
    n_points, n_atoms, n_ticks, monkeypatch
):
    """The clock ticks whenever it is read, so that each limit strikes at a fixed place."""
    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=itertools.count().__next__))
    measures, monitor = shifted(3, n_points), Monitor(n_ticks)
    problem = batch_of(measures), np.full(3, 1 / 3), NORMS["sqeuclidean"]
    found = solve_on(*problem, measures[0][0][:n_atoms], Settings(), monitor, free=True)
    assert found.status in (Status.TIME, Status.SOLVED)
    assert found.masses.shape == (n_atoms,)
    assert found.masses.sum() == pytest.approx(1)
    true = rescore(measures, found.atoms, found.masses)
    assert found.lower_bound <= true * (1 + 1e-12) <= found.objective * (1 + 2e-12)
    seen = [record.objective for record in monitor.history if np.isnan(record.lower_bound)]
    assert found.objective <= min(seen, default=np.inf) * (1 + 1e-7)


@every_metric
@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("price", [1e-3, 0.5, 1e3])
def test_unmatched_mass_is_certified_on_the_final_atoms(metric, dim, price):
    measures = [(x, a * (1 + t)) for t, (x, a) in enumerate(synthetic(4, 7, 1, dim))]
    options = {"n_support": 5, "metric": metric, "unmatched_cost": price}
    model = fit(measures, **options)
    assert model.support_.shape == (5, dim)
    best = unmatched_objective(measures, model.support_, price, metric=metric)
    assert model.objective_ == pytest.approx(best, rel=1e-6)
    assert model.objective_ <= fit(measures, **options, free_support=False).objective_ * (1 + 1e-7)


@pytest.mark.parametrize("dim", [1, 2])
def test_atoms_that_start_on_outliers_are_put_to_use(dim):
    """Three points, shifted by −0.1, 0 and 0.1, and in each input a speck of its own."""
    lines = [[0 + s, 5 + s, 10 + s, 100 + 500 * s] for s in (-0.1, 0.0, 0.1)]
    clouds = [np.pad(np.c_[line], [(0, 0), (0, dim - 1)]) for line in lines]
    model = fit(clouds, support=[cloud[-1] for cloud in clouds], unmatched_cost=1.0)
    assert_allclose(np.sort(model.support_[:, 0]), [0, 5, 10], atol=1e-6)
    assert_allclose(model.masses_, 1, rtol=1e-6)
    assert model.objective_ == pytest.approx(1 + 3 * 0.02 / 3, rel=1e-6)


def test_inputs_too_far_apart_to_match_each_other_still_meet_in_the_middle():
    corners = np.c_[np.cos(2 * np.pi / 3 * np.arange(3)), np.sin(2 * np.pi / 3 * np.arange(3))]
    model = fit(corners[:, None], support=corners[:1], unmatched_cost=1.2)
    assert_allclose(model.support_, [[0, 0]], atol=1e-6)
    assert model.objective_ == pytest.approx(1, rel=1e-6)


def test_where_nothing_is_worth_matching_the_atoms_keep_their_number():
    model = fit([[[0.0, 0.0]], [[9.0, 0.0]], [[0.0, 9.0]]], n_support=20, unmatched_cost=0.1)
    assert model.support_.shape == (20, 2)
    assert_allclose(model.masses_, 0, atol=1e-6)
    assert model.objective_ == pytest.approx(0.1, rel=1e-6)


def test_glides_ignore_specks(levels):
    rng = np.random.default_rng(0)
    clean = [rng.random((200 + 10 * t, 2)) for t in range(3)]
    clouds = [np.r_[x, rng.uniform(-500, 500, (6, 2))] for x in clean]
    model = fit(clouds, n_support=30, unmatched_cost=0.2)
    assert len(levels) == 1
    assert len(model.barycenter_.masses) == 30
    assert np.abs(model.support_ - 0.5).max() < 0.5
    measures = [(x, np.ones(len(x))) for x in clouds]
    best = unmatched_objective(measures, model.support_, 0.2)
    assert model.objective_ == pytest.approx(best, rel=1e-6)
    assert best - 6 * 0.2 < 1.05 * fit(clean, n_support=30, unmatched_cost=0.2).objective_
