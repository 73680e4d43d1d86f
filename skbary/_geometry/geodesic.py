"""What costs share that are a power of the length of the shortest path."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from skbary._geometry.norms import SearchedCost
from skbary._native.arrays import Floats, Ints


@dataclass(eq=False)
class GeodesicCost(SearchedCost):
    """A subclass gives the `lengths` between `placed` points, and its `offsets` and `shifted`."""

    power: float

    def __post_init__(self) -> None:
        self.exponent, self.centroid = self.power, "descent"

    @property
    def is_flat(self) -> bool:
        """Whether all geodesics are straight lines."""
        return False

    @abstractmethod
    def lengths(self, starts: Floats, ends: Floats) -> Floats:
        """Return the distances between placed points, whose leading axes broadcast."""

    def evaluate(self, points: Floats, atoms: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return self.lengths(self.placed(points)[:, None], self.placed(atoms)) ** self.power

    def at_arcs(self, points: Floats, atoms: Floats, rows: Ints, columns: Ints) -> Floats:
        ends = self.placed(points).take(rows, axis=0), self.placed(atoms).take(columns, axis=0)
        with np.errstate(over="ignore"):
            return self._checked(self.lengths(*ends) ** self.power, points, atoms, rows, columns)
