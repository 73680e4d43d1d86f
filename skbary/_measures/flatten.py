"""Checking, normalising and laying end to end samples whose form is known."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from skbary._measures.batch import Batch
from skbary._measures.numbers import as_floats, first_bad_mass, mass_error
from skbary._native.arrays import Bools, Floats, Ints, offsets_of
from skbary._native.memory import require_memory

#: All-zero rows are spelled out as uniform ones. Past this many entries that takes gigabytes.
MAX_FILLED_ENTRIES = 50_000_000
#: Measured at the peak of reading histograms.
_BYTES_PER_MASS = 48


class Reading(NamedTuple):
    """The samples of `X`, and how they were laid out there."""

    batch: Batch
    #: For each sample, whether it had no mass. The batch holds such a sample as uniform.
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


def as_table(X: Any) -> Any:
    """Return a new float64 CSR array with sorted columns, no duplicates and no stored zeros."""
    if not sparse.issparse(X):
        X = check_array(X, accept_sparse=True, dtype=np.float64, ensure_all_finite=False)
    if not sparse.issparse(X):
        filled = X != 0
        _require_room(int(np.count_nonzero(filled)))
        places = np.flatnonzero(filled)
        parts = X[filled], places % X.shape[1], offsets_of(filled.sum(axis=1))
        return sparse.csr_array(parts, shape=X.shape)
    if X.ndim != 2 or 0 in X.shape:
        raise ValueError(f"Sparse X must have shape (n_samples, n_bins), got {X.shape}.")
    _require_room(X.nnz)
    # SciPy's own `astype` sums duplicates first: in the input, and in a type that may overflow.
    entries = X.tocoo()
    table = sparse.csr_array((as_floats(entries.data, "X"), (entries.row, entries.col)), X.shape)
    table.sum_duplicates()
    table.eliminate_zeros()
    return table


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
        if int(empty.sum()) * n_bins > MAX_FILLED_ENTRIES:
            raise MemoryError(
                f"X has {empty.sum()} all-zero rows, each of which would count as uniform on "
                f"{n_bins} bins. Drop them first: X[X.sum(axis=1) > 0]."
            )
        places = np.repeat(table.indptr[:-1][empty], n_bins)
        columns = np.insert(columns, places, np.tile(np.arange(n_bins), empty.sum()))
        masses = np.insert(masses, places, 1.0)
        sizes[empty] = n_bins
    masses, kept, offsets, totals = _normalise(masses, sizes)
    columns = columns[kept]
    batch = Batch(pool, columns, masses, offsets, on_bins=True)
    return Reading(batch, empty, columns, np.full(n_samples, n_bins), totals * ~empty, bins)


def join_clouds(points: Floats, masses: Floats, widths: Ints, name: str | None = None) -> Reading:
    """Read clouds that are laid end to end. Errors call a lone sample by its `name`."""
    starts = offsets_of(widths)[:-1]
    columns = np.arange(len(points)) - np.repeat(starts, widths)
    if not np.isfinite(points).all():
        row = np.argwhere(~np.isfinite(points))[0, 0]
        raise ValueError(
            f"Points must not hold NaN or infinity: point {columns[row]} of "
            f"{name or _owner(row, widths)} is {points[row]}."
        )
    _check_masses(masses, columns, widths, "the mass of point", name)
    empty = np.maximum.reduceat(masses, starts) == 0
    masses, kept, offsets, totals = _normalise(masses + np.repeat(empty, widths), widths)
    batch = Batch(np.ascontiguousarray(points[kept]), np.arange(len(masses)), masses, offsets)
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


def _normalise(masses: Floats, sizes: Ints) -> tuple[Floats, Bools, Ints, Floats]:
    """Scale each sample to mass 1. Return the positive masses, their mask, offsets and totals."""
    offsets = offsets_of(sizes)
    starts = offsets[:-1]
    # Scaling by a power of two is exact, and keeps the sums from overflowing.
    exponents = np.frexp(np.maximum.reduceat(masses, starts))[1]
    masses = np.ldexp(masses, np.repeat(-exponents, sizes))
    sums = np.add.reduceat(masses, starts)
    masses /= np.repeat(sums, sizes)
    with np.errstate(over="ignore"):
        totals = np.ldexp(sums, exponents)
    kept = masses > 0
    if kept.all():
        return masses, kept, offsets, totals
    return masses[kept], kept, offsets_of(np.add.reduceat(kept, starts, dtype=np.int64)), totals
