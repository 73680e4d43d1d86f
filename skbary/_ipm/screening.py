"""One shard's part of presolve: potentials from a guess, and the arcs that they favour."""

from dataclasses import replace

import numpy as np

from skbary._ipm.bounds import extend
from skbary._ipm.shard import Shard
from skbary._native.arrays import Floats, Ints, offsets_of, padded
from skbary._transport.pairs import transport_plans
from skbary.backends.blocks import Arcs

#: An arc stays in the next round if it carries this share of its row.
_IN_USE = 0.01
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


def adopt(shard: Shard, masses: Floats) -> tuple[float, tuple[float, Floats, Floats]]:
    """Transport exactly to `masses`. Return the cost, and the pricing of those potentials."""
    live = np.flatnonzero(masses)
    plans = transport_plans(shard.batch, type(shard.cost)(lambda A, B: shard.cost.between(B, A).T), shard.atoms[live], masses[live])
    f = np.full((len(shard.batch), padded(len(masses))), -np.inf)
    f[:, live] = shard.gains[:, None] * (plans.potentials - plans.potentials[:, [masses[live].argmax()]])
    return float(shard.gains @ plans.costs), extend(shard, f)


def choose_arcs(shard: Shard, kept: Ints, width: float) -> None:
    """Keep, on the `kept` atoms, about `width` arcs of least reduced cost for a row or an atom.

    Every atom gets an arc in each input, and every row an arc to the last atom, the hub. The LP is
    then strictly feasible, with nearly all mass on the hub, however poor the choice.
    """
    offsets = shard.batch.offsets
    used_rows, used_atoms = _arcs_in_use(shard, kept)
    cuts = np.searchsorted(used_rows, offsets)
    shard.close()
    atoms, counts = [], []
    for first, last, table, index in shard.tables():
        table = table[:, kept]
        for t in range(first, last):
            reduced = table[index[offsets[t] - offsets[first] : offsets[t + 1] - offsets[first]]]
            reduced -= shard.potentials[t, kept] / shard.gains[t]
            reduced -= reduced.min(axis=1, keepdims=True)
            sample = reduced.ravel()[:: reduced.size // _SAMPLE | 1]
            rank = min(int(len(sample) * width / min(reduced.shape)), len(sample) - 1)
            chosen = reduced <= np.partition(sample, rank)[rank]
            chosen[reduced.argmin(axis=0), np.arange(len(kept))] = chosen[:, -1] = True
            used = slice(cuts[t], cuts[t + 1])
            chosen[used_rows[used] - offsets[t], used_atoms[used]] = True
            rows, columns = np.divmod(np.flatnonzero(chosen).astype(np.int32), len(kept))
            atoms.append(columns)
            counts.append(np.bincount(rows))
    shard.kept, shard.arcs = kept, _lay_out(offsets, np.concatenate(counts), atoms, len(kept))


def _arcs_in_use(shard: Shard, kept: Ints) -> tuple[Ints, Ints]:
    """Return the rows of the arcs that carry mass now, and their atoms as places in `kept`."""
    if not hasattr(shard, "iterate"):
        return np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)
    rows = np.repeat(np.arange(len(shard.arcs.counts)), np.diff(shard.arcs.starts))
    used = np.flatnonzero(shard.iterate.X > _IN_USE * shard.iterate.a[rows])
    places = np.full(len(shard.atoms), -1)
    places[kept] = np.arange(len(kept))
    atoms = places[shard.kept[shard.arcs.atoms[used]]]
    return rows[used[atoms >= 0]], atoms[atoms >= 0]


def _lay_out(first: Ints, counts: Ints, atoms: list[Ints], n_atoms: int) -> Arcs:
    starts, packed = offsets_of(padded(counts)), offsets_of(counts)
    spread = np.zeros(starts[-1], dtype=np.int32)
    spread[np.repeat(starts[:-1] - packed[:-1], counts) + np.arange(packed[-1])] = np.concatenate(atoms)
    return Arcs(first, starts, counts, spread, n_atoms)
