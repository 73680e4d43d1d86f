"""The free barycenter of two inputs is exact."""

import numpy as np
import ot
import pytest

from skbary import BarycenterEstimator
from tests.oracles import rescore, synthetic


def test_a_pair_that_traps_the_local_search():
    first = [(8, 6), (5, 2), (3, 0), (0, 0), (1, 8), (6, 9), (5, 6), (9, 7)]
    second = [(6, 5), (5, 9), (2, 8), (6, 0), (3, 8), (5, 0), (7, 7), (8, 1)]
    model = BarycenterEstimator().fit([np.array(first), np.array(second)])
    assert (model.solver_, model.converged_) == ("pair", True)
    assert model.objective_ == pytest.approx(1.96875, rel=1e-12)


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock"])
@pytest.mark.parametrize("sizes", [(1, 5), (30, 17), (400, 350)])
def test_any_pair_reaches_the_bound_of_its_plan(sizes, metric):
    (x, a), (y, b) = measures = [synthetic(1, n, seed=n)[0] for n in sizes]
    model = BarycenterEstimator(metric=metric).fit(measures, sample_weight=[0.3, 0.7])
    optimum = ot.emd2(a, b, ot.dist(x, y, metric)) * (0.21 if metric == "sqeuclidean" else 0.3)
    true = rescore(measures, model.support_, model.masses_, [0.3, 0.7], metric)
    assert [model.lower_bound_, model.objective_, true] == pytest.approx([optimum] * 3, rel=1e-7)


def test_equal_inputs_are_their_own_barycenter():
    model = BarycenterEstimator().fit(synthetic(1, 300, seed=0) * 2)
    assert (model.objective_, model.converged_, len(model.support_)) == (0, True, 300)


@pytest.mark.parametrize("params", [{"n_support": 5}, {"solver": "slrm"}])
def test_a_set_size_or_solver_keeps_the_search(params):
    model = BarycenterEstimator(**params, random_state=0).fit(synthetic(2, 5, seed=0))
    assert (model.solver_, len(model.support_)) == ("slrm", 5)


@pytest.mark.parametrize("n_support", [48, 60])
def test_enough_atoms_give_the_exact_pair(n_support):
    rng = np.random.default_rng(0)
    x, y = rng.random((30, 2)), rng.random((19, 2))
    model = BarycenterEstimator(n_support=n_support).fit([x, y])
    assert (model.solver_, model.support_.shape) == ("pair", (n_support, 2))
    assert model.objective_ == pytest.approx(ot.emd2([], [], ot.dist(x, y)) / 4, rel=1e-12)
    assert model.score([x, y]) == pytest.approx(-model.objective_, rel=1e-12)
