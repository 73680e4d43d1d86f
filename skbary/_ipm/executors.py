"""Choosing what holds the shards."""

from contextlib import AbstractContextManager, closing

from skbary._ipm.settings import Problem, Settings
from skbary._ipm.team import Team, Threads


def assemble(problem: Problem, n_atoms: int, settings: Settings) -> AbstractContextManager[Team]:
    """Hand the inputs to the executor of `settings` for the length of a solve."""
    if settings.executor == "dask":
        from skbary._ipm.dask_team import Workers

        return closing(Workers(problem, settings.backend, n_atoms))
    return closing(Threads.of(problem, settings.backend, n_atoms, settings.n_threads))
