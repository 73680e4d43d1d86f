"""Distributions on a line as quantile functions, with levels that stay precise in both tails.

A double cannot tell ``1 - 1e-20`` from 1, yet that much mass can dominate the cost if it lies far
out. So a level ``u`` is held as an integer: the bits of ``u`` up to one half, and above it `TOP`
minus the bits of ``1 - u``. These integers are ordered as the levels are, and their differences
count units in the last place of the nearer tail's mass.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from skbary._measures.batch import Batch
from skbary._native.arrays import Bools, Floats, Ints
from skbary._native.jit import helper, kernel
from skbary._transport.rounding import add

HALF = int(np.float64(0.5).view(np.int64))
TOP = 2 * HALF

#: Levels this close differ only by the rounding of masses, as ``0.1 + 0.2`` and ``0.3`` do. They
#: count as equal, or the sliver between them would be carried across any gap, however wide.
SLIVER = 8


class Quantiles(NamedTuple):
    """A batch with each sample's rows in order of position."""

    points: Floats
    #: The level at which each row ends.
    ends: Ints
    #: Each row's number in the batch.
    rows: Ints
    offsets: Ints


# Clustering asks for the costs of one batch to many centres, and should sort it only once.
_SORTED: WeakKeyDictionary[Batch, Quantiles] = WeakKeyDictionary()


def quantiles_of(batch: Batch) -> Quantiles:
    """Sort every sample of a one-dimensional batch."""
    quantiles = _SORTED.get(batch)
    if quantiles is None:
        points = batch.points[:, 0]
        if len(batch) == 1:
            rows = sorting(points)
        else:
            ranks = np.empty(len(batch.pool), dtype=np.int64)
            ranks[sorting(batch.pool[:, 0])] = np.arange(len(ranks))
            rows = np.argsort(batch.owners * len(ranks) + ranks[batch.index], kind="stable")
        ends = levels_of(batch.masses.take(rows), batch.offsets)
        quantiles = Quantiles(points.take(rows), ends, rows, batch.offsets)
        _SORTED[batch] = quantiles
    return quantiles


class Pieces(NamedTuple):
    """Runs of levels on which every sample's quantile is constant."""

    #: The rows of `quantiles_of`, in order of the level at which they start.
    order: Ints
    #: The levels that bound the pieces, and the last row in that order to start in each.
    levels: Ints
    lasts: Ints


def pieces_of(batch: Batch) -> Pieces:
    starts = np.roll(quantiles_of(batch).ends, 1)
    starts[batch.offsets[:-1]] = 0
    order = np.argsort(starts, kind="stable")
    firsts = np.flatnonzero(distinct(starts[order]))
    levels = np.concatenate([[0], starts[order[firsts]], [TOP]])
    return Pieces(order, levels, np.append(firsts, len(order)) - 1)


def sorting(values: Floats) -> Ints:
    """Return the stable order of some values, several times faster where none are equal."""
    order = values.argsort()
    return order if np.diff(values.take(order)).all() else values.argsort(kind="stable")


def levels_of(masses: Floats, offsets: Ints) -> Ints:
    """Return the level at which each mass ends, within its run of `offsets`."""
    ends = np.empty(len(masses), dtype=np.int64)
    _accumulate(masses, offsets, np.empty(len(masses)), ends)
    return ends


def distinct(levels: Ints) -> Bools:
    """Mark the sorted levels that lie more than a sliver above 0 and above the last one marked."""
    marked = np.zeros(len(levels), dtype=bool)
    _mark_distinct(levels, marked)
    return marked


def masses_between(levels: Ints) -> Floats:
    """Return the mass between each of some sorted levels and the next."""
    below = np.minimum(levels, HALF).view(np.float64)
    above = np.minimum(TOP - levels, HALF).view(np.float64)
    return np.asarray(np.diff(below) - np.diff(above))


def fractions_of(levels: Ints) -> Floats:
    """Return levels as plain numbers between 0 and 1."""
    tails = np.minimum(levels, TOP - levels).view(np.float64)
    return np.where(levels <= HALF, tails, 1 - tails)


@helper
def mass_between(start: int, end: int) -> float:
    """Return the mass between two levels."""
    below = np.int64(min(end, HALF)).view(np.float64) - np.int64(min(start, HALF)).view(np.float64)
    start, end = min(TOP - start, HALF), min(TOP - end, HALF)
    return float(below + (np.int64(start).view(np.float64) - np.int64(end).view(np.float64)))


@kernel
def _accumulate(masses: Floats, offsets: Ints, above: Floats, ends: Ints) -> None:
    """Sum each run's masses from both ends, and keep the smaller sum as the level."""
    for t in range(len(offsets) - 1):
        total, error = 0.0, 0.0
        for row in range(offsets[t + 1] - 1, offsets[t] - 1, -1):
            above[row] = total + error
            total, error = add(total, error, masses[row])
        whole = total + error
        total, error, level = 0.0, 0.0, 0
        for row in range(offsets[t], offsets[t + 1]):
            total, error = add(total, error, masses[row])
            below = total + error
            bits = int(np.float64(min(below, above[row]) / whole).view(np.int64))
            level = max(level, bits if below <= above[row] else TOP - bits)
            ends[row] = level


@kernel
def _mark_distinct(levels: Ints, marked: Bools) -> None:
    last = 0
    for i in range(len(levels)):
        if levels[i] > last + SLIVER:
            marked[i] = True
            last = levels[i]
