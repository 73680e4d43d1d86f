"""The three costs under which points can be averaged."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from skbary._geometry.costs import Average, Cost
from skbary._native.arrays import Floats, Ints
from skbary._native.jit import kernel


@dataclass(frozen=True, eq=False)
class NormCost(Cost):
    """``Σ |point − atom| ** power`` over the axes, or its square `root`."""

    name: str
    power: int
    root: bool

    @property
    def average(self) -> Average:
        return "geometric median" if self.root else "mean" if self.power == 2 else "median"

    @property
    def symmetric(self) -> bool:
        return True

    @property
    def separable(self) -> bool:
        """Whether the cost is a sum over the axes."""
        return not self.root

    def evaluate(self, points: Floats, atoms: Floats) -> Floats:
        return np.asarray(cdist(points, atoms, self.name))

    def at_arcs(self, points: Floats, atoms: Floats, rows: Ints, columns: Ints) -> Floats:
        costs = np.empty(len(rows))
        points, atoms = (np.require(x, np.float64, ["C", "W"]) for x in (points, atoms))
        rows, columns = (np.require(x, np.int64, ["C", "W"]) for x in (rows, columns))
        _sum_powers(points, atoms, rows, columns, self.power == 2, costs)
        if not np.isfinite(costs).all():
            arc = np.isfinite(costs).argmin()
            self.table(points[[rows[arc]]], atoms[[columns[arc]]])  # Names the overflow.
        return np.sqrt(costs) if self.root else costs


NORMS = {
    norm.name: norm
    for norm in (
        NormCost("sqeuclidean", power=2, root=False),
        NormCost("euclidean", power=2, root=True),
        NormCost("cityblock", power=1, root=False),
    )
}


@kernel
def _sum_powers(
    points: Floats, atoms: Floats, rows: Ints, columns: Ints, square: bool, costs: Floats
) -> None:
    """``costs[k] = Σ |points[rows[k]] − atoms[columns[k]]|``, of squares if `square`."""
    for k in range(len(costs)):
        j, i, total = np.uint64(rows[k]), np.uint64(columns[k]), 0.0
        for axis in range(np.uint64(points.shape[1])):
            apart = points[j, axis] - atoms[i, axis]
            total += apart * apart if square else abs(apart)
        costs[k] = total
