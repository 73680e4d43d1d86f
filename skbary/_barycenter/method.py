"""Choosing how a barycenter is found: by the closed form, one LP, or the free-support search."""

from skbary._barycenter.free.search import Search
from skbary._barycenter.line import line_barycenter
from skbary._geometry.costs import Cost
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats
from skbary._native.threads import serial_blas
from skbary._parallel.monitor import Monitor
from skbary._solvers.ipm.executors import assemble
from skbary._solvers.ipm.solve import solve_lp
from skbary._solvers.problem import Problem, Settings, Solution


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
    if atoms is None or (settings.solver == "auto" and cost.on_line(batch)):
        solution = line_barycenter(batch, weights, cost, atoms, free)
        monitor.record(solution.objective, solution.lower_bound, certified=True)
        return solution
    problem = Problem(batch, weights, cost)
    with serial_blas(), assemble(problem, len(atoms), settings) as team:
        if free:
            return Search(team, problem, settings, monitor).run(atoms, guess, n_jumps, seed)
        return solve_lp(team, problem, atoms, settings, monitor, guess)
