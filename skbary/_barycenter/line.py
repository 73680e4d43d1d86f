"""Barycenters on a line. Plans are monotone there, so each quantile level picks its atom alone.

Under squared cost the best atom is the one nearest to the mean of the samples' quantiles. Under
absolute cost it is next to their median.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from skbary._barycenter.quantise import quantise
from skbary._barycenter.settings import Solution
from skbary._geometry.costs import Cost
from skbary._measures.batch import Batch, Centre
from skbary._native.arrays import Floats, Ints
from skbary._native.jit import kernel
from skbary._transport.line import line_costs
from skbary._transport.quantiles import TOP, fractions_of, masses_between, pieces_of, quantiles_of

#: Alternation under absolute cost ends at a fixed point, and ties could make it cycle instead.
MAX_ALTERNATIONS = 100


def line_barycenter(
    batch: Batch, weights: Floats, cost: Cost, atoms: Floats | None, free: bool
) -> Solution:
    """Return the best distribution on `atoms`, on as many moved atoms, or on any (``None``).

    The masses are optimal for the atoms returned, so the two bounds coincide. Moved atoms are
    the global optimum too, but for too few of them under absolute cost: a local one.
    """
    # The costs between the extremes are the largest, and this raises if they overflow.
    points = quantiles_of(batch).points
    extremes = np.array([[points.min()], [points.max()]])
    cost.table(extremes, extremes)

    sweep = (_MeanSweep if cost.exponent == 2 else _MedianSweep)(batch, weights)
    if atoms is None:
        supports = [sweep.exact()[0][:, None]]
    elif free:
        supports = [_filled(found, len(atoms)) for found in sweep.moved(atoms[:, 0])]
    else:
        supports = [atoms]

    solutions = []
    for support in supports:
        positions, firsts = np.unique(support[:, 0], return_index=True)
        used, levels = sweep.runs(sweep.choose(positions))
        masses = np.zeros(len(support))
        masses[firsts[used]] = masses_between(levels)
        objective = float(weights @ line_costs(batch, cost, Centre(support, masses)).costs)
        solutions.append(Solution(support, masses, objective, objective, 0.0, 1, "line"))
    return min(solutions, key=lambda solution: solution.objective)


def _filled(positions: Floats, n_atoms: int) -> Floats:
    """Repeat the last position up to `n_atoms`. The repeats get no mass."""
    return np.pad(positions, (0, n_atoms - len(positions)), mode="edge")[:, None]


class _Sweep:
    """All rows, in the order of their `Pieces`."""

    def __init__(self, batch: Batch, weights: Floats) -> None:
        (order, self.levels, self.lasts), quantiles = pieces_of(batch), quantiles_of(batch)
        self.weights, self.owners = weights, batch.owners[order]
        self.points, self.ends = quantiles.points[order], quantiles.ends[order]

    def runs(self, values: NDArray[Any]) -> tuple[NDArray[Any], Ints]:
        """Join neighbouring pieces of equal value: return the values and their bounding levels."""
        firsts = np.append(0, np.flatnonzero(np.diff(values)) + 1)
        return values[firsts], np.append(self.levels[firsts], TOP)


class _MeanSweep(_Sweep):
    """Squared cost."""

    def __init__(self, batch: Batch, weights: Floats) -> None:
        super().__init__(batch, weights)
        # Data far from the origin is moved there. Within a factor of 2, subtraction is exact.
        near = self.points[np.argmin(np.abs(self.points))]
        self.origin = near if (np.abs(self.points - near) <= abs(near)).all() else 0.0

        # Heavier samples go left, so that each mean is a small step from the surer of two.
        n_leaves = 1 << (len(weights) - 1).bit_length()
        leaves = np.empty(len(weights), dtype=np.int64)
        leaves[np.argsort(-weights, kind="stable")] = n_leaves + np.arange(len(weights))
        tree = np.zeros((2 * n_leaves, 2))
        tree[leaves, 1] = weights
        means = self.points - self.origin
        _running_means(leaves[self.owners], tree, means)
        self.means = np.maximum.accumulate(means[self.lasts])

    def choose(self, positions: Floats) -> Ints:
        """Return each piece's best of some increasing positions."""
        positions = positions - self.origin
        above = np.minimum(np.searchsorted(positions, self.means), len(positions) - 1)
        below = np.maximum(above - 1, 0)
        nearer = self.means - positions[below] <= positions[above] - self.means
        return np.where(nearer, below, above)

    def exact(self) -> tuple[Floats, Floats]:
        """Return the positions and masses of the barycenter with no limit on its atoms."""
        positions, levels = self.runs(self.means + self.origin)
        return positions, masses_between(levels)

    def moved(self, start: Floats) -> list[Floats]:
        """Return the best ``len(start)`` or fewer positions, whatever the start."""
        return [quantise(*self.exact(), len(start))]


class _MedianSweep(_Sweep):
    """Absolute cost."""

    def choose(self, positions: Floats) -> Ints:
        """Return each piece's best of some increasing positions."""
        return np.asarray(self._medians(self.owners, self.points, positions)[self.lasts])

    def exact(self) -> tuple[Floats, Floats]:
        """Return the positions and masses of a barycenter with no limit on its atoms."""
        positions = np.unique(self.points)
        used, levels = self.runs(self.choose(positions))
        return positions[used], masses_between(levels)

    def moved(self, start: Floats) -> list[Floats]:
        """Return the exact positions if they are few enough, else some local optima."""
        positions, masses = self.exact()
        if len(positions) <= len(start):
            return [positions]
        return [self._alternate(quantise(positions, masses, len(start))), self._alternate(start)]

    def _alternate(self, positions: Floats) -> Floats:
        """Give each atom its best levels and move it to the median of their points, in turn."""
        order = np.lexsort((self.ends, self.points))
        owners, ends = self.owners[order], fractions_of(self.ends[order])
        positions = np.unique(positions)
        for _ in range(MAX_ALTERNATIONS):
            _, levels = self.runs(self.choose(positions))
            # The same sweep with the axes swapped: along the line, and over runs of levels.
            passed = self._medians(owners, ends, np.unique(fractions_of(levels)))
            moved = np.unique(self.points[order[np.searchsorted(passed, range(1, passed[-1] + 1))]])
            if np.array_equal(moved, positions):
                break
            positions = moved
        return positions

    def _medians(self, owners: Ints, values: Floats, marks: Floats) -> Ints:
        """Raise one sample's value at a time, and return the mark nearest to all after each."""
        cells = np.maximum(np.searchsorted(marks, values, side="right") - 1, 0)
        widths = np.append(np.diff(marks), np.inf)
        parts = np.maximum(values - marks[cells], 0) / widths[cells]
        best = np.empty(len(values), dtype=np.int64)
        current = np.full(len(self.weights), -1)
        _running_medians(
            owners, self.weights, cells, parts, current, np.zeros((len(marks), 2)), best
        )
        return best


@kernel
def _running_means(leaves: Ints, tree: Floats, values: Floats) -> None:
    """Set each leaf in turn to its value, and replace that by the weighted mean of all leaves.

    `tree` is a binary heap of (mean, weight). Unlike a running sum it does not drift, forgets a
    huge value entirely, and gives equal leaves exactly their value.
    """
    for node in range(len(tree) // 2 - 1, 0, -1):
        tree[node, 1] = tree[2 * node, 1] + tree[2 * node + 1, 1]
    for i in range(len(leaves)):
        node = leaves[i]
        tree[node, 0] = values[i]
        while node > 1:
            node //= 2
            left, share = tree[2 * node, 0], tree[2 * node + 1, 1] / tree[node, 1]
            tree[node, 0] = left + share * (tree[2 * node + 1, 0] - left)
        values[i] = tree[1, 0]


@kernel
def _running_medians(
    owners: Ints,
    weights: Floats,
    cells: Ints,
    parts: Floats,
    current: Ints,
    held: Floats,
    best: Ints,
) -> None:
    """Track the mark with the least weighted distance to the samples' rising values.

    Step ``i`` puts its owner ``parts[i]`` of the way from mark ``cells[i]`` to the next. The next
    mark is better once the samples have, on average, crossed more than half of the cell. `held`
    has each cell's weight and weighted part, and `beyond` is the weight past the mark's cell.
    """
    mark, beyond = 0, 0.0
    for i in range(len(owners)):
        weight, old = weights[owners[i]], current[owners[i]]
        current[owners[i]] = i
        for step, change in ((old, -weight), (i, weight)):
            if step >= 0:
                held[cells[step], 0] += change
                held[cells[step], 1] += change * parts[step]
                if cells[step] > mark:
                    beyond += change
        while mark < len(held) - 1 and beyond + held[mark, 1] > 0.5:
            mark += 1
            beyond -= held[mark, 0]
        best[i] = mark
