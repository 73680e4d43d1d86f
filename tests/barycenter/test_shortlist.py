"""Large vocabularies, and pricings that heed the clock."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning

from skbary import BarycenterEstimator
from skbary._geometry.metrics import cost_for
from skbary._geometry.pricing import Overdue, Pricer
from skbary._parallel.monitor import Monitor
from tests.oracles import batch_of, highs_objective, rescore, synthetic

RNG = np.random.default_rng(0)
VECTORS = RNG.normal(size=(1200, 12)) + 3 * RNG.normal(size=(6, 12)).repeat(200, axis=0)
COUNTS = np.array([np.bincount(RNG.integers(1200, size=6), minlength=1200) for _ in range(4)])
MEASURES = [(VECTORS[row > 0], row[row > 0]) for row in COUNTS]


@pytest.mark.parametrize(
    ("metric", "solver"), [("sqeuclidean", "auto"), ("cosine", "auto"), ("euclidean", "dlrm")]
)
def test_the_certificate_covers_the_words_that_were_left_out(metric, solver):
    model = BarycenterEstimator(bins=VECTORS, metric=metric, solver=solver).fit(COUNTS)
    assert model.solver_path_[0] == "shortlist"
    assert model.n_iter_ > 1
    optimum = pytest.approx(highs_objective(MEASURES, VECTORS, metric=metric), rel=1e-7)
    assert [model.lower_bound_, model.objective_] == [optimum] * 2
    assert rescore(MEASURES, VECTORS, model.masses_, metric=metric) == optimum


def test_the_bounds_hold_after_one_round():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        model = BarycenterEstimator(bins=VECTORS, max_iter=1).fit(COUNTS)
    assert model.lower_bound_ <= highs_objective(MEASURES, VECTORS) <= model.objective_


def test_a_pricing_in_several_passes_is_the_same_and_ends_when_time_is_up():
    batch, atoms, monitor = batch_of(synthetic(3, 1500, 0)), RNG.normal(size=(4000, 3)), Monitor()
    cost, f, g = cost_for(cdist), RNG.random((3, 4000)), RNG.random(4500)
    pricer, whole = Pricer(cost, batch, atoms, monitor), cost.c_transform(batch, atoms)
    found = [*pricer.to_rows(f, 2), *pricer.to_atoms(g, 2)]
    for ours, theirs in zip(found, [*whole.to_rows(f, 2), *whole.to_atoms(g, 2)], strict=True):
        assert_array_equal(ours, theirs)
    monitor.cancel()
    with pytest.raises(Overdue):
        pricer.to_rows(f)
