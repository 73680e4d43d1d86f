import joblib
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from skbary import BarycenterEstimator, Measure
from skbary._estimators.metric import METRICS
from skbary._estimators.validation import n_threads

X = [[1, 0, 0], [0, 0, 1]]
CLOUDS = [Measure([0, 1]), Measure([2])]


@pytest.mark.parametrize(
    ("name", "values", "choices"),
    [
        ("metric", ["l2", "Euclidean", "eu", None, 2], "'sqeuclidean', 'euclidean', 'cityblock'"),
        ("support", ["grid", "points"], "'auto', 'bins', 'kmeans'"),
        ("n_support", [0, 2.0, True, None, "all"], "an integer >= 1 or 'auto'"),
        ("free_support", [1, None, "yes"], "'auto', True, False"),
        ("n_jumps", [-1, 0.5], "an integer >= 0 or 'auto'"),
        ("solver", ["SLRM", None, object(), np.eye(2)], "'auto', 'slrm', 'dlrm'"),
        ("presolve", [0, "auto", np.ones(2)], "True, False"),
        ("tol", [-1e-9, np.nan, np.inf, "1e-3"], "a finite number >= 0"),
        ("max_iter", [0, 1e3, None], "an integer >= 1"),
        ("max_time", [0, -1, np.nan], "> 0 or None"),
        ("output", ["distances", None], "'distance', 'embedding'"),
        ("executor", ["processes"], "'threads', 'dask'"),
        ("n_jobs", [0, 1.5, True], "non-zero integer"),
        ("verbose", [-1, "yes"], "an integer >= 0"),
    ],
)
def test_a_bad_parameter_is_named_with_its_choices(name, values, choices):
    for value in values:
        with pytest.raises(ValueError, match=f"^{name} must be .*{choices}"):
            BarycenterEstimator(**{name: value}).fit(X)


def test_numpy_scalars_are_valid_parameters():
    model = BarycenterEstimator(
        metric=np.str_("sqeuclidean"), presolve=np.True_, max_iter=np.int8(9), tol=np.float32(1e-6)
    )
    assert model.fit(X).objective_ == pytest.approx(1)


@pytest.mark.parametrize("metric", sorted({*METRICS} - {"haversine"}))
def test_a_named_metric_does_not_depend_on_the_other_points(metric):
    points = np.random.default_rng(0).random((5, 4))
    whole, part = cdist(points, points, metric), cdist(points[:2], points[2:], metric)
    np.testing.assert_allclose(part, whole[:2, 2:])


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (X, {"metric": "seuclidean"}, "functools.partial.*V="),
        (X, {"metric": "mahalanobis"}, "functools.partial.*VI="),
        (X, {"metric": np.eye(2)}, r"must have shape \(3, 3\)"),
        (X, {"metric": np.diag([0, np.nan, 0])}, r"metric\[1, 1\] is nan"),
        (X, {"metric": np.eye(3), "output": "embedding"}, "needs points to displace"),
        (X, {"metric": lambda A, B: np.full((len(A), len(B)), np.nan)}, "must be finite"),
        (X, {"random_state": "seed"}, "seed"),
        (CLOUDS, {"metric": np.eye(3)}, "needs histograms"),
        (CLOUDS, {"bins": [0, 1, 2]}, "bins is for histograms"),
    ],
)
def test_options_that_do_not_suit_the_data(data, options, message):
    with pytest.raises(ValueError, match=message):
        BarycenterEstimator(**options).fit(data)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1], "one weight per sample"),
        ([[1], [1]], "one weight per sample"),
        ([1, -1], "sample 1 has -1"),
        ([np.nan, 1], "sample 0 has nan"),
        ([0, 0], "weight is zero"),
        (["a", "b"], "real numbers"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(ValueError, match=message):
        BarycenterEstimator().fit(X, sample_weight=weights)


def test_n_jobs_follows_joblib():
    assert (n_threads(None), n_threads(3), n_threads(-1)) == (1, 3, joblib.cpu_count())
    with joblib.parallel_config("threading", n_jobs=2):
        assert n_threads(None) == 2


def test_a_subclass_keeps_its_own_meaning_of_a_name():
    class Smoothed(BarycenterEstimator):
        def __init__(self, mode="reflect", tol=1e-7):
            super().__init__(tol=tol)
            self.mode = mode

    assert Smoothed().fit([[2, 0, 0], [0, 0, 6]]).masses_.tolist() == [0, 1, 0]
    with pytest.raises(ValueError, match="tol must be"):
        Smoothed(tol=-1).fit([[2, 0, 0], [0, 0, 6]])
