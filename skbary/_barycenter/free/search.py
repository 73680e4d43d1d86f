"""Free support: the search for atoms and masses together (MAAIPM, Algorithm 1 of the paper)."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from skbary._barycenter.certificate import Certificate, judged
from skbary._barycenter.free.annealing import Annealing
from skbary._barycenter.free.large import LargeSearch
from skbary._barycenter.free.level import Candidate, Level, potentials_of
from skbary._barycenter.free.policy import POLICY, Searching
from skbary._barycenter.free.pricing import wanted_atoms
from skbary._barycenter.free.splitting import split
from skbary._barycenter.free.start import start
from skbary._barycenter.settings import Guess, Settings, Solution
from skbary._geometry.arcs import Flows
from skbary._geometry.dummy import are_real
from skbary._geometry.pricing import Overdue
from skbary._native.arrays import Floats
from skbary._parallel.monitor import Monitor, Status
from skbary._parallel.resident import Resident
from skbary._solvers.problem import Problem, Program
from skbary._solvers.protocol import Verdict
from skbary._solvers.scale import noise_of_inputs
from skbary._transport.result import NO_START, Plans

#: Rounds of exact masses and moves, at the most.
_ROUNDS = 60


class AtomSearch:
    """One search. ``solve(atoms, guess, tol)`` certifies the best masses on fixed atoms."""

    def __init__(
        self,
        problem: Problem,
        partitions: Resident[Problem],
        settings: Settings,
        monitor: Monitor,
        solve: Callable[[Floats, Guess, float], tuple[Solution, Verdict]],
        policy: Searching = POLICY,
    ) -> None:
        self.problem, self.level = problem, Level(partitions, problem.cost, monitor)
        self.settings, self.policy = settings, policy
        self.monitor, self.solve, self._n_records = monitor, solve, len(monitor.history)
        self.noise, self.n_iter = noise_of_inputs(problem.batch, problem.cost), 0

    def useful_atoms(self, n_atoms: int) -> int:
        """Some optimum has at most ``Σ n − N + 1`` atoms. Twice as many leave room to search."""
        return min(n_atoms, 2 * (len(self.problem.batch.index) - len(self.problem.batch) + 1))

    def run(self, atoms: Floats, guess: Guess | None, anneals: bool) -> Solution:
        """Search from `atoms`: afresh, or locally from the barycenter `guess`."""
        n_atoms, useful = len(atoms), self.useful_atoms(len(atoms))
        problem, tol, n_jumps = self.problem, self.settings.tol, self.settings.n_jumps
        rng = np.random.default_rng(self.settings.seed)
        if guess is None:
            chosen = np.arange(useful) * n_atoms // useful
            chosen[-1] = chosen[-1] if are_real(problem.cost, atoms[-1:])[0] else n_atoms - 1
            atoms = atoms[chosen]
        n_jumps = n_jumps if guess is None else n_jumps or 0
        if glides := self._glides(useful, anneals, n_jumps != 0):
            search = LargeSearch(problem, atoms, self.policy, tol, self.monitor, rng)
            n_jumps = self.policy.sparse_jumps if n_jumps is None else n_jumps
            best = search.run(self.level, guess, n_jumps)
            self.n_iter += search.glider.n_iter
        else:
            best = self._search_densely(atoms, guess, anneals, n_jumps)
        solution = self._alternate(best, useful, glides, rng)
        # Idle atoms repeat one that was solved for, so the lower bound holds for them too.
        place, n_idle = are_real(problem.cost, solution.atoms).sum(), n_atoms - len(solution.atoms)
        places, plans = np.full(n_idle, place), solution.plans
        return solution._replace(
            atoms=np.insert(solution.atoms, places, solution.atoms[0], axis=0),
            masses=np.insert(solution.masses, places, 0.0),
            n_iter=self.n_iter,
            plans=_widened(plans, place, n_idle) if plans.potentials.size else plans,
        )

    def _glides(self, n_atoms: int, anneals: bool, jumps: bool) -> bool:
        """Tell whether dense plans would be too slow, or would not jump as well as sparse ones."""
        batch, policy, settings = self.problem.batch, self.policy, self.settings
        if not settings.presolve or settings.solver not in ("auto", "halpern"):
            return False
        size, many_arcs = batch.sizes.mean(), len(batch.index) * n_atoms >= policy.large_arcs
        if settings.screening.worth_a_guess(self.problem, n_atoms) and (many_arcs or not anneals):
            return True
        if many_arcs and size >= policy.large_size:
            return True
        clusters = n_atoms >= policy.sparse_atoms and size >= policy.sparse_ratio * n_atoms
        return bool(jumps and clusters and batch.dim <= policy.sparse_dim)

    def _search_densely(
        self, atoms: Floats, guess: Guess | None, anneals: bool, n_jumps: int | None
    ) -> Candidate:
        """Move at fixed masses, and return the best of that and of what annealing leads to."""
        level, policy, tol = self.level, self.policy, self.settings.tol
        if guess is None:
            best = level.settle(start(self.problem, level, atoms), policy.first_moves, tol)
        else:
            best = level.score(atoms, guess.masses, guess.plans)
            best = level.settle(best, policy.later_moves, tol)
        if anneals and len(atoms) > 1 and best.cost > self.noise and not self.monitor.expired:
            annealing = Annealing(self.problem, level, self.settings, policy)
            n_jumps = policy.jumps if n_jumps is None else n_jumps
            for atoms, masses in annealing.run(best.atoms, best.cost, n_jumps):
                found = level.settle(level.score(atoms, masses), 1, tol)
                best = found if found.cost < best.cost else best
            self.n_iter += annealing.n_iter
        return best

    def _alternate(
        self, best: Candidate, n_atoms: int, glided: bool, rng: np.random.Generator
    ) -> Solution:
        """Alternate certified masses with moves and new atoms, and end on the former."""
        policy, tol = self.policy, self.settings.tol
        tiny = len(self.problem.batch.index) * n_atoms <= policy.tiny
        new, idle_rounds = best.atoms[:0], 0
        for _ in range(_ROUNDS):
            solution, verdict = self._certify(self.level.distinct(best), new)
            if verdict is None or solution.objective <= self.noise or self.monitor.expired:
                break
            growing = np.count_nonzero(solution.masses) < policy.full * n_atoms
            enough = max(2 * tol, 0.0 if tiny else policy.small_gain if growing else policy.gain)
            if glided and not growing and solution.objective >= best.cost * (1 - enough):
                break  # The atoms had come to rest at masses that were as good as these.
            best, glided = self._improve(solution, verdict, n_atoms, rng), False
            if self.monitor.expired and best.cost >= solution.objective * (1 - tol):
                break
            n_unused, new = max(n_atoms - len(best.atoms), 0), new[:0]
            if best.cost < solution.objective * (1 - enough):
                idle_rounds = 0
            elif (idle_rounds := idle_rounds + 1) > policy.idle_rounds or not n_unused:
                break
            if n_unused and solution.n_iter and not self.monitor.expired:
                inputs = self.problem, self.level.partitions
                new = wanted_atoms(*inputs, solution, verdict.proof, enough, rng)[:n_unused]
            if idle_rounds and not len(new):
                break
        return solution

    def _certify(self, best: Candidate, new: Floats) -> tuple[Solution, Verdict | None]:
        """Solve on the atoms of `best` and some `new` ones, unless it is too late to begin."""
        self.monitor.retract(self._n_records)  # Earlier bounds hold only for earlier atoms.
        if self.level.hurried:
            return self._bound(best), None
        place = int(are_real(self.problem.cost, best.atoms).sum())
        atoms = np.concatenate([best.atoms[:place], new, best.atoms[place:]])
        masses = np.insert(best.masses, np.full(len(new), place), 0.0)
        plans = best.plans.map(_widened, place, len(new))
        solution, verdict = self.solve(atoms, Guess(masses, plans), self.settings.tol)
        self.n_iter += solution.n_iter
        if solution.status is Status.CROSSED:
            return solution, verdict
        if solution.status is not Status.SOLVED and best.cost < solution.objective:
            solution = solution._replace(masses=masses, objective=best.cost, gap=math.inf)
        bounds = solution.objective, solution.lower_bound
        found = judged(solution, *bounds, self.noise, self.settings.tol)
        solution = found if found.gap <= solution.gap else solution
        return solution, verdict

    def _bound(self, best: Candidate) -> Solution:
        """Return a barycenter as it is, with the bound from its potentials if there is time."""
        program = Program.of(self.problem, self.level.partitions, best.atoms, self.monitor)
        certificate = Certificate(program)
        with suppress(Overdue):
            certificate.price_potentials(best.plans.map(potentials_of))
        found = Solution(best.atoms, best.masses, 0.0, 0.0, 0.0, 0, "simplex", Status.TIME)
        return judged(found, best.cost, certificate.lower, self.noise, self.settings.tol)

    def _improve(
        self, solution: Solution, verdict: Verdict, n_atoms: int, rng: np.random.Generator
    ) -> Candidate:
        """Move the atoms that carry mass, and split some of them if others are unused."""
        level, n_moves, tol = self.level, self.policy.later_moves, self.settings.tol
        known = verdict.proof.potentials.map(_as_start, verdict.flows)
        best = level.distinct(level.score(solution.atoms, solution.masses, known))
        best = level.settle(best, n_moves, tol)
        if (n_unused := n_atoms - len(best.atoms)) > 0 and not self.monitor.expired:
            served = level.served(best.plans, best.atoms)
            found = level.score(*split(served, level.cost, best.centre, n_unused, rng))
            found = level.settle(found, n_moves, tol)
            if found.cost < best.cost * (1 - tol):
                return found
        return best


def _widened(plans: Plans, place: int, count: int) -> Plans:
    """Make room for `count` atoms without mass before the one at `place`."""
    potentials = np.insert(plans.potentials, np.full(count, place), 0.0, axis=1)
    atoms = plans.flows.atoms + count * (plans.flows.atoms >= place)
    return Plans(plans.flows._replace(atoms=atoms), potentials)


def _as_start(potentials: Floats, flows: Flows | None) -> Plans:
    return Plans(flows or NO_START.flows, potentials)
