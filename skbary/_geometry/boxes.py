"""The boxes of a k-d tree, and the minorants that bound the heights of their points from below.

A point's height is its negated potential. Heights slope steeply wherever mass moves far, so their
least value in a box says little. Each box also has a minorant fitted to them, whose error
shrinks as the box's area does. A branch has the boxes of three halvings, one in each lane.
"""

import math
from typing import NamedTuple

import numpy as np

from skbary._native.arrays import EPS, LANES, Floats, Ints, padded
from skbary._native.jit import helper, kernel
from skbary._native.lanes import least, load, maximum, minimum, splat

#: About so many of a box's points decide the shape of its minorant.
_SAMPLE = 24
#: Keys count as tied within this share of their terms. Under W1 most do, and all would be opened.
TIE = 16 * EPS
#: Just above −1, so that a squared cost plus a minorant still has one lowest point.
_LEAST_BEND = 2**-20 - 1

# A box's fields for each axis. Its minorant is ``base + Σ y (slope + y bend)`` at ``low + y``,
# and its shrinkage is ``1 / (1 + bend)``.
LOW, WIDTH, SLOPE, BEND, SHRINK = range(5)
# The fitted minorant's base, and the level minorant.
BASE, LEVEL = range(2)


class BoxTree(NamedTuple):
    """Box ``b`` is in lane ``b % LANES`` of branch ``b // LANES``."""

    #: Each box's points ``start:stop``, and its own branch or 0.
    spans: Ints
    #: ``(n_branches, d, 5, LANES)`` and ``(n_branches, 2, LANES)``.
    boxes: Floats
    minorants: Floats
    #: ``(d, n)`` coordinates in the tree's order. The last point fills up the lanes.
    columns: Floats
    order: Ints
    #: Infinite for the filler.
    heights: Floats
    #: Its length is part of the tree's type, so that loops over the axes are unrolled.
    axes: tuple[int, ...]


def lay_out(n_runs: int, depth: int) -> Ints:
    """Lay out the boxes of every third halving. The first branch may have empty lanes."""
    levels, n_branches = [], 1
    for t in range(depth % 3 or min(depth, 3), depth + 1, 3):
        edges = (np.arange(2**t + 1) * n_runs >> t) * LANES
        level = np.zeros((padded(2**t), 3), dtype=np.int64)
        level[: 2**t, 0], level[: 2**t, 1] = edges[:-1], edges[1:]
        if t < depth:
            level[: 2**t, 2], n_branches = n_branches + np.arange(2**t), n_branches + 2**t
        levels.append(level)
    return np.concatenate(levels)


@helper
def _regress(system: Floats, solution: Floats) -> None:
    """Solve normal equations, given by their upper triangle. A dependent unknown gets 0."""
    n = len(system)
    for a in range(n):
        solution[a] = math.sqrt(EPS) * system[a, a]
    for a in range(n):
        system[a, a] = system[a, a] if system[a, a] > solution[a] else np.inf
        for b in range(a + 1, n):
            factor = system[a, b] / system[a, a]
            for c in range(b, n + 1):
                system[b, c] -= factor * system[a, c]
    for a in range(n - 1, -1, -1):
        for b in range(a + 1, n):
            system[a, n] -= system[a, b] * solution[b]
        value = system[a, n] / system[a, a]
        solution[a] = value if math.isfinite(value) else 0.0


@helper
def _fit_shape(tree: BoxTree, box: int, system: Floats, row: Floats) -> None:
    """Fit the slopes, and the bends if `system` has room for them, to some of a box's heights."""
    (branch, lane), start, stop = divmod(box, LANES), tree.spans[box, 0], tree.spans[box, 1]
    boxes, n, dim, origin = tree.boxes, len(system), len(tree.columns), 0.0
    for a in range(n):
        for b in range(n + 1):
            system[a, b] = 0.0
    for k in range(start, stop, (stop - start) // _SAMPLE | 1):
        if tree.heights[k] < np.inf:
            origin = origin if system[0, 0] else tree.heights[k]
            for axis in range(dim):
                along = tree.columns[axis, k] - boxes[branch, axis, LOW, lane]
                row[1 + axis], row[1 + dim + axis] = along, along * along
            row[0], row[n] = 1.0, tree.heights[k] - origin
            for a in range(n):
                for b in range(a, n + 1):
                    system[a, b] += row[a] * row[b]
    _regress(system, row)
    for axis in range(dim):
        bend = max(row[1 + dim + axis], _LEAST_BEND) if n > 1 + dim else 0.0
        boxes[branch, axis, SLOPE, lane], boxes[branch, axis, BEND, lane] = row[1 + axis], bend
        boxes[branch, axis, SHRINK, lane] = 1 / (1 + bend)


@kernel
def fit_minorants(tree: BoxTree, system: Floats, row: Floats) -> None:
    """Enclose each box's points, and lower its minorants until they are below all their heights."""
    boxes, (dim, n) = tree.boxes, tree.columns.shape
    for box in range(len(tree.spans)):
        branch, lane = divmod(box, LANES)
        runs = range(tree.spans[box, 0], tree.spans[box, 1], LANES)
        if len(runs) == 0:
            continue
        for axis in range(dim):
            low, sunk = splat(np.inf), splat(np.inf)
            for k in runs:
                coordinates = load(tree.columns, axis * n + k)
                low, sunk = minimum(coordinates, low), minimum(0.0 - coordinates, sunk)
            boxes[branch, axis, LOW, lane] = least(low)
            boxes[branch, axis, WIDTH, lane] = -least(sunk) - least(low)
        _fit_shape(tree, box, system, row)
        fitted = level = size = splat(np.inf)
        rise = 0.0
        for k in runs:
            heights = load(tree.heights, k)
            level, size = minimum(heights, level), minimum(maximum(heights, 0.0 - heights), size)
            for axis in range(dim):
                y = load(tree.columns, axis * n + k) - boxes[branch, axis, LOW, lane]
                heights -= y * (
                    y * boxes[branch, axis, BEND, lane] + boxes[branch, axis, SLOPE, lane]
                )
            fitted = minimum(heights, fitted)
        for axis in range(dim):
            width, slope = boxes[branch, axis, WIDTH, lane], boxes[branch, axis, SLOPE, lane]
            rise += width * (abs(slope) + width * abs(boxes[branch, axis, BEND, lane]))
        # The margin covers the rounding of the minorant's own terms.
        tree.minorants[branch, BASE, lane] = least(fitted) - 8 * EPS * rise + TIE * least(size)
        tree.minorants[branch, LEVEL, lane] = least(level)
