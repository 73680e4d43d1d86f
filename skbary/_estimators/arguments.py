"""Reading two arguments that will be compared: a source and a target, or `X` and more samples."""

import mmap
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse

from skbary._estimators.metric import (
    check_names,
    cost_between,
    is_matrix,
    read_samples,
    warn_of_lost_totals,
)
from skbary._geometry.costs import Cost
from skbary._measures.batch import Batch, Centre
from skbary._measures.images import is_grid
from skbary._measures.items import bare_shape, split
from skbary._measures.names import Names
from skbary._measures.numbers import as_floats
from skbary._measures.reading import Reading, read_one
from skbary._native.arrays import Floats

#: No grid has so many axes.
_VOCABULARY_SIZE, _VOCABULARY_DIM = 2**20, 32


class Side(NamedTuple):
    """One argument's points and masses in the order given, with those that have no mass."""

    reading: Reading
    points: Floats
    masses: Floats

    def centre(self, cost: Cost) -> Centre:
        if cost.positional:
            return Centre(self.points, self.masses)
        return Centre(np.arange(float(len(self.masses)))[:, None], self.masses)

    def among(self, words: Floats | None) -> "Side":
        """Give a histogram that was read on the numbers of some `words` their vectors."""
        if words is None or not self.reading.batch.on_bins:
            return self
        batch = replace(self.reading.batch, pool=words)
        return Side(self.reading._replace(batch=batch), words, self.masses)

    def own_points(self) -> Floats:
        """Return a copy of the points. Of a vocabulary, only the words in use take up memory."""
        if not _is_vocabulary(self.points):
            return self.points.copy()
        # NumPy's zeros lie on huge pages, of which each word would have one cleared.
        zeros = mmap.mmap(-1, 8 * self.points.size, access=mmap.ACCESS_COPY)
        points, used = np.ndarray(self.points.shape, buffer=zeros), np.flatnonzero(self.masses > 0)
        points[used] = self.points[used]
        return points


def _is_vocabulary(bins: Any) -> bool:
    """Tell whether bins are so many and so long that a copy would outlast a solve."""
    if type(bins) is not np.ndarray or bins.ndim != 2 or bins.dtype.kind != "f":
        return False
    return bool(bins.size >= _VOCABULARY_SIZE and bins.shape[1] >= _VOCABULARY_DIM)


@np.errstate(all="ignore")
def _is_finite(words: Floats) -> bool:
    return bool(np.isfinite(words @ np.ones(words.shape[1], words.dtype)).all())


def read_pair(
    source: Any, target: Any, bins: Any, metric: Any, price: float | None
) -> tuple[Side, Side, Cost]:
    """Read the two distributions of `transport`, and the cost between them."""
    if is_matrix(metric):
        _refuse_clouds(
            source, target, (metric if issparse(metric) else as_floats(metric, "metric")).shape
        )
    words = bins if _is_vocabulary(bins) and _is_finite(bins) else None
    numbers = bins if words is None else np.arange(len(words))
    first = _read_side(source, "source", numbers, metric, price).among(words)
    second = _read_side(target, "target", numbers, metric, price).among(words)
    first, second = _in_space_of(first, second), _in_space_of(second, first)
    names, priced = ("source", "target"), price is not None
    return first, second, _compare(first.reading, second.reading, names, bins, metric, priced)


def _refuse_clouds(source: Any, target: Any, shape: tuple[int, ...]) -> None:
    """Refuse tables of points that come with the matrix of costs between those points."""
    for name, sample, size in zip(("source", "target"), (source, target), shape, strict=False):
        found = (
            split(sample, name)[0].shape
            if isinstance(sample, list)
            else getattr(sample, "shape", ())
        )
        if len(found) == 2 and found[0] == size and found[1] > 1:
            raise ValueError(
                f"{name} looks like {size} points, but a matrix as metric already holds their "
                f"costs. Pass their masses instead, such as np.ones({size}), or leave out metric."
            )


def _in_space_of(side: Side, other: Side) -> Side:
    """Give a side without points, such as ``[]``, the other's dimension."""
    if len(side.points) or not len(other.points):
        return side
    batch = replace(side.reading.batch, pool=other.points[:1].copy())
    return Side(side.reading._replace(batch=batch), other.points[:0], side.masses)


def _compare(
    source: Reading, target: Reading, names: tuple[str, str], bins: Any, metric: Any, priced: bool
) -> Cost:
    """Check two arguments against each other, and return the cost between them."""
    if bins is not None and not (source.batch.on_bins or target.batch.on_bins):
        raise ValueError("bins is for histograms, but only point clouds were given.")
    check_names((names[0], source.names), (names[1], target.names), metric)
    if priced:
        warn_of_lost_totals(*source.divisors, *target.divisors)
    return cost_between(source.batch, target.batch, names, metric)


def _read_side(sample: Any, name: str, bins: Any, metric: Any, price: float | None) -> Side:
    reading = read_one(sample, bins, name, histograms=is_matrix(metric))
    if price is None and reading.empty[0]:
        cause = f"All masses of {name} are zero" if reading.widths[0] else f"{name} has no points"
        raise ValueError(f"{cause}, which is no distribution. Only unmatched_cost allows that.")
    batch, masses = reading.batch, np.zeros(reading.widths[0])
    if len(masses) == 0:
        return Side(reading, batch.pool[:0], masses)
    masses[reading.columns] = batch.masses if price is None else batch.masses * reading.totals[0]
    points = batch.pool if len(batch.pool) == len(masses) else split(sample, name)[0]
    return Side(reading, points, masses)


def read_beside(
    other: Any, name: str, batch: Batch, bins: Any, metric: Any, names: Names, keep_empty: bool
) -> Reading:
    """Read the argument `name`, to be compared with `batch`, which came with these `names`."""
    reading = _read_other(other, name, batch, bins, metric, keep_empty=keep_empty)
    check_names((name, reading.names), ("X", names), metric)
    beside = reading.batch
    _check_bins(beside, name, batch)
    cost_between(beside, batch, (name, "X"), metric)
    return reading


def read_both(
    X: Any, Y: Any, bins: Any, metric: Any, *, keep_empty: bool
) -> tuple[Reading, Reading, Cost]:
    """Read the two collections of `wasserstein_distances`, and the cost from `Y` to `X`."""
    try:
        samples = others = read_samples(X, bins, metric, keep_empty=keep_empty)
        if Y is not None:
            others = _read_other(Y, "Y", samples.batch, bins, metric, keep_empty=keep_empty)
    except ValueError as error:
        if bins is not None or "Negative values" not in str(error):
            raise
        raise ValueError(
            f"{error} To compare two tables of observations, call transport(A, B), or pass "
            f"from_samples([A, B]) here."
        ) from None
    if not (is_matrix(metric) or is_grid(bins)):
        _check_bins(others.batch, "Y", samples.batch)
    names = "X" if Y is None else "Y", "X"
    return samples, others, _compare(others, samples, names, bins, metric, keep_empty)


def _read_other(
    other: Any, name: str, batch: Batch, bins: Any, metric: Any, *, keep_empty: bool
) -> Reading:
    try:
        if is_grid(bins) and batch.on_bins and bare_shape(other) == (len(batch.pool),):
            bins = batch.pool  # Flat rows, such as a model's centres, are images of X's shape.
        return read_samples(other, bins, metric, name=name, keep_empty=keep_empty)
    except (TypeError, ValueError) as error:
        raise type(error)(f"Cannot read {name}, which takes the forms of X. {error}") from error


def _check_bins(beside: Batch, name: str, batch: Batch) -> None:
    if beside.on_bins and batch.on_bins and len(beside.pool) != len(batch.pool):
        raise ValueError(f"{name} has {len(beside.pool)} bins, but X has {len(batch.pool)}.")
