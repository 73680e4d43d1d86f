"""Helping the steps to find how much of each input is matched, under a `DummyCost`.

That is set by how far all of an input's potentials lie from its dummy's. Where little is unmatched,
a few arcs must drag them all along, which takes the steps very long. So a drift that persists from
one restart to the next is hastened, by moving the dummy's potential the other way.
"""

import math
from typing import Any

import numpy as np

from skbary._native.arrays import Bools, Floats
from skbary._parallel.resident import Resident
from skbary._solvers.halpern.dummies import DummyEpoch
from skbary._solvers.halpern.restart import Iterate
from skbary._solvers.problem import Part, Program

#: A drift persists if it keeps its direction to this cosine, and this share of its speed.
_STRAIGHT, _STEADY = 0.7, 0.5
#: Fewer potentials than this are soon dragged along, and haste would only upset them.
_MANY_POINTS = 100


class Totals:
    """What the last epoch has shown of each input: its drift in a step, and what it received."""

    def __init__(self, program: Program, dummies: Bools) -> None:
        self._parts, self._dummies, self._gain = program.parts, dummies, 1.0
        self._few = program.problem.batch.sizes.max() < _MANY_POINTS
        self._earlier: Resident[Floats] | None = None

    def observe(self, epochs: Resident[Any], n_steps: int) -> None:
        drifts = epochs.map(DummyEpoch.drifts, n_steps)
        # The dummy's potentials must still add up to zero.
        self._drifts = drifts.map(np.subtract, self._parts.sum(_product, drifts, 1.0))
        self._received = epochs.map(DummyEpoch.totals)

    def hastened(self, anchor: Resident[Iterate], n_steps: int) -> Resident[Iterate]:
        """Return the anchor of an epoch of `n_steps`, with a multiple of the drift to come."""
        (old, new), self._earlier = (self._earlier, self._drifts), self._drifts
        if old is None or self._few:
            return anchor
        along, before, now = (
            self._parts.sum(_product, *pair) for pair in ((old, new), (old, old), (new, new))
        )
        if along > max(_STRAIGHT * math.sqrt(before) * math.sqrt(now), _STEADY * before):
            self._gain *= 2
        elif along < 0:
            self._gain = max(self._gain / 4, 1.0)
        return anchor.map(_shifted, new, (self._gain - 1) * n_steps, self._dummies)

    def at_median(self, masses: Floats, real: Bools) -> Floats:
        """Scale the `real` masses to a median of the totals received, as a miss pays the price."""
        total = float(masses[real].sum())
        side = np.sign(self._parts.sum(_pull, self._received, total))
        if total == 0 or side == 0:
            return masses
        near, far = total, max(side, 0.0)
        for _ in range(52):
            middle = (near + far) / 2
            pulls_on = side * self._parts.sum(_pull, self._received, middle) > 0
            near, far = (middle, far) if pulls_on else (near, middle)
        return np.where(real, masses * (near / total), 1 - near)


def _product(part: Part, first: Floats, second: Floats | float) -> float:
    return float(part.weights @ (first * second))


def _pull(part: Part, totals: Floats, level: float) -> float:
    return float(part.weights @ np.sign(totals - level))


def _shifted(iterate: Iterate, drifts: Floats, n_steps: float, dummies: Bools) -> Iterate:
    return iterate._replace(f=iterate.f - np.outer(n_steps * drifts, dummies))
