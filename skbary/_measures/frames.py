"""Long tables, with a row for each point."""

import sys
from collections.abc import Hashable
from typing import Any

import numpy as np

from skbary._measures.converters import named_measure
from skbary._measures.measure import check_normalize
from skbary._measures.numbers import as_floats, first_bad_mass, is_from, mass_error
from skbary._native.arrays import Bools, Floats


def from_frame(
    frame: Any,
    *,
    by: Hashable | list[Hashable],
    coords: Hashable | list[Hashable],
    mass: Hashable | None = None,
    normalize: bool = True,
) -> Any:
    """Gather the rows of a long table into a distribution for each key.

    Parameters
    ----------
    frame : pandas.DataFrame or polars.DataFrame
        A row for each point (a cell, a reading, a word), in any order.
    by : label or list of labels
        The columns or index levels that say which distribution a row belongs to.
    coords : label or list of labels
        The number columns that say where the point is.
    mass : label, default=None
        The number column that says how much is there. By default each row counts 1.
    normalize : bool, default=True
        Whether to scale each measure to a total of 1. False keeps the masses for `unmatched_cost`.

    Returns
    -------
    pandas.Series or list of Measure
        For pandas, a Series indexed by the keys, sorted if they can be. For polars, a list in the
        sorted order of the keys. Each measure has its rows in the frame's order.

    Examples
    --------
    >>> import pandas as pd
    >>> from skbary import from_frame
    >>> frame = pd.DataFrame({"sensor": ["b", "a", "b"], "reading": [0.5, 2.0, 0.7]})
    >>> from_frame(frame, by="sensor", coords="reading").to_dict()
    {'a': <Measure: 1 atom in 1-D>, 'b': <Measure: 2 atoms in 1-D>}
    """
    check_normalize(normalize)
    is_polars = is_from("polars", "DataFrame", frame)
    if not is_polars and not is_from("pandas", "DataFrame", frame):
        lazy = " Pass frame.collect()." if hasattr(type(frame), "collect") else ""
        raise TypeError(
            f"frame must be a pandas DataFrame or a polars one, got "
            f"{type(frame).__module__}.{type(frame).__name__}.{lazy}"
        )
    if len(frame) == 0:
        raise ValueError("frame has no rows.")
    group, numbers = (_polars_groups, _polars_numbers) if is_polars else (_groups, _numbers)
    keys, members = group(frame, _labels(frame, by, "by"))
    columns = _labels(frame, coords, "coords")
    points = np.column_stack([numbers(frame, label) for label in columns])
    names = {"coordinates": tuple(map(str, columns))}
    masses = np.ones(len(frame)) if mass is None else numbers(frame, mass)
    if (row := first_bad_mass(masses)) is not None:
        raise mass_error(masses[row], f"column {mass!r} in row {_row_name(frame, row)}")
    measures = [
        named_measure(
            f"Column {mass!r} for the key {key!r}", points[part], masses[part], normalize, names
        )
        for key, part in zip(keys, members, strict=True)
    ]
    return measures if is_polars else sys.modules["pandas"].Series(measures, keys, dtype=object)


def _groups(frame: Any, labels: list[Hashable]) -> tuple[Any, list[Any]]:
    """Return the sorted keys of a pandas frame, and the rows of each."""
    import pandas as pd

    keys = [_keys(frame, label) for label in labels]
    rows = pd.Series(np.arange(len(frame)))
    try:
        groups = rows.groupby(keys, observed=True)
        sizes = groups.size()
    except TypeError:  # Keys of types that cannot be compared.
        groups = rows.groupby(keys, observed=True, sort=False)
        sizes = groups.size()
    order = np.argsort(groups.ngroup().to_numpy(), kind="stable")
    return sizes.index, np.split(order, np.cumsum(sizes.to_numpy())[:-1])


def _polars_groups(frame: Any, labels: list[Hashable]) -> tuple[Any, list[Any]]:
    """Return the sorted keys of a polars frame, and the rows of each."""
    names = [f"key {k}" for k in range(len(labels))]  # The frame's own names could be anything.
    columns = [_polars_column(frame, label) for label in labels]
    # Older polars sorts categories by their first appearance.
    categorical = sys.modules["polars"].Categorical
    columns = [column.cast(str) if column.dtype == categorical else column for column in columns]
    table = type(frame)(dict(zip(names, columns, strict=True))).with_row_index("rows")
    groups = table.group_by(names).agg("rows").sort(names)
    keys = groups.select(names).rows() if len(names) > 1 else groups[names[0]].to_list()
    return keys, [rows.to_numpy() for rows in groups["rows"]]


def _polars_column(frame: Any, label: Hashable) -> Any:
    if not isinstance(label, str) or label not in frame.columns:
        raise _no_such_column(frame, label)
    column = frame.get_column(label)
    missing = (column.fill_nan(None) if column.dtype.is_float() else column).is_null()
    _refuse(frame, column, missing.to_numpy(), "a missing value", "Drop or fill such rows.")
    return column


def _polars_numbers(frame: Any, label: Hashable) -> Floats:
    column = _polars_column(frame, label)
    if not column.dtype.is_numeric() and column.dtype != sys.modules["polars"].Boolean:
        raise ValueError(
            f"Column {label!r} must hold real numbers, but has the type {column.dtype}. Cast it."
        )
    numbers: Floats = column.cast(float).to_numpy()
    _refuse(frame, column, ~np.isfinite(numbers), "an infinite value", "Drop such rows.")
    return numbers


def _labels(frame: Any, labels: Any, name: str) -> list[Hashable]:
    """Return one label or several as a list. A tuple is several, unless it names a column."""
    if isinstance(labels, str) or not np.iterable(labels):
        return [labels]
    is_label = isinstance(labels, tuple) and all(isinstance(part, Hashable) for part in labels)
    if is_label and labels in frame.columns:
        return [labels]
    if len(several := list(labels)) == 0:
        raise ValueError(f"{name} must name at least one column.")
    return several


def _column(frame: Any, label: Hashable) -> Any:
    """Return a column or index level that has no missing values, with its rows numbered from 0."""
    if not isinstance(label, Hashable):
        raise _no_such_column(frame, label)
    if label in frame.columns:
        column = frame[label]
    elif label is not None and label in frame.index.names:
        column = frame.index.get_level_values(label).to_series()
    else:
        raise _no_such_column(frame, label)
    if column.ndim != 1:
        raise ValueError(f"frame has more than one column named {label!r}.")
    column = column.reset_index(drop=True)
    _refuse(frame, column, column.isna().to_numpy(), "a missing value", "Drop or fill such rows.")
    return column


def _keys(frame: Any, label: Hashable) -> Any:
    column = _column(frame, label)
    if column.dtype == object:
        mutable = np.array([not isinstance(key, Hashable) for key in column])
        _refuse(frame, column, mutable, "an unhashable key", "Use strings, numbers or tuples.")
    return column


def _numbers(frame: Any, label: Hashable) -> Floats:
    import pandas as pd

    column = _column(frame, label)
    values = column.to_numpy()
    if values.dtype == object:
        # Text is refused even where it looks like a number, as "1.234" means two things. A cell
        # that does not look like one is why the column is text, so that is the one to show.
        text = np.array([isinstance(value, str | bytes) for value in values])
        words = text & pd.isna(pd.to_numeric(np.where(text, values, 0), errors="coerce"))
        wrong = words if words.any() else text
        _refuse(frame, column, wrong, "text", "Convert it to numbers, as with pandas.to_numeric.")
    numbers = as_floats(values, f"Column {label!r}")
    _refuse(frame, column, ~np.isfinite(numbers), "an infinite value", "Drop such rows.")
    return numbers


def _no_such_column(frame: Any, label: Hashable) -> ValueError:
    return ValueError(f"frame has no column {label!r}. Its columns are {list(frame.columns)}.")


def _row_name(frame: Any, row: int) -> Any:
    return frame.index[row] if hasattr(frame, "index") else row


def _refuse(frame: Any, column: Any, wrong: Bools, what: str, advice: str) -> None:
    """Raise an error that shows the first wrong cell, if there is one."""
    if wrong.any():
        row = int(wrong.argmax())
        raise ValueError(
            f"Column {column.name!r} has {what} in row {_row_name(frame, row)}: "
            f"{column.to_list()[row]!r}. {advice}"
        )
