"""Costs that are a hair too low and many times quicker, for bounds in many dimensions."""

from collections.abc import Iterator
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

_SINGLE = np.finfo(np.float32)


def floor_of(batch: Batch, cost: Cost) -> Cost:
    """Return the quickest cost for these samples that is nowhere above `cost`."""
    if batch.dim < MANY_DIMENSIONS or not isinstance(cost, NormCost | NamedCost):
        return cost
    return (
        ProductFloor(batch, cost) if cost.name in ("sqeuclidean", "euclidean", "cosine") else cost
    )


class ProductFloor(Cost):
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

    def evaluate(self, points: Floats, atoms: Floats) -> Floats:
        table = self._table(self._lifted(points), atoms)
        return self.exact.table(points, atoms) if table is None else table[:, : len(atoms)]

    def blocks(self, batch: Batch, atoms: Floats, entries: int = BLOCK_ENTRIES) -> Iterator[Block]:
        if self.bins is not None:
            index = self.places[batch.index]
            used = np.bincount(index, minlength=len(self.bins)) > 0
            lifted = self.bins
            if used.mean() < 0.75:  # Otherwise picking the bins out takes longer than it saves.
                lifted, index = lifted[used], (used.cumsum() - 1)[index]
            fits = len(lifted) * len(atoms) <= entries
            if fits and (table := self._table(lifted, atoms)) is not None:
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

    def _table(self, lifted: Any, atoms: Floats) -> Floats | None:
        others, table = self._lifted(atoms), aligned_zeros(len(lifted), padded(len(atoms)))
        table[:, len(atoms) :], costs = np.inf, table[:, : len(atoms)]
        with np.errstate(all="ignore"):
            others = np.hstack([-2 * others[:, :-2], others[:, [-1, -2]]])
            products = lifted @ others.T
            scale = np.square(self.unit) / (2 if self.exact.name == "cosine" else 1)
            if not np.isfinite(scale * products.sum()):
                return None
        if self.exact.name == "cosine":
            products -= 8 * EPS * atoms.shape[1] / scale  # The exact cost's own rounding.
        np.multiply(np.maximum(products, 0, out=products), scale, out=costs, dtype=np.float64)
        if self.exact.name == "euclidean":
            np.sqrt(costs, out=costs)
        return table
