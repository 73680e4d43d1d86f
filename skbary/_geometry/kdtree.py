"""The c-transform under powers of distances in few dimensions, by a search of a k-d tree."""

from typing import Any, NamedTuple

import numpy as np

from skbary._geometry.boxes import (
    BASE,
    BEND,
    LEVEL,
    LOW,
    SHRINK,
    SLOPE,
    TIE,
    WIDTH,
    BoxTree,
    fit_minorants,
    lay_out,
)
from skbary._geometry.curves import Curve, curve_at, sqrt, tangent
from skbary._geometry.ordering import spatial_order
from skbary._geometry.transform import Cheapest, powers, shortlist, shortlists
from skbary._native.arrays import LANES, Floats, Ints, aligned_zeros, padded
from skbary._native.jit import helper, kernel
from skbary._native.lanes import if_less, least, load, maximum, minimum, splat, store

#: The most points in a leaf.
_LEAF = 4 * LANES
#: Points with so few coordinates in all are priced faster without their boxes.
_SCANNED = 2048
#: Queries in one call of the kernel, between which Ctrl-C is heard.
_QUERIES = 2**14


class _Frontier(NamedTuple):
    """The boxes that are yet to be opened, and the last query whose list began with each point."""

    stack: Ints
    bounds: Floats
    lanes: Floats
    listed: Ints


class TreeSearch:
    """Finds the cheapest of some points under ``Σ |x − y| ** power``, or its square `root`.

    With a `curve`, the cost is that function of the root.
    """

    def __init__(self, points: Floats, power: int, root: bool, curve: Curve | None = None) -> None:
        self._curve = curve
        self._square, self._root, self._size = power == 2, root, len(points)
        depth = ((len(points) - 1) // _LEAF).bit_length()
        order = spatial_order(points, LANES, depth)
        self._order = np.append(order, np.full(-len(order) % LANES, order[-1]))
        self._columns = np.ascontiguousarray(points.take(self._order, axis=0).T)
        self._spans = lay_out(padded(len(points)) // LANES, depth)

    def cheapest(self, queries: Floats, potentials: Floats, count: int) -> Cheapest:
        heights, dim, n = -potentials[self._order], queries.shape[1], len(self._spans) // LANES
        heights[self._size :] = np.inf
        boxes, minorants = aligned_zeros(n, dim, 5, LANES), np.full((n, 2, LANES), np.inf)
        tree = BoxTree(
            self._spans, boxes, minorants, self._columns, self._order, heights, tuple(range(dim))
        )
        if len(heights) * dim <= _SCANNED:
            search, order = _scan, np.arange(len(queries))
        else:
            n_terms = 1 + dim * (2 if self._square and not self._root else 1)
            fit_minorants(tree, np.empty((n_terms, n_terms + 1)), np.empty(2 * dim + 2))
            # Neighbouring queries have much the same answers, and open the same boxes.
            search, order = _search, spatial_order(queries, LANES)
        values, found = np.empty(len(queries)), np.empty((len(queries), count), dtype=np.int64)
        for part in np.split(order, range(_QUERIES, len(order), _QUERIES)):
            keys, places = shortlists(len(part), max(count, 1))
            room, listed = LANES * (1 + n.bit_length()), np.full(len(heights), -1, dtype=np.int32)
            s = _Frontier(np.empty(room, dtype=np.int64), np.empty(room), np.empty(LANES), listed)
            shape = self._square, self._root, self._curve
            search(tree, *shape, queries.take(part, axis=0), keys, places, s)
            values[part], places = keys[:, 0], places[:, :count]
            found[part] = np.where(places < 0, -1, self._order[places])
        return Cheapest(values, found)


@helper
def _field(tree: BoxTree, branch: int, axis: int, field: int) -> Any:
    return load(tree.boxes, ((branch * len(tree.axes) + axis) * 5 + field) * LANES)


@helper
def _bounds(
    tree: BoxTree, square: bool, root: bool, curve: Any, branch: int, query: Floats, lanes: Floats
) -> Any:
    """Bound cost plus height in a branch's boxes from below, by the better minorant of each."""
    fitted = nearest = length = splat(0.0)
    for axis in range(len(tree.axes)):
        x, width = query[axis] - _field(tree, branch, axis, LOW), _field(tree, branch, axis, WIDTH)
        y, slope = minimum(maximum(x, 0.0), width), _field(tree, branch, axis, SLOPE)
        nearest += powers(x - y, square)
        if root:
            length += powers(0.5 * width - x, True)
        elif square:
            y = minimum(maximum((x - 0.5 * slope) * _field(tree, branch, axis, SHRINK), 0.0), width)
            fitted += (x - y) * (x - y) + y * (slope + y * _field(tree, branch, axis, BEND))
        else:
            y = if_less(1.0, slope, 0.0, if_less(slope, -1.0, width, y))
            fitted += powers(x - y, False) + slope * y
    if root:
        # A length is at least its component along the direction to the box's middle.
        nearest, length, steepness = sqrt(nearest, lanes), sqrt(length, lanes), splat(1.0)
        if curve is not None:
            height, steepness = tangent(curve, nearest, lanes)
            nearest = height + steepness * nearest
            fitted, steepness = tangent(curve, length, lanes)
        scale = if_less(0.0, length, steepness / length, 0.0)
        for axis in range(len(tree.axes)):
            x = query[axis] - _field(tree, branch, axis, LOW)
            width, slope = _field(tree, branch, axis, WIDTH), _field(tree, branch, axis, SLOPE)
            direction = (0.5 * width - x) * scale
            fitted += minimum((direction + slope) * width, 0.0) - direction * x
    fitted += load(tree.minorants, (2 * branch + BASE) * LANES)
    fitted += TIE * powers(fitted, False)
    return maximum(fitted, nearest + load(tree.minorants, (2 * branch + LEVEL) * LANES))


@helper
def _push(s: _Frontier, depth: int, branch: int, limit: float) -> int:
    """Stack the boxes whose bounds are below `limit`, with the lowest on top. Return the depth."""
    stack, bounds, lanes, _ = s
    lowest = least(load(lanes, 0))
    if lowest >= limit:
        return depth
    best = np.uint64(0)
    for lane in range(LANES):
        at = np.uint64(depth)
        stack[at], bounds[at] = branch * LANES + lane, lanes[lane]
        best = at if lanes[lane] == lowest else best
        depth += lanes[lane] < limit
    top = np.uint64(depth - 1)
    stack[best], stack[top] = stack[top], stack[best]
    bounds[best], bounds[top] = bounds[top], lowest
    return depth


@helper
def _keys(
    tree: BoxTree, square: bool, root: bool, curve: Any, k: int, query: Floats, lanes: Floats
) -> Any:
    """Return cost plus height for the points from `k` on."""
    costs, n = splat(0.0), tree.columns.shape[1]
    for axis in range(len(tree.axes)):
        costs += powers(load(tree.columns, axis * n + k) - query[axis], square)
    costs = sqrt(costs, lanes) if root else costs
    if curve is not None:
        across = splat(0.0)
        for axis in range(len(tree.axes)):
            across += powers(load(tree.columns, axis * n + k) + query[axis], True)
        costs = curve_at(curve, costs, sqrt(across, lanes), lanes)
    return costs + load(tree.heights, k)


@kernel
def _search(
    tree: BoxTree,
    square: bool,
    root: bool,
    curve: Any,
    queries: Floats,
    keys: Floats,
    places: Ints,
    s: _Frontier,
) -> None:
    """List the points of least cost plus height for each query, starting from the last one's."""
    spans, lanes, last = tree.spans, s.lanes, keys.shape[1] - 1
    for q in range(len(queries)):
        query = queries[q]
        for rank in range(last + 1 if q else 0):
            place = places[q - 1, rank]
            if place >= 0:
                store(lanes, 0, _keys(tree, square, root, curve, place & -LANES, query, lanes))
                shortlist(keys, places, q, lanes[place % LANES], place)
                s.listed[place] = q
        store(lanes, 0, _bounds(tree, square, root, curve, 0, query, lanes))
        depth = _push(s, 0, 0, keys[q, last])
        while depth:
            depth -= 1
            if s.bounds[np.uint64(depth)] >= keys[q, last]:
                continue
            box = np.uint64(s.stack[np.uint64(depth)])
            if spans[box, 2]:
                store(lanes, 0, _bounds(tree, square, root, curve, spans[box, 2], query, lanes))
                depth = _push(s, depth, spans[box, 2], keys[q, last])
                continue
            for k in range(spans[box, 0], spans[box, 1], LANES):
                found = _keys(tree, square, root, curve, k, query, lanes)
                if least(found) < keys[q, last]:
                    store(lanes, 0, found)
                    for lane in range(LANES):
                        if s.listed[np.uint64(k + lane)] != q:
                            shortlist(keys, places, q, lanes[lane], k + lane)


@kernel
def _scan(
    tree: BoxTree,
    square: bool,
    root: bool,
    curve: Any,
    queries: Floats,
    keys: Floats,
    places: Ints,
    s: _Frontier,
) -> None:
    """List each lane's best point. Neighbours lie in different lanes, so all of those are low."""
    for q in range(len(queries)):
        query, lowest, starts = queries[q], splat(np.inf), splat(0.0)
        for k in range(0, len(tree.heights), LANES):
            found = _keys(tree, square, root, curve, k, query, s.lanes)
            lowest, starts = minimum(found, lowest), if_less(found, lowest, k, starts)
        store(s.lanes, 0, lowest)
        store(s.bounds, 0, starts)
        for lane in range(LANES):
            shortlist(keys, places, q, s.lanes[lane], int(s.bounds[lane]) + lane)
