"""The network simplex, for one centre against many samples.

Mass flows from a sample's points to the centre's atoms, and a basis is a `Tree`. It is strongly
feasible (an arc without flow always leads up, from a point to an atom), which rules out cycling.
There are no artificial arcs, so no large constant enters the potentials.
"""

import math
from typing import Any

import numpy as np

from skbary._geometry.arcs import Flows
from skbary._native.arrays import LANES, Floats, Ints
from skbary._native.jit import helper, kernel
from skbary._native.lanes import if_less, least, load, maximum, minimum, splat, store
from skbary._transport.certificate import ALLOWANCE, Evidence, Marginals
from skbary._transport.dense.tree import (
    ATOM,
    COST,
    FLOW,
    LANE_NUMBERS,
    MASS,
    POINT,
    POTENTIAL,
    SAFE,
    Tree,
    child_and_parent,
    hang,
    pivot,
    place_of_least,
    refresh,
    schedule,
    surplus,
    weigh,
    workspace,
)
from skbary._transport.rounding import PIVOTS_PER_NODE, is_residue, is_suspect

#: The fewest arcs, and points, that are priced before the best arc enters.
BLOCK_ARCS, BLOCK_POINTS = 384, 6

#: Between refreshes, an arc enters only if it gains this share of the potentials' size, which is
#: far more than the rounding that they gather.
DRIFT = 1e-10

NO_HINTS = np.zeros((0, 0))


def run_simplex(
    table: Floats, index: Ints, marginals: Marginals, hints: Floats, *, greedy: bool = False
) -> Evidence:
    """Solve each pair, or only find a `greedy` plan. Row ``r`` costs ``table[index[r]]``.

    The rows of `hints`, if there are any, guess the atoms' potentials.
    """
    supplies, offsets, demand = marginals
    n_samples = len(offsets) - 1
    room = len(supplies) + n_samples * len(demand)
    flows = Flows.room_for(room)
    f, g = np.empty((n_samples, len(demand))), np.empty(len(supplies))
    costs, tree = np.empty(room), workspace(table.shape[1], int((offsets[1:] - offsets[:-1]).max()))
    n_pivots, out = 0 if greedy else PIVOTS_PER_NODE, Evidence(flows, costs, f, g)
    n_arcs, finished = _solve_samples(table, index, marginals, hints, n_pivots, *tree, out)
    if not (finished or greedy):
        raise RuntimeError(
            "The network simplex did not reach an optimal transport plan. If the ground costs "
            "are near the largest float, rescale them."
        )
    return Evidence(flows.select(slice(n_arcs)), costs[:n_arcs], f, g)


@helper
def _cheapest_atom(table: Floats, row: int, values: Floats) -> Any:
    """Return the first ``argmin_i table[row, i] - values.flat[i]``: safe potentials come first."""
    width = table.shape[1]
    lowest, atoms = splat(np.inf), splat(0.0)
    for i in range(0, width, LANES):
        reduced = load(table, row * width + i) - load(values, i)
        atoms = if_less(reduced, lowest, i, atoms)
        lowest = minimum(reduced, lowest)
    return place_of_least(lowest, atoms + load(LANE_NUMBERS, 0))


@helper
def _scattering_stride(size: int) -> int:
    """Return a step, near the golden section, that reaches every place of a ring of `size`."""
    stride = int(0.382 * size) + 1
    while math.gcd(stride, size) != 1:
        stride += 1
    return stride


@helper
def _start(tree: Tree, table: Floats, index: Ints, supply: Floats, demand: Floats) -> None:
    """Send each point to the atoms with room left that are cheapest at the safe potentials.

    A node hangs from the one that exhausts it. On a tie the atom goes first, so that arcs without
    flow lead up. The last point fills every atom. It is the heaviest, so it takes what rounding
    leaves, and the lightest point or atom still gets its own mass.

    The late points fare worst. Taken in a scattered order, they lie all over an image and in every
    block that is priced, which saves up to two thirds of the pivots.
    """
    values, width, n_open = tree.values, tree.width, len(demand)
    for i in range(n_open):
        values[MASS, i] = demand[i]
    atom, arc, j, stride = 0, 0, 0, _scattering_stride(len(supply))
    for k in range(len(supply)):
        j = k if supply[k] > supply[j] else j
    for points_left in range(len(supply) - 1, -1, -1):
        j += stride if j + stride < len(supply) else stride - len(supply)
        left, row = supply[j], index[j]
        while True:
            atom = _cheapest_atom(table, row, values)
            room = values[MASS, atom]
            if n_open == 1 or (left < room and points_left > 0):
                break
            hang(tree, arc, atom, width + j, table[row, atom], room)
            values[SAFE, atom] = -np.inf
            left, arc, n_open = max(left - room, 0.0), arc + 1, n_open - 1
        hang(tree, arc, width + j, atom, table[row, atom], left if points_left else max(room, 0.0))
        values[MASS, atom] -= left
        arc += 1
    schedule(tree, atom)


@helper
def _price(tree: Tree, table: Floats, index: Ints, j: int, limit: float) -> tuple[float, Any, int]:
    """Price blocks of points from `j` on, until one has an arc below `limit` or all are seen.

    Return the least reduced cost, or `limit`; its point; and the point to go on from.
    """
    values, width, n_points = tree.values, tree.width, len(index)
    block = min(max(BLOCK_ARCS // width, BLOCK_POINTS), n_points)
    best, points = splat(limit), splat(0.0)
    for _ in range(0, n_points, block):
        for _ in range(block):
            row, lowest = index[np.uint64(j)] * width, splat(np.inf)
            for i in range(0, width, LANES):
                lowest = minimum(load(table, row + i) - load(values, i), lowest)
            lowest -= values[SAFE, np.uint64(width + j)]
            points = if_less(lowest, best, j, points)
            best = minimum(lowest, best)
            j = j + 1 if j + 1 < n_points else 0
        if least(best) < limit:
            break
    return least(best), place_of_least(best, points), j


@helper
def _optimise(tree: Tree, table: Floats, index: Ints, max_pivots: int) -> bool:
    """Pivot until no arc prices below zero at fresh potentials, and tell if that was reached."""
    j, size, fresh, n_pivots = 0, refresh(tree), True, 0
    while n_pivots <= max_pivots:
        limit = 0.0 if fresh else -DRIFT * size
        reduced, point, j = _price(tree, table, index, j, limit)
        if reduced < limit:
            atom = _cheapest_atom(table, index[point], tree.values)
            pivot(tree, tree.width + point, atom, table[index[point], atom], reduced)
            size, fresh, n_pivots = size - reduced, False, n_pivots + 1
        elif fresh:
            return True
        else:
            size, fresh = refresh(tree), True
    refresh(tree)
    return False


@helper
def _carries(tree: Tree, arc: int, node: Any, supply: Floats, demand: Floats) -> bool:
    """Tell whether the arc above `node` has more flow than rounding leaves, after `weigh`."""
    links, values, width, _, n_arcs = tree
    flow = values[FLOW, arc]
    lighter = min(supply[links[POINT, arc] - width], demand[links[ATOM, arc]])
    if not is_suspect(flow, lighter, n_arcs + 1):
        return True
    side = min(values[MASS, node], 2.0 - values[MASS, node])
    if is_residue(flow, side, lighter, n_arcs + 1):
        return False
    return not is_residue(surplus(tree, arc, supply, demand), side, lighter, n_arcs + 1)


@helper
def _price_rows(tree: Tree, table: Floats, index: Ints, f: Floats, g: Floats) -> None:
    """Write the atoms' potentials, and ``g = min_i C[j, i] − f[i]`` afresh, whatever the tree is.

    Lowered by its rounding, a huge potential cannot drag down those of heavy rows.
    """
    values, width = tree.values, tree.width
    for i in range(len(f)):
        values[SAFE, i] = f[i] = values[POTENTIAL, i] - ALLOWANCE * abs(values[POTENTIAL, i])
    for j in range(len(g)):
        lowest = splat(np.inf)
        for i in range(0, width, LANES):
            lowest = minimum(load(table, index[j] * width + i) - load(values, i), lowest)
        g[j] = least(lowest)


@kernel
def _solve_samples(
    table: Floats,
    index: Ints,
    marginals: Marginals,
    hints: Floats,
    pivots_per_node: int,
    links: Ints,
    values: Floats,
    out: Evidence,
) -> tuple[int, bool]:
    """Fill `out`. Return the number of its arcs, and whether the pivots were enough."""
    supplies, offsets, demand = marginals
    width, n_kept, finished = table.shape[1], 0, True
    for t in range(len(offsets) - 1):
        start, stop = offsets[t], offsets[t + 1]
        rows, supply, n_nodes = index[start:stop], supplies[start:stop], len(demand) + stop - start
        tree = Tree(links, values, width, width + len(rows), n_nodes - 1)
        for i in range(0, width, LANES):
            # A NaN, or a negative hint that overflows, would make an open atom look full.
            store(values, i, maximum(load(hints, t * width + i) if len(hints) else splat(0.0), 0.0))
        _start(tree, table, rows, supply, demand)
        finished &= _optimise(tree, table, rows, pivots_per_node * n_nodes)
        weigh(tree, supply, demand)
        for arc in range(tree.n_arcs):
            node = child_and_parent(links, arc)[0]
            if _carries(tree, arc, node, supply, demand):
                out.flows.rows[n_kept] = start + links[POINT, arc] - width
                out.flows.atoms[n_kept] = links[ATOM, arc]
                out.flows.masses[n_kept] = values[FLOW, arc]
                out.ground_costs[n_kept], n_kept = values[COST, arc], n_kept + 1
        _price_rows(tree, table, rows, out.potentials[t], out.row_potentials[start:stop])
    return n_kept, finished
