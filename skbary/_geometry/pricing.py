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
        if len(runs := self._runs(len(batch.index))) == 1:
            return self._in_time(self._whole).to_rows(f, count)

        def price(rows: slice) -> Cheapest:
            first, last = batch.offsets.searchsorted([rows.start, rows.stop - 1], "right") - 1
            offsets = np.clip(batch.offsets[first : last + 2], rows.start, rows.stop) - rows.start
            index, masses = batch.index[rows], batch.masses[rows]
            piece = replace(batch, index=index, masses=masses, offsets=offsets)
            transform = self.cost.c_transform(piece, self.atoms)
            return self._in_time(transform).to_rows(f[first : last + 1], count)

        return self._joined(price, runs, axis=0)

    def to_atoms(self, g: Floats, count: int = 0) -> Cheapest:
        if len(runs := self._runs(len(self.atoms))) == 1:
            return self._in_time(self._whole).to_atoms(g, count)

        def price(run: slice) -> Cheapest:
            transform = self.cost.c_transform(self.batch, self.atoms[run])
            return self._in_time(transform).to_atoms(g, count)

        return self._joined(price, runs, axis=1)

    @property
    def _n_arcs(self) -> int:
        return len(self.batch.index) * len(self.atoms)

    @cached_property
    def _whole(self) -> CTransform:
        return self.cost.c_transform(self.batch, self.atoms)

    def _in_time(self, transform: CTransform) -> CTransform:
        if self._n_arcs > BLOCK_ENTRIES and self.monitor.expired:
            raise Overdue
        return transform

    def _runs(self, size: int) -> list[slice]:
        """Cut the rows or the atoms into passes, equally many for each thread."""
        searches = self.cost.pricing(self.batch.dim) == "linear"
        load = size / self.pass_points if searches else self._n_arcs / _PASS_ARCS
        n_threads = min(self.n_threads, math.ceil(size / _THREAD_POINTS))
        step = math.ceil(size / (n_threads * max(math.ceil(load / n_threads), 1)))
        return [slice(start, min(start + step, size)) for start in range(0, size, step)]

    def _joined(self, price: Callable[[slice], Cheapest], runs: list[slice], axis: int) -> Cheapest:
        with closing(Threads(min(self.n_threads, len(runs)))) as threads:
            found = threads.map(price, runs)
        return Cheapest(*(np.concatenate(parts, axis) for parts in zip(*found, strict=True)))
