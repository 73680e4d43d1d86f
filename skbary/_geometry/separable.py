"""The c-transform on a grid, one axis at a time, and lists of the cells around the cheapest."""

import math
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from skbary._geometry.transform import Cheapest, powers
from skbary._native.arrays import LANES, Floats, Ints, padded
from skbary._native.jit import helper, kernel
from skbary._native.lanes import if_less, least, load, minimum, splat, store

#: The cells around the cheapest that are looked at, for each place on a list.
_WINDOW = 2
#: The most ticks of an axis along which every source is tried.
_SCANNED = 96

_LANE_NUMBERS = np.arange(float(LANES))


class _Ends(NamedTuple):
    """Sample ``t`` has the ends ``offsets[t]:offsets[t + 1]``. They repeat `cells` in a cycle."""

    cells: Ints
    offsets: Ints


class _Field(NamedTuple):
    """A value for each cell, and the source that gives it."""

    values: Floats
    sources: Ints


class _Envelopes(NamedTuple):
    """The field during the passes, and the parabolas of one line's envelope."""

    field: _Field
    envelope: _Field
    vertices: Floats
    crossings: Floats
    lanes: Floats


class _Lists(NamedTuple):
    """What listing needs. Cells and ticks come after a lane's width of filler, and before one."""

    given: _Field
    ticks: Floats
    #: The steps to runs of cells along the last axis, and room for their keys and first cells.
    window: Ints
    keys: Floats
    firsts: Ints
    #: Each cell's place along each axis.
    places: Ints
    out: Ints


class GridTransform:
    """The distance transform of Felzenszwalb and Huttenlocher, in time linear in the cells."""

    def __init__(self, grid: Any, power: int, rows: Ints, offsets: Ints, atoms: Ints) -> None:
        self._grid, self._square, self._rows = grid, power == 2, _Ends(rows, offsets)
        self._atoms = _Ends(atoms, np.arange(len(offsets)) * len(atoms))

    def to_rows(self, f: Floats, count: int = 0) -> Cheapest:
        return self._apply(self._atoms, f.ravel(), self._rows, count)

    def to_atoms(self, g: Floats, count: int = 0) -> Cheapest:
        values, places = self._apply(self._rows, g, self._atoms, count)
        shape = len(self._atoms.offsets) - 1, len(self._atoms.cells)
        return Cheapest(values.reshape(shape), places.reshape(*shape, count))

    def _apply(self, source: _Ends, potentials: Floats, target: _Ends, count: int) -> Cheapest:
        grid, n_ends = self._grid, int(target.offsets[-1])
        size, longest = grid.size, padded(max(grid.shape))
        given, field, envelope = (
            _Field(np.zeros(n), np.empty(n, dtype=np.int64))
            for n in (size + 2 * LANES, size, longest)
        )
        scratch = _Envelopes(
            field, envelope, np.zeros(longest), np.zeros(longest), np.empty(2 * LANES)
        )
        window, places = _window(grid.shape, _WINDOW * count), _places(grid.shape * (count > 1))
        room = np.empty(LANES * len(window)), np.empty(len(window), dtype=np.int64)
        values, out = np.empty(n_ends), np.full((n_ends, count), -1, dtype=np.int64)
        ticks = np.concatenate([_LANE_NUMBERS, grid.ticks, _LANE_NUMBERS])
        lists = _Lists(given, ticks, window, *room, places, out)
        _transform(grid, self._square, source, potentials, target, scratch, lists, values)
        return Cheapest(values, out)


@lru_cache(maxsize=4)
def _places(shape: tuple[int, ...]) -> Ints:
    return np.indices(shape or (0,), np.int32).reshape(len(shape) or 1, -1).T.copy()


@cache
def _window(shape: tuple[int, ...], size: int) -> Ints:
    """Return the steps to runs that hold at least `size` nearest cells, where there are so many."""
    radius, reach = 0, np.array(shape) - 1
    while np.prod(np.minimum(radius, reach) + 1.0) < size and radius < reach.max():
        radius += 1
    reach = np.minimum(radius, reach)
    steps = np.indices(2 * reach + 1).reshape(len(shape), -1).T - reach
    lengths = (steps**2).sum(axis=1)
    steps = steps[lengths <= np.sort(lengths)[: max(size, 1)][-1]]
    steps[:, -1] = (steps[:, -1] + 3) // LANES * LANES - 3
    return np.ascontiguousarray(np.unique(steps, axis=0), dtype=np.int64)


@helper
def _length(apart: float, square: bool) -> float:
    return apart * apart if square else abs(apart)


@helper
def _envelope(grid: Any, axis: int, at: int, stride: int, square: bool, s: _Envelopes) -> None:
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
def _scan(grid: Any, axis: int, at: int, stride: int, square: bool, s: _Envelopes) -> None:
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
            found = powers(x - s.vertices[k], square) + heights[k]
            lowest, best = minimum(found, lowest), if_less(found, lowest, k, best)
        store(s.lanes, 0, lowest)
        store(s.lanes, LANES, best)
        for lane in range(min(LANES, n - p)):
            cell, source = np.uint64(at + (p + lane) * stride), np.uint64(s.lanes[LANES + lane])
            s.field.values[cell], s.field.sources[cell] = s.lanes[lane], s.envelope.sources[source]


@helper
def _fill_keys(grid: Any, square: bool, s: _Lists, cell: Any, best: Any) -> Any:
    """Write the keys from `cell` to the runs around the cell `best`, and count those runs."""
    count, last = np.uint64(0), np.uint64(s.window.shape[1] - 1)
    for run in range(np.uint64(len(s.window))):
        first, cost, inside = 0, 0.0, True
        for axis in range(last + np.uint64(1)):
            start = LANES + grid.starts[axis]
            n = grid.starts[axis + np.uint64(1)] - grid.starts[axis]
            q = s.places[best, axis] + s.window[run, axis]
            x = s.ticks[np.uint64(start + s.places[cell, axis])]
            first, inside = first * n + q, inside and (-LANES if axis == last else -1) < q < n
            if inside and axis < last:
                cost += _length(s.ticks[np.uint64(start + q)] - x, square)
        if inside:
            keys = powers(load(s.ticks, start + q) - x, square)
            keys = keys + load(s.given.values, LANES + first) + cost
            at = load(_LANE_NUMBERS, 0) + float(q)
            keys = if_less(at, 0.0, np.inf, if_less(at, float(n), keys, np.inf))
            store(s.keys, LANES * count, keys)
            s.firsts[count], count = first, count + np.uint64(1)
    return count


@helper
def _list(grid: Any, square: bool, s: _Lists, cell: Any, best: Any, end: Any) -> None:
    """List the sources of least key around `best`, which stays first however the sums round."""
    n_runs, taken = _fill_keys(grid, square, s, cell, best), float(best)
    for rank in range(np.uint64(1), np.uint64(s.out.shape[1])):
        lowest, found = splat(np.inf), splat(0.0)
        for run in range(n_runs):
            cells, keys = load(_LANE_NUMBERS, 0) + float(s.firsts[run]), load(s.keys, LANES * run)
            keys = if_less(cells, taken, keys, if_less(taken, cells, keys, np.inf))
            store(s.keys, LANES * run, keys)
            lowest, found = minimum(keys, lowest), if_less(keys, lowest, cells, found)
        if least(lowest) == np.inf:
            return
        taken = least(if_less(least(lowest), lowest, np.inf, found))
        s.out[end, rank] = s.given.sources[np.uint64(LANES + taken)]


@kernel
def _transform(
    grid: Any,
    square: bool,
    source: _Ends,
    potentials: Floats,
    target: _Ends,
    s: _Envelopes,
    lists: _Lists,
    values: Floats,
) -> None:
    """``values[target] = min over sources of cost − potential``, sample by sample."""
    size, given = len(s.field.values), lists.given
    for t in range(len(source.offsets) - 1):
        for k in range(np.uint64(len(given.values))):
            given.values[k] = np.inf
        turns = source.offsets[t] // len(source.cells) * len(source.cells)
        for end in range(source.offsets[t], source.offsets[t + 1]):
            cell = np.uint64(LANES + source.cells[np.uint64(end - turns)])
            if -potentials[end] < given.values[cell]:
                given.values[cell], given.sources[cell] = -potentials[end], end - turns
        for k in range(np.uint64(size)):
            s.field.values[k], s.field.sources[k] = given.values[k + np.uint64(LANES)], k
        stride = 1
        for axis in range(len(grid.starts) - 2, -1, -1):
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
            cell = np.uint64(target.cells[np.uint64(end - turns)])
            values[end], best = s.field.values[cell], np.uint64(s.field.sources[cell])
            if lists.out.shape[1] and values[end] < np.inf:
                lists.out[end, 0] = given.sources[best + np.uint64(LANES)]
                if lists.out.shape[1] > 1:
                    _list(grid, square, lists, cell, best, np.uint64(end))
