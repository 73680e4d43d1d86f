"""Any power of the Euclidean distance, on axes that may be periodic."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from skbary._geometry.costs import Pricing
from skbary._geometry.curves import Curve
from skbary._geometry.geodesic import GeodesicCost
from skbary._geometry.kdtree import TreeSearch
from skbary._geometry.norms import TREE_DIM
from skbary._geometry.transform import Cheapest, Search
from skbary._native.arrays import Floats

#: Each periodic axis doubles the points that a search holds.
_SEARCHED_PERIODS = 3


@dataclass(eq=False)
class EuclideanCost(GeodesicCost):
    #: One for all axes or one for each, and infinite where an axis does not repeat.
    period: float | tuple[float, ...]

    @property
    def is_flat(self) -> bool:
        return bool(np.isinf(self.period).all())

    def periods(self, dim: int) -> Floats:
        if isinstance(self.period, tuple) and len(self.period) != dim:
            raise ValueError(
                f"metric has {len(self.period)} periods, but the points have dimension {dim}. "
                f"Pass one for each axis, with inf for an axis that does not repeat."
            )
        return np.full(dim, self.period, dtype=np.float64)

    def pricing(self, dim: int) -> Pricing:
        few = dim <= TREE_DIM and (self.periods(dim) < np.inf).sum() <= _SEARCHED_PERIODS
        return "linear" if few else "table"

    def placed(self, points: Floats) -> Floats:
        periods, points = self.periods(points.shape[1]), points.astype(np.float64)
        for axis in np.flatnonzero(periods < np.inf):
            # Just below zero, the first remainder rounds up to the period.
            points[:, axis] = points[:, axis] % periods[axis] % periods[axis]
        return points

    def lengths(self, starts: Floats, ends: Floats) -> Floats:
        squares = np.zeros(())
        for axis, period in enumerate(self.periods(ends.shape[-1])):
            apart = np.abs(starts[..., axis] - ends[..., axis])
            squares = squares + np.minimum(apart, period - apart) ** 2
        return np.sqrt(squares)

    def offsets(self, starts: Floats, ends: Floats) -> Floats:
        periods, apart = self.periods(ends.shape[-1]), ends - starts
        return apart - np.round(apart / periods) * np.where(periods < np.inf, periods, 0.0)

    def shifted(self, starts: Floats, offsets: Floats) -> Floats:
        return np.where(offsets.any(axis=1, keepdims=True), self.placed(starts + offsets), starts)

    def _search(self, points: Floats) -> Search:
        return _ImageSearch(self, points)


class _ImageSearch:
    """Searches each point together with its images beyond the nearer end of each period."""

    def __init__(self, cost: EuclideanCost, points: Floats) -> None:
        periods, points = cost.periods(points.shape[1]), cost.placed(points)
        steps = np.where(points < periods / 2, periods, -periods)
        choices = product(*([False, True][: 1 + int(period < np.inf)] for period in periods))
        images = np.concatenate([points + np.where(moved, steps, 0.0) for moved in choices])
        curve = None if cost.power in (1, 2) else Curve(float(cost.power), spherical=False)
        self._cost, self._size, self._n_images = cost, len(points), len(images) // len(points)
        self._tree = TreeSearch(images, 2, root=cost.power != 2, curve=curve)

    def cheapest(self, queries: Floats, potentials: Floats, count: int) -> Cheapest:
        potentials = np.tile(potentials, self._n_images)
        values, places = self._tree.cheapest(self._cost.placed(queries), potentials, count)
        places = np.where(places < 0, -1, places % self._size)
        for k in range(1, count):  # A list ends where it meets a point for the second time.
            places[(places[:, :k] == places[:, [k]]).any(axis=1), k:] = -1
        return Cheapest(values, places)
