"""The network simplex, for one centre against many samples.

Mass flows from a sample's points to the centre's atoms. Atom ``i`` is node ``i`` and point ``j`` is
node ``width + j``, where ``width`` is the number of atoms in whole lanes. A basis is a spanning
tree, and every node but the root holds the arc to its parent.

The tree is strongly feasible (an arc without flow always leads up, from a point to an atom), which
rules out cycling. There are no artificial arcs, so no large constant enters the potentials.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skbary._native.arrays import EPS, LANES, Floats, Ints, aligned_zeros
from skbary._native.jit import helper, kernel
from skbary._native.lanes import if_less, least, load, minimum, splat, store

#: Arcs priced before the best one enters. Pricing is vectorised and pivots are not, so it pays to
#: look at more than the usual square root of all arcs.
BLOCK_ARCS = 256

# The rows of `links`, the tree's shape. Children form a doubly linked list. Links are unsigned,
# which spares numba its test for negative indices.
PARENT, DEPTH, CHILD, NEXT, PREVIOUS = range(5)
# The rows of `values`. COST and FLOW belong to the arc to the parent. NOISE bounds the rounding
# error of POTENTIAL, and SAFE is their difference: an arc that prices below zero at the safe
# potentials does so in exact arithmetic, whatever the scale of the costs.
SAFE, POTENTIAL, NOISE, COST, FLOW = range(5)

Links = NDArray[np.uint32]

_LANE_NUMBERS = np.arange(float(LANES))


class Output(NamedTuple):
    """What `solve_samples` fills in, with an entry or a row for each sample."""

    costs: Floats
    #: How far rounding may have left each cost from the optimum, relative to the sum of its terms'
    #: sizes. NaN if the pivots ran out.
    errors: Floats
    #: The atoms' potentials. With no rows, neither they nor the plans are kept.
    potentials: Floats
    #: The arcs that carry flow, sample after sample: rows of the table's index, atoms and flows.
    rows: Ints
    atoms: Ints
    flows: Floats


def workspace(width: int, n_points: int) -> tuple[Links, Floats]:
    """Allocate the tree. Its last node stands for "none"."""
    n_nodes = width + (n_points // LANES + 1) * LANES
    return np.zeros((5, n_nodes), dtype=np.uint32), aligned_zeros(5, n_nodes)


@helper
def _attach(links: Links, node: int, parent: int) -> None:
    first = links[CHILD, parent]
    links[PARENT, node] = parent
    links[NEXT, node] = first
    links[PREVIOUS, node] = links.shape[1] - 1
    links[PREVIOUS, first] = node
    links[CHILD, parent] = node


@helper
def _row_minimum(table: Floats, row: int, values: Floats) -> float:
    """Return ``min_i table[row, i] - values.flat[i]``: the atoms' safe potentials come first."""
    width = table.shape[1]
    lowest = splat(np.inf)
    for i in range(0, width, LANES):
        lowest = minimum(lowest, load(table, row * width + i) - load(values, i))
    return least(lowest)  # type: ignore[no-any-return]


@helper
def _row_argmin(table: Floats, row: int, values: Floats, lowest: float) -> int:
    """Return the first atom at which `_row_minimum` is reached."""
    width = table.shape[1]
    atoms, first = load(_LANE_NUMBERS, 0), splat(np.inf)
    for i in range(0, width, LANES):
        reduced = load(table, row * width + i) - load(values, i)
        first = minimum(first, if_less(lowest, reduced, np.inf, atoms))
        atoms = atoms + float(LANES)
    atom = least(first)
    return int(atom) if atom < width else 0


@helper
def _scattering_stride(size: int) -> int:
    """Return a step, near the golden section, that reaches every place of a ring of `size`."""
    stride = int(0.382 * size) + 1
    while math.gcd(stride, size) != 1:
        stride += 1
    return stride


@helper
def _start(
    table: Floats, index: Ints, supply: Floats, demand: Floats, links: Links, values: Floats
) -> int:
    """Send each point to its cheapest atoms with room left, and return the root of that tree.

    A node hangs from the one that exhausts it. On a tie the atom goes first, so that arcs without
    flow lead up. The last point fills every atom, and the last atom takes what rounding leaves.

    The late points fare worst. Taken in a scattered order, they lie all over an image and in every
    block that is priced, which saves up to two thirds of the pivots.
    """
    width, n_open = table.shape[1], len(demand)
    for node in range(width + len(supply)):
        links[CHILD, node] = links.shape[1] - 1
    for i in range(0, width, LANES):
        store(values, i, 0.0)
    for i in range(n_open):
        values[FLOW, i] = demand[i]
    atom, j, stride = 0, 0, _scattering_stride(len(supply))
    for points_left in range(len(supply) - 1, -1, -1):
        j += stride if j + stride < len(supply) else stride - len(supply)
        left, row = supply[j], index[j]
        while True:
            atom = _row_argmin(table, row, values, _row_minimum(table, row, values))
            if n_open == 1 or (left < values[FLOW, atom] and points_left > 0):
                break
            left = max(left - values[FLOW, atom], 0.0)
            values[COST, atom] = table[row, atom]
            values[SAFE, atom] = -np.inf
            _attach(links, atom, width + j)
            n_open -= 1
        values[FLOW, atom] -= left
        values[FLOW, width + j] = left
        values[COST, width + j] = table[row, atom]
        _attach(links, width + j, atom)
    links[DEPTH, atom] = 0
    values[SAFE, atom] = values[POTENTIAL, atom] = values[NOISE, atom] = values[FLOW, atom] = 0.0
    return atom


@helper
def _refresh(links: Links, values: Floats, top: int) -> None:
    """Recompute depths and potentials from `top` down. Updating them would build up error."""
    none, node = links.shape[1] - 1, np.uint32(top)
    while True:
        parent = links[PARENT, node]
        potential = values[COST, node] - values[POTENTIAL, parent]
        noise = values[NOISE, parent] + 4 * EPS * abs(potential)
        values[POTENTIAL, node], values[NOISE, node] = potential, noise
        values[SAFE, node] = potential - noise
        links[DEPTH, node] = links[DEPTH, parent] + 1
        if links[CHILD, node] != none:
            node = links[CHILD, node]
            continue
        while node != top and links[NEXT, node] == none:
            node = links[PARENT, node]
        if node == top:
            return
        node = links[NEXT, node]


@helper
def _pivot(links: Links, values: Floats, point: int, atom: int, cost: float, width: int) -> int:
    """Bring the arc from `point` to `atom` into the tree, and return the subtree that moved."""
    # Flow falls on the arcs of points above `point` and of atoms above `atom`. Of those that reach
    # zero first, the last on the way round the cycle from its apex leaves.
    u, v = np.uint32(point), np.uint32(atom)
    room_u = room_v = np.inf
    leaving_u, leaving_v = u, v
    while u != v:
        if links[DEPTH, u] > links[DEPTH, v]:
            if u >= width and values[FLOW, u] < room_u:
                room_u, leaving_u = values[FLOW, u], u
            u = links[PARENT, u]
        else:
            if v < width and values[FLOW, v] <= room_v:
                room_v, leaving_v = values[FLOW, v], v
            v = links[PARENT, v]
    flow = min(room_u, room_v)
    if flow > 0.0:
        for node in (np.uint32(point), np.uint32(atom)):
            change = -flow
            while node != u:
                values[FLOW, node] += change
                node, change = links[PARENT, node], -change

    # Turn round the path from the entering arc to the leaving one.
    if room_v <= room_u:
        top, parent, leaving = np.uint32(atom), np.uint32(point), leaving_v
    else:
        top, parent, leaving = np.uint32(point), np.uint32(atom), leaving_u
    node = top
    while parent != leaving:
        above, before, after = links[PARENT, node], links[PREVIOUS, node], links[NEXT, node]
        links[PREVIOUS, after] = before
        links[NEXT, before] = after
        if links[CHILD, above] == node:
            links[CHILD, above] = after
        _attach(links, node, parent)  # type: ignore[arg-type]
        values[FLOW, node], flow = flow, values[FLOW, node]
        values[COST, node], cost = cost, values[COST, node]
        node, parent = above, node
    return top  # type: ignore[return-value]


@helper
def _optimise(table: Floats, index: Ints, links: Links, values: Floats, max_pivots: int) -> bool:
    """Pivot until no arc prices below zero, and tell whether that was reached."""
    width, n_points = table.shape[1], len(index)
    block = max(BLOCK_ARCS // width, 6)
    j = 0
    for _ in range(max_pivots + 1):
        best, best_minimum, point = 0.0, 0.0, -1
        for seen in range(n_points):
            if seen >= block and point >= 0:
                break
            lowest = _row_minimum(table, index[j], values)
            reduced = lowest - values[SAFE, width + j]
            if reduced < best:
                best, best_minimum, point = reduced, lowest, j
            j = j + 1 if j + 1 < n_points else 0
        if point < 0:
            return True
        atom = _row_argmin(table, index[point], values, best_minimum)
        top = _pivot(links, values, width + point, atom, table[index[point], atom], width)
        _refresh(links, values, top)
    return False


@helper
def _weigh(
    links: Links, values: Floats, root: int, supply: Floats, demand: Floats, width: int
) -> None:
    """Overwrite each safe potential with the total mass of the node's subtree."""
    for i in range(len(demand)):
        values[SAFE, i] = demand[i]
    for j in range(len(supply)):
        values[SAFE, width + j] = supply[j]
    none, node, descending = links.shape[1] - 1, np.uint32(root), True
    while descending or node != root:
        if descending and links[CHILD, node] != none:
            node = links[CHILD, node]
            continue
        values[SAFE, links[PARENT, node]] += values[SAFE, node]
        descending = links[NEXT, node] != none
        node = links[NEXT, node] if descending else links[PARENT, node]


@kernel
def solve_samples(
    table: Floats,
    index: Ints,
    supplies: Floats,
    offsets: Ints,
    demand: Floats,
    pivots_per_node: int,
    links: Links,
    values: Floats,
    out: Output,
) -> int:
    """Transport each sample to the positive masses `demand`, and return the number of arcs kept.

    Sample ``t`` has the masses ``supplies[offsets[t]:offsets[t + 1]]``, and row ``r`` costs
    ``table[index[r], i]`` at atom ``i``.
    """
    width, n_atoms, n_arcs = table.shape[1], len(demand), 0
    for t in range(len(offsets) - 1):
        rows, supply = index[offsets[t] : offsets[t + 1]], supplies[offsets[t] : offsets[t + 1]]
        n_nodes = n_atoms + len(rows)
        root = _start(table, rows, supply, demand, links, values)
        child = links[CHILD, root]
        while child != links.shape[1] - 1:
            _refresh(links, values, child)
            child = links[NEXT, child]
        optimal = _optimise(table, rows, links, values, pivots_per_node * n_nodes)

        _weigh(links, values, root, supply, demand, width)
        cost = size = noise = 0.0
        for k in range(n_nodes):
            node = k if k < n_atoms else width + k - n_atoms
            if node == root:
                continue
            parent, flow = np.int64(links[PARENT, node]), values[FLOW, node]
            atom, j = min(node, parent), max(node, parent) - width
            # Less than this is the rounding of the masses, which a huge cost must not magnify.
            # An arc's flow is what either side of it leaves over, so the lighter side sets that.
            side = min(values[SAFE, node], 2.0 - values[SAFE, node])
            if flow > 4 * EPS * max(side, n_nodes * min(supply[j], demand[atom])):
                cost += flow * values[COST, node]
                size += flow * abs(values[COST, node])
                noise += flow * (values[NOISE, node] + values[NOISE, parent])
                if len(out.potentials):
                    out.rows[n_arcs], out.atoms[n_arcs] = offsets[t] + j, atom
                    out.flows[n_arcs] = flow
                    n_arcs += 1
        out.costs[t] = cost
        out.errors[t] = 2 * noise / max(size, 5e-324) if optimal else np.nan
        if len(out.potentials):
            for i in range(n_atoms):
                out.potentials[t, i] = values[POTENTIAL, i]
    return n_arcs
