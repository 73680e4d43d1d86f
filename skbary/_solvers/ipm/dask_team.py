"""Shards that live on Dask workers: one actor on each, which holds a team of its own threads."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import reduce
from typing import Any

from skbary._native.threads import serial_blas
from skbary._solvers.ipm.team import Threads, add, split
from skbary._solvers.problem import Problem
from skbary.backends import Backend

try:
    import distributed
except ImportError as error:
    raise ImportError('executor="dask" needs Dask: pip install "skbary[dask]".') from error

#: Seconds between two looks at whether a worker that has not answered is still there.
_POLL = 0.5

_LOST = (
    "A Dask worker was lost during the solve, and its part of the plans with it. Nothing was "
    "fitted: call fit again. If workers run out of memory, add more of them."
)


class _Host:
    """The actor. Failures come back as values, so that they differ from those of the network."""

    def __init__(
        self, parts: list[Problem], backend: Backend, n_atoms: int, n_threads: int
    ) -> None:
        self.team = Threads.of(parts[0], backend, n_atoms, n_threads)
        self.n_calls = 0

    def call(self, number: int, method: str, args: tuple[Any, ...]) -> tuple[Any, Exception | None]:
        self.n_calls += 1
        if number != self.n_calls:  # Dask has made this actor anew, or repeated a call.
            return None, RuntimeError(_LOST)
        try:
            with serial_blas():
                return getattr(self.team, method)(*args), None
        except Exception as error:
            return None, error


class Workers:
    """A team on the workers of the current client."""

    def __init__(self, problem: Problem, backend: Backend, n_atoms: int) -> None:
        self._futures: dict[str, Any] = {}
        self._n_calls = 0
        with ExitStack() as stack:
            self._client = client = _current_client(stack)
            threads = client.nthreads()
            if not threads:
                raise RuntimeError(
                    "The Dask cluster has no workers. Wait for them with client.wait_for_workers."
                )
            stack.callback(self._release)
            parts = split(problem, len(threads))
            self._shares = [len(part.batch.index) / len(problem.batch.index) for part in parts]
            for address, part in zip(sorted(threads), parts, strict=False):
                data = client.scatter([[part]], workers=[address], hash=False)[0]
                self._futures[address] = client.submit(
                    _Host, data, backend, n_atoms, threads[address],
                    workers=[address], actor=True, pure=False,
                )  # fmt: skip
            self._actors = [self._wait(future) for future in self._futures.values()]
            self._stack = stack.pop_all()

    def run(self, task: Callable[..., Any], *args: Any) -> Any:
        return reduce(add, self._call("run", [(task, *args)] * len(self._actors)))

    def check_room(self, shared: float, spread: float, what: str) -> None:
        what = f"On one of {len(self._shares)} workers, its part of {what[0].lower()}{what[1:]}"
        self._call("check_room", [(shared, spread * share, what) for share in self._shares])

    def close(self) -> None:
        self._stack.close()

    def _release(self) -> None:
        """Drop the actors, even if a traceback still refers to them."""
        self._client.cancel(list(self._futures.values()))
        self._futures, self._actors = {}, []

    def _call(self, method: str, arguments: list[tuple[Any, ...]]) -> list[Any]:
        self._n_calls += 1
        self._require_workers(ask_scheduler=False)
        pending = [
            actor.call(self._n_calls, method, args)
            for actor, args in zip(self._actors, arguments, strict=True)
        ]
        replies = [self._wait(future) for future in pending]
        for _, error in replies:
            if error is not None:
                raise error
        return [reply for reply, _ in replies]

    def _wait(self, future: Any) -> Any:
        while True:
            try:
                return future.result(timeout=_POLL)
            except TimeoutError:
                self._require_workers(ask_scheduler=True)
            except (OSError, distributed.CancelledError, distributed.KilledWorker) as error:
                raise RuntimeError(_LOST) from error
            except Exception:
                self._require_workers(ask_scheduler=True)
                raise

    def _require_workers(self, ask_scheduler: bool) -> None:
        statuses = {future.status for future in self._futures.values()}
        if statuses & {"lost", "cancelled"} or (
            ask_scheduler and not self._futures.keys() <= self._client.nthreads().keys()
        ):
            raise RuntimeError(_LOST)


def _current_client(stack: ExitStack) -> Any:
    with suppress(ValueError):
        distributed.get_worker()
        # A fit that is itself a task must give up its thread, or the actors may never start.
        return stack.enter_context(distributed.worker_client())
    try:
        return distributed.get_client()
    except ValueError:
        raise RuntimeError(
            'executor="dask" needs a Dask client. Create one first, with distributed.Client().'
        ) from None
