"""Costs that are computed once, for a pair whose arcs are priced many times."""

from dataclasses import dataclass

import numpy as np

from skbary._geometry.costs import Cost
from skbary._geometry.metrics import numbers_of
from skbary._geometry.transform import BLOCK_ENTRIES, CTransform, Strip, TableTransform
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats, Ints, aligned_zeros, padded


@dataclass(frozen=True, eq=False)
class TabledCost(Cost):
    """A pair's costs, in rows that are filled up to whole lanes. Points are their numbers."""

    source: Cost
    costs: Floats
    n_atoms: int

    @classmethod
    def of(cls, cost: Cost, points: Floats, atoms: Floats) -> "TabledCost":
        costs, height = (
            aligned_zeros(len(points), padded(len(atoms))),
            -(-BLOCK_ENTRIES // len(atoms)),
        )
        for j in range(0, len(points), height):
            costs[j : j + height, : len(atoms)] = cost.table(points[j : j + height], atoms)
        costs[:, len(atoms) :] = np.inf
        return cls(cost, costs, len(atoms))

    @property
    def nonnegative(self) -> bool:
        return self.source.nonnegative

    @property
    def forbids(self) -> bool:
        return self.source.forbids

    def evaluate(self, points: Floats, atoms: Floats) -> Floats:
        return np.asarray(self.costs[np.ix_(numbers_of(points), numbers_of(atoms))])

    def at_arcs(self, points: Floats, atoms: Floats, rows: Ints, columns: Ints) -> Floats:
        return np.asarray(self.costs[numbers_of(points)[rows], numbers_of(atoms)[columns]])

    def c_transform(self, batch: Batch, atoms: Floats) -> CTransform:
        if len(atoms) < self.n_atoms:
            return super().c_transform(batch, atoms)
        return TableTransform(
            self.table, batch, atoms, Strip(0, self.costs, numbers_of(batch.points))
        )
