"""One shard's part of presolve: potentials from a guess, and the arcs that they favour."""

from dataclasses import replace

import numpy as np

from skbary._native.arrays import LANES, Bools, Floats, Ints, offsets_of, pad, padded
from skbary._native.jit import kernel
from skbary._native.lanes import least, load, minimum, splat, store
from skbary._solvers.ipm.bounds import extend
from skbary._solvers.ipm.shard import Shard
from skbary._transport.pairs import simplex_plans
from skbary.backends.blocks import Arcs

#: An arc to a former hub stays if it carries this share of its row.
_IN_USE = 1e-3
#: The reduced costs from which an input's threshold is estimated.
_SAMPLE = 4000


def sort_rows(shard: Shard, axis: Floats) -> None:
    """Order each input's rows along `axis`, like the atoms, which makes the blocks banded."""
    batch = shard.batch
    inputs = np.repeat(np.arange(len(batch)), batch.sizes)
    order = np.lexsort(((batch.pool @ axis)[batch.index], inputs))
    shard.close()
    shard.batch = replace(batch, index=batch.index[order], masses=batch.masses[order])
    shard.place(shard.atoms)


def adopt(shard: Shard, masses: Floats, near: bool) -> tuple[float, tuple[float, Floats, Floats]]:
    """Transport exactly to `masses`. Return the cost, and the pricing of those potentials.

    If the masses are `near` the optimum, the plans are kept for the first round to start from.
    """
    live = np.flatnonzero(masses)
    plans = simplex_plans(shard.batch, shard.cost, shard.atoms[live], masses[live])
    assert plans.potentials is not None
    shard.adopted = (plans.rows, live[plans.atoms], plans.flows) if near else None
    f = np.full((len(shard.batch), padded(len(masses))), -np.inf)
    f[:, live] = plans.potentials - plans.potentials[:, [masses[live].argmax()]]
    return float(shard.gains @ plans.costs), extend(shard, f * shard.gains[:, None])


def choose_arcs(shard: Shard, kept: Ints, width: float) -> None:
    """Add to the last round's arcs, for a row or an atom, about `width` of least reduced cost.

    Every atom of `kept` gets an arc in each input, and every row an arc to the last atom, the hub.
    The LP is then strictly feasible, with nearly all mass on the hub, however poor the choice.
    """
    old_rows, old_atoms, old_masses = _old_arcs(shard, kept)
    shard.close()
    shard.kept, offsets = kept, shard.batch.offsets.tolist()
    old_cells, cuts = old_rows * len(kept) + old_atoms, np.searchsorted(old_rows, offsets).tolist()
    cells = []
    for first, last, table, index in shard.kept_tables():
        potentials = pad(shard.potentials[first:last, kept] / shard.gains[first:last, None])
        for t in range(first, last):
            rows = index[offsets[t] - offsets[first] : offsets[t + 1] - offsets[first]]
            chosen = _cheapest(table, rows, potentials[t - first], len(kept), width)
            chosen[:, -1] = True
            corner = offsets[t] * len(kept)
            chosen.put(old_cells[cuts[t] : cuts[t + 1]] - corner, True)
            cells.append(chosen.ravel().nonzero()[0] + corner)
    chosen_cells = np.concatenate(cells)
    shard.arcs, places = _lay_out(shard.batch.offsets, chosen_cells, len(kept))
    if len(old_rows):
        shard.inherited = places[np.searchsorted(chosen_cells, old_cells)], old_masses


def _old_arcs(shard: Shard, kept: Ints) -> tuple[Ints, Ints, Floats]:
    """Return the rows of the last round's arcs, their atoms as places in `kept`, and ``X``."""
    places = np.full(len(shard.atoms), -1)
    places[kept] = np.arange(len(kept))
    if shard.adopted is not None:
        rows, atoms, X = shard.adopted
        return rows, places[atoms], X
    if not hasattr(shard, "iterate") or shard.arcs.atoms is None:
        return np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0)
    arcs = shard.arcs
    rows = np.repeat(np.arange(len(arcs.counts)), np.diff(arcs.starts))
    atoms, X = places[shard.kept][arcs.atoms], shard.iterate.X
    # The old hub has an arc in every row. Kept, they would fill the band.
    least = np.where(arcs.atoms == arcs.n_atoms - 1, _IN_USE * shard.iterate.a[rows], 0.0)
    stays = (atoms >= 0) & (least < X)
    rows, X = rows[stays], X[stays]
    # A very light row may hold many times its mass, within the rounding of the others.
    return rows, atoms[stays], X * (shard.iterate.a[rows] / np.bincount(rows, X)[rows])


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


def _lay_out(first: Ints, cells: Ints, n_atoms: int) -> tuple[Arcs, Ints]:
    """Make the arcs ``row · n_atoms + atom``, which are in rising order. Give their places too."""
    rows, atoms = np.divmod(cells, n_atoms)
    counts = np.bincount(rows)
    starts = offsets_of(padded(counts))
    # Fillers add zero to different atoms, so that one addition need not wait for the last.
    spread = np.tile(np.arange(LANES, dtype=np.int32) % n_atoms, starts[-1] // LANES)
    places = (starts - offsets_of(counts))[rows] + np.arange(len(cells))
    spread[places] = atoms
    return Arcs(first, starts, counts, spread, n_atoms), places
