"""Finite costs in place of one that may forbid moves, for solvers that cannot take infinity."""

from dataclasses import dataclass

import numpy as np

from skbary._geometry.costs import Cost
from skbary._native.arrays import Floats, Ints


class ForbiddenMove(Exception):
    """A cost that was taken to be finite is not."""


@dataclass(eq=False)
class PenaltyCost(Cost):
    """The `base` cost, but at most `penalty`. Without one, a forbidden move raises."""

    base: Cost
    penalty: float | None = None

    def __post_init__(self) -> None:
        self._inherit(self.base, "positional", "nonnegative")

    def evaluate(self, points: Floats, atoms: Floats) -> Floats:
        return self._finite(self.base.table(points, atoms))

    def at_arcs(self, points: Floats, atoms: Floats, rows: Ints, columns: Ints) -> Floats:
        return self._finite(self.base.at_arcs(points, atoms, rows, columns))

    def _finite(self, costs: Floats) -> Floats:
        if self.penalty is not None:
            return np.minimum(costs, self.penalty)
        if costs.max(initial=0.0) == np.inf:
            raise ForbiddenMove
        return costs
