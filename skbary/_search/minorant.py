"""Costs that are a hair too low and many times quicker, for bounds in many dimensions."""

from collections.abc import Iterator
from copy import copy
from typing import Any

import numpy as np

from skbary._geometry.costs import Block, Cost
from skbary._geometry.metrics import NamedCost
from skbary._geometry.norms import NormCost
from skbary._geometry.transform import BLOCK_ENTRIES
from skbary._measures.batch import Batch
from skbary._native.arrays import EPS, Floats, aligned_zeros, padded

#: From this dimension on, a table takes longer than a bound on it.
MANY_DIMENSIONS = 24

#: The most products that a run of queries shares: 64 MiB.
SHARED_PRODUCTS = 2**24

_PRODUCTS = "sqeuclidean", "euclidean", "cosine"
_SINGLE = np.finfo(np.float32)


def minorant_of(batch: Batch, cost: Cost) -> Cost:
    """Return the quickest cost for these samples that is nowhere above `cost`."""
    if batch.dim >= MANY_DIMENSIONS and isinstance(cost, NormCost | NamedCost):
        return ProductMinorant(batch, cost) if cost.name in _PRODUCTS else cost
    return cost


class ProductMinorant(Cost):
    """``|x|² + |y|² − 2 x·y`` as one product in single precision, less what rounding can add.

    The cosine cost is half of that between unit vectors. Whatever is not finite is left to `exact`.
    """

    def __init__(self, batch: Batch, exact: NormCost | NamedCost) -> None:
        self.exact = exact
        points, index = batch.distinct_points(0, len(batch.index))
        self.origin = self._placed(points[:1024]).mean(axis=0)
        self.unit = float(np.abs(self._placed(points[:1024]) - self.origin).max()) or 1.0
        # Bins in use are lifted once. Clouds share no points, so theirs are lifted when needed.
        self.bins = self._lifted(points) if batch.on_bins else None
        self.places = np.zeros(len(batch.pool) if batch.on_bins else 0, dtype=np.int64)
        if batch.on_bins:
            self.places[batch.index] = index
        # The products of some atoms with all bins, by the bytes of the atom.
        self._shared: dict[bytes, Any] = {}

    def sharing(self, queries: Batch) -> "ProductMinorant":
        """Return this cost, with the products of the queries' commonest points taken only once."""
        if self.bins is None or not queries.on_bins or len(queries) < 2:
            return self
        counts, minorant = np.bincount(queries.index), copy(self)
        common = np.argsort(-counts, kind="stable")[: SHARED_PRODUCTS // len(self.bins)]
        atoms = queries.points_of(common[counts[common] > 0])
        keys = (atom.tobytes() for atom in atoms)
        minorant._shared = dict(zip(keys, self._products(self.bins, atoms), strict=True))
        return minorant

    def evaluate(self, points: Floats, atoms: Floats) -> Floats:
        table = self._table(self._products(self._lifted(points), atoms), atoms.shape[1])
        return self.exact.table(points, atoms) if table is None else table[:, : len(atoms)]

    def blocks(self, batch: Batch, atoms: Floats, entries: int = BLOCK_ENTRIES) -> Iterator[Block]:
        if self.bins is not None:
            index = self.places[batch.index]
            used = np.bincount(index, minlength=len(self.bins)) > 0
            bins: Any = slice(None)
            if used.mean() < 0.75:  # Otherwise picking the bins out takes longer than it saves.
                bins, index = np.flatnonzero(used), (used.cumsum() - 1)[index]
            if len(used[bins]) * len(atoms) <= entries:
                table = self._table(self._bin_products(bins, atoms), batch.dim)
                if table is not None:
                    yield Block(0, len(batch), table, index)
                    return
        yield from super().blocks(batch, atoms, entries)

    def _placed(self, points: Floats) -> Floats:
        if self.exact.name != "cosine":
            return points
        with np.errstate(all="ignore"):
            return np.asarray(points / np.linalg.norm(points, axis=1, keepdims=True))

    def _lifted(self, points: Floats) -> Any:
        """Return the rows ``(x, |x|², 1)``, whose squares already give up the rounding."""
        dim = points.shape[1]
        lifted = np.ones((len(points), dim + 2), dtype=np.float32)
        with np.errstate(all="ignore"):
            lifted[:, :dim] = moved = (self._placed(points) - self.origin) / self.unit
            squares = np.einsum("ij,ij->i", moved, moved)
            lifted[:, dim] = squares * (1 - 2 * (dim + 8) * float(_SINGLE.eps)) - _SINGLE.tiny**0.5
        return lifted

    def _products(self, lifted: Any, atoms: Floats) -> Any:
        """Return a row for each atom, with its squared distances to the lifted points."""
        others = self._lifted(atoms)
        with np.errstate(all="ignore"):
            return np.hstack([-2 * others[:, :-2], others[:, [-1, -2]]]) @ lifted.T

    def _bin_products(self, bins: Any, atoms: Floats) -> Any:
        """Return `_products` for the chosen bins, looking up the rows that are shared."""
        assert self.bins is not None
        if not self._shared:
            return self._products(self.bins[bins], atoms)
        rows = [self._shared.get(atom.tobytes()) for atom in atoms]
        missing = atoms[[row is None for row in rows]]
        others = iter(self._products(self.bins[bins], missing) if len(missing) else ())
        return np.array([next(others) if row is None else row[bins] for row in rows])

    def _table(self, products: Any, dim: int) -> Floats | None:
        n_atoms, n_points = products.shape
        table = aligned_zeros(n_points, padded(n_atoms))
        table[:, n_atoms:], costs = np.inf, table[:, :n_atoms]
        with np.errstate(all="ignore"):
            scale = np.square(self.unit) / (2 if self.exact.name == "cosine" else 1)
            if not np.isfinite(scale * products.sum()):
                return None
        if self.exact.name == "cosine":
            products -= 8 * EPS * dim / scale  # The exact cost's own rounding.
        np.multiply(np.maximum(products, 0, out=products).T, scale, out=costs, dtype=np.float64)
        if self.exact.name == "euclidean":
            np.sqrt(costs, out=costs)
        return table
