"""Free support: the search for atoms and masses together (MAAIPM, Algorithm 1 of the paper)."""

import math
from itertools import islice
from typing import NamedTuple

import numpy as np

from skbary._barycenter.free.moves import move, move_interior, transport
from skbary._barycenter.free.pricing import prospect
from skbary._barycenter.free.splitting import split
from skbary._native.arrays import EPS, Floats
from skbary._parallel.monitor import Monitor
from skbary._solvers.ipm.barrier import jump, primal_barrier
from skbary._solvers.ipm.certificate import Certificate, noise_level, relative_gap
from skbary._solvers.ipm.footprint import check_room
from skbary._solvers.ipm.newton import Newton
from skbary._solvers.ipm.predictor_corrector import predictor_corrector
from skbary._solvers.ipm.shard import Shard
from skbary._solvers.ipm.solve import check_feasible_size, solve_lp
from skbary._solvers.ipm.team import Team
from skbary._solvers.problem import Problem, Settings, Solution

#: Moves at fixed masses: in the first phase, which runs to its end, and between other phases.
_FIRST_MOVES, _LATER_MOVES = 100, 4
#: Jumps for ``n_jumps="auto"``, where the blocks are small enough to be dense.
_JUMPS = 3
#: The barrier's first and last ``Σ X ∘ S``, as shares of the objective.
_HOT, _COLD = 0.6, 0.04
#: Moves of the atoms during the primal-dual steps that lead to the barrier's start.
_EARLY_MOVES = 1
#: Rounds of exact masses and moves.
_ROUNDS = 60
#: New atoms may gain nothing until others join them, for up to this many rounds.
_IDLE_ROUNDS = 3
#: The relative gain that is worth another round; less, until this share of the atoms is in use.
_GAIN, _SMALL_GAIN, _FULL = 5e-4, 5e-6, 0.9
#: With up to this many arcs a round takes so little time that any gain is worth it.
_TINY = 2000
#: The points from which the scale of the inputs is estimated.
_SAMPLED_POINTS = 64


class Candidate(NamedTuple):
    """A barycenter, and the exact cost of transport to it."""

    cost: float
    atoms: Floats
    masses: Floats


class Search:
    """One search, which keeps the best barycenter that it has seen."""

    best: Candidate

    def __init__(self, team: Team, problem: Problem, settings: Settings, monitor: Monitor) -> None:
        self.team, self.problem, self.settings, self.monitor = team, problem, settings, monitor
        self.noise, self.n_iter = _noise_level(problem), 0

    def run(self, atoms: Floats, guess: Floats | None, n_jumps: int | None, seed: int) -> Solution:
        """Search from `atoms`: afresh, or locally from a barycenter with the masses `guess`."""
        n_atoms, batch = len(atoms), self.problem.batch
        # Some optimum has at most Σ n − N + 1 atoms. Twice as many leave room to search.
        useful = min(n_atoms, 2 * (len(batch.index) - len(batch) + 1))
        if guess is None:
            atoms = atoms[np.arange(useful) * n_atoms // useful]
        large = check_feasible_size(self.team, self.problem, self.settings, useful)
        if guess is None:
            # Masses that are freed at once trap the atoms near their start.
            self.best = self._settle(atoms, np.full(len(atoms), 1 / len(atoms)), _FIRST_MOVES)
        else:
            self.best = self._settle(atoms, guess, _LATER_MOVES)
        if n_jumps or (guess is None and not large):
            self._anneal(_JUMPS if n_jumps is None else n_jumps)
        solution = self._alternate(useful, np.random.default_rng(seed))
        # Spare atoms repeat one in use, so the lower bound holds for them too.
        spare = n_atoms - len(solution.atoms)
        return solution._replace(
            atoms=np.concatenate([solution.atoms, np.repeat(solution.atoms[:1], spare, axis=0)]),
            masses=np.append(solution.masses, np.zeros(spare)),
            n_iter=self.n_iter,
        )

    def _settle(self, atoms: Floats, masses: Floats, n_moves: int) -> Candidate:
        """Alternate exact plans and moves, at fixed masses. The shards keep the last flows."""
        cost = self.team.run(transport, atoms, masses)
        for _ in range(n_moves):
            self._record(cost)
            if self.monitor.expired:
                break
            moved = move(self.team, atoms, self.problem.cost.average)
            if np.array_equal(moved, atoms):
                break
            atoms, before, cost = moved, cost, self.team.run(transport, moved, masses)
            if before - cost <= self.settings.tol * cost:
                break
        return Candidate(cost, atoms, masses)

    def _anneal(self, n_jumps: int) -> None:
        """Follow the central path while the atoms move, and again after each jump."""
        team, atoms = self.team, self.best.atoms
        if len(atoms) == 1 or self.best.cost <= self.noise or self.monitor.expired:
            return
        check_room(team, self.problem, self.settings, len(atoms), len(atoms))
        certificate = Certificate(team, atoms)
        # In many dimensions most of the objective is paid whatever the plans are.
        scale = min(max(self.best.cost / certificate.unit, math.sqrt(EPS)), 0.5)
        team.run(Shard.choose_all, np.arange(len(atoms)))
        newton = Newton(team, len(atoms), certificate.spacing)
        newton.start(self.problem.skew)
        for moves_left in range(_EARLY_MOVES, -1, -1):
            for state in islice(predictor_corrector(newton), self.settings.max_iter):
                self.n_iter += 1
                if state.products + state.infeasibility <= _HOT * scale or self.monitor.expired:
                    break
            if moves_left:
                atoms = self._move_interior(atoms)
                certificate.price(np.arange(len(atoms)))
                newton.start(self.problem.skew * _HOT * scale, certificate.imbalance)
        # In many dimensions a median takes far longer than a step.
        stride = 1 if self.problem.cost.squared else min(1 + atoms.shape[1] // 16, 8)
        for jumps_left in range(n_jumps, -1, -1):
            for step, _ in enumerate(primal_barrier(newton, _HOT * scale, _COLD * scale)):
                self.n_iter += 1
                self._record(self.best.cost)
                if step % stride == 0:
                    atoms = self._move_interior(atoms)
                if self.monitor.expired:
                    return
            masses = newton.state.masses
            if not np.isfinite(masses).all():
                return
            found = self._settle(atoms, masses / masses.sum(), 1)
            if found.cost < self.best.cost:
                self.best = found
            if jumps_left:
                team.run(jump)

    def _move_interior(self, atoms: Floats) -> Floats:
        atoms = move_interior(self.team, atoms, self.problem.cost.average)
        self.team.run(Shard.place, atoms)
        return atoms

    def _alternate(self, n_atoms: int, rng: np.random.Generator) -> Solution:
        """Alternate certified masses with moves and new atoms, and end on the former."""
        team, tol = self.team, self.settings.tol
        new, idle_rounds = self.best.atoms[:0], 0
        tiny = len(self.problem.batch.index) * n_atoms <= _TINY
        for _ in range(_ROUNDS):
            atoms, masses = _distinct(self.best.atoms, self.best.masses)
            atoms, masses = np.concatenate([atoms, new]), np.append(masses, np.zeros(len(new)))
            solution = solve_lp(team, self.problem, atoms, self.settings, self.monitor, masses)
            self.n_iter += solution.n_iter
            gap = relative_gap(solution.objective, solution.lower_bound, self.noise)
            solution = solution._replace(gap=min(gap, solution.gap))
            if solution.objective <= self.noise or self.monitor.expired:
                break
            self._improve(solution, n_atoms, rng)
            spare, new = max(n_atoms - len(self.best.atoms), 0), atoms[:0]
            growing = np.count_nonzero(solution.masses) < _FULL * n_atoms
            enough = max(2 * tol, 0.0 if tiny else _SMALL_GAIN if growing else _GAIN)
            if self.best.cost < solution.objective * (1 - enough):
                idle_rounds = 0
            elif (idle_rounds := idle_rounds + 1) > _IDLE_ROUNDS or not spare:
                break
            if spare and solution.n_iter:
                new = prospect(team, self.problem.cost, solution, spare, enough, rng)
            if idle_rounds and not len(new):
                break
        return solution

    def _improve(self, solution: Solution, n_atoms: int, rng: np.random.Generator) -> None:
        """Move the atoms that carry mass, and split some of them if others are spare."""
        self.best = self._settle(*_distinct(solution.atoms, solution.masses), _LATER_MOVES)
        if (spare := n_atoms - len(self.best.atoms)) > 0:
            halves = split(self.team, self.best.atoms, self.best.masses, spare, rng)
            found = self._settle(*halves, _LATER_MOVES)
            if found.cost < self.best.cost * (1 - self.settings.tol):
                self.best = found

    def _record(self, cost: float) -> None:
        self.monitor.record(cost, math.nan, certified=False)


def _distinct(atoms: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """Drop the atoms without mass, and merge those that coincide."""
    atoms, places = np.unique(atoms[masses > 0], axis=0, return_inverse=True)
    return atoms, np.bincount(places.ravel(), masses[masses > 0]).astype(np.float64)


def _noise_level(problem: Problem) -> float:
    """Return the cost that counts as zero. Atoms may all but coincide, so the inputs set it."""
    batch = problem.batch
    points = batch.pool[batch.index[:: -(-len(batch.index) // _SAMPLED_POINTS)]]
    costs = problem.cost.table(points, points)
    spacing = float(np.median(np.where(costs > 0, costs, np.inf).min(axis=1)))
    # A coordinate's last digit, which is all that there is where the inputs are one point.
    digit = EPS * np.median(np.abs(points), axis=0, keepdims=True)
    return max(noise_level(float(costs.mean()), spacing), problem.cost.table(digit, -digit)[0, 0])
