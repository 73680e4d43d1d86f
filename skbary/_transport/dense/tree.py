"""A basis of a transport problem: a spanning tree, held as a walk around it.

The walk leaves the root at time 0 and crosses an arc at each of the times 1, 2, ... until it is
back. An arc is crossed twice: FORTH from its point to its atom, and BACK. Each node has a VISIT,
one of the times at which the walk stands on it. A subtree is then an interval of time, and a pivot
is a few passes of comparisons in lanes, with no pointers to follow and no branches to mispredict.

Atom ``i`` is node ``i`` and point ``j`` is node ``width + j``, where ``width`` is the number of
atoms in whole lanes. Filler nodes and arcs have the time 0, which never changes.
"""

from typing import Any, NamedTuple

import numpy as np

from skbary._native.arrays import EPS, LANES, Floats, Ints, aligned_zeros, padded
from skbary._native.jit import helper
from skbary._native.lanes import if_less, least, load, minimum, splat, store
from skbary._transport.rounding import add

# The rows of `links`. An arc has a POINT and an ATOM, and a CHANGE in its flow, of -1, 0 or 1,
# during a pivot. ORDER lists the arcs, parents first, as of the last `refresh`.
POINT, ATOM, FORTH, BACK, CHANGE, VISIT, ORDER = range(7)
# The rows of `values`. NOISE bounds the rounding error of a node's POTENTIAL, and SAFE is their
# difference: an arc that prices below zero at fresh safe potentials does so in exact arithmetic,
# whatever the scale of the costs. COST and FLOW belong to arcs.
SAFE, POTENTIAL, NOISE, MASS, COST, FLOW = range(6)

#: More than any time or place.
NEVER = 2**31 - 1

LANE_NUMBERS = np.arange(LANES, dtype=np.int32)


class Tree(NamedTuple):
    """The arrays, and how much of them one pair uses."""

    links: Ints
    values: Floats
    width: int
    n_nodes: int
    n_arcs: int


def workspace(width: int, n_points: int) -> tuple[Ints, Floats]:
    """Allocate `links` and `values`. A row of `links` has room for every time."""
    n_nodes = width + padded(n_points)
    return aligned_zeros(7, n_nodes).view(np.int32), aligned_zeros(6, n_nodes)


@helper
def place_of_least(values: Any, places: Any) -> Any:
    """Return the lowest of `places` among the lanes where `values` is least."""
    return np.uint32(least(if_less(least(values), values, NEVER, places)))


@helper
def hang(tree: Tree, arc: int, child: int, parent: int, cost: float, flow: float) -> None:
    """Add an arc to a tree that is built from its leaves up, and that `schedule` will finish."""
    tree.links[POINT, arc], tree.links[ATOM, arc] = child, parent
    tree.values[COST, arc], tree.values[FLOW, arc] = cost, flow


@helper
def schedule(tree: Tree, root: int) -> None:
    """Time the walk around the arcs that `hang` has added, and name their ends by kind."""
    links, values, _, n_nodes, n_arcs = tree
    stride = links.shape[1]
    for i in range(0, n_nodes, LANES):
        store(links, VISIT * stride + i, 0)
    store(links, FORTH * stride + (n_arcs & -LANES), 0)
    store(links, BACK * stride + (n_arcs & -LANES), 0)
    # Upwards, times count from the arrival at the parent, and VISIT is the time spent below a node.
    for arc in range(np.uint64(n_arcs)):
        child, parent = np.uint32(links[POINT, arc]), np.uint32(links[ATOM, arc])
        links[FORTH, arc] = links[VISIT, parent] + 1
        links[VISIT, parent] = links[BACK, arc] = links[FORTH, arc] + links[VISIT, child] + 1
    links[VISIT, root] = 0
    values[SAFE, root] = values[POTENTIAL, root] = values[NOISE, root] = 0.0
    for arc in range(n_arcs - 1, -1, -1):
        child, parent = np.uint32(links[POINT, arc]), np.uint32(links[ATOM, arc])
        down, up = links[VISIT, parent] + links[FORTH, arc], links[VISIT, parent] + links[BACK, arc]
        links[VISIT, child] = down
        links[FORTH, arc], links[BACK, arc] = (up, down) if child > parent else (down, up)
        links[POINT, arc], links[ATOM, arc] = max(child, parent), min(child, parent)


@helper
def child_and_parent(links: Ints, arc: Any) -> tuple[Any, Any]:
    point, atom = np.uint32(links[POINT, arc]), np.uint32(links[ATOM, arc])
    return (atom, point) if links[FORTH, arc] < links[BACK, arc] else (point, atom)


@helper
def refresh(tree: Tree) -> float:
    """Compute ORDER and the potentials afresh, and return the size of the largest."""
    links, values, _, _, n_arcs = tree
    times = range(np.uint64(2 * n_arcs))
    for time in times:
        links[ORDER, time] = -1
    for arc in range(np.uint64(n_arcs)):
        links[ORDER, np.uint32(min(links[FORTH, arc], links[BACK, arc]))] = arc
    count = np.uint64(0)
    for time in times:
        links[ORDER, count] = first_crossed = links[ORDER, time]
        count += np.uint64(first_crossed >= 0)
    largest = 0.0
    for place in range(count):
        above = np.uint32(links[ORDER, place])
        node, parent = child_and_parent(links, above)
        potential = values[COST, above] - values[POTENTIAL, parent]
        noise = values[NOISE, parent] + 4 * EPS * abs(potential)
        values[POTENTIAL, node], values[NOISE, node] = potential, noise
        values[SAFE, node] = potential - noise
        largest = max(largest, abs(potential))
    return largest


@helper
def weigh(tree: Tree, supply: Floats, demand: Floats) -> None:
    """Set each node's MASS to the total of its subtree, after a `refresh`."""
    links, values, width, _, n_arcs = tree
    for i in range(len(demand)):
        values[MASS, i] = demand[i]
    for j in range(len(supply)):
        values[MASS, width + j] = supply[j]
    for place in range(n_arcs - 1, -1, -1):
        node, parent = child_and_parent(links, links[ORDER, place])
        values[MASS, parent] += values[MASS, node]


@helper
def surplus(tree: Tree, arc: int, supply: Floats, demand: Floats) -> float:
    """Return what the subtree below an arc has to spare, without the rounding that flows gather."""
    links, total, error = tree.links, 0.0, 0.0
    low, high = min(links[FORTH, arc], links[BACK, arc]), max(links[FORTH, arc], links[BACK, arc])
    for i in range(len(demand)):
        if low <= links[VISIT, i] < high:
            total, error = add(total, error, -demand[i])
    for j in range(len(supply)):
        if low <= links[VISIT, tree.width + j] < high:
            total, error = add(total, error, supply[j])
    return total + error


@helper
def pivot(tree: Tree, point: Any, atom: Any, cost: float, reduced_cost: float) -> None:
    """Bring in the arc from `point` to `atom`. The safe potentials follow, and gather rounding."""
    links, values = tree.links, tree.values
    at_point, at_atom = links[VISIT, point], links[VISIT, atom]
    flow = _mark_cycle(tree, at_atom, at_point)
    arc = _push(tree, flow)
    forth, back = np.int64(links[FORTH, arc]), np.int64(links[BACK, arc])
    # Flow fell on that arc, so the cut leaves the new arc's point on the side of the old one's.
    point_moves = back < forth
    top, stock = (at_point, at_atom) if point_moves else (at_atom, at_point)
    rise = -reduced_cost if point_moves else reduced_cost
    down, up = _graft(tree, min(forth, back), max(forth, back), top, stock, rise)
    links[FORTH, arc], links[BACK, arc] = (up, down) if point_moves else (down, up)
    links[POINT, arc], links[ATOM, arc] = point, atom
    values[COST, arc], values[FLOW, arc] = cost, flow


@helper
def _if_within(times: Any, start: int, stop: int, then: Any, otherwise: Any) -> Any:
    return if_less(times, stop, if_less(times, start, otherwise, then), otherwise)


@helper
def _mark_cycle(tree: Tree, source: int, target: int) -> float:
    """Set CHANGE for flow between two visits, and return the most that can be sent.

    Any stretch of the walk between two nodes, less what it crosses twice, is the path between them.
    """
    links, values = tree.links, tree.values
    stride, flows = links.shape[1], FLOW * values.shape[1]
    start, stop = min(source, target) + 1, max(source, target) + 1
    gains, losses = (FORTH, BACK) if source < target else (BACK, FORTH)
    room = splat(np.inf)
    for k in range(0, tree.n_arcs, LANES):
        change = _if_within(load(links, gains * stride + k), start, stop, 1, 0)
        change = _if_within(load(links, losses * stride + k), start, stop, change - 1, change)
        store(links, CHANGE * stride + k, change)
        room = if_less(change, 0, minimum(load(values, flows + k), room), room)
    return float(least(room))


@helper
def _push(tree: Tree, flow: float) -> Any:
    """Send `flow` round the marked cycle, and return the arc that leaves.

    Of those that run dry, it is the one that would do so first if every node sent a trace of mass
    to the root. That keeps the tree strongly feasible. The trace grows with ``FORTH − BACK``.
    """
    links, values = tree.links, tree.values
    stride, flows = links.shape[1], FLOW * values.shape[1]
    lowest, leaving = splat(NEVER), splat(0)
    for k in range(0, tree.n_arcs, LANES):
        change, old = load(links, CHANGE * stride + k), load(values, flows + k)
        trace = load(links, FORTH * stride + k) - load(links, BACK * stride + k)
        trace = if_less(change, 0, if_less(flow, old, NEVER, trace), NEVER)
        leaving = if_less(trace, lowest, k, leaving)
        lowest = minimum(trace, lowest)
        store(values, flows + k, old + splat(flow) * change)
    return place_of_least(lowest, leaving + load(LANE_NUMBERS, 0))


@helper
def _graft(tree: Tree, low: Any, high: Any, top: int, stock: int, rise: float) -> tuple[int, int]:
    """Hang the subtree between the crossings `low` and `high` from its visit `top`, at `stock`.

    Its atoms' potentials `rise`, and its points' fall. Return the times of the new arc's crossings.
    """
    links, values = tree.links, tree.values
    stride, length = links.shape[1], high - low + 1
    later = stock >= high
    down = stock + 1 - (length if later else 0)
    # The subtree's times up to `top` and those after it swap, and both pass those up to `stock`.
    early, late = down + high - top - low - 1, down - top
    if later:
        cuts, shifts = (low, top + 1, high, stock + 1), (early, late, -length)
    else:
        cuts, shifts = (stock + 1, low, top + 1, high), (length, early, late)
    for k in range(0, tree.n_arcs, LANES):
        store(links, FORTH * stride + k, _shifted(load(links, FORTH * stride + k), cuts, shifts))
        store(links, BACK * stride + k, _shifted(load(links, BACK * stride + k), cuts, shifts))
    for i in range(0, tree.n_nodes, LANES):
        visits, safe = load(links, VISIT * stride + i), load(values, i)
        rise = -rise if i == tree.width else rise
        store(values, i, _if_within(visits, low, high, safe + rise, safe))
        store(links, VISIT * stride + i, _shifted(visits, cuts, shifts))
    return down, down + length - 1


@helper
def _shifted(times: Any, cuts: tuple[int, ...], shifts: tuple[int, ...]) -> Any:
    """Add ``shifts[k]`` to the times from ``cuts[k]`` up to the next cut."""
    shift = if_less(times, cuts[1], shifts[0], if_less(times, cuts[2], shifts[1], shifts[2]))
    return _if_within(times, cuts[0], cuts[3], times + shift, times)
