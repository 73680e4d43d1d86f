"""Whatever is compared must not have the same names in another order."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from skbary import (
    BarycenterEstimator,
    Measure,
    WassersteinKMeans,
    from_frame,
    from_histograms,
    from_images,
    from_samples,
    transport,
    wasserstein_distances,
)

A = pd.DataFrame({"x": [0, 1], "y": [5, 5]})
COUNTS = pd.DataFrame([[3, 1, 0], [0, 1, 1]], columns=["a", "b", "c"])
IMAGE = xr.DataArray([[1, 2], [0, 0]], coords={"y": [10, 20], "x": [1, 2]})

CLOUDS = {
    "pandas": lambda table: table,
    "polars": lambda table: pl.DataFrame(table.to_dict("list")),
    "xarray": xr.DataArray,
    "pair": lambda table: (table, [1, 1]),
    "Measure": Measure,
    "pickled Measure": lambda table: pickle.loads(pickle.dumps(Measure(table))),
    "from_samples": lambda table: from_samples([table])[0],
    "from_frame": lambda table: from_frame(A.assign(key=0), by="key", coords=list(table))[0],
    "from_histograms": lambda table: from_histograms([[1, 1]], table)[0],
}
COMPARISONS = {
    "transport": lambda a, b, **options: transport(a, b, **options).cost,
    "items": lambda a, b, **options: wasserstein_distances([a, b], **options)[0, 1],
    "X and Y": lambda a, b, **options: wasserstein_distances([a], [b], **options).item(),
    "query": lambda a, b, **options: -BarycenterEstimator(**options).fit([a]).score([b]),
    "init": lambda a, b, **options: WassersteinKMeans(1, init=[b], **options).fit([a]).inertia_,
}


@pytest.fixture(params=COMPARISONS)
def compare(request):
    return COMPARISONS[request.param]


@pytest.mark.parametrize("form", CLOUDS.values(), ids=CLOUDS)
def test_coordinates(compare, form):
    assert compare(A, form(A)) == pytest.approx(0, abs=1e-7)
    with pytest.raises(ValueError, match=r"has the coordinates.*one order"):
        compare(A, form(A[["y", "x"]]))


@pytest.mark.parametrize(
    ("first", "second", "bins"),
    [
        (COUNTS.iloc[0], COUNTS.iloc[0, ::-1], [0, 1, 2]),
        (xr.DataArray(COUNTS.iloc[0]), COUNTS.iloc[0, ::-1], [0, 1, 2]),
        (IMAGE, IMAGE.T, "grid"),
        (IMAGE, IMAGE[::-1], "grid"),
        (IMAGE.to_pandas(), IMAGE.to_pandas().iloc[:, ::-1], "grid"),
        (*from_images([IMAGE]), *from_images([IMAGE.T]), None),
        (*from_images([IMAGE]), A, None),
    ],
)
def test_bins_and_dimensions(compare, first, second, bins):
    assert compare(first, first, bins=bins) == pytest.approx(0, abs=1e-7)
    with pytest.raises(ValueError, match="one order"):
        compare(first, second, bins=bins)


@pytest.mark.parametrize(
    "call",
    [
        lambda: wasserstein_distances(COUNTS, COUNTS[["c", "b", "a"]]),
        lambda: wasserstein_distances(COUNTS, bins=pd.Series({"c": 2, "b": 1, "a": 0})),
        lambda: wasserstein_distances(COUNTS, metric=pd.DataFrame(1, list("cba"), list("abc"))),
        lambda: BarycenterEstimator(metric=pd.DataFrame(1, list("abc"), list("cba"))).fit(COUNTS),
        lambda: BarycenterEstimator(support=A[["y", "x"]]).fit([A]),
        lambda: wasserstein_distances([A.set_axis(["u", "v"], axis=1), A, A[["y", "x"]]]),
        lambda: from_samples(iter([A, A[["y", "x"]]])),
        lambda: from_images([IMAGE, IMAGE.T]),
    ],
)
def test_other_arguments(call):
    with pytest.raises(ValueError, match="one order"):
        call()


def test_wide_clouds_keep_their_names_after_a_fit():
    wide = pd.DataFrame(np.eye(4), columns=list("abcd"))
    with pytest.raises(ValueError, match="one order"):
        BarycenterEstimator().fit(from_samples([wide])).transform([wide[list("dcba")]])


def test_shifted_names_draw_a_warning():
    with pytest.warns(UserWarning, match=r"bins \['a', 'b', 'c'\].*by position"):
        distances = wasserstein_distances(COUNTS, COUNTS.set_axis(list("bcd"), axis=1))
    assert_allclose(distances, wasserstein_distances(COUNTS))


def test_unrelated_names_and_row_numbers_are_read_by_position():
    assert transport(A, A.set_axis(["u", "v"], axis=1)).cost == 0
    assert transport(A, A[["y", "x"]].to_numpy()).cost == 41
    assert transport(pd.Series([1, 0]), pd.Series([1, 0], index=[1, 0]), bins=[0, 1]).cost == 0
    words = pd.Series({"a": 1, "b": 1}), pd.Series({"b": 1, "c": 0, "a": 1})
    assert transport(*words, metric=[[1, 1, 0], [0, 1, 1]]).cost == 0
