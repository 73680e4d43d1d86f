"""Powers of the great-circle distance between (latitude, longitude) points."""

from dataclasses import dataclass

import numpy as np

from skbary._geometry.costs import Pricing
from skbary._geometry.curves import Curve
from skbary._geometry.geodesic import GeodesicCost
from skbary._geometry.kdtree import TreeSearch
from skbary._geometry.transform import Cheapest, Search
from skbary._native.arrays import Floats

#: A pole that was held in single precision lies this far beyond a right angle, relatively.
_ROUNDED_POLE = 1e-7


@dataclass(eq=False)
class SphereCost(GeodesicCost):
    """Offsets are northwards and eastwards, in the unit of the `radius`."""

    radius: float
    degrees: bool

    def pricing(self, dim: int) -> Pricing:
        return "linear"

    def placed(self, points: Floats) -> Floats:
        return self._frames(points)[0]

    def lengths(self, starts: Floats, ends: Floats) -> Floats:
        # Unlike the cosine or the haversine alone, this keeps its digits at every angle.
        chord = sum((starts[..., k] - ends[..., k]) ** 2 for k in range(3))
        across = sum((starts[..., k] + ends[..., k]) ** 2 for k in range(3))
        return np.asarray(2 * self.radius * np.arctan2(np.sqrt(chord), np.sqrt(across)))

    def offsets(self, starts: Floats, ends: Floats) -> Floats:
        (up, *axes), far = self._frames(starts), self.placed(ends)
        bearings = np.arctan2(*(((far - up) * axis).sum(axis=1) for axis in axes[::-1]))
        return np.asarray(
            self.lengths(up, far)[:, None] * np.c_[np.cos(bearings), np.sin(bearings)]
        )

    def shifted(self, starts: Floats, offsets: Floats) -> Floats:
        (up, north, east), steps = self._frames(starts), offsets / self.radius
        angles = np.linalg.norm(steps, axis=1, keepdims=True)
        along = steps[:, :1] * north + steps[:, 1:] * east
        x, y, z = (np.cos(angles) * up + np.sinc(angles / np.pi) * along).T
        ends = np.c_[np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]
        return np.where(angles > 0, np.degrees(ends) if self.degrees else ends, starts)

    def _frames(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the unit vectors up, north and east at each point."""
        if points.shape[1] != 2:
            raise ValueError(
                f"On a sphere a point is (latitude, longitude), but these have dimension "
                f"{points.shape[1]}."
            )
        angles = np.radians(points) if self.degrees else points
        if (beyond := np.abs(angles[:, 0]) > np.pi / 2 * (1 + _ROUNDED_POLE)).any():
            unit = "" if self.degrees else "For degrees, pass metric=Sphere(degrees=True). "
            raise ValueError(
                f"The point {points[beyond.argmax()]} has a latitude beyond the poles, at "
                f"±{'90' if self.degrees else 'π/2'}. {unit}If the order is (longitude, latitude), "
                f"swap the columns."
            )
        (cos, east_y), (sin, east_x) = np.cos(angles.T), np.sin(angles.T) * [[1], [-1]]
        up = np.stack([cos * east_y, -cos * east_x, sin], axis=1)
        north = np.stack([-sin * east_y, sin * east_x, cos], axis=1)
        return up, north, np.stack([east_x, east_y, 0 * cos], axis=1)

    def _search(self, points: Floats) -> Search:
        return _ChordSearch(self, points)


class _ChordSearch:
    """Searches the unit vectors, since an arc's length is a convex function of its chord's."""

    def __init__(self, cost: SphereCost, points: Floats) -> None:
        self._cost, curve = cost, Curve(float(cost.power), spherical=True)
        self._tree = TreeSearch(cost.placed(points), 2, root=True, curve=curve)

    def cheapest(self, queries: Floats, potentials: Floats, count: int) -> Cheapest:
        unit = self._cost.radius**self._cost.power
        values, places = self._tree.cheapest(self._cost.placed(queries), potentials / unit, count)
        return Cheapest(values * unit, places)
