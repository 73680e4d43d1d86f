"""The c-transforms of one partition, cut into passes that are short enough to heed the clock."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from skbary._geometry.costs import Cost
from skbary._geometry.transform import BLOCK_ENTRIES, Cheapest, CTransform
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats, Ints
from skbary._parallel.monitor import Monitor

#: The arcs of one pass, where each is computed: some tenths of a second.
_PASS_ARCS = 2**24


class Overdue(Exception):
    """The time for a pricing has run out. What was proven before it stands."""


class Pricer:
    """A `CTransform` that raises `Overdue` once `monitor` has expired, unless it is tiny."""

    def __init__(self, cost: Cost, batch: Batch, atoms: Floats, monitor: Monitor) -> None:
        self._cost, self._batch, self._atoms, self._monitor = cost, batch, atoms, monitor
        self._n_arcs, linear = len(batch.index) * len(atoms), cost.pricing(batch.dim) == "linear"
        self._n_passes = 1 if linear else -(-self._n_arcs // _PASS_ARCS)

    def among(self, kept: Ints) -> "Pricer":
        """Return the pricer of some of the atoms."""
        if np.array_equal(kept, np.arange(len(self._atoms))):
            return self
        return Pricer(self._cost, self._batch, self._atoms[kept], self._monitor)

    def to_rows(self, f: Floats, count: int = 0) -> Cheapest:
        known = np.flatnonzero((f > -np.inf).any(axis=0))
        if 0 < len(known) < len(self._atoms) / 2 and self._n_arcs > BLOCK_ENTRIES:
            values, places = self.among(known).to_rows(np.ascontiguousarray(f[:, known]), count)
            return Cheapest(values, np.append(known, -1)[places])
        if self._n_passes == 1:
            return self._in_time(self._whole).to_rows(f, count)
        found, owners = [], self._batch.owners
        for rows in _runs(len(owners), self._n_passes):
            first, last = owners[rows][[0, -1]]
            offsets = np.clip(self._batch.offsets[first : last + 2], rows.start, rows.stop)
            index, masses = self._batch.index[rows], self._batch.masses[rows]
            piece = replace(self._batch, index=index, masses=masses, offsets=offsets - rows.start)
            transform = self._in_time(self._cost.c_transform(piece, self._atoms))
            found.append(transform.to_rows(f[first : last + 1], count))
        return Cheapest(*map(np.concatenate, zip(*found, strict=True)))

    def to_atoms(self, g: Floats, count: int = 0) -> Cheapest:
        if self._n_passes == 1:
            return self._in_time(self._whole).to_atoms(g, count)
        found = [
            self._in_time(self._cost.c_transform(self._batch, self._atoms[run])).to_atoms(g, count)
            for run in _runs(len(self._atoms), self._n_passes)
        ]
        return Cheapest(*(np.concatenate(parts, axis=1) for parts in zip(*found, strict=True)))

    @cached_property
    def _whole(self) -> CTransform:
        return self._cost.c_transform(self._batch, self._atoms)

    def _in_time(self, transform: CTransform) -> CTransform:
        if self._n_arcs > BLOCK_ENTRIES and self._monitor.expired:
            raise Overdue
        return transform


def _runs(size: int, count: int) -> list[slice]:
    step = -(-size // count)
    return [slice(start, min(start + step, size)) for start in range(0, size, step)]
