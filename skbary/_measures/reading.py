"""Reading `X`, in any of its forms, into a flat batch."""

from collections.abc import Iterator, Mapping, Set
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from skbary._measures.batch import Batch
from skbary._measures.measure import Measure
from skbary._measures.numbers import (
    as_floats,
    as_points,
    first_bad_mass,
    mass_error,
    refuse_masked,
    shaped_points,
)
from skbary._native.arrays import Bools, Floats, Ints, offsets_of

#: Equally shaped, non-negative tables with more columns than this may as well be images.
MAX_PLAIN_DIM = 3

#: All-zero rows are spelled out as uniform ones. Past this many entries that takes gigabytes.
MAX_FILLED_ENTRIES = 50_000_000


class Reading(NamedTuple):
    """The samples of `X`, and how they were laid out there."""

    batch: Batch
    #: For each sample, whether it had no mass. The batch holds such a sample as uniform.
    empty: Bools
    #: For each row of the batch, its bin or its position in its cloud.
    columns: Ints
    #: For each sample, its number of bins or points, with or without mass.
    widths: Ints


def read(X: Any, bins: Any = None) -> Reading:
    """Read histograms or point clouds. Measures and pairs carry their points and ignore `bins`."""
    if sparse.issparse(X) or (hasattr(X, "columns") and X.shape[1] != 1):
        return read_histograms(X, bins)
    if isinstance(X, Measure):
        raise ValueError("X must hold one distribution per sample. For a single one, pass [X].")
    if isinstance(X, str | bytes | Mapping | Set | Iterator):
        raise TypeError(f"X must be an array or a list of distributions, got {type(X).__name__}.")
    if isinstance(X, list | tuple):
        return _read_items(X, bins)
    refuse_masked(X, "X")
    array = np.asarray(X)
    is_column = array.ndim > 0 and array.shape[1:] in ((), (1,))
    if array.dtype == object and is_column and len(array) and not _is_scalar(array.flat[0]):
        return _read_items(list(array.flat), bins)
    return _read_stack(array, bins) if array.ndim > 2 else read_histograms(array, bins)


def read_histograms(X: Any, bins: Any) -> Reading:
    """Read a table, dense or sparse, with a row for each sample and a column for each bin."""
    table = _as_rows(X)
    n_samples, n_bins = table.shape
    pool = np.arange(float(n_bins))[:, None] if bins is None else as_points(bins, "bins")
    if len(pool) != n_bins:
        raise ValueError(f"Each sample of X has {n_bins} bins, but bins holds {len(pool)} points.")
    sizes = np.diff(table.indptr).astype(np.int64)
    columns, masses = table.indices.astype(np.int64), table.data
    _check_masses(masses, columns, sizes, "bin")
    empty = sizes == 0
    if empty.any():
        if int(empty.sum()) * n_bins > MAX_FILLED_ENTRIES:
            raise MemoryError(
                f"X has {empty.sum()} all-zero rows, each of which would count as uniform on "
                f"{n_bins} bins. Drop them first: X[X.sum(axis=1) > 0]."
            )
        places = np.repeat(table.indptr[:-1][empty], n_bins)
        columns = np.insert(columns, places, np.tile(np.arange(n_bins), empty.sum()))
        masses = np.insert(masses, places, 1.0)
        sizes[empty] = n_bins
    masses, kept, offsets = _normalise(masses, sizes)
    columns = columns[kept]
    batch = Batch(pool, columns, masses, offsets, on_bins=True)
    return Reading(batch, empty, columns, np.full(n_samples, n_bins))


def _as_rows(X: Any) -> Any:
    """Return a new float64 CSR array with sorted columns, no duplicates and no stored zeros."""
    if not sparse.issparse(X):
        X = check_array(X, accept_sparse=True, dtype=np.float64, ensure_all_finite=False)
    if not sparse.issparse(X):
        filled = X != 0
        places = np.flatnonzero(filled)
        parts = X[filled], places % X.shape[1], offsets_of(filled.sum(axis=1))
        return sparse.csr_array(parts, shape=X.shape)
    if X.ndim != 2 or 0 in X.shape:
        raise ValueError(f"Sparse X must have shape (n_samples, n_bins), got {X.shape}.")
    # SciPy's own `astype` sums duplicates first: in the input, and in a type that may overflow.
    entries = X.tocoo()
    table = sparse.csr_array((as_floats(entries.data, "X"), (entries.row, entries.col)), X.shape)
    table.sum_duplicates()
    table.eliminate_zeros()
    return table


def _read_stack(array: Any, bins: Any) -> Reading:
    """Read an array of three or more dimensions: images with `bins`, and clouds without."""
    stack = as_floats(array, "X")
    if stack.size == 0:
        raise ValueError(f"X is empty: it has shape {stack.shape}.")
    if bins is not None:
        return read_histograms(stack.reshape(len(stack), -1), bins)
    shape = stack.shape[1:]
    if len(shape) > 2 or (shape[1] > MAX_PLAIN_DIM and not (stack < 0).any()):
        raise ValueError(
            f"Samples of shape {shape} could be images or point clouds. For images pass "
            f"bins=grid{shape} or use from_images(X); for clouds use from_samples(X)."
        )
    points = stack.reshape(-1, shape[1])
    return _join_clouds(points, np.ones(len(points)), np.full(len(stack), shape[0]))


def _read_items(items: Any, bins: Any) -> Reading:
    """Read a sequence with an item for each sample."""
    if len(items) == 0:
        raise ValueError("X is empty: at least one sample is required.")
    if all(_is_scalar(item) for item in items):
        return read_histograms(items, bins)  # Fails with scikit-learn's advice on reshaping.
    if all(sparse.issparse(item) and item.shape[:-1] == (1,) for item in items):
        return read_histograms(sparse.vstack(items), bins)
    parts = [_split(item, t) for t, item in enumerate(items)]
    if all(masses is None for _, masses in parts):
        arrays = [array for array, _ in parts]
        shapes = {array.shape for array in arrays}
        if len(shapes) == 1:
            return read(np.array(arrays), bins)
        if bins is not None:
            t = next(t for t, array in enumerate(arrays) if array.shape != arrays[0].shape)
            raise ValueError(
                f"Histograms on the same bins must have one shape, but sample 0 has "
                f"{arrays[0].shape} and sample {t} has {arrays[t].shape}. Use from_images(X) for "
                f"images of several shapes, or from_samples(X) and no bins for point clouds."
            )
    return _read_clouds(parts)


def _is_scalar(item: Any) -> bool:
    return not isinstance(item, Measure | list | tuple) and getattr(item, "ndim", 0) == 0


def _split(item: Any, t: int) -> tuple[Floats, Floats | None]:
    """Return a sample's points and masses, or a bare array and None."""
    if isinstance(item, Measure):
        return item.points, item.masses
    if not _is_pair(item, t):
        return as_floats(item, f"Sample {t}"), None
    points = shaped_points(item[0], f"The points of sample {t}")
    if item[1] is None:
        return points, np.ones(len(points))
    masses = as_floats(item[1], f"The masses of sample {t}")
    if masses.shape != (len(points),):
        raise ValueError(
            f"Sample {t} has {len(points)} points but masses of shape {masses.shape}. "
            f"A tuple of two arrays is read as (points, masses)."
        )
    return points, masses


def _is_pair(item: Any, t: int) -> bool:
    """Tell ``(points, masses)`` from a cloud of two points and a histogram of two bins."""
    if not isinstance(item, list | tuple) or len(item) != 2 or _is_scalar(item[0]):
        return False
    first, second = (as_floats(part, f"Sample {t}").shape for part in item)
    if first != second:
        return isinstance(item, tuple) or (len(first), len(second)) == (2, 1)
    if isinstance(item, tuple) and isinstance(item[0], tuple):
        raise ValueError(
            f"Sample {t}, a tuple of two tuples, could be two points or (points, masses). "
            f"Use Measure(points, masses) or from_samples(X)."
        )
    return isinstance(item, tuple)


def _read_clouds(parts: list[tuple[Floats, Floats | None]]) -> Reading:
    """Read clouds of any sizes."""
    for t, (points, _) in enumerate(parts):
        if points.size == 0:
            raise ValueError(f"Sample {t} has no points.")
        if points.ndim == 1:
            raise ValueError(
                f"Sample {t} is a 1-D array among samples of other shapes, so it could hold "
                f"observations or a histogram. Use from_samples(X) for observations on a line, "
                f"or from_images(X) for histograms of several lengths."
            )
        if points.ndim != 2:
            raise ValueError(
                f"Sample {t} has shape {points.shape}, but a point cloud has shape (n, d). "
                f"Use from_images(X) for images."
            )
        if points.shape[1] != parts[0][0].shape[1]:
            raise ValueError(
                f"Sample {t} has points of dimension {points.shape[1]}, but sample 0 has "
                f"dimension {parts[0][0].shape[1]}. If these are images, use from_images(X)."
            )
    widths = np.array([len(points) for points, _ in parts])
    ones = np.ones(widths.max())
    masses = [ones[: len(points)] if masses is None else masses for points, masses in parts]
    pool = np.concatenate([points for points, _ in parts])
    return _join_clouds(pool, np.concatenate(masses), widths)


def _join_clouds(points: Floats, masses: Floats, widths: Ints) -> Reading:
    """Check and normalise clouds that are laid end to end."""
    starts = offsets_of(widths)[:-1]
    columns = np.arange(len(points)) - np.repeat(starts, widths)
    if not np.isfinite(points).all():
        row = np.argwhere(~np.isfinite(points))[0, 0]
        raise ValueError(
            f"Points must not hold NaN or infinity: point {columns[row]} of sample "
            f"{np.searchsorted(starts, row, side='right') - 1} is {points[row]}."
        )
    _check_masses(masses, columns, widths, "the mass of point")
    empty = np.maximum.reduceat(masses, starts) == 0
    masses, kept, offsets = _normalise(masses + np.repeat(empty, widths), widths)
    batch = Batch(np.ascontiguousarray(points[kept]), np.arange(len(masses)), masses, offsets)
    return Reading(batch, empty, columns[kept], widths)


def _check_masses(masses: Floats, columns: Ints, sizes: Ints, noun: str) -> None:
    if (row := first_bad_mass(masses)) is not None:
        sample = np.searchsorted(np.cumsum(sizes), row, side="right")
        raise mass_error(masses[row], f"{noun} {columns[row]} of sample {sample}")


def _normalise(masses: Floats, sizes: Ints) -> tuple[Floats, Bools, Ints]:
    """Scale each sample to mass 1. Return the positive masses, their mask and their offsets."""
    offsets = offsets_of(sizes)
    starts = offsets[:-1]
    # Scaling by a power of two is exact, and keeps the sums from overflowing.
    exponents = np.frexp(np.maximum.reduceat(masses, starts))[1]
    masses = np.ldexp(masses, np.repeat(-exponents, sizes))
    masses /= np.repeat(np.add.reduceat(masses, starts), sizes)
    kept = masses > 0
    if kept.all():
        return masses, kept, offsets
    return masses[kept], kept, offsets_of(np.add.reduceat(kept, starts, dtype=np.int64))
