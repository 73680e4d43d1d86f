"""Making any plans feasible, in the manner of Altschuler, Weed and Rigollet (2017)."""

import math

import numpy as np

from skbary._geometry.arcs import ArcCosts, ArcPlans, Arcs, Flows
from skbary._native.arrays import LANES, Floats, aligned_zeros, offsets_of, pad, padded
from skbary._native.jit import helper, kernel
from skbary._native.lanes import gather, keep, load, minimum, scatter_add, splat, store, total
from skbary._solvers.problem import Part


def repaired_cost(part: Part, plans: ArcPlans, masses: Floats) -> float:
    """Return the cost of plans to exactly `masses`, or infinity if `plans` are of no use.

    Overfull atoms and rows are scaled down, and what is left is matched in order.
    """
    batch, (arcs, order, kept) = part.batch, plans.layout
    if not _is_sound(plans, part) or np.count_nonzero(masses[kept]) < np.count_nonzero(masses):
        return math.inf
    a, w = batch.masses[order], pad(masses[kept])
    costs, scratch = np.zeros(len(batch)), aligned_zeros(2, len(w))
    for run in plans.layout.costs(batch, part.cost, part.atoms):
        most = arcs.first[run.last] - arcs.first[run.first] + (run.last - run.first) * len(kept)
        rest = Flows.room_for(most)
        count = _trim(arcs, plans.flows, run, (a, w), scratch, costs, rest)
        rows, atoms, flows = rest.select(slice(count))
        paid = part.cost.at_arcs(batch.pool, part.atoms, batch.index[order[rows]], kept[atoms])
        costs += np.bincount(arcs.first[1:].searchsorted(rows, "right"), flows * paid, len(costs))
    return float(part.weights @ costs)


def _is_sound(plans: ArcPlans, part: Part) -> bool:
    """Tell whether plans are finite, and have each of the batch's rows once and distinct atoms."""
    (arcs, order, kept), flows, batch = plans.layout, plans.flows, part.batch
    n_rows, owners = len(batch.index), batch.owners
    atoms = arcs.counts - 1 if arcs.atoms is None else arcs.atoms
    return bool(
        np.array_equal(arcs.first, batch.offsets)
        and np.array_equal(np.sort(order), np.arange(n_rows))
        and np.array_equal(owners[order], owners)
        and len(np.intersect1d(kept, np.arange(len(part.atoms)))) == len(kept) == arcs.n_atoms
        and len(arcs.counts) == n_rows
        and arcs.counts.min() >= 0
        and np.array_equal(arcs.starts, offsets_of(padded(arcs.counts)))
        and arcs.starts[-1] == len(flows) == (len(flows) if arcs.atoms is None else len(atoms))
        and 0 <= atoms.min(initial=0) <= atoms.max(initial=0) < arcs.n_atoms
        and 0 <= flows.min(initial=0) <= flows.max(initial=0) < math.inf
    )


@helper
def _scale_atoms(arcs: Arcs, X: Floats, t: int, w: Floats, scratch: Floats) -> None:
    """``scratch = min(w / Xᵀ 1, 1), w``."""
    for i in range(0, len(w), LANES):
        store(scratch, i, 0.0)
        store(scratch, len(w) + i, load(w, i))
    for j in range(arcs.first[t], arcs.first[t + 1]):
        for k in range(0, arcs.counts[j], LANES):
            arc = arcs.starts[j] + k
            scatter_add(scratch, 0, arcs.atoms, arc, k, keep(load(X, arc), arcs.counts[j] - k, 0.0))
    for i in range(0, len(w), LANES):
        store(scratch, i, minimum(load(w, i) / load(scratch, i), 1.0))


@helper
def _match(rest: Flows, start: int, stop: int, room: Floats, n_atoms: int, count: int) -> int:
    """Send the unsent masses at ``rest[start:stop]`` to the atoms with room, from `count` on."""
    i = 0
    for k in range(start, stop):
        j, left = rest.rows[k], rest.masses[k]
        while left > 0.0 and i < n_atoms:
            flow = min(left, room[1, i])
            if flow > 0.0:
                rest.rows[count], rest.atoms[count], rest.masses[count] = j, i, flow
                left, room[1, i], count = left - flow, room[1, i] - flow, count + 1
            i += room[1, i] <= 0.0
    return count


@kernel
def _trim(
    arcs: Arcs,
    X: Floats,
    run: ArcCosts,
    marginals: tuple[Floats, Floats],
    scratch: Floats,
    costs: Floats,
    rest: Flows,
) -> int:
    """Write each input's cost for what it keeps, and list the `rest`. Return that list's length."""
    (a, w), count = marginals, 0
    for t in range(run.first, run.last):
        _scale_atoms(arcs, X, t, w, scratch)
        # The unsent masses wait far enough down the list for `_match` not to catch up with them.
        costs[t], waiting = 0.0, count + arcs.n_atoms
        for j in range(arcs.first[t], arcs.first[t + 1]):
            row, n = run.starts[j - arcs.first[run.first]], arcs.counts[j]
            sent, paid = splat(0.0), splat(0.0)
            for k in range(0, n, LANES):
                arc = arcs.starts[j] + k
                x = keep(load(X, arc) * gather(scratch, 0, arcs.atoms, arc, k), n - k, 0.0)
                sent += x
                paid += x * keep(load(run.values, row + k), n - k, 0.0)
            scale = a[j] / max(total(sent), a[j])
            costs[t] += scale * total(paid)
            for k in range(0, n, LANES):
                arc = arcs.starts[j] + k
                x = keep(load(X, arc) * gather(scratch, 0, arcs.atoms, arc, k), n - k, 0.0)
                scatter_add(scratch, len(w), arcs.atoms, arc, k, x * -scale)
            rest.rows[waiting], rest.masses[waiting] = j, a[j] - total(sent)
            waiting += 1
        count = _match(rest, count + arcs.n_atoms, waiting, scratch, arcs.n_atoms, count)
    return count
