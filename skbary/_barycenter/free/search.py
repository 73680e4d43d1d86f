"""Free support: the search for atoms and masses together (MAAIPM, Algorithm 1 of the paper)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skbary._barycenter.certificate import relative_gap
from skbary._barycenter.free.annealing import Annealing
from skbary._barycenter.free.moves import Served, move
from skbary._barycenter.free.pricing import wanted_atoms
from skbary._barycenter.free.splitting import split
from skbary._barycenter.settings import Guess, Settings, Solution
from skbary._geometry.arcs import Flows
from skbary._native.arrays import Floats
from skbary._parallel.monitor import Monitor, Status
from skbary._parallel.resident import Resident
from skbary._solvers.problem import Problem
from skbary._solvers.protocol import Verdict
from skbary._solvers.scale import noise_of_inputs
from skbary._transport.pairs import Plans, transport_plans

#: Moves at fixed masses: in the first phase, which runs to its end, and between other phases.
_FIRST_MOVES, _LATER_MOVES = 100, 4
#: Jumps for ``n_jumps="auto"``, where the blocks are small enough to be dense.
_JUMPS = 3
#: Rounds of exact masses and moves.
_ROUNDS = 60
#: New atoms may gain nothing until others join them, for up to this many rounds.
_IDLE_ROUNDS = 3
#: The relative gain that is worth another round; less, until this share of the atoms is in use.
_GAIN, _SMALL_GAIN, _FULL = 5e-4, 5e-6, 0.9
#: With up to this many arcs a round takes so little time that any gain is worth it.
_TINY = 2000


class Candidate(NamedTuple):
    """A barycenter, the exact cost of transport to it, and the plans of that cost."""

    cost: float
    atoms: Floats
    masses: Floats
    plans: Resident[Plans]


class Search:
    """One search. ``solve(atoms, guess, tol)`` certifies the best masses on fixed atoms."""

    def __init__(
        self,
        problem: Problem,
        partitions: Resident[Problem],
        settings: Settings,
        monitor: Monitor,
        solve: Callable[[Floats, Guess, float], tuple[Solution, Verdict]],
    ) -> None:
        self.problem, self.partitions, self.solve = problem, partitions, solve
        self.settings, self.monitor = settings, monitor
        self.noise, self.n_iter = noise_of_inputs(problem.batch, problem.cost), 0

    def useful_atoms(self, n_atoms: int) -> int:
        """Some optimum has at most ``Σ n − N + 1`` atoms. Twice as many leave room to search."""
        return min(n_atoms, 2 * (len(self.problem.batch.index) - len(self.problem.batch) + 1))

    def run(
        self, atoms: Floats, guess: Floats | None, anneals: bool, n_jumps: int | None, seed: int
    ) -> Solution:
        """Search from `atoms`: afresh, or locally from a barycenter with the masses `guess`."""
        n_atoms, useful = len(atoms), self.useful_atoms(len(atoms))
        if guess is None:
            # Masses that are freed at once trap the atoms near their start.
            atoms = atoms[np.arange(useful) * n_atoms // useful]
            best = self._settle(atoms, np.full(useful, 1 / useful), _FIRST_MOVES)
        else:
            best = self._settle(atoms, guess, _LATER_MOVES)
        if anneals and len(atoms) > 1 and best.cost > self.noise and not self.monitor.expired:
            best = self._anneal(best, _JUMPS if n_jumps is None else n_jumps)
        solution = self._alternate(best, useful, np.random.default_rng(seed))
        # Spare atoms repeat one in use, so the lower bound holds for them too.
        spare = n_atoms - len(solution.atoms)
        return solution._replace(
            atoms=np.concatenate([solution.atoms, np.repeat(solution.atoms[:1], spare, axis=0)]),
            masses=np.append(solution.masses, np.zeros(spare)),
            n_iter=self.n_iter,
        )

    def _score(self, atoms: Floats, masses: Floats) -> Candidate:
        plans = self.partitions.map(_optimal_plans, atoms, masses)
        return Candidate(self.partitions.sum(_cost, plans), atoms, masses, plans)

    def _settle(self, atoms: Floats, masses: Floats, n_moves: int) -> Candidate:
        """Alternate exact plans and moves, at fixed masses."""
        found = self._score(atoms, masses)
        for _ in range(n_moves):
            self._record(found.cost)
            if self.monitor.expired:
                break
            served = self.partitions.map(_served, found.plans)
            moved = move(served, found.atoms, self.problem.cost.average)
            if np.array_equal(moved, found.atoms):
                break
            before, found = found.cost, self._score(moved, masses)
            if before - found.cost <= self.settings.tol * found.cost:
                break
        return found

    def _anneal(self, best: Candidate, n_jumps: int) -> Candidate:
        """Return the best of `best` and of what annealing leads to."""
        annealing = Annealing(self.problem, self.partitions, self.settings, self.monitor)
        for atoms, masses in annealing.run(best.atoms, best.cost, n_jumps):
            found = self._settle(atoms, masses, 1)
            best = found if found.cost < best.cost else best
        self.n_iter += annealing.n_iter
        return best

    def _alternate(self, best: Candidate, n_atoms: int, rng: np.random.Generator) -> Solution:
        """Alternate certified masses with moves and new atoms, and end on the former."""
        tol, new, idle_rounds = self.settings.tol, best.atoms[:0], 0
        tiny = len(self.problem.batch.index) * n_atoms <= _TINY
        for _ in range(_ROUNDS):
            atoms, masses = _distinct(best.atoms, best.masses)
            atoms, masses = np.concatenate([atoms, new]), np.append(masses, np.zeros(len(new)))
            solution, verdict = self.solve(atoms, Guess(masses), tol)
            self.n_iter += solution.n_iter
            gap = relative_gap(solution.objective, solution.lower_bound, self.noise)
            if gap < solution.gap and solution.status is not Status.CROSSED:
                solution = solution._replace(gap=gap, status=Status.SOLVED)
            if solution.objective <= self.noise or self.monitor.expired:
                break
            best = self._improve(solution, n_atoms, rng)
            spare, new = max(n_atoms - len(best.atoms), 0), atoms[:0]
            growing = np.count_nonzero(solution.masses) < _FULL * n_atoms
            enough = max(2 * tol, 0.0 if tiny else _SMALL_GAIN if growing else _GAIN)
            if best.cost < solution.objective * (1 - enough):
                idle_rounds = 0
            elif (idle_rounds := idle_rounds + 1) > _IDLE_ROUNDS or not spare:
                break
            if spare and solution.n_iter:
                cost, prices = self.problem.cost, verdict.prices
                new = wanted_atoms(self.partitions, cost, solution, prices, enough, rng)[:spare]
            if idle_rounds and not len(new):
                break
        return solution

    def _improve(self, solution: Solution, n_atoms: int, rng: np.random.Generator) -> Candidate:
        """Move the atoms that carry mass, and split some of them if others are spare."""
        best = self._settle(*_distinct(solution.atoms, solution.masses), _LATER_MOVES)
        if (spare := n_atoms - len(best.atoms)) > 0:
            served = self.partitions.map(_served, best.plans)
            found = self._settle(*split(served, best.atoms, best.masses, spare, rng), _LATER_MOVES)
            if found.cost < best.cost * (1 - self.settings.tol):
                return found
        return best

    def _record(self, cost: float) -> None:
        self.monitor.record(cost, math.nan, certified=False)


def _optimal_plans(partition: Problem, atoms: Floats, masses: Floats) -> Plans:
    batch, _, cost = partition
    return transport_plans(batch, cost, atoms, masses)


def _cost(partition: Problem, plans: Plans) -> float:
    return float(partition.weights @ plans.costs)


def _served(partition: Problem, plans: Plans) -> Served:
    return Served.of(partition, Flows(plans.rows, plans.atoms, plans.flows))


def _distinct(atoms: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """Drop the atoms without mass, and merge those that coincide."""
    atoms, places = np.unique(atoms[masses > 0], axis=0, return_inverse=True)
    return atoms, np.bincount(places.ravel(), masses[masses > 0]).astype(np.float64)
