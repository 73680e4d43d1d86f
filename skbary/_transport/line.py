"""Exact transport on a line, where the best plan under a convex cost matches equal quantiles."""

from typing import NamedTuple

import numpy as np

from skbary._geometry.costs import Cost
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats, Ints
from skbary._native.jit import kernel
from skbary._transport.quantiles import (
    SLIVER,
    Quantiles,
    distinct,
    levels_of,
    mass_between,
    quantiles_of,
)


class _Centre(NamedTuple):
    """The atoms that carry mass, in order. Atom ``j`` spans ``levels[j]`` to ``levels[j + 1]``."""

    points: Floats
    levels: Ints
    #: Each atom's number among those that were given.
    atoms: Ints


def line_costs(
    batch: Batch, cost: Cost, atoms: Floats, masses: Floats, samples: Ints | None = None
) -> Floats:
    """Return the transport cost from a centre to each (chosen) sample.

    A sample of ``n`` points takes ``O(n log(m / n) + n)`` steps against ``m`` atoms.
    """
    return _costs(batch, cost, _centre_of(atoms, masses), samples)


def line_plans(
    batch: Batch, cost: Cost, atoms: Floats, masses: Floats
) -> tuple[Floats, Ints, Ints, Floats]:
    """Return each sample's cost, and the batch row, atom and flow of every arc, by sample."""
    centre = _centre_of(atoms, masses)
    most = len(batch.index) + len(batch) * (len(centre.points) - 1)
    rows, targets, flows = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most)
    count = _match(quantiles_of(batch), centre, rows, targets, flows)
    return _costs(batch, cost, centre, None), rows[:count], targets[:count], flows[:count]


def _centre_of(atoms: Floats, masses: Floats) -> _Centre:
    order = np.argsort(atoms[:, 0], kind="stable")
    ends = levels_of(masses[order], np.array([0, len(order)]))
    kept = distinct(ends)
    return _Centre(atoms[order[kept], 0], np.append(0, ends[kept]), order[kept])


def _costs(batch: Batch, cost: Cost, centre: _Centre, samples: Ints | None) -> Floats:
    chosen = np.arange(len(batch)) if samples is None else np.array(samples, dtype=np.int64)
    tree = np.zeros((2 << (len(centre.points) - 1).bit_length(), 3))
    _summarise(centre, tree)
    costs = np.empty(len(chosen))
    _integrate(quantiles_of(batch), chosen, centre, tree, cost.squared, costs)
    if not np.isfinite(costs).all():
        raise ValueError(
            f"The transport cost of sample {chosen[~np.isfinite(costs)][0]} overflows. "
            "Costs must be finite: rescale the points or change metric."
        )
    return costs


@kernel
def _summarise(centre: _Centre, tree: Floats) -> None:
    """Fill a binary heap of blocks of atoms with their mass, mean and sum of squared deviations.

    A mean is measured from its block's first atom, so nothing cancels far from the origin.
    """
    m, leaves = len(centre.points), len(tree) // 2
    for j in range(m):
        tree[leaves + j, 0] = mass_between(centre.levels[j], centre.levels[j + 1])
    size = 2
    while size <= m:
        for j in range(0, m - size + 1, size):
            node = (leaves + j) // size
            left, right = 2 * node, 2 * node + 1
            mass = tree[left, 0] + tree[right, 0]
            share = tree[right, 0] / mass
            apart = centre.points[j + size // 2] - centre.points[j] + tree[right, 1] - tree[left, 1]
            tree[node, 0] = mass
            tree[node, 1] = tree[left, 1] + share * apart
            tree[node, 2] = tree[left, 2] + tree[right, 2] + tree[left, 0] * share * apart * apart
        size *= 2


@kernel
def _integrate(
    samples: Quantiles, chosen: Ints, centre: _Centre, tree: Floats, squared: bool, costs: Floats
) -> None:
    """Integrate the cost between quantile functions, by the largest blocks of atoms that fit."""
    leaves, points, levels = len(tree) // 2, centre.points, centre.levels

    # A closure is inlined. A helper would count references to the arrays, at thrice the time.
    def fits(j: int, size: int, x: float, end: int) -> bool:
        """Tell whether `size` atoms from `j` on all go to `x`, at a cost their summary gives."""
        if j & (size - 1) or j + size > len(points) or levels[j + size] > end + SLIVER:
            return False
        return bool(squared or x <= points[j] or points[j + size - 1] <= x)

    for i in range(len(chosen)):
        total, level, j, height = 0.0, 0, 0, 0
        for row in range(samples.offsets[chosen[i]], samples.offsets[chosen[i] + 1]):
            x, end = samples.points[row], samples.ends[row]
            while end > level + SLIVER:
                apart = points[j] - x
                if level == levels[j] and fits(j, 2, x, end):
                    height = max(height, 1)
                    while not fits(j, 1 << height, x, end):
                        height -= 1
                    while fits(j, 2 << height, x, end):
                        height += 1
                    node = (leaves + j) >> height
                    mass, apart, spread = tree[node, 0], apart + tree[node, 1], tree[node, 2]
                    j += 1 << height
                    level = levels[j]
                else:
                    start, level = level, end
                    if levels[j + 1] <= end + SLIVER:
                        j += 1
                        level = levels[j]
                    mass, spread = mass_between(start, level), 0.0
                total += mass * apart * apart + spread if squared else mass * abs(apart)
        costs[i] = total


@kernel
def _match(samples: Quantiles, centre: _Centre, rows: Ints, atoms: Ints, flows: Floats) -> int:
    """Write the arcs of the monotone plans, and return their number."""
    count = 0
    for t in range(len(samples.offsets) - 1):
        level, j = 0, 0
        for row in range(samples.offsets[t], samples.offsets[t + 1]):
            end = samples.ends[row]
            while end > level + SLIVER:
                rows[count], atoms[count] = samples.rows[row], centre.atoms[j]
                start, level = level, end
                if centre.levels[j + 1] <= end + SLIVER:
                    j += 1
                    level = centre.levels[j]
                flows[count] = mass_between(start, level)
                count += 1
    return count
