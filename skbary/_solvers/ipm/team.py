"""What holds the shards and runs a task on each of them."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from typing import Any, Protocol

import numpy as np

from skbary._native.arrays import even_runs
from skbary._native.memory import require_memory
from skbary._solvers.ipm.shard import Shard
from skbary._solvers.problem import Problem
from skbary.backends import Backend

#: Below this many arcs, waking a thread for a shard costs more than it saves.
_SHARD_ARCS = 100_000
#: Up to this many threads the shards are the same, and so is every rounding.
_USUAL_SHARDS = 4
#: Each shard has its own ``m × m`` sum, which should serve several inputs.
_SHARD_INPUTS = 8

_ADVICE = (
    "Use fewer atoms (coarser bins, or support='kmeans' with a smaller n_support), fewer or "
    "smaller inputs, presolve=True, or executor='dask' with more workers."
)


class Team(Protocol):
    """Holds shards."""

    def run(self, task: Callable[..., Any], *args: Any) -> Any:
        """Call ``task(shard, *args)`` for every shard, and `add` up the replies."""

    def check_room(self, shared: float, spread: float, what: str) -> None:
        """Raise unless each machine has `shared` bytes free, and its part of `spread`."""

    def close(self) -> None:
        """Release the shards."""


def add(first: Any, second: Any) -> Any:
    """Add two replies: numbers, arrays, tuples of them, or None."""
    if isinstance(first, tuple):
        return tuple(map(add, first, second))
    return None if first is None else first + second


class Threads:
    """Shards in this process. The calling thread takes a part of them."""

    def __init__(self, shards: Sequence[Shard], n_threads: int) -> None:
        runs = even_runs(np.ones(len(shards)), n_threads)
        self._parts = [shards[start:stop] for start, stop in runs]
        self._pool = ThreadPoolExecutor(max(1, len(runs) - 1), thread_name_prefix="skbary")

    @classmethod
    def of(cls, problem: Problem, backend: Backend, n_atoms: int, n_threads: int) -> "Threads":
        count = min(
            max(_USUAL_SHARDS, n_threads),
            max(2, len(problem.batch) // _SHARD_INPUTS),
            len(problem.batch.index) * n_atoms // _SHARD_ARCS,
        )
        return cls([Shard(*part, backend) for part in split(problem, count - count % 2)], n_threads)

    def run(self, task: Callable[..., Any], *args: Any) -> Any:
        def serve(part: Sequence[Shard]) -> list[Any]:
            return [task(shard, *args) for shard in part]

        others = [self._pool.submit(serve, part) for part in self._parts[1:]]
        replies = serve(self._parts[0])
        for other in others:
            replies += other.result()
        return reduce(add, replies)

    def check_room(self, shared: float, spread: float, what: str) -> None:
        require_memory(shared * (1 + sum(map(len, self._parts))) + spread, what, _ADVICE)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
        self._parts = []


def split(problem: Problem, count: int) -> list[Problem]:
    """Cut the inputs into at most `count` runs of like size. They keep their weights."""
    batch, weights, cost = problem
    runs = even_runs(batch.sizes, count)
    if len(runs) == 1:
        return [problem]
    return [Problem(batch.take(np.arange(*run)), weights[slice(*run)], cost) for run in runs]
