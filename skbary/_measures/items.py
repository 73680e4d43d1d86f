"""The items of `X`: which are measures, pairs or bare arrays."""

import copy
from collections.abc import Iterable, Iterator, Mapping, Set, Sized
from typing import Any

import numpy as np
from scipy import sparse

from skbary._measures.images import grey_levels, is_picture
from skbary._measures.measure import Measure, origin_of
from skbary._measures.names import Names, point_names
from skbary._measures.numbers import as_floats, is_frame, is_from, refuse_masked, shaped_points
from skbary._native.arrays import Floats


def check_container(X: Any) -> None:
    """Refuse what cannot hold samples in order."""
    if isinstance(X, Measure) or is_picture(X):
        raise ValueError("X must hold one distribution per sample. For a single one, pass [X].")
    if isinstance(X, str | bytes | Mapping | Set | Iterator) and not sparse.issparse(X):
        cure = " Read it with from_samples or from_images." if isinstance(X, Iterator) else ""
        raise TypeError(
            f"X must be an array or a list of distributions, got {type(X).__name__}.{cure}"
        )
    if hasattr(type(X), "collect") and not hasattr(type(X), "shape"):
        raise TypeError(f"X is a {type(X).__name__}, which holds no data yet. Pass X.collect().")


def listed(items: Any, name: str) -> list[Any]:
    """List the items of the argument `name`, each as it was when it was handed over."""
    if is_frame(items):  # Iterating would give its columns, or their names.
        return list(as_floats(items, name))
    if isinstance(items, str | bytes | Mapping) or not np.iterable(items):
        raise TypeError(
            f"{name} must be a list or another iterable with an item for each sample, got "
            f"{type(items).__name__}."
        )
    if not isinstance(items, list | tuple) and not _is_array(items):
        return [_snapshot(item) for item in items]
    samples, seen = list(items), set()
    for t, item in enumerate(samples):
        if is_picture(item) and id(item) in seen and getattr(item, "is_animated", False):
            raise ValueError(
                f"Item {t} of {name} is the same open animation as an earlier one, so both show "
                f"one frame. Pass the iterator of frames to from_images, or list a copy of each."
            )
        seen.add(id(item))
    return samples


def _is_array(X: Any) -> bool:
    return hasattr(X, "__array__") or isinstance(X, memoryview) or sparse.issparse(X)


def _snapshot(item: Any) -> Any:
    """Copy an item, which an iterator may overwrite with the next one."""
    if isinstance(item, list | tuple) and not all(map(np.isscalar, item)):
        parts = [_snapshot(part) for part in item]
        return parts if isinstance(item, list) else tuple(parts)
    if hasattr(type(item), "copy"):  # This keeps labels and masks, and detaches a picture.
        return item.copy()
    if _is_array(item) and not (is_frame(item) or is_from("polars", "Series", item)):
        return np.asarray(item).copy()
    return copy.copy(item) if isinstance(item, Sized) else item


def cloud_names(item: Any) -> Names:
    """Return the names of a measure, a pair or a table of points."""
    if isinstance(item, Measure):
        return origin_of(item).names
    return point_names(item[0] if isinstance(item, list | tuple) and item else item)


def bare_shape(X: Any) -> tuple[int, ...] | None:
    """Return the shape of the first sample that is a bare array, or None if there is none."""
    check_container(X)
    if (items := items_of(X)) is None:
        return tuple(X.shape if hasattr(X, "shape") else np.asarray(X).shape)[1:]
    for t, item in enumerate(items):
        if sparse.issparse(item):
            return tuple(item.shape[-1:])
        array, masses = split(item, f"Sample {t}")
        if masses is None and array.size:
            return array.shape
    return None


def as_pairs(X: Any) -> list[Any]:
    """Return the samples with each bare table spelled out as a cloud of equal masses."""
    items = items_of(X)
    items = listed(X if np.iterable(X) else as_floats(X, "X"), "X") if items is None else items
    parts = [split(item, f"Sample {t}") for t, item in enumerate(items)]
    return [
        (item, None) if masses is None and array.ndim == 2 and not is_picture(item) else item
        for item, (array, masses) in zip(items, parts, strict=True)
    ]


def items_of(X: Any) -> Any:
    """Return the samples if `X` holds an object for each, and None if it holds numbers."""
    if isinstance(X, list | tuple):
        return listed(X, "X")
    if sparse.issparse(X) or (is_frame(X) and X.shape[1] != 1):
        return None
    if isinstance(X, Iterable | Sized) and not _is_array(X):
        return listed(X, "X")
    refuse_masked(X, "X")
    array = np.asarray(X)
    is_column = array.ndim > 0 and array.shape[1:] in ((), (1,))
    if array.dtype == object and is_column and len(array) and not is_scalar(array.flat[0]):
        return listed(array.ravel(), "X")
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
    points = shaped_points(item[0], f"The points of {name.lower()}", may_be_empty=True)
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
