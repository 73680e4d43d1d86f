"""The one place that chooses how a barycenter is found."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from skbary._barycenter.free.search import Search
from skbary._barycenter.line import line_barycenter
from skbary._barycenter.loop import Loop
from skbary._barycenter.partitions import partitioned
from skbary._barycenter.settings import Settings, Solution
from skbary._geometry.costs import Cost
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats
from skbary._native.threads import serial_blas
from skbary._parallel.monitor import Monitor
from skbary._parallel.resident import Resident
from skbary._solvers.guess import guess_masses
from skbary._solvers.ipm.dense import Dense
from skbary._solvers.ipm.footprint import check_room
from skbary._solvers.ipm.presolve import Screened
from skbary._solvers.problem import Partition, Problem, Program
from skbary._solvers.protocol import Prices, Solver


def has_closed_form(batch: Batch, cost: Cost, solver: object) -> bool:
    """Tell whether barycenters of these samples come from their quantiles."""
    return solver == "auto" and cost.on_line(batch)


def find_barycenter(
    batch: Batch,
    weights: Floats,
    cost: Cost,
    atoms: Floats | None,
    settings: Settings,
    monitor: Monitor,
    *,
    free: bool = False,
    n_jumps: int | None = None,
    seed: int = 0,
    guess: Floats | None = None,
) -> Solution:
    """Return the barycenter on `atoms`, or from them if `free`. The caller judges its gap.

    `weights` are positive and sum to 1. `guess` is the masses on `atoms` of a barycenter that is
    thought to be near. Without `atoms`, the answer is the exact one on a line.
    """
    if atoms is None or has_closed_form(batch, cost, settings.solver):
        solution = line_barycenter(batch, weights, cost, atoms, free)
        monitor.record(solution.objective, solution.lower_bound, certified=True)
        return solution
    problem = Problem(batch, weights, cost)
    with serial_blas(), partitioned(problem, len(atoms), settings, monitor) as partitions:
        solve = partial(_solve_fixed, problem, partitions, settings, monitor)
        if not free:
            _refuse_hopeless(problem, partitions, settings, len(atoms))
            return solve(atoms, guess)[0]
        search = Search(problem, partitions, settings, monitor, solve)
        useful = search.useful_atoms(len(atoms))
        _refuse_hopeless(problem, partitions, settings, useful)
        anneals = n_jumps or (guess is None and not _is_large(problem, settings, useful))
        return search.run(atoms, guess, bool(anneals), n_jumps, seed)


def _solve_fixed(
    problem: Problem,
    partitions: Resident[Partition],
    settings: Settings,
    monitor: Monitor,
    atoms: Floats,
    guess: Floats | None,
) -> tuple[Solution, Prices]:
    """Find the best masses on `atoms`. The answer is never worse than the masses `guess`."""
    loop = Loop(Program.of(problem, partitions, atoms), settings, monitor)
    solution = loop.run(_solvers(loop, guess))
    return solution, loop.certificate.prices


def _solvers(loop: Loop, guess: Floats | None) -> Iterator[Solver]:
    """Start the loop, and yield the solvers to try."""
    program, settings, policy = loop.program, loop.settings, loop.settings.screening
    problem, start = program.problem, guess
    if loop.certificate.gap > settings.tol:
        if guess is None and _is_large(problem, settings, len(program.atoms)):
            start = guess_masses(problem, program.atoms, loop.monitor)
        screens = settings.presolve and start is not None and policy.pays(problem, start)
        if start is not None and (screens or guess is not None):
            loop.start(start)
        if start is not None and screens:
            yield Screened(
                program, settings.backend, settings.tol, policy, start, guess is not None
            )
    yield Dense(program, settings.backend, settings.tol)


def _is_large(problem: Problem, settings: Settings, n_atoms: int) -> bool:
    return settings.presolve and settings.screening.worth_a_guess(problem, n_atoms)


def _refuse_hopeless(
    problem: Problem, partitions: Resident[Partition], settings: Settings, n_atoms: int
) -> None:
    """Raise `MemoryError` at once if not even the smallest program would fit."""
    if _is_large(problem, settings, n_atoms):
        # A barycenter has about as many atoms as an input, or more.
        n_kept, width = min(n_atoms, int(np.mean(problem.batch.sizes))), settings.screening.width
        check_room(partitions, problem, settings.backend, n_atoms, n_kept, width)
    else:
        check_room(partitions, problem, settings.backend, n_atoms, n_atoms)
