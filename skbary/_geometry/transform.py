"""The c-transform, which prices all arcs at once, and the way to it that suits any cost."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from skbary._measures.batch import Batch
from skbary._native.arrays import LANES, Floats, Ints, pad, padded
from skbary._native.jit import helper, kernel
from skbary._native.lanes import least, load, maximum, minimum, splat, store

#: Costs held at once where they are computed in blocks: 8 MiB, which stays in cache.
BLOCK_ENTRIES = 2**20


class Cheapest(NamedTuple):
    """The least reduced costs, and where low ones are."""

    #: Exact but for rounding, and infinite where no arc is open.
    values: Floats
    #: One more axis, of distinct far ends by rising reduced cost, and −1 once they run out. The
    #: first attains the least. The others are low, but need not be the next lowest.
    places: Ints


class CTransform(Protocol):
    """Minima over all arcs between some samples and atoms. A potential of −∞ closes its arcs."""

    def to_rows(self, f: Floats, count: int = 0) -> Cheapest:
        """Return ``min_i C[j, i] − f[t, i]`` and `count` atoms, for each row ``j`` of any ``t``."""

    def to_atoms(self, g: Floats, count: int = 0) -> Cheapest:
        """Return ``min_j C[j, i] − g[j]`` and `count` rows, for each sample and atom ``i``."""


class Search(Protocol):
    """Some points, prepared for the c-transform of any potentials on them."""

    def cheapest(self, queries: Floats, potentials: Floats, count: int) -> Cheapest:
        """Return ``min_k cost(query, point_k) − potentials[k]`` and `count` points."""


class SearchTransform:
    """Takes a symmetric cost sample by sample, and prepares each side when it is first searched."""

    def __init__(self, prepare: Callable[[Floats], Search], batch: Batch, atoms: Floats) -> None:
        self._prepare, self._batch = prepare, batch
        self._atoms = np.require(atoms, np.float64, ["C", "W"])
        self._rows = [slice(*ends) for ends in pairwise(batch.offsets.tolist())]
        self._among_atoms: Search | None = None
        self._among_rows: list[Search] = []

    def to_rows(self, f: Floats, count: int = 0) -> Cheapest:
        search = self._among_atoms = self._among_atoms or self._prepare(self._atoms)
        parts = [
            search.cheapest(self._points(rows), f[t], count) for t, rows in enumerate(self._rows)
        ]
        return Cheapest(*map(np.concatenate, zip(*parts, strict=True)))

    def to_atoms(self, g: Floats, count: int = 0) -> Cheapest:
        self._among_rows = self._among_rows or [self._prepare(self._points(r)) for r in self._rows]
        values = np.empty((len(self._rows), len(self._atoms)))
        places = np.empty((*values.shape, count), dtype=np.int64)
        for t, rows in enumerate(self._rows):
            values[t], found = self._among_rows[t].cheapest(self._atoms, g[rows], count)
            places[t] = np.where(found < 0, -1, found + rows.start)
        return Cheapest(values, places)

    def _points(self, rows: slice) -> Floats:
        return self._batch.points_of(self._batch.index[rows])


class Strip(NamedTuple):
    """Row ``start + r`` costs ``table[index[r], i]`` at atom ``i``, and ∞ in the filler lanes."""

    start: int
    table: Floats
    index: Ints  # type: ignore[assignment]


class TableTransform:
    """Passes over the costs strip by strip. A table that is one strip is computed only once."""

    def __init__(
        self,
        table: Callable[[Floats, Floats], Floats],
        batch: Batch,
        atoms: Floats,
        whole: Strip | None = None,
    ) -> None:
        self._table, self._batch, self._atoms = table, batch, atoms
        self._owners, self._whole = batch.owners, whole

    def to_rows(self, f: Floats, count: int = 0) -> Cheapest:
        n_rows, f = len(self._owners), pad(f)
        keys, places = shortlists(n_rows, count)
        values = np.empty(n_rows)
        for strip in self._strips():
            _row_minima(strip, self._owners, f, values, keys, places)
        return Cheapest(values, places)

    def to_atoms(self, g: Floats, count: int = 0) -> Cheapest:
        m = len(self._atoms)
        values = np.full((len(self._batch), padded(m)), np.inf)
        keys, places = shortlists(values.size, count)
        for strip in self._strips():
            _column_minima(strip, self._owners, g, values, keys, places)
        places = places.reshape(*values.shape, count)[:, :m]
        values = keys[:, 0].reshape(values.shape) if count else values
        return Cheapest(np.ascontiguousarray(values[:, :m]), np.ascontiguousarray(places))

    def _strips(self) -> Iterable[Strip]:
        n_rows, height = len(self._owners), -(-BLOCK_ENTRIES // padded(len(self._atoms)))
        if self._whole is None and min(n_rows, len(self._batch.pool)) > height:
            return (self._strip(start, start + height) for start in range(0, n_rows, height))
        self._whole = self._whole or self._strip(0, n_rows)
        return [self._whole]

    def _strip(self, start: int, stop: int) -> Strip:
        points, index = self._batch.distinct_points(start, stop)
        return Strip(start, pad(self._table(points, self._atoms), np.inf), index)


def shortlists(n_lists: int, count: int) -> tuple[Floats, Ints]:
    """Return the keys and places of empty lists, for `shortlist` to fill."""
    return np.full((n_lists, count), np.inf), np.full((n_lists, count), -1, dtype=np.int64)


@helper
def powers(apart: Any, square: bool) -> Any:
    """Return the squares of some lanes, or their absolute values."""
    return apart * apart if square else maximum(apart, 0.0 - apart)


@helper
def shortlist(keys: Floats, places: Ints, at: int, key: float, place: int) -> None:
    """Insert `place` into the sorted list `at`, if its `key` is below the last."""
    k = keys.shape[1] - 1
    if key < keys[at, k]:
        while k > 0 and key < keys[at, k - 1]:
            keys[at, k], places[at, k] = keys[at, k - 1], places[at, k - 1]
            k -= 1
        keys[at, k], places[at, k] = key, place


@kernel
def _row_minima(
    strip: Strip, owners: Ints, f: Floats, values: Floats, keys: Floats, places: Ints
) -> None:
    """``values[j] = min_i C[j, i] − f[t, i]``, and the lowest few on each row's list."""
    table, width, count = strip.table, f.shape[1], keys.shape[1]
    for j, row in enumerate(strip.index, strip.start):
        t, lowest = owners[j], splat(np.inf)
        for i in range(0, width, LANES):
            reduced = load(table, row * width + i) - load(f, t * width + i)
            lowest = minimum(reduced, lowest)
            if count and least(reduced) < keys[j, count - 1]:
                for atom in range(i, i + LANES):
                    shortlist(keys, places, j, table[row, atom] - f[t, atom], atom)
        values[j] = least(lowest)


@kernel
def _column_minima(
    strip: Strip, owners: Ints, g: Floats, values: Floats, keys: Floats, places: Ints
) -> None:
    """Lower ``values[t, i]`` to ``C[j, i] − g[j]``. With lists, it holds their last keys."""
    table, width, count = strip.table, values.shape[1], keys.shape[1]
    for j, row in enumerate(strip.index, strip.start):
        t = owners[j]
        for i in range(0, width, LANES):
            reduced, old = load(table, row * width + i) - g[j], load(values, t * width + i)
            if count == 0:
                store(values, t * width + i, minimum(reduced, old))
            elif least(minimum(reduced - old, 0.0)) < 0.0:
                for atom in range(i, i + LANES):
                    shortlist(keys, places, t * width + atom, table[row, atom] - g[j], j)
                    values[t, atom] = keys[t * width + atom, count - 1]
