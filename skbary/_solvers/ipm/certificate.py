"""The best bounds that a solve has proven so far."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from skbary._native.arrays import EPS, Floats, Ints
from skbary._solvers.ipm import bounds
from skbary._solvers.ipm.shard import Shard
from skbary._solvers.ipm.team import Team

#: Rounding moves a sum by a few units in the last place of its terms. The lower bound gives way.
_ALLOWANCE = 2 * EPS
#: An objective is the noise of a zero optimum if it is this small beside the mean cost and, as
#: one far point can swell that mean, beside the spacing of the costs too.
_NOISE_OF_MEAN, _NOISE_OF_SPACING = 64 * EPS, 1e-10
#: An optimum within this multiple of the noise is zero to half the digits of a double.
NEAR_ZERO = 1e7


def noise_level(mean_cost: float, spacing: float) -> float:
    return min(_NOISE_OF_MEAN * mean_cost, _NOISE_OF_SPACING * spacing)


def relative_gap(upper: float, lower: float, noise: float) -> float:
    """Return the relative gap, or 0 where it is the rounding noise of a zero optimum."""
    if upper <= lower or (upper - lower <= noise and abs(upper) <= NEAR_ZERO * noise):
        return 0.0
    return (upper - lower) / abs(upper) if upper else math.inf


class Certificate:
    """Bounds on the LP over `atoms`, in units of `unit`: the mean cost above a row's least."""

    #: The masses of which `upper` is a cost.
    masses: Floats
    #: At the last pricing: ``Σ f``, and by how much it exceeds its least value on a kept atom.
    imbalance: Floats
    reduced_costs: Floats

    def __init__(self, team: Team, atoms: Floats) -> None:
        self.team, self.atoms = team, atoms
        team.run(Shard.place, atoms)
        lowest, mean, magnitude, fineness = team.run(bounds.survey)
        self.unit = 2.0 ** math.frexp(max(mean - lowest, EPS * magnitude))[1]
        team.run(Shard.rescale, self.unit)
        spacing = 1 / fineness if fineness else math.inf
        self.noise = noise_level(magnitude, spacing) / self.unit
        self.spacing = min(spacing / self.unit, 1.0)
        # Every row pays at least its least cost, and can spread its mass evenly.
        self.lower = (lowest - _ALLOWANCE * abs(lowest)) / self.unit
        self.upper, self.masses = mean / self.unit, np.full(len(atoms), 1 / len(atoms))

    @property
    def gap(self) -> float:
        return relative_gap(self.upper, self.lower, self.noise)

    @property
    def proven(self) -> tuple[float, float]:
        """The upper and the lower bound, in units of ground cost."""
        return self.upper * self.unit, min(self.lower, self.upper) * self.unit

    def offer_potentials(self, pricing: tuple[float, Floats, Floats], kept: Ints) -> float:
        """Take and return the bound ``Σ a · g + min Σ f``, given `bounds.extend`'s figures."""
        rows, self.imbalance, size = pricing
        bound = rows + float((self.imbalance - _ALLOWANCE * size).min())
        self.lower = max(self.lower, bound)
        self.reduced_costs = self.imbalance - self.imbalance[kept].min()
        return bound

    def price(self, kept: Ints, idle: Ints | None = None) -> float:
        return self.offer_potentials(self.team.run(bounds.price, idle), kept)

    def offer_masses(self, masses: Floats, cost: float) -> None:
        if cost < self.upper:
            self.upper, self.masses = cost, masses

    def examine(self, masses: Floats, kept: Ints, cut: float = 1.0, exact: bool = False) -> None:
        """Lower the upper bound, after pricing, with the iterate's `masses` on the `kept` atoms.

        At the optimum an atom has either no mass or no reduced cost. So a mass that is below `cut`
        times its relative reduced cost becomes an exact zero. It goes to the nearest atom that
        stays, as even a trace of it is dear on a far one.
        """
        scale = max(abs(self.lower), math.sqrt(self.noise))
        stays = masses * scale >= cut * self.reduced_costs[kept]
        heirs, atoms = kept.copy(), self.atoms[kept]
        heirs[~stays] = kept[stays][
            cdist(atoms[~stays], atoms[stays], "sqeuclidean").argmin(axis=1)
        ]
        cleaned = np.bincount(heirs, masses, len(self.atoms)).astype(np.float64)
        cleaned /= cleaned.sum()
        task = bounds.exact_cost if exact else bounds.repaired_cost
        self.offer_masses(cleaned, self.team.run(task, cleaned))
