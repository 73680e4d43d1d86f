"""Moving atoms and masses together on large inputs, with no linear program solved to its end.

After each move the first-order solver takes a few steps, from the arcs and potentials that it had
before. Its plans are not quite feasible, so the simplex scores where a few such moves have led.
"""

import numpy as np

from skbary._barycenter.free.level import Candidate, Level
from skbary._barycenter.free.moves import FEW_STEPS, move
from skbary._barycenter.free.policy import Searching
from skbary._geometry.costs import Cost
from skbary._geometry.pricing import Overdue
from skbary._native.arrays import Floats
from skbary._parallel.monitor import Monitor
from skbary._solvers.halpern.policy import Stepping
from skbary._solvers.halpern.solver import Halpern
from skbary._solvers.problem import Part, Problem, Program
from skbary._solvers.scale import Scale

#: The glides of one descent at the most.
_GLIDES = 50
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
        """Glide while that gains enough."""
        for _ in range(n_glides):
            if self.monitor.expired or level.hurried or best.cost <= self._scale.noise:
                break
            before, found = best.cost, self._glide(level, best)
            best = found if found.cost < before else best
            level.record(best)
            if before - found.cost <= self.gain * before:
                break
        return best

    def _glide(self, level: Level, start: Candidate) -> Candidate:
        _, atoms, masses, plans = start
        cost, policy = level.cost, self._policy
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
            program = Program(self._problem, atoms, scale, parts)
            solver = Halpern(program, 0.0, stepping, self.monitor)
            try:
                masses, plans = level.epoch(solver, masses, plans)
                self.n_iter += 1
            except Overdue:
                break
        if level.monitor.expired:
            return start
        return level.score(atoms, masses, plans, self.gain)


def _beyond(cost: Cost, atoms: Floats, best: Floats, factor: float) -> Floats:
    return cost.shifted(atoms, factor * cost.offsets(atoms, best))


def _spacing(cost: Cost, atoms: Floats) -> float:
    """Return the usual cost between an atom and the next, or 0 if they all coincide.

    It is far below the spacing of a row's costs where the atoms outnumber each input's points.
    """
    costs = cost.table(atoms[:: -(-len(atoms) // _SAMPLED_ATOMS)], atoms)
    spacing = float(np.median(np.where(costs > 0, costs, np.inf).min(axis=1)))
    return spacing if spacing < np.inf else 0.0
