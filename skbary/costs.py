"""Ground costs that every ``metric=`` takes: powers of distances, periodic axes and the sphere."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

__all__ = ["Euclidean", "Sphere"]


@dataclass(frozen=True)
class Euclidean:
    """The Euclidean distance to any power, on axes that may wrap around.

    A transport distance under it is the `power`-th root of the transport cost.

    Parameters
    ----------
    power : float, default=2
        At least 1. The default is ``"sqeuclidean"``, and 1 is ``"euclidean"``.
    period : float or sequence of float, default=None
        The length after which every axis repeats, or one for each axis, with ``inf`` for an axis
        that does not. Atoms that move come to lie between 0 and the period.

    Examples
    --------
    Half-way from 23 to 3 o'clock it is 1 o'clock.

    >>> from skbary import Measure, transport
    >>> from skbary.costs import Euclidean
    >>> result = transport(Measure([23]), Measure([3]), metric=Euclidean(period=24))
    >>> result.distance, result.interpolate(0.5).points
    (4.0, array([[1.]]))
    """

    power: float = 2
    period: float | Sequence[float] | None = None

    def __post_init__(self) -> None:
        _check_power(self.power)
        if self.period is None:
            return
        period: Any = self.period.tolist() if hasattr(self.period, "tolist") else self.period
        periods = tuple(period) if isinstance(period, list | tuple) else (period,)
        if not periods or not all(_is_number(length) and length > 0 for length in periods):
            raise ValueError(
                f"period must be None, a positive number, or one for each axis with inf for an "
                f"axis that does not repeat; got {self.period!r}."
            )
        object.__setattr__(self, "period", period if _is_number(period) else periods)


@dataclass(frozen=True)
class Sphere:
    """The great-circle distance between points given as (latitude, longitude), to any power.

    ``metric="haversine"`` is ``Sphere()``, as in scikit-learn. A transport distance under it is the
    `power`-th root of the transport cost.

    Parameters
    ----------
    power : float, default=1
        At least 1.
    radius : float, default=1.0
        It sets the unit of distances: 6371 gives kilometres on the Earth.
    degrees : bool, default=False
        Whether the coordinates are in degrees, and not in radians.

    Examples
    --------
    >>> from skbary import transport
    >>> from skbary.costs import Sphere
    >>> earth = Sphere(radius=6371, degrees=True)
    >>> round(transport([[0, 179]], [[0, -179]], metric=earth).distance)
    222
    """

    power: float = 1
    radius: float = 1.0
    degrees: bool = False

    def __post_init__(self) -> None:
        _check_power(self.power)
        if not (_is_number(self.radius) and 0 < self.radius < math.inf):
            raise ValueError(f"radius must be a finite number > 0; got {self.radius!r}.")
        if self.degrees not in (True, False):
            raise ValueError(f"degrees must be True or False; got {self.degrees!r}.")


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _check_power(power: Any) -> None:
    if not (_is_number(power) and 1 <= power < math.inf):
        raise ValueError(f"power must be a finite number >= 1; got {power!r}.")
