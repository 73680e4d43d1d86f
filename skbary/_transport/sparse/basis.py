"""The network simplex on a list of arcs.

Row ``j`` is node ``j`` and atom ``i`` is node ``n_rows + i``. An atom's potential is held negated,
so that a whole subtree shifts one way. As in the dense simplex the tree is strongly feasible (an
arc without flow leads up, from a row to an atom), and every arc joins a row to an atom.
"""

from typing import Any, NamedTuple

import numpy as np

from skbary._native.arrays import EPS, Bools, Floats
from skbary._native.jit import helper, kernel
from skbary._transport.rounding import add, is_residue, is_suspect
from skbary._transport.sparse.tour import Indices, Tour, graft, is_full, put, reset, shift

#: An arc enters only if it gains this share of its ends' potentials, which exceeds their rounding.
NOISE = 16 * EPS

#: A `refresh` takes as long for each node as shifting this many runs.
_RUNS_PER_NODE = 6


class Basis(NamedTuple):
    """A spanning tree. Each node holds the arc to its parent, and the root is its own parent."""

    parent: Indices
    flow: Floats
    cost: Floats
    #: As of the last `refresh`: the potentials, what rounding took from them, and the nodes with
    #: parents first.
    potential: Floats
    residue: Floats
    order: Indices
    #: The nodes of each subtree, and the visits that enter it and come back from it.
    size: Indices
    down: Indices
    up: Indices
    #: The two sides of a pivot's cycle, from the entering arc upwards.
    paths: Indices

    @classmethod
    def of(cls, parent: Indices, flow: Floats, cost: Floats) -> "Basis":
        n = len(parent)
        size, down, up = np.zeros((3, n), dtype=np.uint32)
        order, paths = np.arange(n, dtype=np.uint32), np.empty((2, n), dtype=np.uint32)
        return cls(parent, flow, cost, np.zeros(n), np.zeros(n), order, size, down, up, paths)


class ArcList(NamedTuple):
    """Arcs that may enter, by their nodes."""

    rows: Indices
    atoms: Indices
    costs: Floats

    def take(self, which: Any) -> "ArcList":
        return ArcList(self.rows[which], self.atoms[which], self.costs[which])

    def reduced(self, potentials: Floats) -> Floats:
        """Return the reduced costs at the potentials of the nodes."""
        return np.asarray(self.costs - potentials.take(self.rows) + potentials.take(self.atoms))


@helper
def _sort_parents_first(basis: Basis) -> None:
    """Mend `order`, and set every size to 1."""
    parent, order, size, paths, count = basis.parent, basis.order, basis.size, basis.paths, 0
    for k in range(len(order)):
        paths[0, k], size[k] = order[k], 0
    for k in range(len(order)):
        node, depth = paths[0, k], 0
        while size[node] == 0:
            paths[1, depth], size[node] = node, 1
            node, depth = parent[node], depth + 1
        for level in range(depth):
            order[count + level] = paths[1, depth - 1 - level]
        count += depth


@kernel
def refresh(basis: Basis, tour: Tour, n_rows: int) -> None:
    """Compute the sizes, the walk and the potentials afresh, the last with a single rounding."""
    parent, _, cost, potential, residue, order, size, down, up, paths = basis
    _sort_parents_first(basis)
    n, root = len(order), order[0]
    for k in range(n - 1, 0, -1):
        size[parent[order[k]]] += size[order[k]]
    potential[root] = residue[root] = 0.0
    put(tour, root, 0)
    put(tour, n + root, 2 * n - 1)
    paths[0, root] = 1  # The next free place within each subtree's stretch.
    for k in range(1, n):
        node = order[k]
        above, back = parent[node], np.uint32(n + node)
        place = paths[0, above]
        paths[0, node], paths[0, above] = place + 1, place + 2 * size[node]
        down[node], up[node] = node, back
        put(tour, node, place)
        put(tour, back, np.uint32(paths[0, above] - 1))
        step = cost[node] if node < n_rows else -cost[node]
        total, error = add(potential[above], residue[above], step)
        potential[node], residue[node] = add(total, 0.0, error)
    reset(tour, 2 * n)


@kernel
def mark_carriers(basis: Basis, n_rows: int, masses: Floats, sums: Floats, carries: Bools) -> None:
    """Mark the nodes whose arcs have more flow than rounding leaves, after a `refresh`.

    The zeros `sums` gather each subtree's mass, what it has to spare, and the rounding of that.
    """
    n, whole = len(masses), 0.0
    for node in range(n):
        whole += masses[node]
    for k in range(n - 1, 0, -1):
        node = basis.order[k]
        parent, flow, own = basis.parent[node], basis.flow[node], masses[node]
        surplus, error = add(sums[node, 1], sums[node, 2], own if node < n_rows else -own)
        below, lighter = sums[node, 0] + own, min(own, masses[parent])
        sums[parent, 0] += below
        sums[parent, 1], sums[parent, 2] = add(sums[parent, 1], sums[parent, 2] + error, surplus)
        least, side = min(flow, abs(surplus + error)), min(below, whole - below)
        carries[node] = not (is_suspect(flow, lighter, n) and is_residue(least, side, lighter, n))


@helper
def _value(basis: Basis, tour: Tour, node: Any) -> float:
    return float(basis.potential[node] + tour.offset[tour.run[node]])


@helper
def _trace_cycle(basis: Basis, source: Any, target: Any) -> tuple[int, int]:
    """Climb from two nodes until they meet, and return the lengths of the `paths`."""
    parent, size, paths = basis.parent, basis.size, basis.paths
    a = b = 0
    while source != target:
        if size[source] < size[target]:
            paths[0, np.uint64(a)], source, a = source, parent[source], a + 1
        else:
            paths[1, np.uint64(b)], target, b = target, parent[target], b + 1
    return a, b


@helper
def _push(basis: Basis, lengths: tuple[int, int], odd: int, most: float) -> tuple[float, int, int]:
    """Send up to `most` round the cycle, whose arcs lose flow at the even or the `odd` steps.

    Return the amount, and the side and step of the arc that leaves, or a side of −1. Of those that
    run dry it is the last from the top of the cycle, which keeps the tree strongly feasible.
    """
    flow, paths, side, step = basis.flow, basis.paths, -1, 0
    for k in range(odd, lengths[0], 2):
        if flow[paths[0, np.uint64(k)]] < most:
            most, side, step = flow[paths[0, np.uint64(k)]], 0, k
    for k in range(odd, lengths[1], 2):
        if flow[paths[1, np.uint64(k)]] <= most:
            most, side, step = flow[paths[1, np.uint64(k)]], 1, k
    for half in range(2 if most > 0 else 0):
        change = most if odd else -most
        for place in range(np.uint64(lengths[half])):
            flow[paths[half, place]] += change
            change = -change
    return most, side, step


@helper
def _turn_over(basis: Basis, lengths: tuple[int, int], side: int, step: int) -> None:
    """Make the foot of one path the top of the subtree that is cut off `step` nodes above it."""
    parent, flow, cost, _, _, _, size, down, up, paths = basis
    moved = size[paths[side, step]]
    for place in range(np.uint64(step + 1), np.uint64(lengths[side])):
        size[paths[side, place]] -= moved
    for place in range(np.uint64(lengths[1 - side])):
        size[paths[1 - side, place]] += moved
    for k in range(step, 0, -1):
        node, child = paths[side, k], paths[side, k - 1]
        parent[node], flow[node], cost[node] = child, flow[child], cost[child]
        size[node], down[node], up[node] = moved - size[child], up[child], down[child]
    size[paths[side, 0]] = moved


@helper
def _pivot(basis: Basis, tour: Tour, arcs: ArcList, arc: Any, flow: float) -> tuple[int, int]:
    """Move flow onto an arc if that gains, or else move its own `flow` off it.

    Return the length of the cycle, and the number of runs that were shifted.
    """
    row, atom, cost = arcs.rows[arc], arcs.atoms[arc], arcs.costs[arc]
    reduced = cost - _value(basis, tour, row) + _value(basis, tour, atom)
    falls = flow > 0 and reduced >= 0
    source, target = (atom, row) if falls else (row, atom)
    lengths = _trace_cycle(basis, source, target)
    sent, side, step = _push(basis, lengths, int(falls), flow if falls else np.inf)
    if side < 0:
        return lengths[0] + lengths[1], 0
    top, stock = (target, source) if side else (source, target)
    cut = basis.paths[side, step]
    down, up = graft(tour, basis.down[cut], basis.up[cut], top, stock)
    _turn_over(basis, lengths, side, step)
    basis.parent[top], basis.cost[top], basis.down[top], basis.up[top] = stock, cost, down, up
    basis.flow[top] = flow - sent if falls else flow + sent
    rise = reduced if top == row else -reduced
    if 2 * basis.size[top] > len(basis.size):
        down, up, rise = up, down, -rise
    return lengths[0] + lengths[1], shift(tour, down, up, rise)


@helper
def _price(basis: Basis, tour: Tour, arcs: ArcList, at: int, block: int) -> tuple[int, int]:
    """Price blocks from `at` on. Return the best arc of the first with any, and the arcs seen."""
    n_arcs, best, lowest, seen = len(arcs.costs), -1, 0.0, 0
    while best < 0 and seen < n_arcs:
        stop = min(at + block, n_arcs)
        for at_arc in range(at, stop):
            arc = np.uint64(at_arc)
            g, f = _value(basis, tour, arcs.rows[arc]), _value(basis, tour, arcs.atoms[arc])
            reduced = arcs.costs[arc] - g + f
            if reduced < lowest and reduced < -NOISE * (abs(g) + abs(f)):
                best, lowest = at_arc, reduced
        seen, at = seen + stop - at, stop if stop < n_arcs else 0
    return best, seen


@kernel
def optimise(
    basis: Basis, tour: Tour, n_rows: int, arcs: ArcList, at: int, block: int, budget: int
) -> tuple[int, int]:
    """Pivot from a fresh basis for about `budget` steps, and leave it fresh.

    Return the number of pivots, and the arc to go on from, or −1 if no arc can enter.
    """
    n_pivots = stale = shifted = 0
    while budget > 0:
        arc, seen = _price(basis, tour, arcs, at, block)
        if arc < 0 and not stale:
            return n_pivots, -1
        if arc >= 0:
            length, runs = _pivot(basis, tour, arcs, arc, 0.0)
            n_pivots, stale, shifted = n_pivots + 1, stale + 1, shifted + runs
            # Staying with a block until it is spent keeps the cycles short.
            at, budget = arc - arc % block, budget - seen - length - runs
        if arc < 0 or budget <= 0 or is_full(tour) or shifted > _RUNS_PER_NODE * len(basis.size):
            refresh(basis, tour, n_rows)
            stale, shifted, budget = 0, 0, budget - _RUNS_PER_NODE * len(basis.size)
    return n_pivots, at


@kernel
def absorb(
    basis: Basis, tour: Tour, n_rows: int, arcs: ArcList, flows: Floats, at: int, budget: int
) -> int:
    """Move the `flows` of arcs outside the tree into it, at no more cost. Return the next arc."""
    while at < len(flows) and budget > 0:
        refresh(basis, tour, n_rows)
        shifted = 0
        while at < len(flows) and shifted < _RUNS_PER_NODE * len(basis.size) and not is_full(tour):
            length, runs = _pivot(basis, tour, arcs, at, flows[at])
            at, shifted, budget = at + 1, shifted + runs, budget - length - runs
            if budget <= 0:
                break
    return at
