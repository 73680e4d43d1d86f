"""Costs that are computed once, for a pair whose arcs are priced many times."""

from dataclasses import dataclass, replace

import numpy as np

from skbary._geometry.costs import Cost, numbers_of
from skbary._geometry.dummy import DummyCost
from skbary._geometry.transform import BLOCK_ENTRIES, CTransform, Strip, TableTransform
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats, Ints, aligned_zeros, padded


@dataclass(eq=False)
class TabledCost(Cost):
    """A pair's costs, in rows that are filled up to whole lanes. Points are their numbers."""

    source: Cost
    costs: Floats
    n_atoms: int

    def __post_init__(self) -> None:
        self._inherit(self.source, "nonnegative", "forbids")

    def evaluate(self, points: Floats, atoms: Floats) -> Floats:
        return np.asarray(self.costs[np.ix_(numbers_of(points), numbers_of(atoms))])

    def at_arcs(self, points: Floats, atoms: Floats, rows: Ints, columns: Ints) -> Floats:
        return np.asarray(self.costs[numbers_of(points)[rows], numbers_of(atoms)[columns]])

    def c_transform(self, batch: Batch, atoms: Floats) -> CTransform:
        if not np.array_equal(atoms[:, 0], np.arange(self.n_atoms)):
            return super().c_transform(batch, atoms)
        return TableTransform(
            self.table, batch, atoms, Strip(0, self.costs, numbers_of(batch.points))
        )


def tabled(cost: Cost, points: Floats, atoms: Floats) -> tuple[Cost, Floats, Floats]:
    """Compute all costs. Return the cost that looks them up, and its points and atoms."""
    if isinstance(cost, DummyCost):  # The solvers must still see the dummies.
        sides = [(x[:, -1] == 0, x) for x in (points, atoms)]
        base = tabled(cost.base, *(x[real, :-1] for real, x in sides))[0]
        points, atoms = (np.c_[real.cumsum() - 1.0, ~real] for real, _ in sides)
        return replace(cost, base=base), points, atoms
    costs = aligned_zeros(len(points), padded(len(atoms)))
    height = -(-BLOCK_ENTRIES // max(len(atoms), 1))
    for j in range(0, len(points), height):
        costs[j : j + height, : len(atoms)] = cost.table(points[j : j + height], atoms)
    costs[:, len(atoms) :] = np.inf
    points, atoms = (np.arange(float(len(x)))[:, None] for x in (points, atoms))
    return TabledCost(cost, costs, len(atoms)), points, atoms
