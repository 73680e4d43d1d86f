"""A large vocabulary as the support: few words can matter, and pricing the others is dear.

In many dimensions a pricing is a matrix product over all atoms, so it is done once for each whole
solve on a shortlist, and not at every few steps.
"""

from collections.abc import Callable

import numpy as np

from skbary._barycenter.settings import Guess, Solution
from skbary._native.arrays import Floats, Ints
from skbary._parallel.monitor import Status
from skbary._solvers.problem import Part, Program
from skbary._solvers.protocol import Check, Draft, Progress, Proposal, Verdict

#: The atoms that join those in use, in the first round, and the factor by which that grows.
_FIRST_COUNT, _GROWTH = 128, 1.2
#: A shortlist is solved to this share of the gap that remains, and never more loosely than that.
_SHARE, _LOOSEST = 0.02, 1e-3


class Shortlist:
    """One step of this solver is ``solve(atoms, guess, tol)``, on the atoms that price best."""

    def __init__(
        self,
        program: Program,
        tol: float,
        solve: Callable[[Floats, Guess | None, float], tuple[Solution, Verdict]],
    ) -> None:
        self._program, self._tol, self._solve = program, tol, solve
        self._kept: Ints = np.arange(0)
        self._count, self._own_tol = float(_FIRST_COUNT), _LOOSEST
        self._guess: Guess | None = None
        self._found: tuple[Solution, Verdict] | None = None

    @property
    def name(self) -> str:
        return "slrm" if self._found is None else self._found[0].solver

    def widen(self, verdict: Verdict) -> Status:
        order, masses = self._program.scale.by_atom, verdict.masses
        if self._found is not None:
            order, solution = verdict.prices.imbalance, self._found[0]
            if order.min() >= order[self._kept].min() and solution.status is not Status.SOLVED:
                return solution.status
            if len(self._kept) == len(order) and self._own_tol <= self._tol / 2:
                return Status.ROUNDING
            gap = (verdict.upper - verdict.lower) / (abs(verdict.upper) or 1.0)
            self._own_tol, self._count = min(_SHARE * gap, self._own_tol), _GROWTH * self._count
        others = np.flatnonzero(masses == 0)
        best = others[np.argsort(order[others], kind="stable")[: int(self._count)]]
        self._kept = np.union1d(np.flatnonzero(masses), best)
        self._guess = Guess(masses[self._kept]) if np.count_nonzero(masses) > 1 else None
        return Status.RUNNING

    def step(self) -> Progress:
        tol = max(self._own_tol, self._tol / 2)
        self._found = self._solve(self._program.atoms[self._kept], self._guess, tol)
        return Progress(self._found[0].objective, self._found[0].lower_bound, Check.RESCORE)

    def propose(self) -> Proposal:
        assert self._found is not None
        solution, verdict = self._found
        drafts = self._program.parts.map(_draft, verdict.prices.potentials, self._kept)
        return Proposal(self._kept, solution.masses, drafts, interior=False)


def _draft(part: Part, potentials: Floats, kept: Ints) -> Draft:
    f = np.full((len(part.batch), len(part.atoms)), -np.inf)
    f[:, kept] = potentials
    return Draft(f, None, None)
