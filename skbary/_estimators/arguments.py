"""Reading two arguments that will be compared: a source and a target, or `X` and more samples."""

from typing import Any, NamedTuple

import numpy as np

from skbary._estimators.metric import cost_between, is_matrix, read_samples
from skbary._geometry.costs import Cost
from skbary._measures.batch import Batch, Centre
from skbary._measures.images import is_grid
from skbary._measures.items import bare_shape, split
from skbary._measures.reading import Reading, read_one
from skbary._native.arrays import Floats


class Side(NamedTuple):
    """One argument's points and masses in the order given, with those that have no mass."""

    reading: Reading
    points: Floats
    masses: Floats

    def centre(self, cost: Cost) -> Centre:
        numbers = np.arange(float(len(self.masses)))[:, None]
        return Centre(self.points if cost.positional else numbers, self.masses)


def read_pair(
    source: Any, target: Any, bins: Any, metric: Any, price: float | None
) -> tuple[Side, Side, Cost]:
    """Read the two distributions of `transport`, and the cost between them."""
    first = _read_side(source, "source", bins, metric, price)
    second = _read_side(target, "target", bins, metric, price)
    if bins is not None and not (first.reading.batch.on_bins or second.reading.batch.on_bins):
        raise ValueError("bins is for histograms, but only point clouds were given.")
    cost = cost_between(first.reading.batch, second.reading.batch, ("source", "target"), metric)
    return first, second, cost


def _read_side(sample: Any, name: str, bins: Any, metric: Any, price: float | None) -> Side:
    reading = read_one(sample, bins, name, histograms=is_matrix(metric))
    if price is None and reading.empty[0]:
        raise ValueError(f"All masses of {name} are zero, which is no distribution.")
    batch, masses = reading.batch, np.zeros(reading.widths[0])
    masses[reading.columns] = batch.masses if price is None else batch.masses * reading.totals[0]
    points = batch.pool if len(batch.pool) == len(masses) else split(sample, name)[0]
    return Side(reading, np.array(points, order="C"), masses)


def read_beside(other: Any, name: str, batch: Batch, bins: Any, metric: Any) -> Batch:
    """Read the argument `name`, whose distributions will be compared with those of `batch`."""
    beside = _read_other(other, name, batch, bins, metric, keep_empty=False).batch
    _check_bins(beside, name, batch)
    cost_between(beside, batch, (name, "X"), metric)
    return beside


def read_both(
    X: Any, Y: Any, bins: Any, metric: Any, *, keep_empty: bool
) -> tuple[Reading, Reading, Cost]:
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
    if bins is not None and not (samples.batch.on_bins or others.batch.on_bins):
        raise ValueError("bins is for histograms, but only point clouds were given.")
    if not (is_matrix(metric) or is_grid(bins)):
        _check_bins(others.batch, "Y", samples.batch)
    names = "X" if Y is None else "Y", "X"
    return samples, others, cost_between(others.batch, samples.batch, names, metric)


def _read_other(
    other: Any, name: str, batch: Batch, bins: Any, metric: Any, *, keep_empty: bool
) -> Reading:
    try:
        if is_grid(bins) and batch.on_bins and bare_shape(other) == (len(batch.pool),):
            bins = batch.pool  # Flat rows, such as a model's centres, are images of X's shape.
        return read_samples(other, bins, metric, name=name, keep_empty=keep_empty)
    except ValueError as error:
        raise ValueError(f"Cannot read {name}, which takes the forms of X. {error}") from error


def _check_bins(beside: Batch, name: str, batch: Batch) -> None:
    if beside.on_bins and batch.on_bins and len(beside.pool) != len(batch.pool):
        raise ValueError(f"{name} has {len(beside.pool)} bins, but X has {len(batch.pool)}.")
