"""Putting measures back on bins."""

import math
from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from skbary._measures.canonical import distinct_rows
from skbary._measures.measure import Measure
from skbary._measures.numbers import as_points
from skbary._native.arrays import Floats, Ints


def to_histograms(measures: Iterable[Measure], bins: ArrayLike) -> Floats:
    """Put each measure on some bins. This is the way back from `from_histograms`.

    On a line or a full grid, with any spacing and in any order, an atom's mass is shared among the
    bins around it, so that the total and the mean are kept. An atom outside counts as lying on the
    edge. With any other bins, an atom's mass goes to the nearest one.

    Parameters
    ----------
    measures : iterable of Measure
        The distributions, such as a free barycenter or the steps of an interpolation.
    bins : array-like of shape (n_bins,) or (n_bins, d)
        Where the bins are. For images, pass ``grid(height, width)``.

    Returns
    -------
    ndarray of shape (n_measures, n_bins)
        A row of masses for each measure.

    Examples
    --------
    >>> from skbary import Measure, to_histograms
    >>> to_histograms([Measure([12.5]), Measure([10, 30])], bins=[10, 20, 30])
    array([[0.75, 0.25, 0.  ],
           [0.5 , 0.  , 0.5 ]])
    """
    if isinstance(measures, Measure):
        raise ValueError("measures must hold several measures. For one, pass [measure].")
    if bins is None or isinstance(bins, str):
        raise ValueError(
            f"bins must be points, as measures do not say how many bins there are; got {bins!r}. "
            f"Pass grid(height, width) for images, or grid(n_bins) for a line."
        )
    points = as_points(bins, "bins")
    # The distinct bins in lexicographic order, which for a full grid is that of its cells.
    places, _ = distinct_rows(points)
    axes = [np.unique(column) for column in points.T]
    tree = None if math.prod(map(len, axes)) == len(places) else KDTree(points[places])

    def histogram(t: int, measure: Measure) -> Floats:
        _check(t, measure, len(axes))
        atoms, row = measure.points, np.zeros(len(points))
        parts = _corners(atoms, axes) if tree is None else [(tree.query(atoms)[1], 1.0)]
        for cells, shares in parts:
            np.add.at(row, places[cells], shares * measure.masses)
        return row

    return np.array([histogram(*item) for item in enumerate(measures)]).reshape(-1, len(points))


def _check(t: int, measure: object, dim: int) -> None:
    if not isinstance(measure, Measure):
        raise TypeError(
            f"measures[{t}] must be a Measure, got {type(measure).__name__}. Make measures with "
            f"from_samples, from_images or from_histograms."
        )
    if measure.points.shape[1] != dim:
        raise ValueError(
            f"measures[{t}] has points of dimension {measure.points.shape[1]}, but bins has "
            f"dimension {dim}. Pass bins of shape (n_bins, {measure.points.shape[1]})."
        )


def _corners(atoms: Floats, axes: list[Floats]) -> Iterator[tuple[Ints, Floats]]:
    """For each corner of the boxes that hold the atoms, yield its cell and its share of them."""
    sides, stride = [], math.prod(map(len, axes))
    for ticks, column in zip(axes, atoms.T, strict=True):
        stride //= len(ticks)
        if len(ticks) > 1:
            inside = column.clip(ticks[0], ticks[-1])
            below = ticks[1:-1].searchsorted(inside, side="right")
            beyond = (inside - ticks[below]) / (ticks[below + 1] - ticks[below])
            sides.append([(stride * below, 1 - beyond), (stride * (below + 1), beyond)])
    for corner in product(*sides):
        cells, shares = np.zeros(len(atoms), dtype=np.int64), np.ones(len(atoms))
        for step, share in corner:
            cells, shares = cells + step, shares * share
        yield cells, shares
