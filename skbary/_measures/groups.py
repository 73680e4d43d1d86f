"""Reading an ordinary table whose rows belong to groups."""

from collections.abc import Hashable
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import _safe_indexing, check_array

from skbary._native.arrays import Floats, Ints


def as_indexable(X: Any) -> Any:
    """Return a data frame as it is, and anything else as a 2-D array that may hold text."""
    if hasattr(X, "columns"):
        return X
    if isinstance(X, list | tuple):
        X = np.array(X, dtype=object)  # Or one column of text would turn all numbers into text.
    return check_array(X, dtype=None, ensure_all_finite=False, input_name="X")


def find_columns(table: Any, by: Any) -> list[int]:
    """Return the positions of the columns that `by` gives by name or position."""
    names, width = list(getattr(table, "columns", ())), table.shape[1]
    positions = []
    for label in [by] if isinstance(by, str) or not np.iterable(by) else by:
        if (
            isinstance(label, Integral)
            and not isinstance(label, bool)
            and -width <= int(label) < width
        ):
            positions.append(int(label) % width)
        elif isinstance(label, str) and label in names:
            positions.append(names.index(label))
        else:
            choices = f"one of {names}, or " * bool(names)
            raise ValueError(
                f"by holds {label!r}, which is no column of X. Pass {choices}a position below "
                f"{width}."
            )
    if not positions:
        raise ValueError("by is empty. Name at least one column, or pass by=None and groups.")
    if len(set(positions)) == width:
        raise ValueError(
            f"X has {width} feature(s), and by takes them all. Leave at least one column to align."
        )
    return positions


def read_features(table: Any, columns: list[int]) -> Floats:
    """Return some columns as finite numbers."""
    chosen = table if len(columns) == table.shape[1] else _safe_indexing(table, columns, axis=1)
    try:
        features: Floats = check_array(chosen, dtype=np.float64, ensure_all_finite=False)
    except (TypeError, ValueError):
        for position in columns:
            _check_numbers(_safe_indexing(table, position, axis=1), _column_name(table, position))
        raise
    if not np.isfinite(features).all():
        row, column = np.argwhere(~np.isfinite(features))[0]
        what = "a missing value (NaN)" if np.isnan(features[row, column]) else "an infinite value"
        raise ValueError(
            f"{_column_name(table, columns[column])} has {what} in row {row}. Drop or fill such "
            f"rows, as with SimpleImputer."
        )
    return features


def read_groups(table: Any, columns: list[int], groups: Any) -> dict[Hashable, Ints]:
    """Return the rows of each group, from some columns of the table or else from `groups`.

    Several columns make tuples. The groups are sorted, if they can be.
    """
    if columns:
        keys = {_column_name(table, j): _safe_indexing(table, j, axis=1) for j in columns}
    else:
        given = groups if hasattr(groups, "shape") else np.array(groups, dtype=object)
        if len(given.shape) not in (1, 2) or given.shape[0] != table.shape[0] or 0 in given.shape:
            raise ValueError(
                f"groups must hold a group for each of the {table.shape[0]} rows of X, but has "
                f"shape {given.shape}."
            )
        keys = {"groups": given}
        if len(given.shape) == 2:
            width = range(given.shape[1])
            keys = {f"Column {j} of groups": _safe_indexing(given, j, axis=1) for j in width}
    parts = [_labels(column, name) for name, column in keys.items()]
    labels = parts[0] if len(parts) == 1 else list(zip(*parts, strict=True))
    distinct = list(dict.fromkeys(labels))
    try:
        distinct = sorted(distinct)
    except TypeError:  # Labels of several types.
        distinct = sorted(distinct, key=repr)
    numbers = {label: k for k, label in enumerate(distinct)}
    codes = np.array([numbers[label] for label in labels])
    members = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return dict(zip(distinct, members, strict=True))


def _check_numbers(column: Any, name: str) -> None:
    try:
        np.asarray(column, dtype=object).astype(np.float64)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"{name} must hold real numbers, with none missing: {error}. Convert or drop it, or "
            f"name it in by."
        ) from None


def _labels(column: Any, name: str) -> list[Any]:
    """Return a column as Python's own values, which compare alike whichever library held them."""
    if isinstance(column, np.ndarray) and column.dtype.kind == "M":
        column = column.astype("datetime64[us]")  # Nanoseconds would be listed as integers.
    labels: list[Any] = column.to_list() if hasattr(column, "to_list") else column.tolist()
    try:
        distinct = set(labels)
    except TypeError as error:
        raise TypeError(
            f"{name} holds an {error}. A group argument must be a string, a number or a tuple."
        ) from None
    if any(map(_is_missing, distinct)):
        row = next(row for row, label in enumerate(labels) if _is_missing(label))
        raise ValueError(
            f"{name} has a missing value (NaN or None) in row {row}. Drop such rows, or give "
            f"them a group of their own."
        )
    return labels


def _is_missing(label: Any) -> bool:
    same = label == label  # False for NaN and NaT, and no truth value for pandas.NA.
    return label is None or not isinstance(same, bool | np.bool_) or not same


def _column_name(table: Any, position: int) -> str:
    return (
        f"Column {list(table.columns)[position] if hasattr(table, 'columns') else position!r} of X"
    )
