"""The size of a program's costs, which makes every tolerance free of units."""

import math
from typing import NamedTuple

import numpy as np

from skbary._geometry.costs import Cost
from skbary._geometry.transform import BLOCK_ENTRIES
from skbary._measures.batch import Batch
from skbary._native.arrays import EPS, Floats

#: The rows from which the spacing of the costs is estimated, and the fewest for their means.
_SAMPLED_ROWS = 32
#: An objective is the noise of a zero optimum if it is this small beside the mean cost and, as
#: one far point can swell that mean, beside the spacing of the costs too.
_NOISE_OF_MEAN, _NOISE_OF_SPACING = 64 * EPS, 1e-10
#: An optimum within this multiple of the noise is zero to half the digits of a double.
NEAR_ZERO = 1e7


class Scale(NamedTuple):
    """Estimates from some rows of the cost table. No bound rests on them."""

    #: The mean cost above a row's least, as a power of two, so that scaling by it is exact.
    unit: float
    #: The usual difference between a row's two smallest distinct costs, and at most `unit`.
    spacing: float
    #: The cost that counts as zero.
    noise: float
    #: The most by which rounding moves the cost of a plan.
    rounding: float
    #: Each atom's mean cost.
    by_atom: Floats

    @classmethod
    def of(cls, batch: Batch, weights: Floats, cost: Cost, atoms: Floats) -> "Scale":
        points, shares = _sample(batch, weights, max(BLOCK_ENTRIES // len(atoms), _SAMPLED_ROWS))
        costs = cost.table(points, atoms)
        lowest, by_atom = costs.min(axis=1), shares @ costs
        excess = max(float(by_atom.mean() - shares @ lowest), 0.0)
        magnitude = excess + float(shares @ np.abs(lowest))
        unit = 2.0 ** math.frexp(max(excess, EPS * magnitude))[1]
        stride = -(-len(costs) // _SAMPLED_ROWS)
        above = costs[::stride] - lowest[::stride, None]
        seconds = np.sort(np.where(above > 0, above, np.inf).min(axis=1))
        spacing = float(seconds[(len(seconds) - 1) // 2])
        noise, rounding = _noise(magnitude, spacing), _NOISE_OF_MEAN * magnitude
        if (
            not cost.positional
        ):  # A matrix has no usual size: its least entry may be all that counts.
            noise = _noise(magnitude, np.abs(costs).min(where=costs != 0, initial=spacing))
        return cls(unit, min(spacing, unit), noise, rounding, by_atom)


def _noise(mean_cost: float, spacing: float) -> float:
    return min(_NOISE_OF_MEAN * mean_cost, _NOISE_OF_SPACING * spacing)


def noise_of_inputs(batch: Batch, cost: Cost) -> float:
    """Return the cost that counts as zero for atoms that are free, and so may all but coincide."""
    points = batch.pool[batch.index[:: -(-len(batch.index) // (2 * _SAMPLED_ROWS))]]
    costs = cost.table(points, points)
    spacing = float(np.median(np.where(costs > 0, costs, np.inf).min(axis=1)))
    # A coordinate's last digit, which is all that there is where the inputs are one point.
    digit = EPS * np.median(np.abs(points), axis=0, keepdims=True)
    return max(_noise(float(costs.mean()), spacing), cost.table(digit, -digit)[0, 0])


def _sample(batch: Batch, weights: Floats, size: int) -> tuple[Floats, Floats]:
    """Return at most `size` points, at even steps through the mass, and the share of each."""
    shares = batch.pooled_masses(weights)
    chosen = np.flatnonzero(np.bincount(batch.index))
    if len(chosen) <= size:
        return batch.points_of(chosen), shares[chosen]
    steps = shares.cumsum()[:-1].searchsorted((np.arange(size) + 0.5) / size)
    chosen, counts = np.unique(steps, return_counts=True)
    return batch.points_of(chosen), counts / size
