"""C-transforms in passes that are short enough to heed the clock, and that threads can share."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skbary._geometry.costs import Cost
from skbary._geometry.transform import BLOCK_ENTRIES, Cheapest, CTransform
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats, Ints
from skbary._parallel.monitor import Monitor
from skbary._parallel.resident import Threads

#: The arcs of one pass where each is computed, and the points that are worth a thread.
_PASS_ARCS, _THREAD_POINTS = 2**25, 2000


class Overdue(Exception):
    """The time for a pricing has run out. What was proven before it stands."""


@dataclass(frozen=True, eq=False)
class Pricer:
    """A `CTransform` that raises `Overdue` once `monitor` has expired, unless it is tiny."""

    cost: Cost
    batch: Batch
    atoms: Floats
    monitor: Monitor
    n_threads: int = 1
    #: The most points in one pass where the cost has a search.
    pass_points: float = math.inf

    def among(self, kept: Ints) -> "Pricer":
        """Return the pricer of some of the atoms, which are in rising order."""
        return self if len(kept) == len(self.atoms) else replace(self, atoms=self.atoms[kept])

    def to_rows(self, f: Floats, count: int = 0) -> Cheapest:
        batch, known = self.batch, np.flatnonzero((f > -np.inf).any(axis=0))
        if 0 < len(known) < len(self.atoms) / 2 and self._n_arcs > BLOCK_ENTRIES:
            values, places = self.among(known).to_rows(np.ascontiguousarray(f[:, known]), count)
            return Cheapest(values, np.append(known, -1)[places])

        def price(rows: slice) -> Cheapest:
            first, last = batch.offsets.searchsorted([rows.start, rows.stop - 1], "right") - 1
            offsets = np.clip(batch.offsets[first : last + 2], rows.start, rows.stop) - rows.start
            index, masses = batch.index[rows], batch.masses[rows]
            piece = replace(batch, index=index, masses=masses, offsets=offsets)
            return self._transform(piece, self.atoms).to_rows(f[first : last + 1], count)

        return self._in_passes(price, len(batch.index), axis=0)

    def to_atoms(self, g: Floats, count: int = 0) -> Cheapest:
        def price(run: slice) -> Cheapest:
            return self._transform(self.batch, self.atoms[run]).to_atoms(g, count)

        return self._in_passes(price, len(self.atoms), axis=1)

    @property
    def _n_arcs(self) -> int:
        return len(self.batch.index) * len(self.atoms)

    @cached_property
    def _whole(self) -> CTransform:
        return self.cost.c_transform(self.batch, self.atoms)

    def _transform(self, batch: Batch, atoms: Floats) -> CTransform:
        if self._n_arcs > BLOCK_ENTRIES and self.monitor.expired:
            raise Overdue
        is_whole = len(batch.index) * len(atoms) == self._n_arcs
        return self._whole if is_whole else self.cost.c_transform(batch, atoms)

    def _in_passes(self, price: Callable[[slice], Cheapest], size: int, axis: int) -> Cheapest:
        """Price `size` rows or atoms, which lie along `axis` of the result."""
        load = size / self.pass_points
        if self.cost.pricing(self.batch.dim) != "linear":
            load = self._n_arcs / _PASS_ARCS
        n_threads = min(self.n_threads, math.ceil(size / _THREAD_POINTS))
        if load <= 1 and n_threads == 1:
            return price(slice(0, size))
        step = math.ceil(size / (n_threads * max(math.ceil(load / n_threads), 1)))
        with closing(Threads(n_threads)) as threads:
            found = threads.map(
                price, [slice(k, min(k + step, size)) for k in range(0, size, step)]
            )
        return Cheapest(*(np.concatenate(parts, axis) for parts in zip(*found, strict=True)))
