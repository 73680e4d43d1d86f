"""Tables and c-transforms under Euclidean costs in many dimensions, by matrix products.

``|x|² + |y|² − 2 |x| |y| cos`` is quick, above all in single precision, but it cancels. So a search
uses it only to rule points out, with a margin for its rounding. The cost of each point that remains
is summed from the differences, in double precision.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skbary._geometry.transform import Cheapest, shortlist, shortlists
from skbary._native.arrays import LANES, Floats, Ints, padded
from skbary._native.jit import helper, kernel
from skbary._native.lanes import if_less, least, load, minimum, splat, total

#: The queries and the points of one product, which stays in cache.
_HEIGHT, _WIDTH = 512, 1024

#: A table's entry is summed anew if it is below this share of its terms, and has lost digits.
_CANCELLED = 1 / 32

_SINGLE_EPS = float(np.finfo(np.float32).eps)


def squared_distances(points: Floats, atoms: Floats) -> Floats:
    """Return the table of squared distances, each right to about 14 digits."""
    points, atoms = (np.require(x, np.float64, ["C", "W"]) for x in (points, atoms))
    with np.errstate(over="ignore", invalid="ignore"):  # Such entries are summed anew too.
        centre = min(points, atoms, key=len).mean(axis=0)
        x, y = points - centre, atoms - centre
        table: Floats = x @ y.T
        _complete(table, points, atoms, np.einsum("ij,ij->i", x, x), np.einsum("ij,ij->i", y, y))
    return table


class _Polar(NamedTuple):
    """Some points, and their lengths and directions from a common centre."""

    points: Floats
    lengths: Floats
    directions: NDArray[np.float32]

    @classmethod
    def room_for(cls, points: Floats, size: int) -> "_Polar":
        return cls(points, np.zeros(size), np.zeros((size, points.shape[1]), dtype=np.float32))


class ProductSearch:
    """Finds the cheapest of some points under the squared distance, or its square `root`."""

    def __init__(self, points: Floats, root: bool) -> None:
        self._root, self._centre = root, points.mean(axis=0, keepdims=True)
        self._side = _Polar.room_for(points, padded(len(points)))
        _to_polar(self._side, self._centre)

    def cheapest(self, queries: Floats, potentials: Floats, count: int) -> Cheapest:
        keys, places = shortlists(len(queries), max(count, 1))
        potentials = np.append(potentials, np.full(-len(potentials) % LANES, -np.inf))
        height, width = min(len(queries), _HEIGHT), min(len(potentials), _WIDTH)
        asking, bounds = _Polar.room_for(queries, height), np.empty(width)
        room = np.empty(height * width, dtype=np.float32)
        for start in range(0, len(queries), height):
            rows = slice(start, start + height)
            asking = asking._replace(points=queries[rows])
            _to_polar(asking, self._centre)
            for first in range(0, len(potentials), width):
                u = asking.directions[: len(asking.points)]
                v = self._side.directions[first:][:width]
                cosines = np.matmul(u, v.T, out=room[: len(u) * len(v)].reshape(len(u), len(v)))
                tile = _Tile(asking, self._side, potentials, self._root, first, cosines)
                _scan(tile, bounds, keys[rows], places[rows])
        return Cheapest(keys[:, 0].copy(), places[:, :count])


class _Tile(NamedTuple):
    """The cosines between some queries and the points from `first` on."""

    asking: _Polar
    given: _Polar
    potentials: Floats
    root: bool
    first: int
    cosines: NDArray[np.float32]


@helper
def _squared_distance(queries: Floats, q: int, points: Floats, p: int) -> float:
    dim, sums = points.shape[1], splat(0.0)
    for axis in range(0, dim - LANES + 1, LANES):
        apart = load(queries, q * dim + axis) - load(points, p * dim + axis)
        sums += apart * apart
    square = total(sums)
    for axis in range(dim & -LANES, dim):
        square += (queries[q, axis] - points[p, axis]) ** 2
    return float(square)


@kernel
def _complete(table: Floats, points: Floats, atoms: Floats, xx: Floats, yy: Floats) -> None:
    """Turn the products ``x·y`` into ``|x|² + |y|² − 2 x·y``, or a plain sum if that cancels."""
    for j in range(len(points)):
        for i in range(len(atoms)):
            square = xx[j] + yy[i] - 2 * table[j, i]
            sound = square > _CANCELLED * (xx[j] + yy[i])
            table[j, i] = square if sound else _squared_distance(points, j, atoms, i)


@kernel
def _to_polar(side: _Polar, centre: Floats) -> None:
    points, lengths, directions = side
    for p in range(len(points)):
        lengths[p] = math.sqrt(_squared_distance(points, p, centre, 0))
        scale = 1 / lengths[p] if lengths[p] > 0 else 0.0
        for axis in range(points.shape[1]):
            directions[p, axis] = (points[p, axis] - centre[0, axis]) * scale


@helper
def _bound(tile: _Tile, q: int, bounds: Floats) -> None:
    """Set `bounds` to a little less than each point's cost minus its potential."""
    cosines, lengths = tile.cosines[q], tile.given.lengths[tile.first :]
    x, potentials = tile.asking.lengths[q], tile.potentials[tile.first :]
    shrink = 1 - (tile.given.points.shape[1] + 4) * _SINGLE_EPS
    for k in range(len(cosines)):
        square = max(shrink * (x * x + lengths[k] ** 2) - 2 * x * lengths[k] * cosines[k], 0.0)
        bounds[k] = (math.sqrt(square) if tile.root else square) - potentials[k]


@helper
def _lowest(bounds: Floats, width: int) -> Any:
    """Return the start of the lanes that hold the lowest bound."""
    lowest, starts = splat(np.inf), splat(0.0)
    for k in range(0, width, LANES):
        found = load(bounds, k)
        lowest, starts = minimum(found, lowest), if_less(found, lowest, k, starts)
    return int(least(if_less(least(lowest), lowest, np.inf, starts)))


@helper
def _try(tile: _Tile, q: int, k: int, bounds: Floats, keys: Floats, places: Ints) -> None:
    """List a point by its exact cost, and strike it from the `bounds`."""
    p, bounds[k] = tile.first + k, np.inf
    square = _squared_distance(tile.asking.points, q, tile.given.points, p)
    shortlist(keys, places, q, (math.sqrt(square) if tile.root else square) - tile.potentials[p], p)


@kernel
def _scan(tile: _Tile, bounds: Floats, keys: Floats, places: Ints) -> None:
    """Try each point whose bound is below the last key of a list, and at first the lowest ones."""
    width, last = tile.cosines.shape[1], keys.shape[1] - 1
    for q in range(len(tile.cosines)):
        _bound(tile, q, bounds)
        for _ in range(last + 1 if tile.first == 0 else 0):
            best = start = _lowest(bounds, width)
            for k in range(start, start + LANES):
                best = k if bounds[k] < bounds[best] else best
            if bounds[best] < np.inf:
                _try(tile, q, best, bounds, keys, places)
        for start in range(0, width, LANES):
            if least(load(bounds, start)) < keys[q, last]:
                for k in range(start, start + LANES):
                    if bounds[k] < keys[q, last]:
                        _try(tile, q, k, bounds, keys, places)
