"""A large vocabulary as the support: few words can matter, and pricing the others is dear.

In many dimensions a pricing is a matrix product over all atoms. So it is done once for each whole
solve on a shortlist, whose costs are kept in a table.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skbary._barycenter.settings import Guess, Solution
from skbary._geometry.costs import Cost
from skbary._geometry.tabled import tabled
from skbary._native.arrays import Floats, Ints
from skbary._parallel.monitor import Status
from skbary._parallel.resident import Resident
from skbary._solvers.problem import Part, Problem, Program
from skbary._solvers.protocol import Check, Draft, Progress, Proposal, Verdict

#: The atoms that join the list in a round. None leaves, as unused atoms too limit the potentials.
_COUNT = 400
#: The tolerance while atoms are still missed.
_LOOSE = 1e-3
#: The most entries in the table.
_TABLE_ENTRIES = 2**25

Solve = Callable[
    [Problem, Resident[Problem], Floats, Guess | None, float], tuple[Solution, Verdict]
]


class Shortlist:
    """A step is ``solve(problem, partitions, atoms, guess, tol)`` on the atoms that price best."""

    path = ("shortlist",)

    def __init__(
        self, program: Program, partitions: Resident[Problem], tol: float, solve: Solve
    ) -> None:
        self._program, self._partitions, self._tol, self._solve = program, partitions, tol, solve
        self._kept: Ints = np.arange(0)
        self._own_tol = max(_LOOSE, tol / 2)
        self._guess: Guess | None = None
        self._found: tuple[Solution, Verdict] | None = None

    @property
    def name(self) -> str:
        return "halpern" if self._found is None else self._found[0].solver

    def widen(self, verdict: Verdict) -> Status:
        order, n_new = self._program.scale.by_atom, _COUNT
        if self._found is not None:
            order, solution = verdict.prices.imbalance, self._found[0]
            shortfall = order[self._kept].min() - order.min()
            if shortfall <= 0 and solution.status is not Status.SOLVED:
                return solution.status
            if shortfall <= 0 and self._own_tol <= self._tol / 2:
                return Status.ROUNDING
            if shortfall <= self._own_tol * abs(verdict.upper):
                self._own_tol = self._tol / 2
            n_new = max(_COUNT, len(self._kept) // 4) if shortfall > 0 else 0
        kept = np.union1d(self._kept, np.flatnonzero(verdict.masses))
        others = np.setdiff1d(np.arange(len(order)), kept)
        self._kept = np.union1d(kept, others[np.argsort(order[others], kind="stable")[:n_new]])
        masses = verdict.masses[self._kept]
        self._guess = Guess(masses) if np.count_nonzero(masses) > 1 else None
        return Status.RUNNING

    def step(self) -> Progress:
        problem, partitions = self._program.problem, self._partitions
        atoms, bins = self._program.atoms[self._kept], np.unique(problem.batch.index)
        if len(bins) * len(atoms) <= _TABLE_ENTRIES:
            table, pool, atoms = tabled(problem.cost, problem.batch.pool[bins], atoms)
            problem = _tabled(problem, bins, pool, table)
            partitions = partitions.map(_tabled, bins, pool, table)
        self._found = self._solve(problem, partitions, atoms, self._guess, self._own_tol)
        return Progress(self._found[0].objective, self._found[0].lower_bound, Check.RESCORE)

    def propose(self) -> Proposal:
        assert self._found is not None
        solution, verdict = self._found
        drafts = self._program.parts.map(_draft, verdict.proof.potentials, self._kept)
        return Proposal(self._kept, solution.masses, drafts, interior=False)


def _tabled(problem: Problem, bins: Ints, pool: Floats, table: Cost) -> Problem:
    """Return the problem with the `bins` in use as the `pool` that `table` looks up."""
    batch = replace(problem.batch, pool=pool, index=bins.searchsorted(problem.batch.index))
    return Problem(batch, problem.weights, table)


def _draft(part: Part, potentials: Floats, kept: Ints) -> Draft:
    f = np.full((len(part.batch), len(part.atoms)), -np.inf)
    f[:, kept] = potentials
    return Draft(f, None, None)
