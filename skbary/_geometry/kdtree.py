"""Points in a k-d tree: their order in space, and a c-transform under the norms in few dimensions.

Potentials slope steeply wherever mass moves far, so their largest value in a box says little. Each
box holds a plane below its negated potentials instead, whose error shrinks as the box's area does.
"""

import math
from typing import NamedTuple

import numpy as np

from skbary._geometry.transform import Cheapest, shortlist, shortlists
from skbary._native.arrays import EPS, LANES, Floats, Ints
from skbary._native.jit import helper, kernel
from skbary._native.lanes import least, load, maximum, minimum, splat, store

#: The points of a leaf, which are priced together in lanes.
_LEAF = 4 * LANES
#: The points of a box that decide its widest axis and the slope of its plane.
_SAMPLE = 32
#: Queries in one call of the kernel, between which Ctrl-C is heard.
_QUERIES = 2**14
#: More levels than any tree has.
_DEPTH = 64

# The rows of a box, each with an entry for each axis.
_LOW, _HIGH, _SLOPE = range(3)


def spatial_order(points: Floats, group: int) -> Ints:
    """Order points by halving their widest axis, so that each run of `group` lies close."""
    order = np.arange(len(points))
    points = np.require(points, np.float64, ["C", "W"])
    _halve(points, order, np.empty(len(points)), _spans(-(-len(points) // group)), group)
    return order


def _spans(n_leaves: int) -> Ints:
    """Return each box's first and last leaf. Its first child follows it, and then the second."""
    spans = np.empty((2 * n_leaves - 1, 2), dtype=np.int64)
    spans[0] = 0, n_leaves
    _subdivide(spans)
    return spans


@helper
def _second_child(spans: Ints, box: int) -> int:
    return int(box + (spans[box, 1] - spans[box, 0] + 1) // 2 * 2)


@kernel
def _subdivide(spans: Ints) -> None:
    for box in range(len(spans)):
        first, last = spans[box, 0], spans[box, 1]
        if last - first > 1:
            middle, second = (first + last + 1) // 2, _second_child(spans, box)
            spans[box + 1, 0], spans[box + 1, 1] = first, middle
            spans[second, 0], spans[second, 1] = middle, last


@helper
def _select(keys: Floats, order: Ints, low: int, high: int, rank: int) -> None:
    """Put the lower keys of ``low:high + 1`` before `rank`, by Hoare's partitions."""
    while low < high:
        a, b, c = keys[low], keys[rank], keys[high]
        middle, i, j = max(min(a, b), min(max(a, b), c)), low, high
        while i <= j:
            while keys[i] < middle:
                i += 1
            while keys[j] > middle:
                j -= 1
            if i <= j:
                keys[i], keys[j], order[i], order[j] = keys[j], keys[i], order[j], order[i]
                i, j = i + 1, j - 1
        low, high = i if j < rank else low, j if rank < i else high


@kernel
def _halve(points: Floats, order: Ints, keys: Floats, spans: Ints, group: int) -> None:
    for box in range(len(spans) - 1):
        if spans[box, 1] - spans[box, 0] > 1:
            start, stop = spans[box, 0] * group, min(spans[box, 1] * group, len(order))
            widest, width, step = 0, 0.0, (stop - start) // _SAMPLE | 1
            for axis in range(points.shape[1]):
                low, high = np.inf, -np.inf
                for k in range(start, stop, step):
                    low, high = min(low, points[order[k], axis]), max(high, points[order[k], axis])
                if high - low > width:
                    widest, width = axis, high - low
            for k in range(start, stop):
                keys[k] = points[order[k], widest]
            _select(keys, order, start, stop - 1, spans[box + 1, 1] * group)


class _Tree(NamedTuple):
    """In a box, ``heights ≥ floors[0] + slope · (point − low)`` and ``heights ≥ floors[1]``."""

    spans: Ints
    boxes: Floats
    floors: Floats
    #: ``(d, n)`` coordinates in the tree's order. The last point fills up the last leaf.
    columns: Floats
    order: Ints
    #: The negated potentials, which are infinite for the filler.
    heights: Floats


class TreeSearch:
    """Finds the cheapest of some points under ``Σ |x − y| ** power``, or its square `root`."""

    def __init__(self, points: Floats, power: int, root: bool) -> None:
        self._square, self._root, self._size = power == 2, root, len(points)
        order = spatial_order(points, _LEAF)
        self._order = np.append(order, np.full(-len(order) % _LEAF, order[-1]))
        self._columns = np.ascontiguousarray(points.take(self._order, axis=0).T)
        self._spans = _spans(len(self._order) // _LEAF)
        self._boxes = np.zeros((len(self._spans), 3, points.shape[1]))
        _enclose(self._spans, self._columns, self._boxes)

    def cheapest(self, queries: Floats, potentials: Floats, count: int) -> Cheapest:
        heights, dim = -potentials[self._order], queries.shape[1]
        heights[self._size :] = np.inf
        floors = np.empty((len(self._spans), 2))
        tree = _Tree(self._spans, self._boxes.copy(), floors, self._columns, self._order, heights)
        _fit_planes(tree, np.empty((dim + 1, dim + 2)), np.empty(dim + 2))
        keys, places = shortlists(len(queries), max(count, 1))
        scratch = np.empty(_DEPTH, dtype=np.int64), np.empty(_DEPTH), np.empty(LANES)
        for start in range(0, len(queries), _QUERIES):
            part = slice(start, start + _QUERIES)
            _search(
                tree, self._square, self._root, queries[part], keys[part], places[part], *scratch
            )
        return Cheapest(keys[:, 0].copy(), places[:, :count])


@kernel
def _enclose(spans: Ints, columns: Floats, boxes: Floats) -> None:
    for box in range(len(spans) - 1, -1, -1):
        for axis in range(len(columns)):
            if spans[box, 1] - spans[box, 0] > 1:
                second = _second_child(spans, box)
                low = min(boxes[box + 1, _LOW, axis], boxes[second, _LOW, axis])
                high = max(boxes[box + 1, _HIGH, axis], boxes[second, _HIGH, axis])
            else:
                low, high = np.inf, -np.inf
                for k in range(spans[box, 0] * _LEAF, spans[box, 1] * _LEAF):
                    low, high = min(low, columns[axis, k]), max(high, columns[axis, k])
            boxes[box, _LOW, axis], boxes[box, _HIGH, axis] = low, high


@helper
def _fit_slope(tree: _Tree, box: int, system: Floats, row: Floats) -> None:
    """Fit a plane to some heights by least squares. Any slope is valid, so flat axes get none."""
    start, stop, n = tree.spans[box, 0] * _LEAF, tree.spans[box, 1] * _LEAF, len(system)
    for a in range(n):
        for b in range(n + 1):
            system[a, b] = 0.0
    for k in range(start, stop, (stop - start) // _SAMPLE):
        if tree.heights[k] < np.inf:
            row[0], row[n] = 1.0, tree.heights[k]
            for axis in range(n - 1):
                row[axis + 1] = tree.columns[axis, k] - tree.boxes[box, _LOW, axis]
            for a in range(n):
                for b in range(a, n + 1):
                    system[a, b] += row[a] * row[b]
    for a in range(n):
        row[a] = math.sqrt(EPS) * system[a, a]
    for a in range(n):
        system[a, a] = system[a, a] if system[a, a] > row[a] else np.inf
        for b in range(a + 1, n):
            for c in range(b, n + 1):
                system[b, c] -= system[a, b] / system[a, a] * system[a, c]
    for a in range(n - 1, 0, -1):
        for b in range(a + 1, n):
            system[a, n] -= system[a, b] * tree.boxes[box, _SLOPE, b - 1]
        slope = system[a, n] / system[a, a]
        tree.boxes[box, _SLOPE, a - 1] = slope if math.isfinite(slope) else 0.0


@kernel
def _fit_planes(tree: _Tree, system: Floats, row: Floats) -> None:
    """Lower each box's plane until it is below all its heights, however the sums round."""
    boxes, (dim, n) = tree.boxes, tree.columns.shape
    for box in range(len(boxes)):
        _fit_slope(tree, box, system, row)
        tilted, level, rise = splat(np.inf), splat(np.inf), 0.0
        for k in range(tree.spans[box, 0] * _LEAF, tree.spans[box, 1] * _LEAF, LANES):
            heights = load(tree.heights, k)
            level = minimum(heights, level)
            for axis in range(dim):
                along = load(tree.columns, axis * n + k) - boxes[box, _LOW, axis]
                heights -= along * boxes[box, _SLOPE, axis]
            tilted = minimum(heights, tilted)
        for axis in range(dim):
            rise += abs(boxes[box, _SLOPE, axis]) * (
                boxes[box, _HIGH, axis] - boxes[box, _LOW, axis]
            )
        tree.floors[box, 0], tree.floors[box, 1] = least(tilted) - 4 * EPS * rise, least(level)


@helper
def _bound(tree: _Tree, square: bool, root: bool, box: int, queries: Floats, q: int) -> float:
    """Return a lower bound on cost plus height in a box: the better of its two floors'."""
    at = np.uint64(box)
    tilted = nearest = length = 0.0
    for axis in range(np.uint64(queries.shape[1])):
        low, slope = tree.boxes[at, _LOW, axis], tree.boxes[at, _SLOPE, axis]
        x, width = queries[q, axis] - low, tree.boxes[at, _HIGH, axis] - low
        y = min(max(x, 0.0), width)
        nearest += (x - y) ** 2 if square else abs(x - y)
        if root:
            length += (width / 2 - x) ** 2
        elif square:
            y = min(max(x - slope / 2, 0.0), width)
            tilted += (x - y) ** 2 + slope * y
        else:
            y = 0.0 if slope > 1 else width if slope < -1 else y
            tilted += abs(x - y) + slope * y
    if root:
        # A length is at least its component along the direction to the box's middle.
        nearest, scale = math.sqrt(nearest), 1 / math.sqrt(length) if length > 0 else 0.0
        for axis in range(np.uint64(queries.shape[1])):
            low, slope = tree.boxes[at, _LOW, axis], tree.boxes[at, _SLOPE, axis]
            x, width = queries[q, axis] - low, tree.boxes[at, _HIGH, axis] - low
            direction = (width / 2 - x) * scale
            tilted += min((direction + slope) * width, 0.0) - direction * x
    return float(max(nearest + tree.floors[at, 1], tilted + tree.floors[at, 0]))


@kernel
def _search(
    tree: _Tree,
    square: bool,
    root: bool,
    queries: Floats,
    keys: Floats,
    places: Ints,
    stack: Ints,
    bounds: Floats,
    lanes: Floats,
) -> None:
    """List the points of least cost plus height for each query, the likelier child first."""
    spans, (dim, n), last = tree.spans, tree.columns.shape, keys.shape[1] - 1
    for q in range(len(queries)):
        stack[0], bounds[0], depth = 0, -np.inf, 1
        while depth:
            depth -= 1
            box, bound = stack[depth], bounds[depth]
            while bound < keys[q, last] and spans[box, 1] - spans[box, 0] > 1:
                box, other = box + 1, _second_child(spans, box)
                bound = _bound(tree, square, root, box, queries, q)
                rival = _bound(tree, square, root, other, queries, q)
                stack[depth], bounds[depth] = box if rival < bound else other, max(bound, rival)
                box, bound, depth = other if rival < bound else box, min(bound, rival), depth + 1
            if bound >= keys[q, last]:
                continue
            for k in range(spans[box, 0] * _LEAF, spans[box, 1] * _LEAF, LANES):
                costs = splat(0.0)
                for axis in range(dim):
                    apart = load(tree.columns, axis * n + k) - queries[q, axis]
                    costs += apart * apart if square else maximum(apart, 0.0 - apart)
                if root:
                    store(lanes, 0, costs)
                    for lane in range(LANES):
                        lanes[lane] = math.sqrt(lanes[lane])
                    costs = load(lanes, 0)
                costs += load(tree.heights, k)
                if least(costs) < keys[q, last]:
                    store(lanes, 0, costs)
                    for lane in range(LANES):
                        shortlist(keys, places, q, lanes[lane], tree.order[k + lane])
