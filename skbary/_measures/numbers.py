"""Turning what users give into checked arrays of points and masses."""

import reprlib
import sys
from typing import Any

import numpy as np
from scipy import sparse

from skbary._native.arrays import EPS, Floats

#: What each of NumPy's kinds of type holds, if that is no real number, and what to do about it.
_TIMES = "dates or times", "Leave them out, or convert them to numbers in a unit of your choice."
_TEXT = "text", "Leave it out, or convert it to numbers."
_NOT_REAL = {
    "M": _TIMES,
    "m": _TIMES,
    "U": _TEXT,
    "S": _TEXT,
    "c": ("complex ones", "Complex data not supported: pass their real parts or magnitudes."),
    "V": ("records", "Pass their fields as the columns of a plain array."),
}


class NotNumbersError(ValueError, TypeError):
    """An entry is no number, for which scikit-learn's conventions expect either error."""


def is_from(module: str, name: str, value: Any) -> bool:
    """Test for a class of an optional library. Whoever has such a value has imported that."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_frame(values: Any) -> bool:
    """Ask the type, as a Series or DataArray makes an attribute of each of its labels."""
    return hasattr(type(values), "columns") and hasattr(type(values), "shape")


def as_floats(values: Any, name: str) -> Floats:
    """Return real numbers as float64. The result may share the memory of `values`."""
    if type(values) is np.ndarray and values.dtype == np.float64:
        return values
    if sparse.issparse(values):
        raise ValueError(f"{name} is sparse, but must be dense here. Convert it with .toarray().")
    refuse_masked(values, name)
    _refuse_times(values, name)
    try:
        array = np.asarray(values)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must be a rectangular array of real numbers, but its parts do not form one. "
            f"Give all of its rows one length."
        ) from error
    if array.dtype == object:
        return _from_objects(array, name, list(values.columns) if is_frame(values) else None)
    _refuse_kind(array.dtype.kind, name)
    return array.astype(np.float64, copy=False)


def _refuse_kind(kind: str, name: str) -> None:
    if kind in _NOT_REAL:
        what, cure = _NOT_REAL[kind]
        raise ValueError(f"{name} must be made of real numbers, but holds {what}. {cure}")


def _refuse_times(values: Any, name: str) -> None:
    """Refuse columns of dates and durations, which a frame would hand over as counts of ticks."""
    if is_frame(values) or is_from("polars", "Series", values):
        frame = values if is_frame(values) else values.to_frame()
        for label, dtype in zip(frame.columns, getattr(frame, "dtypes", ()), strict=False):
            while hasattr(dtype, "inner"):  # A polars column of lists.
                dtype = dtype.inner
            if dtype.is_temporal() if hasattr(dtype, "is_temporal") else dtype.kind in "mM":
                _refuse_kind("M", f"Column {label!r} of {name}")


def _from_objects(array: Any, name: str, columns: list[Any] | None) -> Floats:
    """Convert an array of objects, in which a missing value is NaN, or show its first bad entry."""
    for kind in set(map(type, array.flat)):
        if issubclass(kind, np.datetime64 | np.timedelta64 | np.complexfloating):
            _refuse_kind(np.dtype(kind).kind, name)  # NumPy would convert these.
    if "pandas" in sys.modules:
        array = np.where(sys.modules["pandas"].isna(array), np.nan, array)
    if (floats := _converted(array)) is not None:
        return floats
    place = next(at for at in np.ndindex(array.shape) if _converted(array[*at, ...]) is None)
    where = f" at {list(place)}" if place else ""
    if columns is not None:
        where = f" in row {place[0]} of column {columns[place[1]]!r}"
    raise NotNumbersError(
        f"{name} must be a rectangular array of real numbers, but holds "
        f"{reprlib.repr(array[place])}{where}. Leave that out or convert it: each entry of this "
        f"argument must be a float, or an integer or string that converts to such a number."
    )


def _converted(array: Any) -> Floats | None:
    try:
        return np.asarray(array.astype(np.float64))
    except (TypeError, ValueError, OverflowError):
        return None


def refuse_masked(values: Any, name: str) -> None:
    """Refuse masked entries, which NumPy's conversions would silently bring back."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.getmaskarray(values).any():
        raise ValueError(f"{name} has masked entries. Fill them in or leave them out first.")


def shaped_points(values: Any, name: str, *, may_be_empty: bool = False) -> Floats:
    """Return ``(n, d)`` points, where ``(n,)`` means points on a line."""
    points = as_floats(values, name)
    if points.ndim not in (1, 2) or 0 in points.shape[may_be_empty:]:
        raise ValueError(
            f"{name} must have shape (n,) or (n, d) and hold at least one point, "
            f"got shape {points.shape}."
        )
    return points if points.ndim == 2 else points[:, None]


def as_points(values: Any, name: str, *, may_be_empty: bool = False) -> Floats:
    """Return a C-contiguous copy of some finite points, with shape ``(n, d)``."""
    points = np.array(shaped_points(values, name, may_be_empty=may_be_empty), order="C")
    if not np.isfinite(points).all():
        row = np.argwhere(~np.isfinite(points))[0, 0]
        raise ValueError(f"{name} must not hold NaN or infinity, but point {row} is {points[row]}.")
    return points


def first_bad_mass(masses: Floats) -> int | None:
    """Return the position of the first negative, NaN or infinite value, if there is one."""
    if masses.size == 0 or (masses.min() >= 0 and masses.max() < np.inf):
        return None
    return int(np.argmin((masses >= 0) & (masses < np.inf)))


def mass_error(mass: float, place: str) -> ValueError:
    """Describe a mass that `first_bad_mass` found."""
    if np.isfinite(mass):
        return ValueError(f"Negative values in data cannot be masses: {place} is {mass}.")
    return ValueError(f"Masses must not be NaN or infinity: {place} is {mass}.")


def normalised(masses: Floats) -> Floats:
    """Return a copy that sums to 1. One that does already is kept to the last bit."""
    largest = masses.max()
    rounding = (20 + np.log2(len(masses))) * EPS  # Bounds two of NumPy's pairwise sums.
    if largest <= 1 and abs(masses.sum() - 1) <= rounding:
        return masses.copy()
    # Scaling by a power of two is exact, and keeps the sum from overflowing.
    scaled = np.ldexp(masses, -np.frexp(largest)[1])
    return np.asarray(scaled / scaled.sum())
