"""Every entry point on every form of input gives the plain array's result, or a clear refusal.

A new estimator joins `ESTIMATORS`, a new function `FUNCTIONS`, and a new form `FORMS`.
"""

import collections
import copy
import datetime
import pickle
import traceback
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import sparse

import skbary
from skbary import (
    BarycenterEstimator,
    MiniBatchWassersteinKMeans,
    WassersteinKMeans,
    WassersteinNeighbors,
    WassersteinRegressor,
    from_histograms,
    from_images,
    from_samples,
    grid,
    silhouette_scorer,
    transport,
    wasserstein_distances,
)

ESTIMATORS = [
    partial(BarycenterEstimator, random_state=0),
    partial(WassersteinKMeans, 2, random_state=0),
    partial(MiniBatchWassersteinKMeans, 2, random_state=0),
    partial(WassersteinNeighbors, 2),
]


def silhouette(X, bins, plain):
    return silhouette_scorer(WassersteinKMeans(2, bins=bins, random_state=0).fit(plain), X)


def regression(X, bins, plain):
    features = np.arange(4.0)[:, None]
    return WassersteinRegressor(bins=bins, random_state=0).fit(features, X).score(features, plain)


#: Each takes the samples in some form, their bins, and the same samples as a plain array.
FUNCTIONS = {
    "wasserstein_distances X": lambda X, bins, plain: wasserstein_distances(X, plain, bins=bins),
    "wasserstein_distances Y": lambda X, bins, plain: wasserstein_distances(plain, X, bins=bins),
    "silhouette_scorer": silhouette,
    "WassersteinRegressor y": regression,
}
#: These take one sample, a long table or a file, and have tests of their own below or elsewhere.
OTHERS = {"transport", "Transport", "Measure", "grid", "read_d2", "write_d2", "from_frame"}
OTHERS |= {"BarycenterAligner", "to_histograms", "precompile"}
CONVERTERS = {"from_histograms", "from_images", "from_samples"}


def fitting(make, X, bins, plain):
    return make(bins=bins).fit(X).transform(plain)


def querying(make, X, bins, plain):
    return make(bins=bins).fit(plain).transform(X)


ENTRIES = FUNCTIONS | {
    f"{make.func.__name__} {use.__name__}": partial(use, make)
    for make in ESTIMATORS
    for use in (fitting, querying)
}
# Only `fit` tells whether the columns had names, of which scikit-learn warns later.
NAMES_COME_AND_GO = pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")


def draw(kind, seed):
    """Return four samples as a plain array, and their bins."""
    rng = np.random.default_rng(seed)
    if kind == "clouds":
        return rng.normal(size=(4, 3, 2)), None
    X = rng.integers(1, 200, (4, 6)) * rng.permuted(np.tile([0, 0, 1, 1, 1, 1], (4, 1)), axis=1)
    return (X.reshape(4, 2, 3), "grid") if kind == "images" else (X, grid(2, 3))


def each(form):
    return lambda X: [form(sample) for sample in X]


def reusing(X):
    """Yield every sample in the same memory."""
    buffer = np.empty_like(X[0])
    for sample in X:
        buffer[:] = sample
        yield buffer


class Lazy:
    """A collection that loads each sample into the same memory."""

    def __init__(self, X):
        self.X = X

    def __iter__(self):
        return reusing(self.X)


def polars_frame(table):
    return pl.DataFrame(table, orient="row")


ANY_KIND = {
    "fortran": np.asfortranarray,
    "objects": lambda X: X.astype(object),
    "unmasked": np.ma.array,
    "nested lists": lambda X: X.tolist(),
    "list": list,
    "deque": collections.deque,
    "values": lambda X: dict(enumerate(X)).values(),
    "lazy": Lazy,
    "series": lambda X: pd.Series(list(X)),
    "xarray": lambda X: xr.DataArray(X, dims=["rows", "columns", "index"][: X.ndim]),
    "xarrays": each(xr.DataArray),
}
TABLES = {"pandas frames": each(pd.DataFrame), "polars frames": each(polars_frame)}
FORMS = {
    "histograms": ANY_KIND
    | {
        "csr_array": sparse.csr_array,
        "csc_matrix": sparse.csc_matrix,
        "dok_array": sparse.dok_array,
        "csr_array rows": lambda X: list(sparse.csr_array(X)),
        "csr_matrix rows": lambda X: list(sparse.csr_matrix(X)),
        "pandas": pd.DataFrame,
        "pandas rows": each(pd.Series),
        "nullable pandas": lambda X: pd.DataFrame(X, dtype="Int64"),
        "sparse pandas": lambda X: pd.DataFrame(X).astype(pd.SparseDtype(int, 0)),
        "sparse pandas with a fill": lambda X: pd.DataFrame(X).astype(pd.SparseDtype(int, 7)),
        "polars": polars_frame,
        "polars rows": each(pl.Series),
    },
    "images": ANY_KIND | TABLES | {"pillow": each(lambda x: Image.fromarray(x.astype(np.uint8)))},
    "clouds": ANY_KIND | TABLES | {"measures": from_samples, "pairs": each(lambda x: (x, None))},
}
CASES = [(kind, form) for kind, forms in FORMS.items() for form in forms]
CONVERT = {
    "histograms": from_histograms,
    "images": lambda X, bins: from_images(X),
    "clouds": lambda X, bins: from_samples(X),
}


def dense(result):
    return result.toarray() if sparse.issparse(result) else result


def test_every_public_name_is_covered():
    covered = {entry.split()[0] for entry in ENTRIES} | OTHERS | CONVERTERS
    assert covered == set(skbary.__all__)


@NAMES_COME_AND_GO
@pytest.mark.parametrize("kind", FORMS)
@pytest.mark.parametrize("entry", ENTRIES)
def test_every_form_gives_the_result_of_the_plain_array(entry, kind):
    X, bins = draw(kind, seed=list(ENTRIES).index(entry))
    expected = dense(ENTRIES[entry](X, bins, X))
    for name, form in FORMS[kind].items():
        assert_allclose(dense(ENTRIES[entry](form(X), bins, X)), expected, atol=1e-9, err_msg=name)


@pytest.mark.parametrize(("kind", "form"), CASES)
def test_every_form_converts_to_measures_of_the_same_distances(kind, form):
    X, bins = draw(kind, seed=0)
    given = FORMS[kind][form](X)
    if form in ("measures", "pairs"):
        with pytest.raises(ValueError, match=r"^Sample 0: points must be"):
            from_samples(given)
    else:
        measures = CONVERT[kind](given, bins)
        assert_allclose(wasserstein_distances(measures), wasserstein_distances(X, bins=bins))


@pytest.mark.parametrize(("kind", "form"), CASES)
def test_transport_takes_a_sample_of_every_form(kind, form):
    X, bins = draw(kind, seed=0)
    given = FORMS[kind][form](X)
    if isinstance(given, pd.DataFrame | pl.DataFrame):
        source = given.iloc[0] if isinstance(given, pd.DataFrame) else given[0]
    else:
        source = given.tocsr()[[0]] if sparse.issparse(given) else next(iter(given))
    assert transport(source, X[1], bins=bins).cost == pytest.approx(
        transport(X[0], X[1], bins=bins).cost
    )


@pytest.mark.parametrize("kind", ["images", "clouds"])
def test_a_converter_reads_each_item_of_an_iterator_as_it_comes(kind):
    X, bins = draw(kind, seed=0)
    assert CONVERT[kind](reusing(X), bins) == CONVERT[kind](X, bins)
    assert CONVERT[kind](map(xr.DataArray, reusing(X)), bins) == CONVERT[kind](X, bins)
    points, masses = draw("clouds", seed=0)[0], np.arange(1, 13).reshape(4, 3)
    assert from_samples(points, reusing(masses)) == from_samples(points, masses)


@pytest.mark.parametrize(
    "form", ["fortran", "objects", "nested lists", "xarray", "pandas", "polars"]
)
def test_the_aligner_takes_a_table_of_every_form(form):
    X, groups = draw("histograms", seed=0)[0][:, :2], [0, 0, 1, 1]
    found = skbary.BarycenterAligner().fit_transform(FORMS["histograms"][form](X), groups=groups)
    assert_allclose(found, skbary.BarycenterAligner().fit_transform(X, groups=groups))


def with_column(values):
    return {f"bin {k}": [1] * 4 for k in range(5)} | {"odd": values}


DAYS = [datetime.date(2020, 1, day) for day in range(1, 5)]
WAITS = [day - DAYS[0] for day in DAYS]
ROWS = draw("histograms", seed=0)[0]
REFUSED = {
    "iterator": (lambda: iter(ROWS), "from_samples or from_images"),
    "dict": (lambda: dict(enumerate(ROWS)), "array or a list"),
    "dataset": (lambda: xr.Dataset({"a": ("x", [1])}), "array or a list"),
    "lazy frame": (lambda: polars_frame(ROWS).lazy(), "collect"),
    "lazy sample": (lambda: [ROWS[0], polars_frame(ROWS).lazy()], "Sample 1 must be"),
    "number": (lambda: 3, "must have shape"),
    "polars dates": (lambda: pl.DataFrame(with_column(DAYS)), "'odd'.*dates"),
    "polars durations": (lambda: pl.DataFrame(with_column(WAITS)), "'odd'.*dates"),
    "polars lists of dates": (lambda: [pl.Series(DAYS + DAYS[:2])], "dates"),
    "polars text": (lambda: pl.DataFrame(with_column(list("abcd"))), "column 'odd'"),
    "pandas dates": (lambda: pd.DataFrame(with_column(pd.to_datetime(DAYS))), "'odd'.*dates"),
    "pandas durations": (lambda: pd.DataFrame(with_column(WAITS)), "'odd'.*dates"),
    "pandas date objects": (lambda: pd.DataFrame(with_column(DAYS)), "column 'odd'"),
    "pandas text": (lambda: pd.DataFrame(with_column(list("abcd"))), "column 'odd'"),
    "sparse pandas of NaN": (
        lambda: pd.DataFrame(np.where(ROWS, ROWS, np.nan)).astype(pd.SparseDtype(float, np.nan)),
        r"fillna\(0\)",
    ),
    "numpy dates": (lambda: ROWS.astype("M8[D]"), "dates"),
    "complex": (lambda: ROWS + 1j, "real parts"),
    "records": (lambda: np.zeros((4, 6), dtype="i4,i4"), "fields"),
    "huge integers": (lambda: [[10**400] * 6] * 4, "real numbers"),
    "ragged sample": (lambda: [[[1, 2, 3], [4, 5]]] * 4, "one length"),
    "ragged ranges": (lambda: [range(6), range(5)], "one length"),
    "ragged sparse rows": (
        lambda: [sparse.csr_matrix(ROWS[:1]), sparse.csr_matrix(ROWS[:1, :5])],
        "one shape",
    ),
    "sparse among dense rows": (lambda: [ROWS[0], sparse.csr_matrix(ROWS[:1])], "toarray"),
}


@NAMES_COME_AND_GO
@pytest.mark.parametrize("form", REFUSED)
@pytest.mark.parametrize("entry", ENTRIES)
def test_a_refusal_is_ours_and_gives_the_cause(entry, form):
    make, message = REFUSED[form]
    with pytest.raises((TypeError, ValueError), match=message) as caught:
        ENTRIES[entry](make(), grid(2, 3), ROWS)
    raised_in = Path(traceback.extract_tb(caught.tb)[-1].filename)
    assert raised_in.is_relative_to(Path(skbary.__file__).parent)


@pytest.mark.parametrize("parameter", ["bins", "metric"])
@pytest.mark.parametrize("make", ESTIMATORS, ids=lambda make: make.func.__name__)
def test_a_fitted_estimator_keeps_none_of_the_callers_arrays(make, parameter):
    X = ROWS.astype(float)
    given = grid(2, 3) if parameter == "bins" else np.abs(np.arange(6.0) - np.arange(6)[:, None])
    model = make(**{parameter: given}).fit(X)
    assert model.get_params()[parameter] is given
    before, expected = copy.deepcopy(model), dense(model.transform(ROWS))
    given *= 10
    X[:] = 1
    for later in model, pickle.loads(pickle.dumps(model)):
        assert_array_equal(dense(later.transform(ROWS)), expected)
    if hasattr(model, "partial_fit"):
        assert model.partial_fit(ROWS).barycenters_ == before.partial_fit(ROWS).barycenters_


@pytest.mark.parametrize("make", ESTIMATORS, ids=lambda make: make.func.__name__)
def test_names_travel_from_a_fit_to_a_query(make):
    clouds = [pd.DataFrame(cloud, columns=["x", "y"]) for cloud in draw("clouds", seed=0)[0]]
    model = pickle.loads(pickle.dumps(make().fit(from_samples(clouds))))
    with pytest.raises(ValueError, match=r"X has the coordinates \['y', 'x'\].*one order"):
        model.transform([cloud[["y", "x"]] for cloud in clouds])
    images = xr.DataArray(ROWS[:, :4].reshape(4, 2, 2) + 1, dims=["time", "y", "x"])
    with pytest.raises(ValueError, match="one order"):
        make(bins="grid").fit(images).transform(images.transpose("time", "x", "y"))
    with pytest.raises(ValueError, match="one order"):
        make().fit(pd.DataFrame(ROWS)).transform(pd.DataFrame(ROWS).iloc[:, ::-1])
