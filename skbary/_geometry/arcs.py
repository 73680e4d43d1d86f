"""Sets of arcs between the rows of a batch and some atoms, laid out for kernels."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from skbary._geometry.costs import Cost
from skbary._measures.batch import Batch
from skbary._native.arrays import LANES, Floats, Ints, offsets_of, padded


class Arcs(NamedTuple):
    """Where each row's entries lie in a flat array. A row is filled up to whole lanes."""

    #: Input ``t`` owns rows ``first[t]:first[t + 1]``.
    first: Ints
    #: Row ``j`` owns the ``counts[j]`` entries from ``starts[j]`` on.
    starts: Ints
    counts: Ints
    #: Each entry's atom, or None where every row has every atom in order.
    atoms: Any
    n_atoms: int

    @classmethod
    def dense(cls, first: Ints, n_atoms: int) -> "Arcs":
        counts = np.full(first[-1], n_atoms, dtype=np.int64)
        return cls(first, offsets_of(padded(counts)), counts, None, n_atoms)

    @classmethod
    def sparse(cls, first: Ints, rows: Ints, atoms: Ints, n_atoms: int) -> tuple["Arcs", Ints]:
        """Lay out arcs that are in order of their rows. Give their places too."""
        counts = np.bincount(rows, minlength=first[-1])
        starts = offsets_of(padded(counts))
        # Fillers add zero to different atoms, so that one addition need not wait for the last.
        spread = np.tile(np.arange(LANES, dtype=np.int32) % n_atoms, starts[-1] // LANES)
        places = (starts - offsets_of(counts))[rows] + np.arange(len(rows))
        spread[places] = atoms
        return cls(first, starts, counts, spread, n_atoms), places

    def entries(self) -> tuple[Ints, Ints]:
        """Return the row and the place of every arc."""
        rows = np.repeat(np.arange(len(self.counts)), self.counts)
        return rows, (self.starts - offsets_of(self.counts))[rows] + np.arange(len(rows))


class ArcCosts(NamedTuple):
    """The costs of inputs ``first:last``. Those of their row ``r`` begin at ``starts[r]``."""

    first: int
    last: int
    values: Floats
    starts: Ints


class Layout(NamedTuple):
    """Arcs that number the rows and atoms in an order of their own."""

    arcs: Arcs
    #: The batch's row for each of theirs. Rows change places only within an input.
    rows: Ints
    #: The place of each of their atoms among all.
    kept: Ints

    def costs(self, batch: Batch, cost: Cost, atoms: Floats) -> Iterator[ArcCosts]:
        """Yield the costs of the arcs, for a few inputs at a time if the arcs are dense."""
        arcs, atoms = self.arcs, atoms.take(self.kept, axis=0)
        if arcs.atoms is None:
            for first, last, table, index in cost.blocks(batch, atoms):
                rows = self.rows[arcs.first[first] : arcs.first[last]] - arcs.first[first]
                yield ArcCosts(first, last, table.ravel(), index[rows] * table.shape[1])
        else:
            (rows, places), values = arcs.entries(), np.zeros(arcs.starts[-1])
            points = batch.index[self.rows][rows]
            values[places] = cost.at_arcs(batch.pool, atoms, points, arcs.atoms[places])
            yield ArcCosts(0, len(batch), values, arcs.starts)


class Flows(NamedTuple):
    """Plans as a list: ``masses[k]`` goes between the batch's row and the atom of place ``k``."""

    rows: Ints
    atoms: Ints
    masses: Floats

    def select(self, which: Any) -> "Flows":
        return Flows(self.rows[which], self.atoms[which], self.masses[which])

    @classmethod
    def joined(cls, lists: Iterable["Flows"]) -> "Flows":
        parts: Any = zip(*lists, strict=True)
        return cls(*map(np.concatenate, parts))

    @classmethod
    def room_for(cls, size: int) -> "Flows":
        return cls(np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size))

    def reversed(self) -> "Flows":
        return Flows(self.atoms, self.rows, self.masses)


class ArcPlans(NamedTuple):
    """Plans with a flow for each entry of a layout, and zeros in the fillers."""

    layout: Layout
    flows: Floats

    def listed(self) -> Flows:
        """List the sparse arcs that carry flow."""
        (arcs, order, kept), (rows, places) = self.layout, self.layout.arcs.entries()
        used = self.flows[places] > 0
        rows, places = rows[used], places[used]
        return Flows(order[rows], kept[arcs.atoms[places]], self.flows[places])

    def matrix(self) -> Floats:
        """Return a view of dense plans as one matrix."""
        return self.flows.reshape(len(self.layout.rows), -1)[:, : len(self.layout.kept)]
