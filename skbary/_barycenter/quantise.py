"""Optimal quantisation on a line: the globally best k-means of sorted, weighted points.

The cost of a run of points obeys the quadrangle inequality. So the best cut with a fixed penalty
per run takes one ``O(n log n)`` pass, the least cost is convex in the number of runs, and a search
over the penalty finds any number of runs.
"""

from typing import NamedTuple

import numpy as np

from skbary._native.arrays import Floats, Ints
from skbary._native.jit import helper, kernel


class _Cut(NamedTuple):
    """A best division into runs ``bounds[k]:bounds[k + 1]``, for the given penalty per run."""

    bounds: Ints
    cost: float
    penalty: float

    @property
    def n_runs(self) -> int:
        return len(self.bounds) - 1


def quantise(points: Floats, masses: Floats, n_atoms: int) -> Floats:
    """Return at most `n_atoms` positions with the least squared distance to increasing `points`."""
    n = len(points)
    if n <= n_atoms:
        return points
    bounds = np.array([0, n])
    few = _Cut(bounds, _spread(points, masses, bounds), np.inf)
    many = _Cut(np.arange(n + 1), 0.0, 0.0)
    # Costs mostly fall as 1 / n_runs², so the penalty that buys a run falls as 1 / n_runs³.
    guess = 2 * few.cost / n_atoms**3
    while few.n_runs < n_atoms < many.n_runs:
        guessing = many.penalty < guess < few.penalty
        penalty = guess if guessing else (few.cost - many.cost) / (many.n_runs - few.n_runs)
        cut = _best_cut(points, masses, penalty)
        progress = few.n_runs < cut.n_runs < many.n_runs
        if not progress and not guessing:
            break  # Both ends are best at this penalty, and so is a splice of them.
        guess = penalty * (cut.n_runs / n_atoms) ** 3 if progress else 0.0
        few, many = (cut, many) if cut.n_runs <= n_atoms else (few, cut)
    return _means(points, masses, _splice(few.bounds, many.bounds, n_atoms))


def _splice(few: Ints, many: Ints, n_runs: int) -> Ints:
    """Follow `many`, then `few`, changing where a run of one lies within a run of the other."""
    extra = n_runs - (len(few) - 1)
    if extra == 0:
        return few
    i = int(np.argmax(many[extra + 1 : n_runs + 1] <= few[1:]))
    return np.concatenate([many[: i + extra + 1], few[i + 1 :]])


def _means(points: Floats, masses: Floats, bounds: Ints) -> Floats:
    """Return each run's mean. A second pass removes the rounding error of the first."""
    starts, sizes = bounds[:-1], np.diff(bounds)
    shares = masses / np.repeat(np.add.reduceat(masses, starts), sizes)
    means = np.add.reduceat(shares * points, starts)
    return np.asarray(means + np.add.reduceat(shares * (points - np.repeat(means, sizes)), starts))


def _spread(points: Floats, masses: Floats, bounds: Ints) -> float:
    apart = points - np.repeat(_means(points, masses, bounds), np.diff(bounds))
    return float(np.sum(masses * apart * apart))


def _best_cut(points: Floats, masses: Floats, penalty: float) -> _Cut:
    # No run spans neighbours whose union alone costs more than the penalty. Each stretch between
    # such gaps is summed about its own mean, so a distant point costs the others no precision.
    n = len(points)
    unions = masses[:-1] / (masses[:-1] + masses[1:]) * masses[1:] * np.diff(points) ** 2
    stretches = np.concatenate([[0], np.flatnonzero(unions > penalty) + 1, [n]])
    centred = points - np.repeat(_means(points, masses, stretches), np.diff(stretches))
    links = np.zeros((3, n + 1), dtype=np.int64)
    cuts = np.zeros(n + 1, dtype=np.int64)
    _penalised(centred, masses, stretches, penalty, np.zeros((n + 1, 4)), links, cuts)
    bounds = np.append(0, np.flatnonzero(cuts))
    return _Cut(bounds, _spread(points, masses, bounds), penalty)


@helper
def _through(table: Floats, i: int, j: int) -> float:
    """Return the best cost up to `i`, plus that of the run ``i:j``."""
    mass, moment = table[j, 0] - table[i, 0], table[j, 1] - table[i, 1]
    spread = table[j, 2] - table[i, 2] - moment * moment / mass if mass > 0 else 0.0
    return float(table[i, 3] + spread)


@kernel
def _penalised(
    points: Floats,
    masses: Floats,
    stretches: Ints,
    penalty: float,
    table: Floats,
    links: Ints,
    cuts: Ints,
) -> None:
    """Mark in `cuts` the ends of the runs that minimise their spreads plus `penalty` for each.

    ``table[j]`` holds three prefix moments and the best cost up to ``j``. The starts that can
    still be best wait in a queue, each with the first end for which it is.
    """
    previous, queue, since = links[0], links[1], links[2]
    for s in range(len(stretches) - 1):
        first, last = stretches[s], stretches[s + 1]
        for k in range(4):
            table[first, k] = 0.0
        for j in range(first, last):
            table[j + 1, 0] = table[j, 0] + masses[j]
            table[j + 1, 1] = table[j, 1] + masses[j] * points[j]
            table[j + 1, 2] = table[j, 2] + masses[j] * points[j] * points[j]
        head, tail = 0, 0
        queue[0], since[0] = first, first
        for j in range(first + 1, last + 1):
            while head < tail and since[head + 1] <= j:
                head += 1
            previous[j] = queue[head]
            table[j, 3] = _through(table, queue[head], j) + penalty
            while tail > head and (
                _through(table, j, since[tail]) <= _through(table, queue[tail], since[tail])
            ):
                tail -= 1
            # Gallop to the first end at which `j` beats the last start in the queue, then bisect.
            loses, wins, step = max(since[tail], j), last + 1, 1
            while wins - loses > 1:
                end = min(loses + step, (loses + wins) // 2)
                if _through(table, j, end) <= _through(table, queue[tail], end):
                    wins = end
                else:
                    loses, step = end, 2 * step
            if wins <= last:
                tail += 1
                queue[tail], since[tail] = j, wins
        while last > first:
            cuts[last] = 1
            last = previous[last]
