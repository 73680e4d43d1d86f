"""The items of `X`: which are measures, pairs or bare arrays."""

from collections.abc import Iterator, Mapping, Set
from typing import Any

import numpy as np
from scipy import sparse

from skbary._measures.images import grey_levels, is_picture
from skbary._measures.measure import Measure
from skbary._measures.numbers import as_floats, refuse_masked, shaped_points
from skbary._native.arrays import Floats


def check_container(X: Any) -> None:
    """Refuse what cannot hold samples in order."""
    if isinstance(X, Measure) or is_picture(X):
        raise ValueError("X must hold one distribution per sample. For a single one, pass [X].")
    if isinstance(X, str | bytes | Mapping | Set | Iterator) and not sparse.issparse(X):
        raise TypeError(f"X must be an array or a list of distributions, got {type(X).__name__}.")
    if hasattr(type(X), "collect") and not hasattr(type(X), "shape"):
        raise TypeError(f"X is a {type(X).__name__}, which holds no data yet. Pass X.collect().")


def check_column_order(items: Any) -> None:
    """Refuse data frames whose coordinates have the same names in another order."""
    orders = {t: list(item.columns) for t, item in enumerate(items) if hasattr(item, "columns")}
    first = min(orders, default=0)
    for t, names in orders.items():
        if names != orders[first] and set(names) == set(orders[first]):
            raise ValueError(
                f"Sample {t} has the columns {names}, but sample {first} has {orders[first]}. "
                f"Put them in one order."
            )


def bare_shape(X: Any) -> tuple[int, ...] | None:
    """Return the shape of the first sample that is a bare array, or None if there is none."""
    check_container(X)
    if (items := items_of(X)) is None:
        return tuple(X.shape if hasattr(X, "shape") else np.asarray(X).shape)[1:]
    for t, item in enumerate(items):
        if sparse.issparse(item):
            return tuple(item.shape[-1:])
        array, masses = split(item, f"Sample {t}")
        if masses is None:
            return array.shape
    return None


def as_pairs(X: Any) -> list[Any]:
    """Return the samples with each bare table spelled out as a cloud of equal masses."""
    items = items_of(X)
    items = list(as_floats(X, "X")) if items is None else items
    check_column_order(items)
    parts = [split(item, f"Sample {t}") for t, item in enumerate(items)]
    return [
        (array, np.ones(len(array)))
        if masses is None and array.ndim == 2 and not is_picture(item)
        else item
        for item, (array, masses) in zip(items, parts, strict=True)
    ]


def items_of(X: Any) -> Any:
    """Return the samples if `X` holds an object for each, and None if it holds numbers."""
    if isinstance(X, list | tuple):
        return X
    if hasattr(X, "columns") and X.shape[1] != 1:
        return None
    refuse_masked(X, "X")
    array = np.asarray(X)
    is_column = array.ndim > 0 and array.shape[1:] in ((), (1,))
    if array.dtype == object and is_column and len(array) and not is_scalar(array.flat[0]):
        return list(array.flat)
    return None


def is_scalar(item: Any) -> bool:
    if isinstance(item, Measure | list | tuple):
        return False
    return not getattr(item, "shape", ()) and not is_picture(item)


def split(item: Any, name: str) -> tuple[Floats, Floats | None]:
    """Return a sample's points and masses, or a bare array and None."""
    if isinstance(item, Measure):
        return item.points, item.masses
    if is_picture(item):
        return grey_levels(item), None
    if not _is_pair(item, name):
        return as_floats(item, name), None
    points = shaped_points(item[0], f"The points of {name.lower()}")
    if item[1] is None:
        return points, np.ones(len(points))
    masses = as_floats(item[1], f"The masses of {name.lower()}")
    if masses.shape != (len(points),):
        raise ValueError(
            f"{name} has {len(points)} points but masses of shape {masses.shape}. "
            f"A tuple of two arrays is read as (points, masses)."
        )
    return points, masses


def _is_pair(item: Any, name: str) -> bool:
    """Tell ``(points, masses)`` from a cloud of two points and a histogram of two bins."""
    if not isinstance(item, list | tuple) or len(item) != 2 or is_scalar(item[0]):
        return False
    first, second = (as_floats(part, name).shape for part in item)
    if first != second:
        return isinstance(item, tuple) or (len(first), len(second)) == (2, 1)
    if isinstance(item, tuple) and isinstance(item[0], tuple):
        raise ValueError(
            f"{name}, a tuple of two tuples, could be two points or (points, masses). "
            f"Use Measure(points, masses) or from_samples(X)."
        )
    return isinstance(item, tuple)
