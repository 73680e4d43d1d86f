import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

from skbary import Measure, from_frame

FRAME = pd.DataFrame(
    {"key": ["b", "a", "b", "a"], "x": [1.0, 2, 3, 4], "y": [5, 6, 7, 8], "n": [1, 2, 3, 2]},
    index=[13, 12, 11, 11],
)
A, B = Measure([[2, 6], [4, 8]]), Measure([[1, 5], [3, 7]], [1, 3])


def gather(frame, **options):
    return from_frame(frame, **{"by": "key", "coords": ["x", "y"], "mass": "n"} | options)


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.iloc[[1, 0, 3, 2]],
        FRAME.convert_dtypes(),
        FRAME.astype(object),
        FRAME.set_index("key"),
        FRAME.astype({"key": pd.CategoricalDtype(["a", "unused", "b"]), "y": "category"}),
    ],
)
def test_rows_are_gathered_by_key(frame):
    before = frame.copy()
    series = gather(frame)
    assert list(series.items()) == [("a", A), ("b", B)]
    assert series.index.name == "key"
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("b", "a"),
    [
        (2, 1),
        (True, False),
        ("1", 1),
        ((1, 2), (1, 1)),
        ((1, 2), 3.5),
        (datetime.date(2020, 1, 1), "a"),
        (pd.Timestamp("2021"), pd.Timestamp("2020")),
        (frozenset([1]), frozenset([2])),
    ],
)
def test_keys_of_any_type(b, a):
    assert gather(FRAME.assign(key=[b, a, b, a])).to_dict() == {a: A, b: B}


def test_several_keys_and_default_masses():
    series = from_frame(FRAME, by=["key", "n"], coords="x")
    assert series.index.names == ["key", "n"]
    expected = {("a", 2): Measure([2, 4]), ("b", 1): Measure([1]), ("b", 3): Measure([3])}
    assert series.to_dict() == expected


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"key": ["b", None, "b", "a"]}, "'key' has a missing value in row 12"),
        ({"key": [[1], [2], [1], [2]]}, "'key' has an unhashable key"),
        ({"x": [1, np.nan, 3, 4]}, "'x' has a missing value in row 12"),
        ({"n": pd.array([1, None, 3, 4], dtype="Int64")}, "'n' has a missing value"),
        ({"x": [1, np.inf, 3, 4]}, "'x' has an infinite value in row 12"),
        ({"y": ["5", "6,5", "7", "8"]}, "'y' has text in row 12: '6,5'"),
        ({"y": [5, "1.234", 7, 8]}, "'y' has text in row 12"),
        ({"y": pd.date_range("2020", periods=4)}, "'y' must be .* real numbers"),
        ({"n": [1, -2, 3, 2]}, "column 'n' in row 12"),
        ({"n": [1, 0, 3, 0]}, "'n' for the key 'a': All masses are zero"),
    ],
)
def test_a_bad_cell_names_its_column(changes, message):
    with pytest.raises(ValueError, match=message):
        gather(FRAME.assign(**changes))


def test_bad_tables_and_labels():
    for name in ("by", "coords", "mass"):
        with pytest.raises(ValueError, match=r"no column 'z'. Its columns are \['key', 'x'"):
            gather(FRAME, **{name: "z"})
    with pytest.raises(ValueError, match="coords must name"):
        gather(FRAME, coords=[])
    with pytest.raises(ValueError, match="more than one column named 'x'"):
        gather(FRAME.rename(columns={"y": "x"}))
    with pytest.raises(ValueError, match="no rows"):
        gather(FRAME[:0])
    with pytest.raises(TypeError, match="pandas DataFrame"):
        gather(FRAME.to_numpy())


POLARS = pl.DataFrame(FRAME.to_dict("list"))


@pytest.mark.parametrize(
    "types",
    [{}, {"key": pl.Categorical, "x": pl.Float32}, {"y": pl.Decimal(10, 2), "n": pl.UInt8}],
)
def test_a_polars_table_gives_a_list_in_the_order_of_its_keys(types):
    assert gather(POLARS.cast(types)) == [A, B]


def test_polars_and_pandas_agree_on_several_keys():
    rng = np.random.default_rng(0)
    columns = {"rows": rng.integers(12, size=999), "^.*$": rng.choice(list("cab"), 999)}
    columns |= {"x": rng.random(999), "y": rng.random(999) < 0.5}
    options = {"by": ["^.*$", "rows"], "coords": ["x", "y"]}
    expected = from_frame(pd.DataFrame(columns), **options)
    assert from_frame(pl.DataFrame(columns), **options) == list(expected)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"key": ["b", None, "b", "a"]}, "'key' has a missing value in row 1"),
        ({"key": [1.0, np.nan, 1.0, 2.0]}, "'key' has a missing value in row 1"),
        ({"x": [1.0, np.inf, 3.0, 4.0]}, "'x' has an infinite value in row 1"),
        ({"y": ["5", "6", "7", "8"]}, "'y' must hold real numbers"),
        ({"y": [datetime.date(2020, 1, 1)] * 4}, "'y' must hold real numbers"),
        ({"n": [1, -2, 3, 2]}, "column 'n' in row 1"),
        ({"n": [1, 0, 3, 0]}, "'n' for the key 'a': All masses are zero"),
    ],
)
def test_a_bad_polars_cell_names_its_column(changes, message):
    with pytest.raises(ValueError, match=message):
        gather(pl.DataFrame(FRAME.to_dict("list") | changes))


def test_bad_polars_tables_and_labels():
    with pytest.raises(ValueError, match="no column 'z'"):
        gather(POLARS, by="z")
    with pytest.raises(TypeError, match=r"frame\.collect\(\)"):
        gather(POLARS.lazy())
