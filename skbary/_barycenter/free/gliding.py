"""Moving atoms and masses together on large inputs, with no linear program solved to its end.

After each move the first-order solver takes a few steps, from the arcs and potentials that it had
before. Its plans are not quite feasible, so the simplex scores where a few such moves have led.
"""

from dataclasses import replace

import numpy as np

from skbary._barycenter.certificate import rough_plans
from skbary._barycenter.free.level import Candidate, Level, potentials_of
from skbary._barycenter.free.moves import FEW_STEPS, move
from skbary._barycenter.free.policy import Searching
from skbary._geometry.arcs import Flows
from skbary._geometry.costs import Cost
from skbary._native.arrays import Floats
from skbary._parallel.monitor import Monitor
from skbary._parallel.resident import Resident
from skbary._solvers.halpern.policy import Stepping
from skbary._solvers.halpern.solver import Halpern
from skbary._solvers.pricing import Overdue
from skbary._solvers.problem import Part, Problem, Program
from skbary._solvers.protocol import Prices, Verdict
from skbary._solvers.scale import Scale
from skbary._transport.result import Plans

#: The glides of one descent at the most, and those that may fail.
_GLIDES, _FAILURES = 50, 2
#: The atoms from which the cost between adjacent ones is estimated.
_SAMPLED_ATOMS = 64


class Glider:
    """Descends on any level of a problem, until `monitor` expires."""

    def __init__(
        self, problem: Problem, atoms: Floats, policy: Searching, tol: float, monitor: Monitor
    ) -> None:
        self._problem, self._policy, self.monitor = problem, policy, monitor
        self._scale = Scale.of(*problem, atoms)
        self.gain, self.n_iter = max(policy.glide_gain, tol), 0

    def descend(self, level: Level, best: Candidate, n_glides: int = _GLIDES) -> Candidate:
        """Glide while that gains enough, and more timidly after a glide that loses."""
        policy, failures = self._policy, 0
        for _ in range(n_glides):
            late = self.monitor.expired or level.hurried
            if late or best.cost <= self._scale.noise or failures > _FAILURES:
                break
            before, found = best.cost, self._glide(level, best, policy)
            best = found if found.cost < before else best
            level.record(best)
            if abs(before - found.cost) <= self.gain * before:
                break
            if found is not best:
                failures += 1
                sigma, width = policy.sigma / 4, 2 * policy.glide_width
                policy = replace(policy, sigma=sigma, glide_width=width, relaxation=1.0)
        return best

    def _glide(self, level: Level, start: Candidate, policy: Searching) -> Candidate:
        _, atoms, masses, plans = start
        cost = level.cost
        scale = self._scale._replace(spacing=_spacing(cost, atoms) or self._scale.spacing)
        stepping = Stepping(policy.glide_width, sigma=policy.sigma, first_steps=policy.glide_steps)
        # Only a mean is as good a place at any overshoot below 2. A median has a kink.
        relaxation = policy.relaxation if cost.exponent == 2 else 1.0
        for k in range(policy.glide_moves + 1):
            best = move(level.served(plans, atoms), atoms, cost, level.monitor, FEW_STEPS)
            last = k == policy.glide_moves or self.monitor.expired
            moved = best if last or k == 0 else _beyond(cost, atoms, best, relaxation)
            atoms, plans = moved, level.follow(plans, atoms, moved)
            if last:
                break
            parts = level.partitions.map(Part.of, atoms, level.monitor)
            try:
                masses, plans = self._step(
                    Program(self._problem, atoms, scale, parts), stepping, masses, plans
                )
            except Overdue:
                break
        if level.monitor.expired:
            return start
        return level.score(atoms, masses, plans, self.gain)

    def _step(
        self, program: Program, stepping: Stepping, masses: Floats, plans: Resident[Plans]
    ) -> tuple[Floats, Resident[Plans]]:
        """Run the first-order solver up to its first restart."""
        prices = Prices(-np.inf, plans.map(potentials_of), program.parts.sum(_imbalance, plans))
        solver = Halpern(program, 0.0, stepping, self.monitor)
        solver.widen(Verdict(np.inf, -np.inf, masses, prices, prices, plans.map(_flows)))
        self.monitor.ran(*solver.path)
        solver.step()
        self.n_iter += 1
        kept, found, drafts, _ = solver.propose()
        if not 0 < found.sum() < np.inf:
            return masses, plans
        masses = np.zeros(len(masses))
        masses[kept] = found / found.sum()
        return masses, drafts.map(rough_plans)


def _beyond(cost: Cost, atoms: Floats, best: Floats, factor: float) -> Floats:
    return cost.shifted(atoms, factor * cost.offsets(atoms, best))


def _spacing(cost: Cost, atoms: Floats) -> float:
    """Return the usual cost between an atom and the next, or 0 if they all coincide."""
    costs = cost.table(atoms[:: -(-len(atoms) // _SAMPLED_ATOMS)], atoms)
    spacing = float(np.median(np.where(costs > 0, costs, np.inf).min(axis=1)))
    return spacing if spacing < np.inf else 0.0


def _imbalance(part: Part, plans: Plans) -> Floats:
    return part.weights @ plans.potentials


def _flows(plans: Plans) -> Flows:
    return plans.flows.select(plans.flows.masses > 0)
