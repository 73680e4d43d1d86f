"""The best bounds that have been proven. Costs are read afresh, and no proposal is trusted."""

import math
from contextlib import suppress

import numpy as np

from skbary._barycenter.repair import repaired_cost
from skbary._barycenter.routing import routed_cost
from skbary._barycenter.settings import Solution
from skbary._geometry.arcs import Flows
from skbary._geometry.pricing import Overdue
from skbary._measures.batch import Centre
from skbary._native.arrays import EPS, Floats
from skbary._parallel.monitor import Monitor, Status
from skbary._parallel.resident import Resident
from skbary._solvers.problem import Part, Program
from skbary._solvers.protocol import Draft, Prices, Verdict
from skbary._solvers.scale import NEAR_ZERO
from skbary._transport.result import NO_START, Plans
from skbary._transport.rounding import ACCURACY
from skbary._transport.solve import solve_pairs

#: Rounding moves a sum by a few units in the last place of its terms. The lower bound gives way.
_ALLOWANCE = 2 * EPS
#: The relative rounding of a sum over millions of arcs.
_LONG_SUM = 1e-12
_MANY_ATOMS = 1000


def relative_gap(upper: float, lower: float, noise: float, rounding: float = 0.0) -> float:
    """Return the relative gap, or 0 where it is the rounding `noise` of a zero optimum.

    Bounds that cross by more than `rounding` prove nothing, and their gap is infinite.
    """
    if lower - upper > max(noise, rounding) + _LONG_SUM * abs(upper):
        return math.inf
    if upper <= lower or (upper - lower <= noise and abs(upper) <= NEAR_ZERO * noise):
        return 0.0
    return (upper - lower) / abs(upper) if 0 < abs(upper) < math.inf else math.inf


def judged(solution: Solution, upper: float, lower: float, noise: float, tol: float) -> Solution:
    """Return a solution with other bounds, and with the gap and status that they prove."""
    gap, status = relative_gap(upper, lower, noise), solution.status
    if lower > upper and gap > 0:
        status = Status.CROSSED
    else:  # Bounds that cross by rounding alone are equal.
        lower, failed = min(lower, upper), Status.ROUNDING if status is Status.SOLVED else status
        status = Status.SOLVED if gap <= tol else failed
    return solution._replace(objective=upper, lower_bound=lower, gap=gap, status=status)


class Certificate:
    """Bounds on a program over all its arcs. They start from zero potentials and a single atom."""

    def __init__(self, program: Program) -> None:
        self._parts, self._scale = program.parts, program.scale
        self.masses = np.zeros(len(program.atoms))
        self.masses[middle := int(program.scale.by_atom.argmin())] = 1.0
        self.upper: float = self._parts.sum(_cost_of_atom, middle)
        least, zeros = self._parts.sum(_least_cost), self._parts.map(_zeros)
        self.prices = self.proof = Prices(least, zeros, np.zeros(len(self.masses)))
        self._flows: Resident[Flows] | None = None

    @property
    def lower(self) -> float:
        return self.proof.bound

    @property
    def gap(self) -> float:
        return relative_gap(self.upper, self.lower, self._scale.noise, self._scale.rounding)

    @property
    def crossed(self) -> bool:
        """Whether the bounds contradict each other, as they can if a metric is no function."""
        return self.lower > self.upper and self.gap > 0

    @property
    def verdict(self) -> Verdict:
        lower = self.lower if self.crossed else min(self.lower, self.upper)
        return Verdict(self.upper, lower, self.masses, self.prices, self.proof, self._flows)

    def price(self, drafts: Resident[Draft]) -> None:
        """Raise the lower bound with some drafts' potentials."""
        self._take(self._parts.map(_price_draft, drafts))

    def price_potentials(self, potentials: Resident[Floats]) -> None:
        """Raise the lower bound with any ``f``."""
        self._take(self._parts.map(_double_transform, potentials))

    def repair(self, masses: Floats, drafts: Resident[Draft]) -> None:
        """Lower the upper bound with some drafts' plans, made to end exactly at `masses`."""
        self._offer(masses, self._parts.sum(_repaired_cost, drafts, masses))

    def rescore(
        self, masses: Floats, start: Resident[Plans] | None, tol: float, monitor: Monitor
    ) -> Resident[Floats]:
        """Lower the upper bound with plans to `masses` that are within `tol` of optimal.

        Return their potentials. `start` is any plans to the atoms, and changes only the time.
        """
        seconds = monitor.left / self._parts.n_turns
        plans = self._parts.map(_optimal_plans, masses, start, tol, monitor, seconds)
        self._offer(masses, self._parts.sum(_cost_of_plans, plans))
        self._flows = plans.map(_flows, masses)
        return plans.map(_potentials, masses)

    def _take(self, potentials: Resident[tuple[Floats, Floats]]) -> None:
        """For feasible ``(f, g)``, the bound is ``Σ λ a · g + min Σ λ f``."""
        rows, imbalance, size = self._parts.sum(_totals, potentials)
        bound = rows + float((imbalance - _ALLOWANCE * size).min())
        self.prices = Prices(bound, potentials.map(_first), imbalance)
        if self.proof.bound < bound < math.inf:
            self.proof = self.prices
            self._heed_accuracy()

    def _offer(self, masses: Floats, cost: float) -> None:
        if cost < self.upper:
            self.upper, self.masses = cost, masses
            self._heed_accuracy()

    def _heed_accuracy(self) -> None:
        """Add the simplex's possible error to a cost that the lower bound shows to have some.

        It leaves out flows that are only rounding, and a far point can make those count.
        """
        if self.crossed and self.lower <= (raised := self.upper + ACCURACY * abs(self.upper)):
            self.upper = raised


def _mean(part: Part, values: Floats) -> float:
    """Average a value for each row, by pairwise sums, whose rounding hardly grows."""
    return float((np.repeat(part.weights, part.batch.sizes) * part.batch.masses * values).sum())


def _zeros(part: Part) -> Floats:
    return np.zeros((len(part.batch), len(part.atoms)))


def _cost_of_atom(part: Part, atom: int) -> float:
    points, index = part.batch.distinct_points(0, len(part.batch.index))
    return _mean(part, part.cost.table(points, part.atoms[[atom]])[index, 0])


def _least_cost(part: Part) -> float:
    """Return what the rows pay at the least. Among many atoms, that is not worth a pricing."""
    if len(part.atoms) <= _MANY_ATOMS:
        with suppress(Overdue):
            lowest = part.pricer.to_rows(_zeros(part)).values
            return _mean(part, lowest - _ALLOWANCE * np.abs(lowest))
    return 0.0 if part.cost.nonnegative else -math.inf


def _price_draft(part: Part, draft: Draft) -> tuple[Floats, Floats]:
    return _double_transform(part, draft.potentials, draft.ceiling)


def _double_transform(
    part: Part, f: Floats, ceiling: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return feasible ``(f, g)``. They are so for any finite ``g``, whatever it came from."""
    g = part.pricer.to_rows(f).values
    g = g if ceiling is None else np.minimum(g, ceiling)
    g = np.where(np.isfinite(g), g, 0.0)
    return part.pricer.to_atoms(g).values, g


def _totals(part: Part, potentials: tuple[Floats, Floats]) -> tuple[float, Floats, Floats]:
    """Return ``Σ λ a · g`` and ``Σ λ f``, and for each atom the size of the terms in their sum."""
    f, g = potentials
    terms = np.multiply(f.T, part.weights, order="C")
    return _mean(part, g), terms.sum(axis=1), _mean(part, np.abs(g)) + np.abs(terms).sum(axis=1)


def _first(pair: tuple[Floats, Floats]) -> Floats:
    return pair[0]


def _repaired_cost(part: Part, draft: Draft, masses: Floats) -> float:
    if draft.edge_flows is not None:
        return routed_cost(part, draft.edge_flows, masses)
    return math.inf if draft.plans is None else repaired_cost(part, draft.plans, masses)


def rough_plans(draft: Draft) -> Plans:
    """Return a draft as a start for rescoring."""
    return Plans(draft.plans or NO_START.flows, draft.potentials)


def _optimal_plans(
    part: Part, masses: Floats, start: Plans | None, tol: float, monitor: Monitor, seconds: float
) -> Plans:
    """Transport to the atoms that have mass, which the result numbers among themselves."""
    centre, start = Centre(part.atoms, masses).trimmed(), (start or NO_START).on_atoms(masses > 0)
    start = start if np.isfinite(start.potentials).all() else Plans(start.flows)
    monitor = monitor.within(seconds)
    return solve_pairs(part.batch, part.cost, centre, start=start, tol=tol, monitor=monitor)


def _cost_of_plans(part: Part, plans: Plans) -> float:
    return float(part.weights @ plans.costs)


def _flows(plans: Plans, masses: Floats) -> Flows:
    return plans.flows._replace(atoms=np.flatnonzero(masses)[plans.flows.atoms])


def _potentials(plans: Plans, masses: Floats) -> Floats:
    """Return ``f`` for all atoms: zero at the heaviest, and −∞ at those without mass."""
    f = np.full((len(plans.costs), len(masses)), -np.inf)
    f[:, masses > 0] = plans.potentials
    f -= f[:, [masses.argmax()]]
    return f
