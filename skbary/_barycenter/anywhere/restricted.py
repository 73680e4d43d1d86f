"""The program on the atoms that have been generated so far, and where its solver has got to."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from skbary._barycenter.free.level import Candidate, Level, potentials_of
from skbary._barycenter.method import find_barycenter
from skbary._barycenter.partitions import gathered, scattered
from skbary._barycenter.settings import Settings, Start
from skbary._barycenter.support import SupportPlan
from skbary._measures.batch import Centre
from skbary._measures.canonical import distinct_rows
from skbary._native.arrays import Bools, Floats
from skbary._parallel.monitor import Monitor
from skbary._solvers.halpern.solver import Halpern
from skbary._solvers.problem import Part, Problem, Program
from skbary._solvers.scale import Scale
from skbary._transport.result import Plans

#: The first-order steps of the first round, and their growth: early atoms are soon replaced.
_FIRST_STEPS, _GROWTH = 100, 1.04
#: The first step size. It is large, so that the potentials move little while atoms are missing.
_SIGMA = 1.0
#: The idle atoms that stay for each one in use, as they too hold the potentials down. A whole
#: solve does not end near the potentials that it began with, and needs more of them.
_IDLE_FOR_STEPS, _IDLE_FOR_SOLVES = 0.5, 8.0
#: With fewer atoms in use, as many come and stay as for this number. A handful could cycle.
_LEAST_ROOM = 64


class Restricted:
    """Atoms, with masses and plans that need not be feasible. No bound rests on them."""

    def __init__(
        self,
        problem: Problem,
        level: Level,
        start: Candidate,
        settings: Settings,
        monitor: Monitor,
    ) -> None:
        self._problem, self._level, self._partitions = problem, level, level.partitions
        self._settings, self._monitor = settings, monitor
        _, self.atoms, self.masses, self.plans = start
        self._scale, self._idle = Scale.of(*problem, self.atoms), _IDLE_FOR_STEPS
        self._stepping = replace(
            settings.stepping,
            first_width=settings.stepping.least_width,
            first_steps=_FIRST_STEPS,
            sigma=_SIGMA,
        )

    def step(self) -> str:
        """Take an epoch of first-order steps. Return the solver's name."""
        parts, stepping = self._partitions.map(Part.of, self.atoms, self._monitor), self._stepping
        program = Program(self._problem, self.atoms, self._scale, parts)
        solver = Halpern(program, 0.0, stepping, self._monitor)
        self.masses, self.plans = self._level.epoch(solver, self.masses, self.plans)
        assert solver.figures is not None
        n_steps = min(round(_GROWTH * stepping.first_steps), stepping.most_steps)
        sigma = stepping.sigma * solver.figures.rescaling
        self._stepping = replace(stepping, first_steps=n_steps, sigma=sigma)
        return solver.name

    def solve(self, tol: float) -> str:
        """Solve to `tol`, as on any fixed support. Return the solver's name."""
        start = Start(Centre(self.atoms, self.masses), gathered(self.plans, self._partitions))
        settings = replace(self._settings, tol=tol, keeps_plans=True)
        support, monitor = SupportPlan.on(self.atoms), self._monitor.silent()
        found = find_barycenter(self._problem, support, settings, monitor, start)
        self.plans = scattered(found.plans, self._problem, self._partitions) or self.plans
        self.masses, self._idle = found.masses, _IDLE_FOR_SOLVES
        return found.solver

    def price(self) -> Floats:
        """Return the rows' potentials, at which the mean reduced cost of the masses is zero."""
        g = self._partitions.map(Problem.row_potentials, self.plans.map(potentials_of), self.atoms)
        f = self._partitions.map(Problem.atom_potentials, g, self.atoms)
        self._reduced_costs = self._partitions.sum(Problem.mean, f)
        level = self.masses @ self._reduced_costs
        self._g, self._f = g.map(np.add, level), f.map(np.subtract, level)
        self.plans = self.plans.map(_lowered, level)
        return np.concatenate(self._g.sum(lambda own: [own]))

    def renew(self, wanted: Floats, spacing: float) -> None:
        """After a pricing, swap the dearest idle atoms for the first of some `wanted` ones.

        These keep about `spacing` from each other and from the rest, and at most double the number
        in use.
        """
        used = self.masses + self.plans.sum(_received) > 0
        room, kept = max(int(used.sum()), _LEAST_ROOM), used.copy()
        idle = np.flatnonzero(~used)
        kept[idle[self._reduced_costs[idle].argsort()[: int(self._idle * room)]]] = True
        wanted = wanted[np.sort(distinct_rows(np.floor(wanted / spacing))[0])]
        apart = KDTree(self.atoms[kept]).query(wanted, distance_upper_bound=spacing)[0]
        new = wanted[apart > spacing][:room]
        self.plans = self._partitions.map(_renewed, self.plans, self._g, self._f, used, kept, new)
        self.atoms = np.concatenate([self.atoms[kept], new])
        self.masses = np.append(self.masses[kept], np.zeros(len(new)))


def _received(plans: Plans) -> Floats:
    flows = plans.flows
    return np.asarray(np.bincount(flows.atoms, flows.masses, plans.potentials.shape[1]), np.float64)


def _lowered(plans: Plans, level: float) -> Plans:
    return Plans(plans.flows, plans.potentials - level)


def _renewed(
    partition: Problem, plans: Plans, g: Floats, f: Floats, used: Bools, kept: Bools, new: Floats
) -> Plans:
    """Atoms in use keep the solver's potentials, and the others get the highest feasible ones."""
    plans = Plans(plans.flows, np.where(used, plans.potentials, f)).on_atoms(kept)
    if len(new) == 0:
        return plans
    return Plans(plans.flows, np.hstack([plans.potentials, partition.atom_potentials(g, new)]))
