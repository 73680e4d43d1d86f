"""The inputs at one resolution: the plans to a barycenter, and moves that keep its masses."""

import math
from typing import NamedTuple

import numpy as np

from skbary._barycenter.certificate import rough_plans
from skbary._barycenter.free.moves import Served, move
from skbary._geometry.arcs import Flows
from skbary._geometry.costs import Cost
from skbary._geometry.dummy import are_real
from skbary._measures.batch import Centre
from skbary._native.arrays import Floats, Ints
from skbary._parallel.monitor import Monitor
from skbary._parallel.resident import Resident
from skbary._solvers.halpern.solver import Halpern
from skbary._solvers.problem import Problem
from skbary._transport.result import NO_START, Plans
from skbary._transport.solve import solve_pairs

#: A scoring of up to so many seconds is done however late it is.
_MOMENT = 0.5


class Candidate(NamedTuple):
    """A barycenter, feasible plans to it, and their cost."""

    cost: float
    atoms: Floats
    masses: Floats
    plans: Resident[Plans]

    @property
    def centre(self) -> Centre:
        return Centre(self.atoms, self.masses)


class Level:
    """Scores barycenters against some partitions, which may be coarser than the inputs."""

    def __init__(self, partitions: Resident[Problem], cost: Cost, monitor: Monitor) -> None:
        self.partitions, self.cost, self.monitor = partitions, cost, monitor
        #: About how long a scoring takes.
        self.seconds = 0.0

    @property
    def hurried(self) -> bool:
        """Whether another scoring would leave no time for a lower bound."""
        return self.seconds > max(self.monitor.max_time - self.monitor.elapsed, _MOMENT)

    def candidate(self, atoms: Floats, masses: Floats, plans: Resident[Plans]) -> Candidate:
        return Candidate(self.partitions.sum(Problem.cost_of, plans), atoms, masses, plans)

    def score(
        self, atoms: Floats, masses: Floats, start: Resident[Plans] | None = None, tol: float = 0.0
    ) -> Candidate:
        """Find plans that are within `tol` of optimal, or as good as the time allows."""
        began = self.monitor.elapsed
        plans = self.partitions.map(_optimal_plans, atoms, masses, start, tol, self.monitor)
        found = self.candidate(atoms, masses, plans)
        self.seconds = self.monitor.elapsed - began
        return found

    def rescore(self, old: Candidate, tol: float = 0.0) -> Candidate:
        """Improve a candidate's plans, if there is time."""
        if self.monitor.expired or self.hurried:
            return old
        found = self.score(old.atoms, old.masses, old.plans, tol)
        return found if found.cost <= old.cost else old

    def served(self, plans: Resident[Plans], atoms: Floats) -> Resident[Served]:
        return self.partitions.map(_served, plans, atoms)

    def epoch(
        self, solver: Halpern, masses: Floats, plans: Resident[Plans]
    ) -> tuple[Floats, Resident[Plans]]:
        """Run a new solver from some plans up to its first restart. They end nearly feasible."""
        f = plans.map(potentials_of)
        solver.start(f, self.partitions.sum(Problem.mean, f), plans.map(_flows_in_use))
        self.monitor.ran(*solver.path)
        solver.step()
        kept, found, drafts, _ = solver.propose()
        if not 0 < found.sum() < np.inf:
            return masses, plans
        masses = np.zeros(len(masses))
        masses[kept] = found / found.sum()
        return masses, drafts.map(rough_plans)

    def moved(self, old: Candidate) -> Candidate:
        """Move the atoms to the best places for their plans, which stay as they are."""
        atoms = move(self.served(old.plans, old.atoms), old.atoms, self.cost, self.monitor)
        if np.array_equal(atoms, old.atoms):
            return old
        found = self.candidate(atoms, old.masses, self.follow(old.plans, old.atoms, atoms))
        return found if found.cost <= old.cost else old

    def follow(self, plans: Resident[Plans], old: Floats, new: Floats) -> Resident[Plans]:
        """Return the same flows with the costs and potentials that they have at `new` atoms."""
        return self.partitions.map(_followed, plans, old, new)

    def settle(self, found: Candidate, n_moves: int, gain: float) -> Candidate:
        """Alternate moves and plans, while they gain more than the share `gain` of the cost."""
        for _ in range(n_moves):
            self.record(found)
            if found.cost == 0 or self.monitor.expired or (moved := self.moved(found)) is found:
                break
            before, found = found.cost, self.rescore(moved)
            if before - found.cost <= gain * found.cost:
                break
        return found

    def distinct(self, old: Candidate) -> Candidate:
        """Drop the atoms without mass, and merge those that coincide."""
        real = are_real(self.cost, old.atoms)
        kept = (old.masses > 0) | ~real
        kept[0] |= not (kept & real).any()  # One real atom stays, for the idle ones to repeat.
        # The first column sorts a dummy atom to the end.
        _, firsts, ranks = np.unique(np.c_[~real, old.atoms][kept], True, True, axis=0)
        targets = np.full(len(kept), -1)
        targets[kept] = ranks.ravel()
        firsts = np.flatnonzero(kept)[firsts]
        masses = np.bincount(targets[kept], old.masses[kept]).astype(np.float64)
        plans = old.plans.map(_renumbered, targets, firsts)
        return Candidate(old.cost, old.atoms[firsts], masses, plans)

    def record(self, found: Candidate) -> None:
        self.monitor.record(found.cost, math.nan, certified=False)


def potentials_of(plans: Plans) -> Floats:
    return plans.potentials


def paid(partition: Problem, atoms: Floats, rows: Ints, columns: Ints, flows: Floats) -> Floats:
    """Return what each of some flows costs."""
    batch, _, cost = partition
    return flows * cost.at_arcs(batch.pool, atoms, batch.index[rows], columns)


def _optimal_plans(
    partition: Problem,
    atoms: Floats,
    masses: Floats,
    start: Plans | None,
    tol: float,
    monitor: Monitor,
) -> Plans:
    batch, _, cost = partition
    centre, start = Centre(atoms, masses), start or NO_START
    return solve_pairs(batch, cost, centre, start=start, tol=tol, monitor=monitor)


def _flows_in_use(plans: Plans) -> Flows:
    return plans.flows.select(plans.flows.masses > 0)


def _served(partition: Problem, plans: Plans, atoms: Floats) -> Served:
    return Served.of(partition, plans.flows, atoms)


def _followed(partition: Problem, plans: Plans, old: Floats, new: Floats) -> Plans:
    """Shift each potential by the mean change in its arcs' costs, which keeps those arcs tight."""
    (rows, atoms, flows), f = plans.flows, plans.potentials
    before, after = (paid(partition, places, rows, atoms, flows) for places in (old, new))
    owners = partition.batch.owners[rows]
    cells = owners * len(new) + atoms
    received = np.bincount(cells, flows, f.size)
    shifts = np.bincount(cells, after - before, f.size) / np.where(received > 0, received, 1.0)
    costs = np.bincount(owners, after, len(f)).astype(np.float64)
    return Plans(plans.flows, f + shifts.reshape(f.shape), costs=costs)


def _renumbered(plans: Plans, targets: Ints, firsts: Ints) -> Plans:
    flows = plans.flows._replace(atoms=targets[plans.flows.atoms])
    f = plans.potentials.take(firsts, axis=1)
    return Plans(flows.select(flows.atoms >= 0), f, costs=plans.costs)
