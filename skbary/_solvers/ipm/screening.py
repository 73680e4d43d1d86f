"""One partition's part of presolve: the arcs that some potentials favour."""

import numpy as np

from skbary._geometry.arcs import ArcPlans, Arcs, Flows, Layout
from skbary._native.arrays import LANES, Bools, Floats, Ints, pad
from skbary._native.jit import kernel
from skbary._native.lanes import least, load, minimum, splat, store
from skbary._solvers.ipm.variables import Choice
from skbary._solvers.problem import Part

#: The reduced costs from which an input's threshold is estimated.
_SAMPLE = 4000


def flows_in_use(plans: ArcPlans) -> Flows:
    """List a round's flows but for the hub's, which are in every row and would fill the band."""
    flows = plans.listed()
    return flows.select(flows.atoms != plans.layout.kept[-1])


def choose_arcs(
    part: Part, f: Floats, old: Flows | None, kept: Ints, axis: Floats, width: float
) -> Choice:
    """Add to the `old` arcs, for a row or an atom, about `width` of least reduced cost.

    Every atom of `kept` gets an arc in each input, and every row an arc to the last atom, the hub.
    The program is then strictly feasible, with nearly all mass on the hub, however poor the choice.
    Rows are put in order along `axis`, like the atoms, which makes the blocks banded.
    """
    batch, m = part.batch, len(kept)
    order = np.lexsort(((batch.pool @ axis)[batch.index], batch.owners))
    old_cells, old_flows = _renumbered(part, old, order, kept)
    offsets, cuts = batch.offsets.tolist(), old_cells.searchsorted(batch.offsets * m).tolist()
    cells = []
    for first, last, table, index in part.cost.blocks(batch, part.atoms[kept]):
        for t, potentials in enumerate(pad(f[first:last, kept]), first):
            rows = index[order[offsets[t] : offsets[t + 1]] - offsets[first]]
            chosen = _cheapest(table, rows, potentials, m, width)
            chosen[:, -1] = True
            chosen.put(old_cells[cuts[t] : cuts[t + 1]] - offsets[t] * m, True)
            cells.append(chosen.ravel().nonzero()[0] + offsets[t] * m)
    chosen_cells = np.concatenate(cells)
    arcs, places = Arcs.sparse(batch.offsets, *np.divmod(chosen_cells, m), m)
    warm = places[chosen_cells.searchsorted(old_cells)], old_flows
    return Choice(Layout(arcs, order, kept), warm if len(old_cells) else None)


def _renumbered(part: Part, old: Flows | None, order: Ints, kept: Ints) -> tuple[Ints, Floats]:
    """Return the rising cells ``row · len(kept) + atom`` of the arcs that stay, and their flows."""
    if old is None:
        return np.zeros(0, dtype=np.int64), np.zeros(0)
    ranks, places = np.empty_like(order), np.full(len(part.atoms), -1)
    ranks[order], places[kept] = np.arange(len(order)), np.arange(len(kept))
    rows, atoms, X = old.select(places[old.atoms] >= 0)
    # A very light row may hold many times its mass, within the rounding of the others.
    X = X / np.bincount(rows, X)[rows] * part.batch.masses[rows]
    cells = ranks[rows] * len(kept) + places[atoms]
    rising = cells.argsort(kind="stable")
    return cells[rising], X[rising]


def _cheapest(table: Floats, rows: Ints, potentials: Floats, n_atoms: int, width: float) -> Bools:
    """Mark one input's arcs of least reduced cost, and the least for each atom."""
    reduced, by_atom = np.empty((len(rows), len(potentials))), np.empty(len(potentials))
    _reduce(table, rows, potentials, reduced, by_atom)
    sample = reduced.ravel()[:: reduced.size // _SAMPLE | 1].copy()
    share = min(width / min(len(rows), n_atoms), 1.0) * n_atoms / len(potentials)
    rank = min(int(len(sample) * share), len(sample) - 1)
    sample.partition(rank)
    chosen: Bools = reduced[:, :n_atoms] <= np.maximum(by_atom[:n_atoms], sample[rank])
    return chosen


@kernel
def _reduce(
    table: Floats, rows: Ints, potentials: Floats, reduced: Floats, by_atom: Floats
) -> None:
    """Write the reduced costs, which are zero at each row's least, and each atom's least."""
    width = len(potentials)
    for i in range(0, width, LANES):
        store(by_atom, i, np.inf)
    for j, row in enumerate(rows):
        lowest = splat(np.inf)
        for i in range(0, width, LANES):
            lowest = minimum(load(table, row * width + i) - load(potentials, i), lowest)
        for i in range(0, width, LANES):
            costs = load(table, row * width + i) - load(potentials, i) - least(lowest)
            store(reduced, j * width + i, costs)
            store(by_atom, i, minimum(costs, load(by_atom, i)))
