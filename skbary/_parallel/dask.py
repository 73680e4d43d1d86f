"""Partitions that live on Dask workers: one actor on each, which holds its own `Local` ones."""

import socket
import weakref
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import reduce
from itertools import count, islice
from typing import Any, NamedTuple

from skbary._native.memory import Share, cgroup_membership, sharing
from skbary._native.threads import serial_blas
from skbary._parallel.resident import Local, Resident, Result, Threads, Value, add

try:
    import distributed
except ImportError as error:
    raise ImportError('executor="dask" needs Dask: pip install ".[dask]" in a clone.') from error

from skbary._parallel.recruiting import POLL, recruit

_LOST = (
    "A Dask worker was lost during the solve, and its part of the plans with it. Nothing was "
    "fitted: call fit again. If workers run out of memory, add more of them."
)


class _Key(NamedTuple):
    """Stands for a resident value in a message."""

    number: int


class _Site(NamedTuple):
    """Where a worker runs, which says whose memory it shares."""

    machine: str
    cgroup: str


class _Host:
    """The actor. Failures come back as values, so that they differ from those of the network."""

    def __init__(self) -> None:
        self.values: dict[_Key, Any] = {}
        self.share = Share(1.0, 1.0)
        self.n_calls = 0

    def site(self) -> _Site:
        return _Site(socket.gethostname(), cgroup_membership())

    def settle(
        self, piece: Any, place: Callable[..., Local[Any]], n_threads: int, share: Share
    ) -> None:
        """Take a piece of the data, and a share of the machine's memory."""
        self.values[_Key(0)], self.share = place(piece, Threads(n_threads)), share

    def call(
        self, number: int, dropped: list[_Key], method: str, args: tuple[Any, ...], key: _Key | None
    ) -> tuple[Any, Exception | None]:
        """Call a method of ``args[0]``. Keep the result under `key`, or else return it."""
        self.n_calls += 1
        if number != self.n_calls or not self.values:
            # Dask has made this actor anew, or repeated a call.
            return None, RuntimeError(_LOST)
        for old in dropped:
            self.values.pop(old, None)
        try:
            owner, *rest = (self.values[arg] if type(arg) is _Key else arg for arg in args)
            with serial_blas(), sharing(self.share):
                result = getattr(owner, method)(*rest)
        except Exception as error:
            return None, error
        if key is None:
            return result, None
        self.values[key] = result
        return None, None


class DaskWorkers:
    """The workers of the current client, for the length of one solve."""

    def __init__(self) -> None:
        self._stack = ExitStack()
        self._client = _current_client(self._stack)
        self._futures: dict[str, Any] = {}
        self._actors: list[Any] = []
        self._calls, self._keys = count(1), count(1)
        #: Keys whose handles are gone. They travel with the next call.
        self._dropped: list[_Key] = []
        self.shares: Sequence[float] = []

    def place(
        self,
        split: Callable[[int], tuple[Sequence[Any], Sequence[float]]],
        place: Callable[[Any, Threads], Local[Value]],
    ) -> "Remote[Value]":
        """Give each running worker a piece, which it turns into partitions with `place`.

        ``split(n)`` returns at most `n` pieces, and their shares of the memory.
        """
        futures = recruit(self._client, _Host, self._stack)
        pieces, self.shares = split(len(futures))
        self._futures = dict(islice(futures.items(), len(pieces)))
        self._client.cancel(list(futures.values())[len(pieces) :])
        self._actors = [self._wait(future) for future in self._futures.values()]
        sites = list(map(self._wait, [actor.site() for actor in self._actors]))
        threads = self._client.nthreads()
        workers = zip(
            self._futures, self._actors, pieces, _memory_shares(sites, self.shares), strict=True
        )
        for address, actor, piece, share in workers:  # One at a time: pieces can be large.
            self._wait(actor.settle(piece, place, threads.get(address, 1), share))
        return Remote(self, _Key(0), sum(self.call("__len__", [(_Key(0),)] * len(self._actors))))

    def keep(self, method: str, arguments: list[tuple[Any, ...]], size: int) -> "Remote[Any]":
        """Like `call`, but the results stay on the workers, as `size` partitions."""
        key = _Key(next(self._keys))
        handle: Remote[Any] = Remote(self, key, size)
        weakref.finalize(handle, self._dropped.append, key)
        self.call(method, arguments, key)
        return handle

    def call(
        self, method: str, arguments: list[tuple[Any, ...]], key: _Key | None = None
    ) -> list[Any]:
        """Call a method of `Local` on each worker, with that worker's arguments."""
        self._require_workers(ask_scheduler=False)
        number, dropped = next(self._calls), [self._dropped.pop() for _ in self._dropped[:]]
        pending = [
            actor.call(number, dropped, method, args, key)
            for actor, args in zip(self._actors, arguments, strict=True)
        ]
        replies = [self._wait(future) for future in pending]
        for _, error in replies:
            if error is not None:
                raise error
        return [reply for reply, _ in replies]

    def close(self) -> None:
        self._futures, self._actors = {}, []
        self._stack.close()

    def _wait(self, future: Any) -> Any:
        while True:
            try:
                return future.result(timeout=POLL)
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


class Remote(Resident[Value]):
    """A handle on partitions that a cluster holds."""

    def __init__(self, cluster: DaskWorkers, key: _Key, size: int) -> None:
        self._cluster, self.key, self._size = cluster, key, size

    def __len__(self) -> int:
        return self._size

    def map(self, task: Callable[..., Result], *args: Any) -> "Remote[Result]":
        return self._cluster.keep("map", self._for_all(task, *args), self._size)

    def sum(self, task: Callable[..., Any], *args: Any) -> Any:
        return reduce(add, self._cluster.call("sum", self._for_all(task, *args)))

    def join(self, task: Callable[..., Result], *args: Any) -> "Remote[Result]":
        return self._cluster.keep("join", self._for_all(task, *args), len(self._cluster.shares))

    def require_memory(self, each: float, spread: float, what: str, advice: str) -> None:
        shares = self._cluster.shares
        what = f"On one of {len(shares)} workers, its part of {what[0].lower()}{what[1:]}"
        arguments = [(self.key, each, spread * share, what, advice) for share in shares]
        self._cluster.call("require_memory", arguments)

    def _for_all(self, *args: Any) -> list[tuple[Any, ...]]:
        message = tuple(arg.key if type(arg) is Remote else arg for arg in (self, *args))
        return [message] * len(self._cluster.shares)


def _memory_shares(sites: list[_Site], needs: Sequence[float]) -> list[Share]:
    """Divide the memory of each machine and control group among its workers, by their needs."""
    totals: defaultdict[object, float] = defaultdict(float)
    for site, need in zip(sites, needs, strict=True):
        totals[site.machine] += need
        totals[site] += need
    return [
        Share(need / totals[site.machine], need / totals[site])
        for site, need in zip(sites, needs, strict=True)
    ]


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
