"""Costs that are convex functions of the straight distance, in lanes for the k-d tree's search."""

import math
from typing import Any, NamedTuple

from skbary._native.arrays import LANES, Floats
from skbary._native.jit import helper
from skbary._native.lanes import if_less, load, maximum, minimum, splat, store

#: The terms of the arctangent's series that give every digit up to ``tan(π / 8)``.
_TERMS = 20
#: Towards the antipode, an arc grows ever faster with its chord. No tangent is taken beyond this.
_LONGEST_CHORD = 1.999


class Curve(NamedTuple):
    """A `power` of the distance, or of the angle whose chord it is on the unit sphere."""

    power: float
    spherical: bool


@helper
def sqrt(values: Any, lanes: Floats) -> Any:
    store(lanes, 0, values)
    for lane in range(LANES):
        lanes[lane] = math.sqrt(lanes[lane])
    return load(lanes, 0)


@helper
def _length(curve: Curve, chord: Any, across: Any, lanes: Floats) -> Any:
    """Return the distance, given ``|x − y|`` and, on the sphere, ``|x + y|``."""
    if not curve.spherical:
        return chord
    quarter = chord / (across + 2.0)
    eighth = quarter / (1.0 + sqrt(1.0 + quarter * quarter, lanes))
    series, square = splat(0.0), eighth * eighth
    for k in range(_TERMS - 1, -1, -1):
        series = 1.0 / (2 * k + 1) - square * series
    return 8.0 * eighth * series


@helper
def _raised(curve: Curve, length: Any, lanes: Floats) -> Any:
    if curve.power == 1 or curve.power == 2:
        return length if curve.power == 1 else length * length
    store(lanes, 0, length)
    for lane in range(LANES):
        lanes[lane] **= curve.power
    return load(lanes, 0)


@helper
def curve_at(curve: Curve, chord: Any, across: Any, lanes: Floats) -> Any:
    return _raised(curve, _length(curve, chord, across, lanes), lanes)


@helper
def tangent(curve: Curve, chord: Any, lanes: Floats) -> tuple[Any, Any]:
    """Return the height at zero and the slope of a line below the curve, touching near `chord`."""
    across = splat(2.0)
    if curve.spherical:
        chord = minimum(chord, _LONGEST_CHORD)
        across = sqrt(maximum((2.0 - chord) * (2.0 + chord), 0.0), lanes)
    length = _length(curve, chord, across, lanes)
    cost = _raised(curve, length, lanes)
    slope = if_less(0.0, length, 2 * curve.power * cost / (length * across), 0.0)
    return cost - slope * chord, slope
