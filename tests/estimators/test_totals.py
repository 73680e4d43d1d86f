"""Totals under `unmatched_cost`, and samples that have none."""

import copy
import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from skbary import (
    BarycenterEstimator,
    Measure,
    WassersteinKMeans,
    WassersteinNeighbors,
    from_frame,
    from_histograms,
    from_images,
    from_samples,
    read_d2,
    transport,
    wasserstein_distances,
    write_d2,
)
from skbary._measures.reading import read

EVENTS = pd.DataFrame({"event": [0, 1], "x": [0, 0], "energy": [100, 300]})
#: Each makes totals of 100 and 300 at one place.
MAKERS = {
    "Measure": lambda **how: [Measure([0], [total], **how) for total in (100, 300)],
    "from_samples": lambda **how: from_samples([[0], [0]], [[100], [300]], **how),
    "counts": lambda **how: from_samples([np.zeros(100), np.zeros(300)], **how),
    "from_images": lambda **how: from_images([[100, 0], [300, 0]], **how),
    "from_histograms": lambda **how: from_histograms([[100, 0], [300, 0]], **how),
    "from_frame": lambda **how: from_frame(EVENTS, by="event", coords="x", mass="energy", **how),
}
COSTS = {
    "transport": lambda a, b: transport(a, b, unmatched_cost=1).cost,
    "X": lambda a, b: wasserstein_distances([a, b], unmatched_cost=1)[0, 1] ** 2,
    "X and Y": lambda a, b: wasserstein_distances([a], [b], unmatched_cost=1).item() ** 2,
    "fit": lambda a, b: 2 * BarycenterEstimator(unmatched_cost=1).fit([a, b]).objective_,
    "query": lambda a, b: -BarycenterEstimator(unmatched_cost=1).fit([a]).score([b]),
}


@pytest.mark.parametrize("cost", COSTS.values(), ids=COSTS)
@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_totals_are_kept_or_their_loss_is_told(make, cost):
    for carry in list, copy.deepcopy, lambda X: pickle.loads(pickle.dumps(X)):
        assert cost(*carry(make(normalize=False))) == pytest.approx(200)
        with pytest.warns(UserWarning, match="from 100 to 300.*normalize=False"):
            assert cost(*carry(make())) == pytest.approx(0, abs=1e-6)


def test_only_a_loss_that_matters_is_told():
    assert transport(Measure([0], [9]), Measure([1], [9]), unmatched_cost=5).cost == 1
    assert transport(Measure([0], [9]), Measure([1], [2], normalize=False)).cost == 1
    with pytest.warns(UserWarning, match="normalize=False"):
        assert transport(Measure([0], [9]), ([0], [9]), unmatched_cost=1).cost == 8


def test_masses_are_kept_to_the_last_bit():
    X = np.random.default_rng(0).random((3, 50))
    assert_array_equal([m.masses for m in from_histograms(X, normalize=False)], X)
    measure = Measure(np.arange(50), X[0], normalize=False)
    assert not np.shares_memory(measure.masses, X)
    assert pickle.loads(pickle.dumps(measure)) == measure
    with pytest.raises(ValueError, match="normalize must be True or False"):
        from_histograms(X, normalize="no")


def test_a_file_holds_no_totals():
    file = io.StringIO()
    write_d2(file, [Measure([0, 1], [3, 9], normalize=False)])
    assert read_d2(io.StringIO(file.getvalue())) == [Measure([0, 1], [1, 3])]
    with pytest.raises(ValueError, match="Item 0 has no mass"):
        write_d2(file, [Measure([0], [0], normalize=False)])


NOTHING = {
    "table": np.empty((0, 2)),
    "frame": pd.DataFrame({"x": [], "y": []}),
    "pair": (np.empty((0, 2)), []),
    "Measure": Measure(np.empty((0, 2)), normalize=False),
    "image": from_images([np.zeros((2, 2))], normalize=False)[0],
    "histogram": from_histograms([[0, 0]], np.eye(2), normalize=False)[0],
}
TWO = np.array([[0, 0], [1, 1]])


@pytest.mark.parametrize("nothing", [*NOTHING.values(), []], ids=[*NOTHING, "list"])
def test_a_cloud_without_points_leaves_all_unmatched(nothing):
    there, back = (transport(*pair, unmatched_cost=3) for pair in [(nothing, TWO), (TWO, nothing)])
    assert (there.cost, there.plan.shape, back.cost, back.plan.shape) == (6, (0, 2), 6, (2, 0))
    assert there.interpolate(1) == Measure(TWO)
    assert transport(nothing, nothing, unmatched_cost=3).cost == 0
    X = [nothing, TWO, TWO]
    assert_allclose(wasserstein_distances(X, unmatched_cost=3)[0] ** 2, [0, 6, 6])
    model = BarycenterEstimator(unmatched_cost=3, random_state=0).fit(X)
    assert model.objective_ == pytest.approx(2)
    assert model.transport_plans(X)[0].shape == (len(model.masses_), 0)
    for call in lambda: transport(nothing, TWO), lambda: wasserstein_distances(X):
        with pytest.raises(ValueError, match=r"has no points.*unmatched_cost"):
            call()


@pytest.mark.parametrize("nothing", NOTHING.values(), ids=NOTHING)
def test_a_query_may_hold_only_clouds_without_points(nothing):
    assert_allclose(wasserstein_distances([nothing], [TWO], unmatched_cost=3) ** 2, [[6]])
    assert BarycenterEstimator(unmatched_cost=3).fit([TWO]).score([nothing]) == pytest.approx(-6)


@pytest.mark.parametrize("n_bins", [5, 2048, 2049, 1_000_000])
def test_a_blank_row_is_spread_over_a_bounded_number_of_bins(n_bins):
    batch = read(sparse.csr_array((1, n_bins))).batch
    assert len(np.unique(batch.index)) == len(batch.masses) == min(n_bins, 2048)
    assert (batch.index[0], batch.index[-1]) == (0, n_bins - 1)
    assert np.ptp(np.diff(batch.index)) <= 1


def test_a_blank_query_means_the_same_everywhere():
    n_bins = 100_000
    X, blank = sparse.eye_array(1, n_bins), sparse.csr_array((1, n_bins))
    models = BarycenterEstimator(n_support=1), WassersteinKMeans(1, n_support=1)
    calls = [model.fit(X).transform for model in models]
    calls += [lambda Y: WassersteinNeighbors(1).fit(X).kneighbors(Y)[0]]
    for call in [*calls, lambda Y: wasserstein_distances(X, Y)]:
        with pytest.warns(UserWarning, match="uniform, on at most 2,048"):
            assert_allclose(call(blank), [[n_bins / 3**0.5]], rtol=1e-3)
