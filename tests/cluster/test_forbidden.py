"""Both k-means where the cost forbids some moves."""

import numpy as np
import pytest

from skbary import MiniBatchWassersteinKMeans, WassersteinKMeans

STEPS = np.abs(np.arange(12)[:, None] - np.arange(12.0))
SHORT_HOPS = np.where(STEPS <= 2, np.sqrt(STEPS), np.inf)

pytestmark = pytest.mark.parametrize("kind", [WassersteinKMeans, MiniBatchWassersteinKMeans])


@pytest.mark.parametrize("seed", range(3))
def test_a_centre_joins_samples_that_cannot_reach_each_other(kind, seed):
    X = [[3, 1, 0, 0, 0], [0, 0, 0, 1, 3], [1, 0, 0, 0, 0]]
    model = kind(1, metric=SHORT_HOPS[:5, :5], random_state=seed).fit(X)
    assert model.inertia_ / 3 == pytest.approx(1.261845, rel=1e-3)


@pytest.mark.parametrize("init", ["k-means++", "random"])
def test_a_new_sample_may_be_out_of_reach(kind, init):
    model = kind(2, metric=SHORT_HOPS, init=init, random_state=0).fit(np.eye(12)[[0, 1, 5, 6]])
    assert model.inertia_ == pytest.approx(2, rel=1e-3)
    far = np.eye(12)[[11]]
    assert np.isinf(model.transform(far)).all()
    assert model.predict(far) == 0
    assert model.score(far) == -np.inf


def test_a_fit_without_plans_says_so(kind):
    with pytest.raises(ValueError, match="No transport plan exists"):
        kind(2, metric=SHORT_HOPS, random_state=0).fit(np.eye(12)[[0, 5, 11]])
