"""The barycenter on a fixed support, from start to certificate."""

from contextlib import nullcontext, suppress

import numpy as np

from skbary._native.arrays import Floats
from skbary._parallel.monitor import Monitor
from skbary._solvers.ipm import bounds
from skbary._solvers.ipm.descent import FINE_GAP, Descent
from skbary._solvers.ipm.footprint import check_room
from skbary._solvers.ipm.guess import guess_masses
from skbary._solvers.ipm.newton import Newton
from skbary._solvers.ipm.presolve import WIDTH, presolve, screening_pays, worth_a_guess
from skbary._solvers.ipm.shard import Shard
from skbary._solvers.ipm.team import Team
from skbary._solvers.problem import Problem, Settings, Solution
from skbary.backends.builtin import Auto

#: Fresh starts after a stall, and their ``Σ X ∘ S`` in certified gaps.
_RESTARTS, _RESTART_GAP = 3, 5.0


def solve_lp(
    team: Team,
    problem: Problem,
    atoms: Floats,
    settings: Settings,
    monitor: Monitor,
    guess: Floats | None = None,
) -> Solution:
    """Find the best masses on `atoms`. The answer is never worse than the masses `guess`."""
    large = check_feasible_size(team, problem, settings, len(atoms))
    descent = Descent(team, atoms, settings, monitor)
    best, n_kept, screened = descent.best, len(atoms), False
    if settings.presolve and not descent.solved:
        start = guess_masses(problem, atoms, monitor) if large and guess is None else guess
        if start is not None and screening_pays(problem, start):
            n_kept, screened = presolve(descent, problem, start, near=guess is not None), True
    if not (descent.solved or (screened and (descent.spent or best.gap <= FINE_GAP))):
        # Where the whole LP does not fit, what presolve has found stands, with its gap.
        with suppress(MemoryError) if screened else nullcontext():
            check_room(team, problem, settings, len(atoms), len(atoms))
            n_kept = len(atoms)
            _solve_dense(descent, problem.skew)
    if guess is not None and not (descent.solved or screened):  # Presolve has scored it already.
        best.offer_masses(guess, team.run(bounds.exact_cost, guess))
    team.run(Shard.close)
    objective, lower = best.proven
    if descent.n_iter == 0:
        monitor.record(objective, lower, certified=True)
    name = _solver_name(problem, settings, n_kept)
    return Solution(atoms, best.masses, objective, lower, best.gap, descent.n_iter, name)


def check_feasible_size(team: Team, problem: Problem, settings: Settings, n_atoms: int) -> bool:
    """Raise `MemoryError` at once for a hopeless size. Return whether presolve should guess."""
    if settings.presolve and worth_a_guess(problem, n_atoms):
        # A barycenter has about as many atoms as an input, or more.
        n_kept = min(n_atoms, int(problem.batch.sizes.mean()))
        check_room(team, problem, settings, n_atoms, n_kept, WIDTH)
        return True
    check_room(team, problem, settings, n_atoms, n_atoms)
    return False


def _solve_dense(descent: Descent, skew: float) -> None:
    team, best, kept = descent.team, descent.best, np.arange(len(descent.atoms))
    team.run(Shard.choose_all, kept)
    newton = Newton(team, len(kept), best.spacing)
    newton.start(skew)
    descent.run(newton, kept)
    for _ in range(_RESTARTS):
        if descent.solved or descent.spent:
            return
        # The slacks carry the rounding of their largest past values: compute them anew.
        newton.start(_RESTART_GAP * skew * (best.upper - best.lower), best.imbalance)
        descent.run(newton, kept)


def _solver_name(problem: Problem, settings: Settings, n_atoms: int) -> str:
    backend = settings.backend
    if not isinstance(backend, Auto):
        return type(backend).__name__
    by_dlrm = backend._by_dlrm(problem.batch.sizes, n_atoms)
    return "dlrm" if by_dlrm.all() else "mixed" if by_dlrm.any() else "slrm"
