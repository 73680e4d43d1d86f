"""Column generation: improve the masses, search all of space for better atoms, and add them."""

import math
from contextlib import closing
from dataclasses import replace

from skbary._barycenter.anywhere.bound import bound_everywhere
from skbary._barycenter.anywhere.restricted import Restricted
from skbary._barycenter.anywhere.vertex import vertex_masses
from skbary._barycenter.certificate import judged, relative_gap
from skbary._barycenter.free.level import Candidate, Level
from skbary._barycenter.method import find_barycenter, has_closed_form, has_one_plan
from skbary._barycenter.pair import pair_barycenter
from skbary._barycenter.partitions import gathered, partitioned
from skbary._barycenter.settings import Settings, Solution
from skbary._barycenter.support import SupportPlan
from skbary._geometry.norms import NORMS
from skbary._geometry.pricing import Overdue
from skbary._measures.batch import Centre
from skbary._native.arrays import EPS
from skbary._native.threads import serial_blas
from skbary._parallel.monitor import Monitor, Status
from skbary._parallel.resident import Resident, Threads
from skbary._solvers.problem import Problem
from skbary._solvers.scale import Scale

#: The moves, and the gain that ends them, by which one input's points become the first atoms.
_FIRST_MOVES, _FIRST_GAIN = 3, 1e-3
#: The share of the gap at which a solve or a scoring aims, and the smaller one for new atoms.
_SOLVE_SHARE, _ATOM_SHARE = 0.1, 0.05
#: The rounds between two scorings, which cost several rounds each.
_SCORING_ROUNDS = 10
#: A method has stalled if the gap has not fallen to this share in so many rounds.
_PROGRESS, _PATIENCE = 0.9, 20
#: The rounds get this share of the time, and leave enough for so many scorings: the last round's,
#: and that of fewer atoms.
_TIME_SHARE, _LAST_SCORINGS = 0.9, 2


def barycenter_anywhere(problem: Problem, settings: Settings, monitor: Monitor) -> Solution:
    """Return the barycenter, with bounds that hold against every distribution."""
    batch, weights, cost = problem
    if has_closed_form(batch, cost, settings.solver) or has_one_plan(len(batch), settings.solver):
        return find_barycenter(problem, SupportPlan(None, None, True, False), settings, monitor)
    if len(batch) <= 2:
        return _pair_by_solver(problem, settings, monitor)
    problem = Problem(batch, weights, NORMS["sqeuclidean"])  # The atoms leave any grid.
    with (
        serial_blas(),
        closing(Threads(settings.n_threads)) as threads,
        partitioned(problem, len(batch.index), settings, monitor, first_order=True) as partitions,
    ):
        return _Generation(problem, partitions, settings, monitor).run(threads)


def _pair_by_solver(problem: Problem, settings: Settings, monitor: Monitor) -> Solution:
    """One plan gives the atoms and the lower bound, and the chosen solver gives the masses."""
    half = replace(settings, tol=settings.tol / 2)
    pair = pair_barycenter(problem, half.tol, monitor)
    monitor.ran(pair.solver)
    found = find_barycenter(problem, SupportPlan.on(pair.atoms), half, monitor.silent())
    atoms, masses = found.centre.trimmed()
    found = found._replace(atoms=atoms, masses=masses)
    noise = Scale.of(*problem, atoms).noise
    return judged(found, found.objective, pair.lower_bound, noise, settings.tol)


class _Generation:
    """The upper bound is the cost of exact plans, and the lower one comes from a search."""

    def __init__(
        self, problem: Problem, partitions: Resident[Problem], settings: Settings, monitor: Monitor
    ) -> None:
        self.problem, self.settings, self.monitor = problem, settings, monitor
        self.clock = monitor.within(_TIME_SHARE * monitor.left)
        batch, weights, cost = problem
        self.level = Level(partitions, cost, monitor.silent())
        richest = batch.sample(int((weights * batch.sizes).argmax()))
        first = self.level.score(*richest, tol=_FIRST_GAIN)
        self.best = self.level.settle(first, _FIRST_MOVES, _FIRST_GAIN)
        self.noise = Scale.of(*problem, self.best.atoms).noise
        self.restricted = Restricted(problem, self.level, self.best, settings, self.clock)
        self.lower, self.n_rounds, self.solver = 0.0, 0, "simplex"

    @property
    def gap(self) -> float:
        return relative_gap(self.best.cost, self.lower, self.noise)

    @property
    def status(self) -> Status:
        if self.gap <= self.settings.tol:
            return Status.SOLVED
        if self.clock.expired:
            return Status.TIME
        return Status.ITERATIONS if self.n_rounds >= self.settings.max_iter else Status.RUNNING

    def run(self, threads: Threads) -> Solution:
        """Go on by first-order steps if they are allowed, and by whole solves if they stall."""
        solver, status = self.settings.solver, Status.ROUNDING
        try:
            if solver == "halpern" or (solver == "auto" and self.settings.presolve):
                self._generate(threads, whole_solves=False)
            self._generate(threads, whole_solves=True)
        except Overdue:
            status = Status.TIME
        except MemoryError:
            if not self.n_rounds:
                raise
            status = Status.MEMORY
        if self.n_rounds and self.status is not Status.SOLVED:
            self._score(self.settings.tol)
        status = status if self.status is Status.RUNNING else self.status
        cost, atoms, masses, _ = self._at_vertex(self.level.distinct(self.best))
        found = Solution(atoms, masses, 0.0, 0.0, 0.0, self.n_rounds, self.solver, status)
        return judged(found, cost, self.lower, self.noise, self.settings.tol)

    def _generate(self, threads: Threads, whole_solves: bool) -> None:
        """Do rounds until the fit is to end, or they stall."""
        restricted, tol = self.restricted, self.settings.tol
        batch, weights, _ = self.problem
        goal, improved, scored = math.inf, self.n_rounds, self.n_rounds
        while self.status is Status.RUNNING and self.n_rounds - improved < _PATIENCE:
            aim = _SOLVE_SHARE * min(self.gap, 1.0)
            self.solver = restricted.solve(aim) if whole_solves else restricted.step()
            self.n_rounds += 1
            g, upper = restricted.price(), self.best.cost
            accuracy = _ATOM_SHARE * max(tol, aim) * upper
            bound = bound_everywhere(self.problem, g, accuracy, threads, self.clock)
            self.monitor.ran("anywhere")
            self.lower = max(self.lower, bound.value)
            estimate = float((weights[batch.owners] * batch.masses) @ g)
            if self.gap > tol and (whole_solves or self.n_rounds - scored >= _SCORING_ROUNDS):
                self._score(max(tol, (estimate - self.lower) / upper))
                scored = self.n_rounds
            self.monitor.record(self.best.cost, min(self.lower, self.best.cost), certified=True)
            # Bounds that are still below zero show progress too.
            if (gap := self.best.cost - max(bound.value, self.lower or -math.inf)) < goal:
                goal, improved = _PROGRESS * gap, self.n_rounds
            # An atom at the distance r from a wanted one loses at most r² against it.
            at_stake = max(min(estimate - bound.value, upper - self.lower), (tol + EPS) * upper)
            if self.status is Status.RUNNING:
                restricted.renew(bound.atoms, math.sqrt(_ATOM_SHARE * at_stake))

    def _score(self, gap: float) -> None:
        """Find plans to the solver's masses, well within `gap`, and move the atoms for them."""
        now, level = self.restricted, self.level
        found = level.moved(level.score(now.atoms, now.masses, now.plans, _SOLVE_SHARE * gap))
        deadline = self.monitor.max_time - _LAST_SCORINGS * level.seconds
        self.clock.max_time = min(self.clock.max_time, deadline)
        self.best = found if found.cost < self.best.cost else self.best

    def _at_vertex(self, old: Candidate) -> Candidate:
        """Return a barycenter with fewer atoms, unless that loses `tol` or much of the gap."""
        level, tol = self.level, self.settings.tol
        if self.monitor.expired or level.hurried or len(old.atoms) == 1 or self.gap == math.inf:
            return old
        flows = gathered(old.plans, level.partitions).flows
        clock = self.monitor.within(self.monitor.left / 2)
        masses = vertex_masses(self.problem, Centre(old.atoms, old.masses), flows, clock)
        allowed = tol if self.gap <= tol else (1 + _SOLVE_SHARE) * self.gap
        accuracy = _SOLVE_SHARE * min(allowed - self.gap, 1.0)
        found = level.moved(level.score(old.atoms, masses, old.plans, accuracy))
        holds = relative_gap(found.cost, self.lower, self.noise) <= allowed
        return level.distinct(found) if holds else old
