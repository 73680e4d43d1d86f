"""Checking, normalising and laying end to end samples whose form is known."""

import sys
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from skbary._measures.batch import Batch
from skbary._measures.names import Names
from skbary._measures.numbers import as_floats, first_bad_mass, is_from, mass_error
from skbary._native.arrays import Bools, Floats, Ints, offsets_of
from skbary._native.memory import require_memory

#: An all-zero row stands for equal masses on all bins, or on this many evenly spaced ones. Its
#: transports would otherwise take longer with every word of the vocabulary.
MAX_UNIFORM_BINS = 2048
#: Measured at the peak of reading histograms.
_BYTES_PER_MASS = 48


class Reading(NamedTuple):
    """The samples of `X`, and how they were laid out there."""

    batch: Batch
    #: For each sample, whether it had no mass. The batch holds such a sample as uniform, and
    #: one without points as a single point.
    empty: Bools
    #: For each row of the batch, its bin or its position in its cloud.
    columns: Ints
    #: For each sample, its number of bins or points, with or without mass.
    widths: Ints
    #: For each sample, its total mass as given: infinite if that overflows.
    totals: Floats
    #: The points that `bins` stood for. None for clouds, and if no `bins` were given.
    bins: Floats | None = None
    #: The shape of a sample that came as an image or volume.
    shape: tuple[int, ...] | None = None
    #: For each row of a batch of histograms, its mass as given.
    given: Floats | None = None
    #: The labels that came with the samples and the bins. Never changed in place.
    names: Names = {}  # noqa: RUF012
    #: The least and the greatest total that a sample was divided by before it was read.
    divisors: tuple[float, float] = (1.0, 1.0)


def as_table(X: Any) -> Any:
    """Return a new float64 CSR array with sorted columns, no duplicates and no stored zeros."""
    if is_from("pandas", "DataFrame", X):
        X = _sparse_if_possible(X)
    if isinstance(X, np.ndarray) and X.dtype.kind in "SU":
        X = X.astype(object)  # As in scikit-learn, a table may spell its numbers.
    X = X if sparse.issparse(X) else as_floats(X, "X")
    if X.ndim != 2 or 0 in X.shape:
        what = "sample(s)" if X.shape[:1] == (0,) else "feature(s)"
        raise ValueError(
            "X must have shape (n_samples, n_bins), but has "
            + (
                f"0 {what} (shape={X.shape}) while a minimum of 1 is required."
                if 0 in X.shape
                else f"shape {X.shape}. Reshape your data."
            )
        )
    if not sparse.issparse(X):
        filled = X != 0
        _require_room(int(np.count_nonzero(filled)))
        places, width = np.flatnonzero(filled), X.shape[1]
        parts = X[filled], places % width, places.searchsorted(np.arange(len(X) + 1) * width)
        return sparse.csr_array(parts, shape=X.shape)
    _require_room(X.nnz)
    # SciPy's own `astype` sums duplicates first: in the input, and in a type that may overflow.
    entries = X.tocoo()
    table = sparse.csr_array((as_floats(entries.data, "X"), (entries.row, entries.col)), X.shape)
    table.sum_duplicates()
    table.eliminate_zeros()
    return table


def _sparse_if_possible(frame: Any) -> Any:
    """Return a pandas frame as a sparse matrix, if all of its columns leave out zeros."""
    pandas, dtypes = sys.modules["pandas"], frame.dtypes.tolist()
    if not dtypes or not all(isinstance(dtype, pandas.SparseDtype) for dtype in dtypes):
        return frame
    fills = np.array([dtype.fill_value for dtype in dtypes], dtype=object)
    if not (missing := pandas.isna(fills)).any():
        return frame.sparse.to_coo() if (fills == 0).all() else frame
    if missing.all() and frame.sparse.density < 1:
        raise ValueError(
            "X is a sparse frame whose fill value is NaN, so the cells that it leaves out are "
            "missing. If they stand for zeros, pass X.fillna(0)."
        )
    return frame


def _require_room(n_masses: int) -> None:
    advice = "Pass fewer samples at once. MiniBatchWassersteinKMeans reads arrays in batches."
    require_memory(_BYTES_PER_MASS * n_masses, f"Reading {n_masses:,} masses", advice)


def join_histograms(table: Any, bins: Floats | None, name: str | None = None) -> Reading:
    """Read the rows of a table from `as_table`. Errors call a lone sample by its `name`."""
    n_samples, n_bins = table.shape
    pool = np.arange(float(n_bins))[:, None] if bins is None else bins
    if len(pool) != n_bins:
        raise ValueError(
            f"{name or 'Each sample of X'} has {n_bins} bins, but bins holds {len(pool)} points."
        )
    sizes = np.diff(table.indptr).astype(np.int64)
    columns, masses = table.indices.astype(np.int64), table.data
    _check_masses(masses, columns, sizes, "bin", name)
    empty = sizes == 0
    if empty.any():
        spread = np.linspace(0, n_bins - 1, min(n_bins, MAX_UNIFORM_BINS)).round().astype(np.int64)
        require_memory(
            _BYTES_PER_MASS * len(spread) * int(empty.sum()),
            f"Reading {empty.sum()} all-zero rows as uniform",
            "Drop them first: X[X.sum(axis=1) > 0].",
        )
        places = np.repeat(table.indptr[:-1][empty], len(spread))
        columns = np.insert(columns, places, np.tile(spread, empty.sum()))
        masses = np.insert(masses, places, 1.0)
        sizes[empty] = len(spread)
    shares, kept, offsets, totals = _normalise(masses, offsets_of(sizes))
    columns, widths = columns[kept], np.full(n_samples, n_bins)
    batch = Batch(pool, columns, shares, offsets, on_bins=True)
    given = masses if kept.all() else masses[kept]
    return Reading(batch, empty, columns, widths, totals * ~empty, bins, given=given)


def join_clouds(points: Floats, masses: Floats, widths: Ints, name: str | None = None) -> Reading:
    """Read clouds that are laid end to end. Errors call a lone sample by its `name`."""
    sizes = np.maximum(widths, 1)
    if np.count_nonzero(widths) < len(widths):
        places = offsets_of(widths)[:-1][widths == 0]
        # Any point can hold no mass. One of the others is sure to suit the metric.
        points = np.insert(points, places, points[0] if len(points) else 0.0, axis=0)
        masses = np.insert(masses, places, 0.0)
    offsets = offsets_of(sizes)
    starts = offsets[:-1]
    columns = np.arange(len(points)) - starts.repeat(sizes)
    if not np.isfinite(points).all():
        row = int((~np.isfinite(points).all(axis=1) & np.repeat(widths > 0, sizes)).argmax())
        raise ValueError(
            f"Points must not hold NaN or infinity: point {columns[row]} of "
            f"{name or _owner(row, sizes)} is {points[row]}."
        )
    _check_masses(masses, columns, sizes, "the mass of point", name)
    empty = np.maximum.reduceat(masses, starts) == 0
    masses, kept, offsets, totals = _normalise(masses + empty.repeat(sizes), offsets)
    batch = Batch(points.compress(kept, axis=0), np.arange(len(masses)), masses, offsets)
    return Reading(batch, empty, columns[kept], widths, totals * ~empty)


def _owner(row: int, sizes: Ints) -> str:
    return f"sample {np.searchsorted(np.cumsum(sizes), row, side='right')}"


def _check_masses(masses: Floats, columns: Ints, sizes: Ints, noun: str, name: str | None) -> None:
    if (row := first_bad_mass(masses)) is None:
        return
    error = mass_error(masses[row], f"{noun} {columns[row]} of {name or _owner(row, sizes)}")
    if noun == "bin" and -np.inf < masses[row] < 0:
        raise ValueError(
            f"{error} For tables A and B of observations, use from_samples([A, B]) or "
            f"transport(A, B), without bins."
        )
    raise error


def _normalise(masses: Floats, offsets: Ints) -> tuple[Floats, Bools, Ints, Floats]:
    """Scale each sample to mass 1. Return the positive masses, their mask, offsets and totals."""
    starts, sizes = offsets[:-1], offsets[1:] - offsets[:-1]
    # Scaling by a power of two is exact, and keeps the sums from overflowing.
    exponents = np.frexp(np.maximum.reduceat(masses, starts))[1]
    masses = np.ldexp(masses, -exponents.repeat(sizes))
    sums = np.add.reduceat(masses, starts)
    masses /= sums.repeat(sizes)
    with np.errstate(over="ignore"):
        totals = np.ldexp(sums, exponents)
    kept = masses > 0
    if np.count_nonzero(kept) == len(kept):
        return masses, kept, offsets, totals
    return masses[kept], kept, offsets_of(np.add.reduceat(kept, starts, dtype=np.int64)), totals
