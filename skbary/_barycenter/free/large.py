"""The search on large inputs, from coarse to fine and on sparse plans alone."""

import math

import numpy as np

from skbary._barycenter.free.coarsening import coarsen, problem_of, refine
from skbary._barycenter.free.gliding import Glider
from skbary._barycenter.free.level import Candidate, Level
from skbary._barycenter.free.policy import Searching
from skbary._barycenter.free.splitting import merge, split
from skbary._barycenter.free.start import start
from skbary._barycenter.settings import Guess
from skbary._geometry.costs import GROUP
from skbary._native.arrays import Floats
from skbary._parallel.monitor import Monitor
from skbary._solvers.problem import Problem

#: The gain below which moves at even masses give way to glides.
_FIRST_GAIN = 0.01


class LargeSearch:
    """Finds a barycenter of up to `n_atoms` atoms, whose masses are good but not certified."""

    def __init__(
        self,
        problem: Problem,
        atoms: Floats,
        policy: Searching,
        tol: float,
        monitor: Monitor,
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._atoms, self._policy, self._rng = problem, atoms, policy, rng
        early = monitor.silent()
        early.max_time *= policy.time_share
        self.glider = Glider(problem, atoms, policy, tol, early)

    def run(self, level: Level, guess: Guess | None, n_jumps: int) -> Candidate:
        """Search afresh, or locally from a `guess`."""
        if guess is None:
            return self._from_coarser(level, float(self._problem.batch.sizes.mean()), n_jumps)
        best = level.score(self._atoms, guess.masses, guess.plans, self.glider.gain)
        return self._improve(level, best, n_jumps)

    def _from_coarser(self, level: Level, size: float, n_jumps: int) -> Candidate:
        """Search on a level of `size` points for each input. Only the coarsest one jumps."""
        policy, n_atoms, gain = self._policy, len(self._atoms), self.glider.gain
        if size < (fewest := GROUP * policy.coarsest * n_atoms):
            best = start(self._problem, level, self._atoms, _FIRST_GAIN)
            best = level.settle(best, policy.first_moves, _FIRST_GAIN)
            return self._improve(level, best, n_jumps)
        coarser = level.partitions.map(coarsen, fewest)
        coarse = Level(coarser.map(problem_of), level.cost, level.monitor.silent())
        _, atoms, masses, plans = self._from_coarser(coarse, size / GROUP, n_jumps)
        level.seconds = GROUP * coarse.seconds
        best = level.candidate(atoms, masses, level.partitions.map(refine, coarser, plans, atoms))
        level.record(best)
        scored = level.rescore(best, gain)
        return self._improve(level, scored if level.monitor.expired else level.moved(scored))

    def _improve(self, level: Level, best: Candidate, n_jumps: int = 0) -> Candidate:
        """Descend, with some jumps on the way. One that fails is followed by a smaller one."""
        if n_jumps:
            best = self.glider.descend(level, best, 1)
        share = self._policy.exchanged
        for _ in range(n_jumps):
            if self.glider.monitor.expired:
                break
            found = self._jump(level, level.distinct(best), math.ceil(share * len(self._atoms)))
            best, share = (found, share) if found.cost < best.cost else (best, share / 2)
            level.record(best)
        return self.glider.descend(level, best)

    def _jump(self, level: Level, old: Candidate, count: int) -> Candidate:
        """Split the atoms that gain most by it, and then merge as many where that loses least."""
        _, atoms, masses, _ = level.distinct(self._split(level, old, count))
        while len(atoms) > len(self._atoms):
            atoms, masses = merge(level.cost, atoms, masses, len(atoms) - len(self._atoms))
        return self.glider.descend(level, level.score(atoms, masses, tol=self.glider.gain), 1)

    def _split(self, level: Level, old: Candidate, count: int) -> Candidate:
        served = level.served(old.plans, old.atoms)
        atoms, masses = split(served, level.cost, old.centre, count, self._rng)
        if len(atoms) == len(old.atoms):
            return old
        return self.glider.descend(level, level.score(atoms, masses, tol=self.glider.gain), 1)
