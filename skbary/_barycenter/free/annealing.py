"""Escaping local minima, by following the central path while the atoms move."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from skbary._barycenter.free.level import Level
from skbary._barycenter.free.moves import move_interior
from skbary._barycenter.free.policy import Searching
from skbary._barycenter.settings import Settings
from skbary._geometry.dummy import base_of
from skbary._native.arrays import EPS, Floats
from skbary._solvers.ipm.barrier import primal_barrier
from skbary._solvers.ipm.dense import dense_newton
from skbary._solvers.ipm.descent import backend_name
from skbary._solvers.ipm.newton import Newton
from skbary._solvers.ipm.predictor_corrector import predictor_corrector
from skbary._solvers.problem import Problem, Program


class Annealing:
    """The second and third phase of MAAIPM, on dense plans."""

    def __init__(
        self, problem: Problem, level: Level, settings: Settings, policy: Searching
    ) -> None:
        self.problem, self.partitions, self.monitor = problem, level.partitions, level.monitor
        self.settings, self.policy = settings, policy
        self.n_iter = 0

    def run(self, atoms: Floats, objective: float, n_jumps: int) -> Iterator[tuple[Floats, Floats]]:
        """Yield the atoms and masses at the end of the path, and again after each jump."""
        policy, program = self.policy, Program.of(self.problem, self.partitions, atoms)
        # In many dimensions most of the objective is paid whatever the plans are.
        scale = min(max(objective / program.scale.unit, math.sqrt(EPS)), 0.5)
        newton = dense_newton(program, self.settings.backend)
        self.monitor.ran(backend_name(self.settings.backend, self.problem.batch.sizes, len(atoms)))
        self._reach_path(newton, policy.hot * scale)
        if self.monitor.expired:
            return
        atoms = self._move(newton, atoms)
        # In many dimensions a median takes far longer than a step.
        is_mean = base_of(self.problem.cost).centroid == "mean"
        stride = 1 if is_mean else min(1 + atoms.shape[1] // 16, 8)
        for _ in range(n_jumps + 1):
            path = primal_barrier(newton, policy.hot * scale, policy.cold * scale)
            for step, _ in enumerate(path):
                self.n_iter += 1
                self.monitor.record(objective, math.nan, certified=False)
                if step % stride == 0:
                    atoms = self._move(newton, atoms)
                if self.monitor.expired:
                    return
            masses = newton.state.masses
            if not np.isfinite(masses).all():
                return
            yield atoms, masses / masses.sum()
            newton.spread(policy.spread)

    def _reach_path(self, newton: Newton, products: float) -> None:
        """Take primal-dual steps to a feasible point."""
        newton.start(self.problem.heaviest_row)
        for state in islice(predictor_corrector(newton), self.settings.max_iter):
            self.n_iter += 1
            if state.products + state.infeasibility <= products or self.monitor.expired:
                break

    def _move(self, newton: Newton, atoms: Floats) -> Floats:
        cost = self.problem.cost
        atoms = move_interior(self.partitions, newton.plans(), atoms, cost, self.monitor)
        newton.move(atoms)
        return atoms
