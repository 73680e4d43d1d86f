"""An order of points in which neighbours in the list are neighbours in space."""

import numpy as np

from skbary._native.arrays import Floats, Ints
from skbary._native.jit import helper, kernel

#: The points of a box that decide its widest axis.
_SAMPLE = 32


def spatial_order(points: Floats, group: int, depth: int | None = None) -> Ints:
    """Order points by halving their widest axis, down to runs of `group` or `depth` times.

    Of ``n`` such runs, box ``k`` after ``t`` halvings starts with run ``k * n >> t``.
    """
    order, n_runs = np.arange(len(points)), -(-len(points) // group)
    depth = (n_runs - 1).bit_length() if depth is None else depth
    _halve(np.require(points, np.float64, ["C", "W"]), order, np.empty(len(points)), group, depth)
    return order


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


@helper
def _widest_axis(points: Floats, order: Ints, start: int, stop: int) -> int:
    widest, width, step = 0, 0.0, (stop - start) // _SAMPLE | 1
    for axis in range(points.shape[1]):
        low, high = np.inf, -np.inf
        for k in range(start, stop, step):
            low, high = min(low, points[order[k], axis]), max(high, points[order[k], axis])
        if high - low > width:
            widest, width = axis, high - low
    return widest


@kernel
def _halve(points: Floats, order: Ints, keys: Floats, group: int, depth: int) -> None:
    n_runs = (len(order) + group - 1) // group
    for t in range(1, depth + 1):
        for box in range(0, 1 << t, 2):
            start, middle = (box * n_runs >> t) * group, ((box + 1) * n_runs >> t) * group
            stop = min(((box + 2) * n_runs >> t) * group, len(order))
            if start < middle < stop:
                axis = _widest_axis(points, order, start, stop)
                for k in range(start, stop):
                    keys[k] = points[order[k], axis]
                _select(keys, order, start, stop - 1, middle)
