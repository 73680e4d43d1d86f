"""Exact transport on a line, where the best plan under a convex cost matches equal quantiles."""

from typing import NamedTuple

import numpy as np

from skbary._geometry.arcs import Flows
from skbary._geometry.costs import Cost
from skbary._measures.batch import Batch, Centre
from skbary._native.arrays import Floats, Ints
from skbary._native.jit import helper, kernel
from skbary._transport.certificate import Evidence, Marginals, judge
from skbary._transport.quantiles import (
    SLIVER,
    Quantiles,
    distinct,
    levels_of,
    mass_between,
    quantiles_of,
    sorting,
)
from skbary._transport.result import Plans


class _Ordered(NamedTuple):
    """Atoms in order. Atom ``j`` spans ``levels[j]`` to ``levels[j + 1]``."""

    points: Floats
    levels: Ints


def line_costs(batch: Batch, cost: Cost, centre: Centre, samples: Ints | None = None) -> Plans:
    """Return the transport cost from a centre to each (chosen) sample, by its closed form.

    A sample of ``n`` points takes ``O(n log(m / n) + n)`` steps against ``m`` atoms.
    """
    order = sorting(centre.atoms[:, 0])
    points, levels = _ordered(centre.atoms.take(order), centre.masses.take(order))
    kept = distinct(levels[1:])
    ordered = _Ordered(points[kept], np.append(0, levels[1:][kept]))
    chosen = np.arange(len(batch)) if samples is None else np.array(samples, dtype=np.int64)
    tree = np.zeros((2 << (len(ordered.points) - 1).bit_length(), 3))
    _summarise(ordered, tree)
    costs = np.empty(len(chosen))
    _integrate(quantiles_of(batch), chosen, ordered, tree, cost.exponent == 2, costs)
    _require_finite(costs, chosen)
    exact, solvers = np.ones(len(costs), dtype=bool), ("line",) * len(costs)
    return Plans(costs=costs, lower_bounds=costs, converged=exact, solvers=solvers)


def solve_line(batch: Batch, cost: Cost, centre: Centre, tol: float) -> Plans:
    """Return the monotone plans to a centre whose atoms all have mass."""
    samples, order = quantiles_of(batch), sorting(centre.atoms[:, 0])
    # Plans are found and judged in sorted order, in which memory is read from end to end.
    marginals = Marginals(batch.masses.take(samples.rows), batch.offsets, centre.masses.take(order))
    ordered = _ordered(centre.atoms.take(order), marginals.demand)
    room = len(batch.index) + len(batch) * (len(centre.masses) - 1)
    flows = Flows.room_for(room)
    f, g = np.empty((len(batch), len(centre.masses))), np.empty(len(batch.index))
    out, squared = Evidence(flows, np.empty(room), f, g), cost.exponent == 2
    used = slice(_match(samples, ordered, marginals, squared, out))
    evidence = Evidence(flows.select(used), out.ground_costs[used], f, g)
    plans = judge(marginals, evidence, True, tol, "line")
    _require_finite(plans.costs, np.arange(len(batch)))
    f[:, order], g[samples.rows] = f.copy(), g.copy()
    rows, atoms, masses = plans.flows
    return plans._replace(flows=Flows(samples.rows[rows], order[atoms], masses))


def _ordered(points: Floats, masses: Floats) -> _Ordered:
    return _Ordered(points, np.append(0, levels_of(masses, np.array([0, len(masses)]))))


def _require_finite(costs: Floats, samples: Ints) -> None:
    if not np.isfinite(costs).all():
        raise ValueError(
            f"The transport cost of sample {samples[~np.isfinite(costs)][0]} overflows. "
            "Costs must be finite: rescale the points or change metric."
        )


@kernel
def _summarise(centre: _Ordered, tree: Floats) -> None:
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


@helper
def _fits(centre: _Ordered, j: int, size: int, x: float, end: int, squared: bool) -> bool:
    """Tell whether `size` atoms from `j` on all go to `x`, at a cost that their summary gives."""
    points, levels = centre
    if j & (size - 1) or j + size > len(points) or levels[j + size] > end + SLIVER:
        return False
    return bool(squared or x <= points[j] or points[j + size - 1] <= x)


@kernel
def _integrate(
    samples: Quantiles, chosen: Ints, centre: _Ordered, tree: Floats, squared: bool, costs: Floats
) -> None:
    """Integrate the cost between quantile functions, by the largest blocks of atoms that fit."""
    leaves, points, levels = len(tree) // 2, centre.points, centre.levels
    for i in range(len(chosen)):
        total, level, j, height = 0.0, 0, 0, 0
        for row in range(samples.offsets[chosen[i]], samples.offsets[chosen[i] + 1]):
            x, end = samples.points[row], samples.ends[row]
            while end > level + SLIVER:
                apart = points[j] - x
                if level == levels[j] and _fits(centre, j, 2, x, end, squared):
                    height = max(height, 1)
                    while not _fits(centre, j, 1 << height, x, end, squared):
                        height -= 1
                    while _fits(centre, j, 2 << height, x, end, squared):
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


@helper
def _cost(x: float, y: float, squared: bool) -> float:
    return (x - y) * (x - y) if squared else abs(x - y)


@kernel
def _match(
    samples: Quantiles, centre: _Ordered, marginals: Marginals, squared: bool, out: Evidence
) -> int:
    """Climb each sample's staircase of arcs, and return the number of all.

    Potentials that are tight along it are feasible on every arc, by Monge's condition. Where a row
    and an atom end together they have some play, and are kept near zero.
    """
    count, x, y = 0, samples.points, centre.points
    for t in range(len(samples.offsets) - 1):
        k, i, level, f, new_row, new_atom = samples.offsets[t], 0, 0, 0.0, True, True
        g = _cost(x[k], y[i], squared)
        while True:
            end, top = samples.ends[k], centre.levels[i + 1]
            more_rows, more_atoms = k + 1 < samples.offsets[t + 1], i + 1 < len(y)
            row_ends, atom_ends = end <= top + SLIVER, top <= end + SLIVER
            # Levels cannot tell a tiny mass in the middle, so a whole one is taken as it is.
            flow = marginals.supplies[k] if new_row and row_ends else np.inf
            flow = min(flow, marginals.demand[i] if new_atom and atom_ends else np.inf)
            flow = flow if flow < np.inf else mass_between(level, min(end, top))
            out.potentials[t, i], out.row_potentials[k] = f, g
            out.flows.rows[count], out.flows.atoms[count], out.flows.masses[count] = k, i, flow
            out.ground_costs[count], level = _cost(x[k], y[i], squared), min(end, top)
            count += flow > 0
            new_row = more_rows and (row_ends or not more_atoms)
            new_atom = more_atoms and (atom_ends or not more_rows)
            if not (new_row or new_atom):
                break
            k, i = k + new_row, i + new_atom
            tight = _cost(x[k], y[i], squared)
            if new_row and new_atom:
                lowest = tight - _cost(x[k], y[i - 1], squared) + f
                f = min(max(0.0, lowest), _cost(x[k - 1], y[i], squared) - g)
            f, g = (f, tight - f) if new_row else (tight - g, g)
    return count
