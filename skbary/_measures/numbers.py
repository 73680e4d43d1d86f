"""Turning what users give into checked arrays of points and masses."""

from typing import Any

import numpy as np

from skbary._native.arrays import EPS, Floats


def as_floats(values: Any, name: str) -> Floats:
    """Return real numbers as float64. The result may share the memory of `values`."""
    if type(values) is np.ndarray and values.dtype == np.float64:
        return values
    refuse_masked(values, name)
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cmMUSV":
            raise TypeError(f"got values of type {array.dtype}")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of real numbers: {error}") from None


def refuse_masked(values: Any, name: str) -> None:
    """Refuse masked entries, which NumPy's conversions would silently bring back."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.getmaskarray(values).any():
        raise ValueError(f"{name} has masked entries. Fill them in or leave them out first.")


def shaped_points(values: Any, name: str) -> Floats:
    """Return ``(n, d)`` points, where ``(n,)`` means points on a line."""
    points = as_floats(values, name)
    if points.ndim not in (1, 2) or points.size == 0:
        raise ValueError(
            f"{name} must have shape (n,) or (n, d) and hold at least one point, "
            f"got shape {points.shape}."
        )
    return points.reshape(len(points), -1)


def as_points(values: Any, name: str) -> Floats:
    """Return a C-contiguous copy of some finite points, with shape ``(n, d)``."""
    points = np.array(shaped_points(values, name), order="C")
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
