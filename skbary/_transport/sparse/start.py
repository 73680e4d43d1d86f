"""Where the sparse simplex starts: from a coarser pair's tree, or from any plan that is given."""

import numpy as np

from skbary._geometry.costs import GROUP, Groups
from skbary._geometry.ordering import spatial_order
from skbary._native.arrays import Bools, Floats, Ints
from skbary._parallel.monitor import Monitor
from skbary._transport.sparse.basis import ArcList, Basis, absorb
from skbary._transport.sparse.forest import (
    Forest,
    close,
    fill,
    leaves_first,
    pair_off,
    spanning,
)
from skbary._transport.sparse.pair import Pair
from skbary._transport.sparse.tour import Tour


def children(rows: Ints, atoms: Ints, of_rows: Groups, of_atoms: Groups) -> tuple[Ints, Ints]:
    """Return all arcs between the members of some coarse arcs' ends, arc after arc.

    Filled in the order of a coarse tree's leaves, they carry just the coarse flows.
    """
    (j, in_row), (i, in_atom) = _members(of_rows, rows), _members(of_atoms, atoms)
    real = in_row[:, :, None] & in_atom[:, None]
    j, i = np.broadcast_arrays(j[:, :, None], i[:, None])
    return j[real], i[real]


def _members(groups: Groups, chosen: Ints) -> tuple[Ints, Bools]:
    places = groups.offsets[chosen, None] + np.arange(np.diff(groups.offsets).max())
    members = groups.order.take(places, mode="clip").astype(np.int32)
    return members, places < groups.offsets[chosen + 1, None]


def untangled(pair: Pair, plan: ArcList, flows: Floats, monitor: Monitor, budget: int) -> ArcList:
    """Cancel the cycles of a plan at no more cost, and return its arcs from the leaves inwards."""
    used = np.flatnonzero((flows > 0) & (flows < np.inf) & (plan.costs < np.inf))
    used, masses = used[np.argsort(-flows[used])], pair.masses
    kept = spanning(plan.rows[used], plan.atoms[used], pair.n_nodes)
    inside, outside = used[kept], np.sort(used[~kept])
    order, ends = leaves_first(plan.rows[inside], plan.atoms[inside], masses)
    tree = plan.take(inside[order])
    if len(outside) == 0 or monitor.expired:
        return tree
    # No cycle passes between the trees, so it does not matter how their tops are joined.
    parents = np.full(pair.n_nodes, masses.argmax(), dtype=np.uint32)
    basis = Basis.of(parents, np.zeros(pair.n_nodes), np.zeros(pair.n_nodes))
    parents[ends] = tree.rows + tree.atoms - ends
    basis.flow[ends], basis.cost[ends] = flows[inside[order]], tree.costs
    arcs, flows, tour, at = plan.take(outside), flows[outside], Tour.empty(pair.n_nodes), 0
    while at < len(outside) and not monitor.expired:
        at = absorb(basis, tour, pair.n_rows, arcs, flows, at, budget)
    nodes = np.flatnonzero(basis.flow > 0).astype(np.uint32)
    tree = ArcList(
        np.minimum(nodes, parents[nodes]), np.maximum(nodes, parents[nodes]), basis.cost[nodes]
    )
    return tree.take(leaves_first(tree.rows, tree.atoms, masses)[0])


def first_tree(pair: Pair, likely: ArcList, others: ArcList, potentials: Floats) -> Forest:
    """Fill the `likely` arcs, then `others` by their reduced cost, then any that are needed."""
    forest = Forest.bare(pair.masses)
    fill(forest, likely.rows, likely.atoms)
    others = others.take(np.flatnonzero(forest.is_top[others.rows]))
    rows, atoms, _ = others.take(np.argsort(others.reduced(potentials)))
    fill(forest, rows, atoms)
    tops = np.flatnonzero(forest.left > 0)
    if len(tops) > 1:
        # What is left moves between near atoms: a row stands where one of its own atoms does.
        places = np.zeros(pair.n_nodes, dtype=np.int64)
        places[pair.n_rows + spatial_order(pair.atoms, GROUP)] = np.arange(len(pair.atoms))
        places[likely.rows] = places[likely.atoms]
        places[rows[::-1]] = places[atoms[::-1]]
        pair_off(
            forest, pair.n_rows, tops[np.argsort(places[tops], kind="stable")].astype(np.uint32)
        )
        fill(forest, rows, atoms)
    close(forest, pair.n_rows)
    return forest
