"""A lower bound over all positions, by branch and bound, and the atoms that would raise it.

For any potentials ``g`` of the rows, no distribution costs less than ``Σ λ_t a_t · g_t + min h``,
where ``h(x) = Σ λ_t min_j (|x − y_tj|² − g_tj)`` is the reduced cost of an atom at ``x``. The rows
that attain the inner minima are the *tuple* of ``x``, and ``h`` is least at the mean of a tuple.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from skbary._native.arrays import EPS, Floats, Ints
from skbary._native.jit import helper, kernel
from skbary._parallel.monitor import Monitor
from skbary._parallel.resident import Threads
from skbary._solvers.problem import Problem

#: Halvings that cut space into the threads' tasks. Results do not depend on the number of threads.
_TASK_DEPTH = 5
#: Boxes are not halved more often than this: three axes, each to the last bit of a double.
_DEPTH = 3 * 53
#: A box is closed once its bound is within this factor of a reduced cost that was found nearby.
_NEAR_ENOUGH = 1.25
#: Candidates that are tested between two looks at the clock: some hundredths of a second.
_TESTS_PER_CALL = 2**21
#: A term's roundings before the sum over the inputs, which adds one for each input.
_ROUNDINGS = 16
#: Below this, no sum of potentials and costs overflows.
_HUGE = 1e300


class Bound(NamedTuple):
    """What a search has proven, and the means of tuples with negative reduced cost, best first."""

    value: float
    atoms: Floats
    n_boxes: int


class _PaddedRows(NamedTuple):
    """The rows, whose points have zeros added up to three dimensions."""

    points: Floats
    g: Floats
    offsets: Ints
    weights: Floats
    #: The share of its terms' size by which a bound gives way.
    rounding: float
    #: A bound need not come nearer than this to the least reduced cost.
    accuracy: float


class _DepthFirst(NamedTuple):
    """A depth-first search. A box's candidates come first among those of the box around it."""

    #: The open boxes as ``(low, high)``, and the end of each input's candidates in `rows`.
    boxes: Floats
    ends: Ints
    rows: Ints
    #: The tuple at the middle of the box in hand, and each candidate's value there.
    winners: Ints
    values: Floats
    #: For each row, the least reduced cost of a tuple with it, and that tuple's mean.
    reduced_costs: Floats
    means: Floats


def bound_everywhere(
    problem: Problem, g: Floats, accuracy: float, threads: Threads, monitor: Monitor
) -> Bound:
    """Bound the cost of every distribution, given any `g`. Out of time, the bound is −∞."""
    batch, weights, _ = problem
    if not (np.abs(g).max() < _HUGE and np.ptp(batch.points, axis=0).max() < math.sqrt(_HUGE)):
        return Bound(-math.inf, np.empty((0, batch.dim)), 0)
    points, starts = np.pad(batch.points, ((0, 0), (0, 3 - batch.dim))), batch.offsets[:-1]
    rounding = (_ROUNDINGS + len(batch)) * EPS
    ranges = np.array([extreme.reduceat(points, starts) for extreme in (np.minimum, np.maximum)])
    boxes = [weights @ (ranges + rounding * np.abs(ranges) * [[[-1]], [[1]]])]
    for _ in range(_TASK_DEPTH):
        boxes = [half for box in boxes for half in _halves(box)]
    inputs = _PaddedRows(points, g, batch.offsets, weights, rounding, accuracy)
    found = threads.map(partial(_search_box, inputs, monitor), boxes)
    least, counts, *lists = zip(*found, strict=True)
    rows, reduced_costs, means = map(np.concatenate, lists)
    order = reduced_costs.argsort(kind="stable")
    means = means[order[np.sort(np.unique(rows[order], return_index=True)[1])], : batch.dim]
    terms = weights[batch.owners] * batch.masses * g
    value = math.fsum(terms) - rounding * float(np.abs(terms).sum()) + float(np.min(least))
    return Bound(value, means, sum(counts))


def _halves(box: Floats) -> tuple[Floats, Floats]:
    axis, lower, upper = (box[1] - box[0]).argmax(), box.copy(), box.copy()
    lower[1, axis] = upper[0, axis] = box[:, axis].mean()
    return lower, upper


def _search_box(
    inputs: _PaddedRows, monitor: Monitor, box: Floats
) -> tuple[float, int, Ints, Floats, Floats]:
    """Return a bound on ``h``, the boxes opened, and some rows with their best tuples."""
    n_rows, n_inputs = len(inputs.g), len(inputs.weights)
    search = _DepthFirst(
        boxes=np.empty((_DEPTH + 1, 2, 3)),
        ends=np.empty((_DEPTH + 1, n_inputs), dtype=np.int64),
        rows=np.arange(n_rows),
        winners=np.empty(n_inputs, dtype=np.int64),
        values=np.empty(n_rows),
        reduced_costs=np.zeros(n_rows),
        means=np.empty((n_rows, 3)),
    )
    search.boxes[0], search.ends[0] = box, inputs.offsets[1:]
    n_open, least, n_boxes = 1, math.inf, 0
    while n_open and not monitor.expired:
        n_open, least, n_boxes = _branch(inputs, search, n_open, least, n_boxes)
    rows = np.flatnonzero(search.reduced_costs)
    least = -math.inf if n_open else least
    return least, n_boxes, rows, search.reduced_costs[rows], search.means[rows]


_Vector = tuple[float, float, float]


@helper
def _from(origin: _Vector, points: Floats, j: int) -> _Vector:
    return points[j, 0] - origin[0], points[j, 1] - origin[1], points[j, 2] - origin[2]


@helper
def _dot(u: _Vector, v: _Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@helper
def _narrow(
    inputs: _PaddedRows, s: _DepthFirst, box: int, t: int, middle: _Vector, radii: _Vector
) -> None:
    """Find the input's winner at the middle, and drop the rows that it beats on the whole box.

    The difference between two rows' values is linear. All values are rounded down.
    """
    first, end, diagonal = inputs.offsets[t], s.ends[box, t], _dot(radii, radii)
    winner, lowest, error = s.rows[first], math.inf, 0.0
    for k in range(first, end):
        j = s.rows[k]
        y = _from(middle, inputs.points, j)
        allowance = inputs.rounding * (_dot(y, y) + abs(inputs.g[j]) + diagonal)
        s.values[j] = _dot(y, y) - inputs.g[j] - allowance
        if s.values[j] < lowest:
            winner, lowest, error = j, s.values[j], 2 * allowance
    best, kept = _from((0.0, 0.0, 0.0), inputs.points, winner), first
    for k in range(first, end):
        j = s.rows[k]
        y = _from(best, inputs.points, j)
        if s.values[j] - 2 * _dot((abs(y[0]), abs(y[1]), abs(y[2])), radii) <= lowest + error:
            s.rows[k], s.rows[kept] = s.rows[kept], j
            kept += 1
    s.winners[t], s.ends[box, t] = winner, kept


@helper
def _note_tuple(inputs: _PaddedRows, s: _DepthFirst, middle: _Vector) -> tuple[_Vector, float]:
    """Offer the winners' tuple to its rows.

    Return its mean less the middle, and the mean of the least reduced costs that its rows know.
    """
    mean, value, nearby = (0.0, 0.0, 0.0), 0.0, 0.0
    for t in range(len(s.winners)):
        weight, y = inputs.weights[t], _from(middle, inputs.points, s.winners[t])
        mean = mean[0] + weight * y[0], mean[1] + weight * y[1], mean[2] + weight * y[2]
        value += weight * (_dot(y, y) - inputs.g[s.winners[t]])
    value -= _dot(mean, mean)
    for t in range(len(s.winners)):
        j = s.winners[t]
        if value < s.reduced_costs[j]:
            s.reduced_costs[j] = value
            for axis in range(3):
                s.means[j, axis] = middle[axis] + mean[axis]
        nearby += inputs.weights[t] * s.reduced_costs[j]
    return mean, nearby


@helper
def _box_bound(
    inputs: _PaddedRows, s: _DepthFirst, box: int, middle: _Vector, radii: _Vector, mean: _Vector
) -> float:
    """At ``middle + u``, ``h`` is ``|u|²`` plus a concave function.

    With a tangent in place of ``|u|²`` it is concave, and so least at a corner. The tangent is
    taken as near to `mean` as the box allows, which is exact where only one tuple is left.
    """
    touch = (
        min(max(mean[0], -radii[0]), radii[0]),
        min(max(mean[1], -radii[1]), radii[1]),
        min(max(mean[2], -radii[2]), radii[2]),
    )
    least = math.inf
    for corner in range(8 if radii[2] else 4):
        u = (
            radii[0] if corner & 1 else -radii[0],
            radii[1] if corner & 2 else -radii[1],
            radii[2] if corner & 4 else -radii[2],
        )
        total = 0.0
        for t in range(len(s.winners)):
            lowest = math.inf
            for k in range(inputs.offsets[t], s.ends[box, t]):
                j = s.rows[k]
                lowest = min(lowest, s.values[j] - 2 * _dot(_from(middle, inputs.points, j), u))
            total += inputs.weights[t] * lowest
        least = min(least, total + (2 * _dot(touch, u) - _dot(touch, touch)))
    return least


@kernel
def _branch(
    inputs: _PaddedRows, s: _DepthFirst, n_open: int, least: float, n_boxes: int
) -> tuple[int, float, int]:
    """Close or halve boxes for a while. `least` is the lowest bound of those that are closed."""
    n_tests = 0
    while n_open and n_tests < _TESTS_PER_CALL:
        box, n_boxes = n_open - 1, n_boxes + 1
        low, high = s.boxes[box, 0], s.boxes[box, 1]
        middle = (low[0] + high[0]) / 2, (low[1] + high[1]) / 2, (low[2] + high[2]) / 2
        below, above = _from(middle, s.boxes[box], 0), _from(middle, s.boxes[box], 1)
        radii = max(-below[0], above[0]), max(-below[1], above[1]), max(-below[2], above[2])
        size = 0.0
        for t in range(len(s.winners)):
            n_tests += s.ends[box, t] - inputs.offsets[t]
            _narrow(inputs, s, box, t, middle, radii)
            size += inputs.weights[t] * (abs(s.values[s.winners[t]]) + abs(inputs.g[s.winners[t]]))
        mean, nearby = _note_tuple(inputs, s, middle)
        bound = _box_bound(inputs, s, box, middle, radii, mean)
        axis = 0 if radii[0] >= max(radii[1], radii[2]) else 1 if radii[1] >= radii[2] else 2
        # No halving wins back the allowance for rounding.
        noise = 4 * inputs.rounding * size
        divisible = low[axis] < middle[axis] < high[axis] and n_open <= _DEPTH
        if divisible and bound < _NEAR_ENOUGH * nearby - inputs.accuracy - noise:
            for t in range(len(s.winners)):
                s.ends[n_open, t] = s.ends[box, t]
            for other in range(3):
                s.boxes[n_open, 0, other], s.boxes[n_open, 1, other] = low[other], high[other]
            s.boxes[n_open, 0, axis] = high[axis] = middle[axis]
            n_open += 1
        else:
            least, n_open = min(least, bound), box
    return n_open, least, n_boxes
