"""Costs that are sums over the axes of a grid, whose c-transform takes one axis at a time."""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from skbary._geometry.norms import NormCost
from skbary._geometry.transform import Cheapest, CTransform, shortlist, shortlists
from skbary._measures.batch import Batch
from skbary._native.arrays import LANES, Floats, Ints, offsets_of, padded
from skbary._native.jit import helper, kernel
from skbary._native.lanes import if_less, load, maximum, minimum, splat, store

#: Points that fill less than this share of the grid through them are a cloud.
_LEAST_FILL = 1 / 16
#: A pass along an axis takes as long for each cell as this many entries of a table.
_ENTRIES_PER_CELL = 25
#: The cells around the cheapest that are looked at, for each place on a list.
_WINDOW = 3
#: The most ticks of an axis along which every source is tried.
_SCANNED = 96


class Grid(NamedTuple):
    """All combinations of some coordinates, in C order. The spacing may be anything."""

    #: Axis ``k`` has the rising coordinates ``ticks[starts[k]:starts[k + 1]]``.
    ticks: Floats
    starts: Ints

    @classmethod
    def through(cls, points: Floats) -> "Grid | None":
        """Return the least grid that holds `points`, in any order, if they fill enough of it."""
        axes: list[Floats] = []
        for column in points.T:
            axes.append(np.unique(column))
            if math.prod(map(len, axes)) * _LEAST_FILL > len(points):
                return None
        return cls(np.concatenate(axes), offsets_of([len(axis) for axis in axes]))

    @property
    def axes(self) -> list[Floats]:
        return np.split(self.ticks, self.starts[1:-1])

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(np.diff(self.starts).tolist())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def cells(self, points: Floats) -> Ints | None:
        """Return the flat position of each point, or None if any is off the grid."""
        cells = np.zeros(len(points), dtype=np.int64)
        for axis, column in zip(self.axes, points.T, strict=True):
            places = axis[:-1].searchsorted(column)
            if not np.array_equal(axis[places], column):
                return None
            cells = cells * len(axis) + places
        return cells


@dataclass(frozen=True, eq=False)
class GridCost(NormCost):
    """A separable norm between points that are expected on a grid. It holds off the grid too."""

    grid: Grid

    def c_transform(self, batch: Batch, atoms: Floats) -> CTransform:
        shape = self.grid.shape
        work = _ENTRIES_PER_CELL * len(shape) * self.grid.size * len(batch)
        if work < len(batch.index) * len(atoms):
            bins, cells = self.grid.cells(batch.pool), self.grid.cells(atoms)
            if bins is not None and cells is not None:
                corners = np.array([axis[[0, -1]] for axis in self.grid.axes]).T
                self.table(corners, corners)  # Raises if the largest cost overflows.
                return GridTransform(self, bins[batch.index], batch.offsets, cells)
        return super().c_transform(batch, atoms)


class _Side(NamedTuple):
    """Sample ``t`` has the ends ``offsets[t]:offsets[t + 1]``. They repeat `cells` in a cycle."""

    cells: Ints
    offsets: Ints


class _Field(NamedTuple):
    """A value for each cell, and the source that gives it."""

    values: Floats
    sources: Ints


class _Scratch(NamedTuple):
    """The field before and during the passes, and the parabolas of one line's envelope."""

    given: _Field
    field: _Field
    envelope: _Field
    vertices: Floats
    crossings: Floats
    places: Ints
    lanes: Floats


class GridTransform:
    """The distance transform of Felzenszwalb and Huttenlocher, in time linear in the cells."""

    def __init__(self, cost: GridCost, rows: Ints, offsets: Ints, atoms: Ints) -> None:
        self._cost, self._rows = cost, _Side(rows, offsets)
        self._atoms = _Side(atoms, np.arange(len(offsets)) * len(atoms))

    def to_rows(self, f: Floats, count: int = 0) -> Cheapest:
        return self._apply(self._atoms, f.ravel(), self._rows, count)

    def to_atoms(self, g: Floats, count: int = 0) -> Cheapest:
        values, places = self._apply(self._rows, g, self._atoms, count)
        shape = len(self._atoms.offsets) - 1, len(self._atoms.cells)
        return Cheapest(values.reshape(shape), places.reshape(*shape, count))

    def _apply(self, source: _Side, potentials: Floats, target: _Side, count: int) -> Cheapest:
        grid, n_ends = self._cost.grid, int(target.offsets[-1])
        size, longest = grid.size, max(grid.shape)
        given, field, envelope = (
            _Field(np.empty(n), np.empty(n, dtype=np.int64)) for n in (size, size, longest)
        )
        places = np.empty((2, len(grid.shape)), dtype=np.int64)
        vertices, crossings = np.zeros((2, padded(longest)))
        scratch = _Scratch(given, field, envelope, vertices, crossings, places, np.empty(2 * LANES))
        values, lists = np.empty(n_ends), shortlists(n_ends, count)
        window = _window(grid.shape, _WINDOW * count if count > 1 else 1)
        square = self._cost.power == 2
        _transform(grid, square, source, potentials, target, window, scratch, values, *lists)
        return Cheapest(values, lists[1])


@cache
def _window(shape: tuple[int, ...], size: int) -> Ints:
    """Return the steps to at least `size` nearest cells, nearest first, where there are so many."""
    radius, reach = 0, np.array(shape) - 1
    while np.prod(np.minimum(radius, reach) + 1.0) < size and radius < reach.max():
        radius += 1
    reach = np.minimum(radius, reach)
    steps = np.indices(2 * reach + 1).reshape(len(shape), -1).T - reach
    lengths = (steps**2).sum(axis=1)
    order = np.argsort(lengths, kind="stable")
    limit = lengths[order[min(size, len(order)) - 1]]
    return np.ascontiguousarray(steps[order[lengths[order] <= limit]], dtype=np.int64)


@helper
def _length(apart: float, square: bool) -> float:
    return apart * apart if square else abs(apart)


@helper
def _envelope(grid: Grid, axis: int, at: int, stride: int, square: bool, s: _Scratch) -> None:
    """``v[p] ← min_q v[q] + length(x[p] − x[q])``, along one line of the field."""
    ticks, first, n = grid.ticks, grid.starts[axis], grid.starts[axis + 1] - grid.starts[axis]
    heights, top = s.envelope.values, -1
    for q in range(n):
        x, height = ticks[first + q], s.field.values[at + q * stride]
        if height == np.inf:
            continue
        crossing = -np.inf
        while top >= 0:
            # Measured from the first tick, so that no digit is lost far from the origin.
            apart, rise = x - s.vertices[top], height - heights[top]
            middle = (s.vertices[top] - ticks[first]) + apart / 2
            if square:
                crossing = middle + rise / (2 * apart)
            else:
                crossing = middle + rise / 2 if abs(rise) < apart else math.copysign(np.inf, rise)
            if crossing > s.crossings[top]:
                break
            top -= 1
        if crossing < np.inf:
            top += 1
            s.vertices[top], heights[top], s.crossings[top] = x, height, crossing
            s.envelope.sources[top] = s.field.sources[at + q * stride]
    k = 0
    for p in range(n if top >= 0 else 0):
        x = ticks[first + p]
        while k < top and s.crossings[k + 1] < x - ticks[first]:
            k += 1
        s.field.values[at + p * stride] = heights[k] + _length(x - s.vertices[k], square)
        s.field.sources[at + p * stride] = s.envelope.sources[k]


@helper
def _scan(grid: Grid, axis: int, at: int, stride: int, square: bool, s: _Scratch) -> None:
    """Do as `_envelope` does by trying every source, which on a short line is faster in lanes."""
    ticks, first, n = grid.ticks, grid.starts[axis], grid.starts[axis + 1] - grid.starts[axis]
    heights, count = s.envelope.values, np.uint64(0)
    for q in range(n):
        cell = np.uint64(at + q * stride)
        heights[count], s.envelope.sources[count] = s.field.values[cell], s.field.sources[cell]
        s.crossings[np.uint64(q)] = s.vertices[count] = ticks[np.uint64(first + q)]
        count += np.uint64(heights[count] < np.inf)
    for p in range(0, n if count else 0, LANES):
        x, lowest, best = load(s.crossings, p), splat(np.inf), splat(0.0)
        for k in range(count):
            apart = x - s.vertices[k]
            found = (apart * apart if square else maximum(apart, 0.0 - apart)) + heights[k]
            lowest, best = minimum(found, lowest), if_less(found, lowest, k, best)
        store(s.lanes, 0, lowest)
        store(s.lanes, LANES, best)
        for lane in range(min(LANES, n - p)):
            cell, source = np.uint64(at + (p + lane) * stride), np.uint64(s.lanes[LANES + lane])
            s.field.values[cell], s.field.sources[cell] = s.lanes[lane], s.envelope.sources[source]


@helper
def _list_window(
    grid: Grid, square: bool, window: Ints, s: _Scratch, keys: Floats, lists: Ints, end: int
) -> None:
    """List the sources around the cell ``places[1]``, by their cost to the cell ``places[0]``."""
    for w in range(len(window)):
        cell, cost, inside = 0, 0.0, True
        for axis in range(window.shape[1]):
            first, n = grid.starts[axis], grid.starts[axis + 1] - grid.starts[axis]
            q = s.places[1, axis] + window[w, axis]
            if not 0 <= q < n:
                inside = False
                break
            cost += _length(grid.ticks[first + q] - grid.ticks[first + s.places[0, axis]], square)
            cell = cell * n + q
        if inside:
            # The cheapest stays first, however the sums round.
            key = cost + s.given.values[cell] if w else -np.inf
            shortlist(keys, lists, end, key, s.given.sources[cell])


@kernel
def _transform(
    grid: Grid,
    square: bool,
    source: _Side,
    potentials: Floats,
    target: _Side,
    window: Ints,
    s: _Scratch,
    values: Floats,
    keys: Floats,
    lists: Ints,
) -> None:
    """``values[target] = min over sources of cost − potential``, sample by sample."""
    size, n_axes = len(s.field.values), len(grid.starts) - 1
    for t in range(len(source.offsets) - 1):
        for cell in range(size):
            s.given.values[cell] = np.inf
        turns = source.offsets[t] // len(source.cells) * len(source.cells)
        for end in range(source.offsets[t], source.offsets[t + 1]):
            cell = source.cells[end - turns]
            if -potentials[end] < s.given.values[cell]:
                s.given.values[cell], s.given.sources[cell] = -potentials[end], end - turns
        for cell in range(size):
            s.field.values[cell], s.field.sources[cell] = (
                s.given.values[cell],
                s.given.sources[cell],
            )
        stride = 1
        for axis in range(n_axes - 1, -1, -1):
            span = stride * (grid.starts[axis + 1] - grid.starts[axis])
            for corner in range(0, size, span):
                for at in range(corner, corner + stride):
                    if span <= _SCANNED * stride:
                        _scan(grid, axis, at, stride, square, s)
                    else:
                        _envelope(grid, axis, at, stride, square, s)
            stride = span
        turns = target.offsets[t] // len(target.cells) * len(target.cells)
        for end in range(target.offsets[t], target.offsets[t + 1]):
            cell = target.cells[end - turns]
            values[end] = s.field.values[cell]
            if keys.shape[1] == 1 and values[end] < np.inf:
                lists[end, 0] = s.field.sources[cell]
            elif keys.shape[1] and values[end] < np.inf:
                best = source.cells[s.field.sources[cell]]
                for axis in range(n_axes - 1, -1, -1):
                    n = grid.starts[axis + 1] - grid.starts[axis]
                    cell, s.places[0, axis] = divmod(cell, n)
                    best, s.places[1, axis] = divmod(best, n)
                _list_window(grid, square, window, s, keys, lists, end)
