"""The estimator's outputs, and its place in scikit-learn."""

import threading
from functools import partial

import numpy as np
import ot
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from skbary import BarycenterEstimator, Measure, grid
from skbary.costs import Euclidean
from tests.oracles import highs_objective, rescore, synthetic

CLOUDS = [
    (points[: 3 + t], masses[: 3 + t]) for t, (points, masses) in enumerate(synthetic(5, 8, 0))
]
CLOUDS = [(points, masses / masses.sum()) for points, masses in CLOUDS]
COUNTS = np.random.default_rng(0).integers(0, 4, (6, 12))
WEIGHTS = np.array([1, 2, 0, 3, 1])

# Listed before use: scikit-learn 1.6 yields these from a generator, which pytest deprecates.
CHECKS = estimator_checks.parametrize_with_checks(
    [
        BarycenterEstimator(),
        BarycenterEstimator(solver="slrm"),
        BarycenterEstimator(output="embedding"),
    ]
)


def fixed(**options):
    return BarycenterEstimator(**{"support": "kmeans", "random_state": 0} | options)


# The checks' small integer tables have all-zero rows, of which we rightly warn.
@pytest.mark.filterwarnings("ignore:X has all-zero rows")
@pytest.mark.parametrize(CHECKS.args[0], list(CHECKS.args[1]), **CHECKS.kwargs)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


# These fit on a frame and transform an array, and the reverse, of which scikit-learn warns.
@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.filterwarnings("ignore:X has all-zero rows")
@pytest.mark.parametrize("output", ["distance", "embedding"])
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_set_output_transform,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_global_output_transform_pandas,
        estimator_checks.check_get_feature_names_out_error,
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_dataframe_column_names_consistency,
    ],
)
def test_scikit_learn_output_checks(check, output):
    check("BarycenterEstimator", BarycenterEstimator(output=output))


@pytest.mark.parametrize(
    "metric", ["sqeuclidean", "cosine", partial(cdist, metric="seuclidean", V=[1, 2, 3])]
)
def test_outputs_agree_with_pot(metric):
    model = fixed(metric=metric).fit(CLOUDS, sample_weight=WEIGHTS)
    ground = metric if callable(metric) else partial(cdist, metric=metric)
    tables = [ground(model.support_, points) for points, _ in CLOUDS]
    costs = np.array(
        [ot.emd2(model.masses_, a, C) for (_, a), C in zip(CLOUDS, tables, strict=True)]
    )
    assert_allclose(model.transform(CLOUDS)[:, 0], costs ** (0.5 if metric == "sqeuclidean" else 1))
    assert model.score(CLOUDS) == pytest.approx(-costs.mean())
    assert model.score(CLOUDS, sample_weight=WEIGHTS) == pytest.approx(-model.objective_)
    for t, plan in enumerate(model.transport_plans(CLOUDS)):
        assert_allclose(plan.sum(axis=1), model.masses_, atol=1e-12)
        assert_allclose(plan.sum(axis=0), CLOUDS[t][1], atol=1e-12)
        assert (plan * tables[t]).sum() == pytest.approx(costs[t])


def test_weighted_fit_agrees_with_highs():
    model = fixed().fit(CLOUDS, sample_weight=WEIGHTS)
    expected = highs_objective(CLOUDS, model.support_, WEIGHTS / WEIGHTS.sum())
    assert model.objective_ == pytest.approx(expected, rel=1e-6)
    last = model.history_[-1]
    assert (last["objective"], last["lower_bound"]) == (model.objective_, model.lower_bound_)
    assert last["certified"]


@pytest.mark.parametrize("free", [False, True])
def test_weights_equal_repeats_in_any_order(free):
    weighted = fixed(free_support=free).fit(CLOUDS, sample_weight=WEIGHTS)
    repeated = fixed(free_support=free).fit([CLOUDS[t] for t in (3, 1, 4, 3, 0, 1, 3)])
    assert weighted.barycenter_ == repeated.barycenter_


@pytest.mark.parametrize(
    "twin",
    [
        COUNTS.astype(np.uint8).reshape(6, 3, 4),
        np.asfortranarray(COUNTS, dtype=np.float32),
        sparse.coo_array(COUNTS),
        pd.DataFrame(COUNTS, dtype="Int64"),
    ],
)
def test_twins_give_the_same_bits(twin):
    clean = BarycenterEstimator(bins=grid(3, 4)).fit(COUNTS.astype(float))
    model = clone(clean).fit(twin)
    assert model.n_features_in_ == 12
    assert_array_equal(model.masses_, clean.masses_)
    assert_array_equal(model.transform(twin), clean.transform(COUNTS))


def test_embedding_is_the_scaled_barycentric_projection():
    model = fixed(output="embedding").fit(CLOUDS)
    atoms, masses = model.barycenter_.points, model.barycenter_.masses[:, None]
    embeddings = model.transform(CLOUDS)
    assert embeddings.shape == (5, atoms.size)
    for t, measure in enumerate(model.inverse_transform(embeddings)):
        points, a = CLOUDS[t]
        means = (
            ot.emd(masses[:, 0].copy(), a, cdist(atoms, points, "sqeuclidean")) @ points / masses
        )
        assert_allclose(embeddings[t], ((means - atoms) * np.sqrt(masses)).ravel(), atol=1e-9)
        assert_allclose(measure.points, means, atol=1e-7)


def test_embedding_on_a_line_is_an_isometry_with_an_inverse():
    samples = np.sort(np.random.default_rng(0).normal(size=(4, 9, 1)), axis=1)
    model = BarycenterEstimator(output="embedding")
    embeddings = model.fit_transform(samples)
    assert_allclose(cdist(embeddings, embeddings), cdist(samples[..., 0], samples[..., 0]) / 3)
    assert_allclose([measure.points for measure in model.inverse_transform(embeddings)], samples)
    with pytest.raises(ValueError, match="the embedding has 9"):
        model.inverse_transform(embeddings[:, 1:])
    with pytest.raises(ValueError, match="needs output='embedding'"):
        model.set_params(output="distance").inverse_transform(embeddings)


def test_the_inverse_follows_the_fitted_metric():
    model = BarycenterEstimator(metric=Euclidean(period=24), output="embedding")
    embeddings = model.fit_transform([Measure([23]), Measure([3])])
    measures = model.set_params(metric="sqeuclidean").inverse_transform(embeddings)
    assert_allclose([measure.points[0, 0] for measure in measures], [23, 3])


@pytest.mark.parametrize(
    ("embeddings", "message"),
    [
        (np.ma.masked_array([[1.0]], mask=True), "mask"),
        (np.array([[1]], dtype="timedelta64[s]"), "dates or times"),
        ([[np.nan]], "NaN"),
    ],
)
def test_the_inverse_refuses_what_is_no_number(embeddings, message):
    model = BarycenterEstimator(output="embedding").fit([Measure([0]), Measure([2])])
    with pytest.raises(ValueError, match=message):
        model.inverse_transform(embeddings)


@pytest.mark.parametrize("output", ["distance", "embedding"])
def test_threads_do_not_change_transform(output):
    threads = set()

    def metric(A, B):
        threads.add(threading.current_thread())
        return cdist(A, B)

    clouds = synthetic(150, 150, seed=0)
    model = BarycenterEstimator(support=clouds[0][0], metric=metric, output=output).fit(clouds[:1])
    expected = model.transform(clouds)
    assert_array_equal(model.set_params(n_jobs=2).transform(clouds), expected)
    assert len(threads) > 1


@pytest.mark.parametrize("method", ["transform", "inverse_transform", "score", "transport_plans"])
def test_methods_need_a_fit(method):
    with pytest.raises(NotFittedError):
        getattr(BarycenterEstimator(), method)(COUNTS)


def test_a_refit_forgets_the_columns_of_the_last():
    model = fixed().fit(pd.DataFrame(COUNTS).add_prefix("bin")).fit(CLOUDS)
    assert not hasattr(model, "n_features_in_")
    assert not hasattr(model, "feature_names_in_")


def test_running_out_of_time_warns_and_keeps_true_bounds():
    with pytest.warns(ConvergenceWarning, match="max_time"):
        model = fixed(max_time=1e-9).fit(CLOUDS)
    assert model.lower_bound_ <= highs_objective(CLOUDS, model.support_)
    assert rescore(CLOUDS, model.support_, model.masses_) <= model.objective_ * (1 + 1e-12)


def test_only_verbose_prints_and_shows_the_gap(capsys):
    fixed().fit(CLOUDS)
    assert capsys.readouterr() == ("", "")
    model = fixed(verbose=1).fit(CLOUDS)
    assert f"gap={model.dual_gap_:.1e}" in capsys.readouterr().err


def test_grid_search_over_a_pipeline_of_ragged_clouds():
    rng = np.random.default_rng(0)
    y = np.arange(16) % 2
    X = [rng.normal(size=(rng.integers(15, 25), 2)) * ([5, 1] if k else [1, 5]) for k in y]
    pipeline = make_pipeline(fixed(output="embedding"), LogisticRegression())
    choices = {"barycenterestimator__n_support": [4, 6], "barycenterestimator__solver": ["dlrm"]}
    assert GridSearchCV(pipeline, choices, cv=2, error_score="raise").fit(X, y).best_score_ > 0.9


@pytest.mark.parametrize("column", ["cloud", ["cloud"]])
def test_a_column_of_measures_in_a_column_transformer(column):
    frame = pd.DataFrame({"cloud": [Measure([0]), Measure([4])]})
    columns = make_column_transformer(
        (BarycenterEstimator(), column), verbose_feature_names_out=False
    )
    result = columns.set_output(transform="pandas").fit_transform(frame)
    assert result.to_dict("list") == {"barycenterestimator0": [2, 2]}
