"""Costs that are a hair too low and many times quicker, for bounds in many dimensions."""

from dataclasses import dataclass

import numpy as np

from skbary._geometry.costs import Cost
from skbary._geometry.metrics import NamedCost
from skbary._geometry.norms import NormCost
from skbary._native.arrays import EPS, Floats

#: From this dimension on, a table takes longer than a bound on it.
MANY_DIMENSIONS = 24


@dataclass(frozen=True, eq=False)
class ProductFloor(Cost):
    """``|x|² + |y|² − 2 x·y`` or its like through BLAS, less the most that rounding can add."""

    exact: NormCost | NamedCost

    @classmethod
    def of(cls, cost: Cost, dim: int) -> Cost:
        """Return the quickest cost that is nowhere above `cost`, which may be that one."""
        if dim < MANY_DIMENSIONS or not isinstance(cost, NormCost | NamedCost):
            return cost
        return cls(cost) if cost.name in ("sqeuclidean", "euclidean", "cosine") else cost

    def evaluate(self, points: Floats, atoms: Floats) -> Floats:
        rounding = 4 * EPS * points.shape[1]
        with np.errstate(all="ignore"):  # Whatever is not finite is left to the exact cost.
            costs = points @ (-2 * atoms).T
            left, right = (np.einsum("ij,ij->i", x, x) for x in (points, atoms))
            if self.exact.name == "cosine":
                costs /= 2 * np.sqrt(left)[:, None] * np.sqrt(right)
                costs += 1 - rounding
            else:
                costs += (1 - rounding) * left[:, None]
                costs += (1 - rounding) * right
        if not np.isfinite(costs).all():
            return self.exact.table(points, atoms)
        np.maximum(costs, 0.0, out=costs)
        return np.sqrt(costs) if self.exact.name == "euclidean" else costs
