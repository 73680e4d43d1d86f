"""Choosing what holds the shards."""

from contextlib import AbstractContextManager, closing

from skbary._solvers.ipm.team import Team, Threads
from skbary._solvers.problem import Problem, Settings


def assemble(problem: Problem, n_atoms: int, settings: Settings) -> AbstractContextManager[Team]:
    """Hand the inputs to the executor of `settings` for the length of a solve."""
    if settings.executor == "dask":
        from skbary._solvers.ipm.dask_team import Workers

        return closing(Workers(problem, settings.backend, n_atoms))
    return closing(Threads.of(problem, settings.backend, n_atoms, settings.n_threads))
