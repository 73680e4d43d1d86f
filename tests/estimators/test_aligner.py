import io
import pickle

import numpy as np
import ot
import pandas as pd
import polars as pl
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from skbary import BarycenterAligner
from skbary._estimators import alignment
from tests.estimators.test_pickles import PublicUnpickler
from tests.oracles import highs_objective


def shifted(sizes=(30, 20, 10), dim=2, seed=0):
    groups = np.repeat(np.arange(len(sizes)), sizes)
    return np.random.default_rng(seed).normal(size=(len(groups), dim)) + 3 * groups[:, None], groups


def frame(library=pd):
    X, groups = shifted()
    return library.DataFrame({"u": X[:, 0], "site": np.array([*"abc"])[groups], "v": X[:, 1]})


@pytest.mark.parametrize(
    ("group_weights", "weights"),
    [("size", [3, 2, 1]), ("uniform", [1, 1, 1]), ({0: 0, 1: 5, 2: 1, 9: 4}, [0, 5, 1])],
)
def test_one_feature_gets_the_mean_of_the_quantiles(group_weights, weights):
    X, groups = shifted(dim=1)
    X = X.round(1)  # A tied value takes the mean over its levels.
    quantiles = [np.sort(X[groups == g, 0]).repeat(60 // (groups == g).sum()) for g in range(3)]
    mean = np.average(quantiles, axis=0, weights=weights)
    model = BarycenterAligner(group_weights=group_weights)
    expected = [mean[quantiles[g] == x].mean() for (x,), g in zip(X, groups, strict=True)]
    assert_allclose(model.fit_transform(X, groups=groups)[:, 0], expected)
    assert_allclose(model.costs_, ((quantiles - mean) ** 2).mean(axis=1))
    moved = model.transform(np.linspace(-9, 9, 999)[:, None], groups=np.zeros(999, int))
    assert (np.diff(moved[:, 0]) >= 0).all()


def test_two_groups_meet_at_their_exact_barycenter():
    X, groups = shifted((4, 3))
    model = BarycenterAligner().fit(X, groups=groups)
    atoms = (4 * X[:4, None] + 3 * X[4:]).reshape(-1, 2) / 7
    best = highs_objective([(X[:4], np.ones(4)), (X[4:], np.ones(3))], atoms, [4, 3])
    assert_allclose(model.costs_ @ [4 / 7, 3 / 7], best)


def test_rows_follow_optimal_plans_to_the_barycenter():
    X, groups = shifted()
    model = BarycenterAligner()
    moved = model.fit_transform(X, groups=groups)
    atoms, masses = model.barycenter_.points, model.barycenter_.masses
    for g in model.groups_:
        rows = X[groups == g]
        best = ot.solve(ot.dist(rows, atoms), b=masses)
        assert_allclose(model.costs_[g], best.value)
        assert_allclose(moved[groups == g], len(rows) * best.plan @ atoms, atol=1e-10)


def test_gaussians_approach_the_closed_form():
    rng = np.random.default_rng(0)
    means, roots = rng.normal(size=(3, 2)), np.eye(2) + 0.4 * rng.normal(size=(3, 2, 2))
    covariances = roots.transpose(0, 2, 1) @ roots
    mean, covariance = ot.gaussian.bures_wasserstein_barycenter(means, covariances)
    slope, shift = ot.gaussian.bures_wasserstein_mapping(means[0], mean, covariances[0], covariance)
    new, errors = rng.normal(size=(300, 2)) @ roots[0] + means[0], []
    for n in 50, 800:
        X = (rng.normal(size=(3, n, 2)) @ roots + means[:, None]).reshape(-1, 2)
        model = BarycenterAligner().fit(X, groups=np.repeat(range(3), n))
        moved = model.transform(new, groups=[0] * 300)
        errors.append(((moved - new @ slope - shift) ** 2).sum(axis=1).mean())
    assert errors[1] < min(errors[0] / 2, 0.02 * np.trace(covariance))


def test_sampled_bent_groups_cannot_be_told_apart(monkeypatch):
    monkeypatch.setattr(alignment, "MAX_POINTS", 600)
    X, groups = np.random.default_rng(0).normal(size=(6000, 2)), np.arange(6000) % 3
    X[:, 1] += (groups - 1) * (X[:, 0] ** 2 - 1)
    model = BarycenterAligner(random_state=0, n_jobs=2).fit(X[:3000], groups=groups[:3000])
    X, groups = X[3000:], groups[3000:]
    moved = model.transform(X, groups)
    before, after = (
        KNeighborsClassifier(25).fit(Z[::2], groups[::2]).score(Z[1::2], groups[1::2])
        for Z in (X, moved)
    )
    assert after < 0.4 < 0.5 < before
    assert len(model.barycenter_.masses) == 600
    assert moved.var(axis=0).sum() > 0.85 * X.var(axis=0).sum()


def test_neither_threads_nor_the_order_of_rows_matter(monkeypatch):
    monkeypatch.setattr(alignment, "MAX_POINTS", 25)
    monkeypatch.setattr(alignment, "NANOSECONDS_PER_POINT", 1e9)
    X, groups = shifted()
    first = BarycenterAligner(random_state=0).fit(X, groups=groups)
    second = BarycenterAligner(random_state=0, n_jobs=2).fit(X[::-1], groups=groups[::-1])
    assert_array_equal(first.transform(X, groups), second.transform(X, groups))


@pytest.mark.parametrize("dim", [1, 3])
def test_strength_and_reference(dim):
    (X, groups), (new, _) = shifted((9, 9, 9), dim), shifted((9, 9, 9), dim, seed=1)
    model = BarycenterAligner(reference=1).fit(X, groups=groups)
    assert_array_equal(np.sort(model.transform(X, groups)[:9], axis=0), np.sort(X[9:18], axis=0))
    full = model.transform(new, groups)
    assert_array_equal(full[9:18], new[9:18])
    assert_allclose(model.set_params(strength=0.25).transform(new, groups), (3 * new + full) / 4)
    assert_array_equal(model.set_params(strength=0).transform(new, groups), new)


def test_lone_rows_ties_and_constant_columns():
    X, groups = shifted((200, 5, 1), dim=3)
    X = np.c_[X.round(), np.full(len(X), 0.1)]
    model = BarycenterAligner().fit(X, groups=groups)
    moved = model.transform(X, groups)
    for g in range(3):
        assert_allclose(moved[groups == g].mean(axis=0), X.mean(axis=0))
    assert len(np.unique(moved[:200], axis=0)) <= len(np.unique(X[:200], axis=0))
    assert_array_equal(model.transform(X + np.array([0.3, 0, 0, 0]), groups)[:, 3], 0.1)
    assert_allclose(model.transform(X[-1:] + 1, [2]), moved[-1:] + 1)


def test_a_new_group_is_named_or_aligned():
    X, groups = shifted()
    model = BarycenterAligner().fit(X, groups=groups)
    with pytest.raises(ValueError, match=r"did not see: 'new'\. It saw 0, 1, 2.*handle_unknown"):
        model.transform(X[:2], [0, "new"])
    model.set_params(handle_unknown="align")
    assert_allclose(model.transform(2 * X[:30] + 7, ["new"] * 30), model.transform(X, groups)[:30])
    assert model.groups_.tolist() == [0, 1, 2]


@pytest.mark.parametrize("by", ["site", 1, -2, ["site"]])
@pytest.mark.parametrize("library", [pd, pl])
def test_frames_keep_their_names(library, by):
    X, groups = shifted()
    model = BarycenterAligner(by).set_output(transform=library.__name__)
    moved = model.fit_transform(frame(library))
    assert list(moved.columns) == ["u", "v"]
    assert model.groups_.tolist() == ["a", "b", "c"]
    assert_array_equal(moved.to_numpy(), BarycenterAligner().fit_transform(X, groups=groups))


def test_several_columns_of_any_type_make_tuples():
    table = frame().astype({"site": "category"}).set_index(np.arange(60)[::-1])
    table["day"] = pd.to_datetime(["2020-01-01", "2020-01-02"] * 30)
    model = BarycenterAligner(["site", "day"], reference=("b", pd.Timestamp("2020-01-02")))
    moved = model.set_output(transform="pandas").fit_transform(table)
    assert moved.index.equals(table.index)
    assert model.costs_.tolist().index(0) == 3
    keys = table[["site", "day"]]
    for groups in keys, keys.to_numpy(), list(keys.itertuples(index=False)):
        other = clone(model).set_params(by=None)
        assert_array_equal(other.fit_transform(table[["u", "v"]], groups=groups), moved)


def test_a_search_gets_the_groups_from_a_column_or_the_router():
    X, groups = shifted()
    y = X[:, 0] > 3 * groups
    pipeline = make_pipeline(BarycenterAligner("site"), LogisticRegression())
    choices, folds = {"barycenteraligner__strength": [0, 1]}, KFold(2, shuffle=True, random_state=0)
    search = GridSearchCV(pipeline, choices, cv=folds, error_score="raise")
    scores = search.fit(frame(), y).cv_results_["mean_test_score"]
    assert scores[0] < 0.7 < scores[1]
    if sklearn.__version__.startswith("1.6."):
        pytest.skip("This scikit-learn's searches route no groups to a pipeline's score.")
    pipeline[0].set_params(by=None)
    with sklearn.config_context(enable_metadata_routing=True):
        assert_array_equal(search.fit(X, y, groups=groups).cv_results_["mean_test_score"], scores)
        assert (search.best_estimator_.predict(X, groups=groups) == y).mean() > 0.8


def test_a_model_is_its_own_and_survives_a_failed_fit():
    X, groups = shifted()
    given = X.copy()
    model = BarycenterAligner(reference=0).fit(given, groups=groups)
    expected = model.transform(X, groups)
    given[:] = 0
    with pytest.raises(ValueError, match="reference=0 is no group"):
        model.fit(X[:, :1], groups=groups + 1)
    loaded = PublicUnpickler(io.BytesIO(pickle.dumps(model))).load()
    assert_array_equal(loaded.transform(X, groups), expected)


@pytest.mark.parametrize("library", [pd, pl])
@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"g": ["a", None], "u": [1.0, 2.0]}, "Column 'g' of X has a missing value .* in row 1"),
        ({"g": [np.nan, 1.0], "u": [1.0, 2.0]}, "Column 'g' of X has a missing value .* in row 0"),
        ({"g": ["a", "b"], "u": [1, None]}, "Column 'u' of X has a missing value .* in row 1"),
        ({"g": ["a", "b"], "u": [np.inf, 1.0]}, "Column 'u' of X has an infinite value in row 0"),
        ({"g": ["a", "b"], "u": ["x", "y"]}, "Column 'u' of X must hold real numbers"),
        ({"g": ["a", "b"]}, "by takes them all"),
        ({"h": ["a", "b"]}, r"by holds 'g', which is no column of X. Pass one of \['h'\]"),
    ],
)
def test_a_bad_table_is_explained(library, columns, message):
    with pytest.raises(ValueError, match=message):
        BarycenterAligner("g").fit(library.DataFrame(columns))


@pytest.mark.parametrize(
    ("params", "groups", "message"),
    [
        ({}, None, "needs each row's group"),
        ({"by": 0}, [0, 1], "given twice"),
        ({"by": 2}, None, "a position below 2"),
        ({"by": []}, None, "by is empty"),
        ({}, [0], "each of the 2 rows"),
        ({}, pd.Series([0, None], dtype="Int64"), "groups has a missing value"),
        ({"strength": 1.5}, [0, 1], "strength must be between 0 and 1"),
        ({"handle_unknown": "ignore"}, [0, 1], "handle_unknown must be"),
        ({"group_weights": [1, 2]}, [0, 1], "group_weights must be"),
        ({"group_weights": {0: 1}}, [0, 1], "no weight for 1"),
        ({"group_weights": {0: 1, 1: -1}}, [0, 1], r"group_weights\[1\] must be"),
        ({"group_weights": {0: 0, 1: 0}}, [0, 1], "zero for every group"),
    ],
)
def test_bad_arguments_are_named(params, groups, message):
    with pytest.raises(ValueError, match=message):
        BarycenterAligner(**params).fit(np.eye(2), groups=groups)


class SelfGrouping(BarycenterAligner):
    """Makes up the groups, which scikit-learn's checks do not pass."""

    def _read_table(self, X, groups, reset):
        n_rows = X.shape[0] if hasattr(X, "shape") else len(np.asarray(X))
        features, _ = super()._read_table(X, np.zeros(n_rows), reset)
        high = features[:, 0] > 0.5
        return features, {g: np.flatnonzero(high == g) for g in np.unique(high).tolist()}


# Listed before use: scikit-learn 1.6 yields these from a generator, which pytest deprecates.
CHECKS = estimator_checks.parametrize_with_checks([SelfGrouping(handle_unknown="align")])


@pytest.mark.parametrize(CHECKS.args[0], list(CHECKS.args[1]), **CHECKS.kwargs)
def test_common_checks(estimator, check):
    check(estimator)


# The output checks fit on frames and transform arrays, and the reverse, on purpose.
@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names:UserWarning")
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_get_feature_names_out_error,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_global_output_transform_pandas,
        estimator_checks.check_set_output_transform_polars,
    ],
)
def test_output_and_feature_name_checks(check):
    check("BarycenterAligner", BarycenterAligner(by=0))
