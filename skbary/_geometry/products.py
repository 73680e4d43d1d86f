"""The c-transform under Euclidean costs in many dimensions, by matrix products.

``|x|² + |y|² − 2 x·y`` is quick but cancels. It only rules points out, with a margin for its
rounding, and the cost of each point that remains is summed from the differences.
"""

import math
from typing import NamedTuple

import numpy as np

from skbary._geometry.transform import Cheapest, shortlist, shortlists
from skbary._native.arrays import EPS, LANES, Floats, Ints, padded
from skbary._native.jit import helper, kernel
from skbary._native.lanes import least, load, maximum, minimum, splat, total

#: The queries and points of one product, which is 4 MiB and stays in cache.
_HEIGHT, _WIDTH = 256, 2048


class _Side(NamedTuple):
    """Some points, and a little less than their squared lengths from a common centre."""

    points: Floats
    squares: Floats


class ProductSearch:
    """Finds the cheapest of some points under the squared distance, or its square `root`."""

    def __init__(self, points: Floats, root: bool) -> None:
        self._points, self._root, self._centre = points, root, points.mean(axis=0)
        self._centred = np.zeros((padded(len(points)), points.shape[1]))
        np.subtract(points, self._centre, out=self._centred[: len(points)])
        self._squares = _lowered_squares(self._centred)

    def cheapest(self, queries: Floats, potentials: Floats, count: int) -> Cheapest:
        keys, places = shortlists(len(queries), max(count, 1))
        potentials = np.append(potentials, np.full(-len(potentials) % LANES, -np.inf))
        height = _HEIGHT * _WIDTH // min(len(potentials), _WIDTH)
        for start in range(0, len(queries), height):
            rows = slice(start, start + height)
            centred = queries[rows] - self._centre
            asking = _Side(queries[rows], _lowered_squares(centred))
            for first in range(0, len(potentials), _WIDTH):
                products = centred @ self._centred[first : first + _WIDTH].T
                given = _Side(self._points, self._squares)
                _scan(
                    products, first, asking, given, potentials, self._root, keys[rows], places[rows]
                )
        return Cheapest(keys[:, 0].copy(), places[:, :count])


def _lowered_squares(centred: Floats) -> Floats:
    """Return the squared lengths, less all that the centring and the products can round by."""
    margin = 2 * (centred.shape[1] + 4) * EPS
    return np.asarray(np.einsum("ij,ij->i", centred, centred) * (1 - margin))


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
def _scan(
    products: Floats,
    first: int,
    asking: _Side,
    given: _Side,
    potentials: Floats,
    root: bool,
    keys: Floats,
    places: Ints,
) -> None:
    """List each point from `first` on whose cost may be below its potential plus the last key."""
    width, last = products.shape[1], keys.shape[1] - 1
    for q in range(len(products)):
        for k in range(0, width, LANES):
            squares = load(given.squares, first + k) - 2.0 * load(products, q * width + k)
            # A closed point gives NaN while the list is short, which no comparison lets through.
            reach = load(potentials, first + k) + keys[q, last]
            reach = maximum(reach, 0.0 - reach) * reach if root else reach
            if least(minimum(squares + asking.squares[q] - reach, 0.0)) < 0.0:
                for p in range(first + k, first + k + LANES):
                    limit = potentials[p] + keys[q, last]
                    square = given.squares[p] - 2 * products[q, p - first] + asking.squares[q]
                    if square < (limit * abs(limit) if root else limit):
                        square = _squared_distance(asking.points, q, given.points, p)
                        cost = math.sqrt(square) if root else square
                        shortlist(keys, places, q, cost - potentials[p], p)
