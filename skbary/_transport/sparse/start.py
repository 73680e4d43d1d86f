"""Where the sparse simplex starts: from a coarser pair's tree, or from any plan that is given."""

import numpy as np

from skbary._geometry.costs import GROUP, Groups
from skbary._geometry.ordering import spatial_order
from skbary._native.arrays import Bools, Floats, Ints
from skbary._transport.sparse.basis import ArcList
from skbary._transport.sparse.forest import (
    Forest,
    close,
    fill,
    leaves_first,
    pair_off,
    spanning,
)
from skbary._transport.sparse.pair import Pair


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


def heaviest_forest(pair: Pair, plan: ArcList, flows: Floats) -> ArcList:
    """Drop the lightest arc of each cycle of a plan. Return the others from the leaves inwards."""
    used = np.flatnonzero((flows > 0) & (flows < np.inf) & (plan.costs < np.inf))
    plan = plan.take(used[np.argsort(-flows[used])])
    forest = plan.take(spanning(plan.rows, plan.atoms, pair.n_nodes))
    return forest.take(leaves_first(forest.rows, forest.atoms, pair.masses))


def first_tree(pair: Pair, likely: ArcList, others: ArcList, potentials: Floats) -> Forest:
    """Fill the `likely` arcs, then `others` by their reduced cost, then any that are needed."""
    forest = Forest.bare(pair.masses)
    fill(forest, likely.rows, likely.atoms)
    others = others.take(np.flatnonzero(forest.is_top[others.rows]))
    rows, atoms, _ = others.take(np.argsort(others.reduced(potentials)))
    fill(forest, rows, atoms)
    if len(tops := np.flatnonzero(forest.left > 0)) > 1:
        # What is left moves between near atoms: a row stands where one of its own atoms does.
        places = np.zeros(pair.n_nodes, dtype=np.int64)
        places[pair.n_rows + spatial_order(pair.atoms, GROUP)] = np.arange(len(pair.atoms))
        places[likely.rows] = places[likely.atoms]
        places[rows[::-1]] = places[atoms[::-1]]
        tops = tops[np.argsort(places[tops], kind="stable")]
        pair_off(forest, pair.n_rows, tops.astype(np.uint32))
        fill(forest, rows, atoms)
    close(forest, pair.n_rows)
    return forest
