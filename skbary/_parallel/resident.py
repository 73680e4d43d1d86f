"""State that stays where it was made, in partitions: on threads here, and on Dask in `dask`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import reduce
from typing import Any, Generic, TypeVar

from skbary._native.memory import require_memory
from skbary._native.threads import serial_blas

Value = TypeVar("Value", covariant=True)
Result = TypeVar("Result")


class Resident(ABC, Generic[Value]):
    """A value for each partition, which lives for as long as this handle does.

    A task gets the partition's value and then the arguments. An argument that is itself resident
    arrives as its value for the same partition.
    """

    @abstractmethod
    def __len__(self) -> int:
        """Return the number of partitions."""

    @property
    def n_turns(self) -> int:
        """How many partitions share one thread's time, as far as is known here."""
        return 1

    @abstractmethod
    def map(self, task: Callable[..., Result], *args: Any) -> "Resident[Result]":
        """Run a task on each partition, and leave the results there."""

    @abstractmethod
    def sum(self, task: Callable[..., Any], *args: Any) -> Any:
        """Run a task on each partition, and `add` up the results in order."""

    @abstractmethod
    def join(self, task: Callable[..., Result], *args: Any) -> "Resident[Result]":
        """Run ``task(values, threads, *args)`` once on each machine, and leave the result there."""

    @abstractmethod
    def require_memory(self, each: float, spread: float, what: str, advice: str) -> None:
        """Raise `MemoryError` without bytes for `each` partition, and a `spread` over all."""


class Largest(float):
    """A figure of which the largest over all partitions counts, and not their sum."""

    def __add__(self, other: float) -> "Largest":
        return Largest(max(self, other))


def add(first: Any, second: Any) -> Any:
    """Add two results: numbers, arrays, tuples of them, or None."""
    if isinstance(first, tuple):
        return tuple(map(add, first, second))
    return None if first is None else first + second


class Threads:
    """The calling thread and some others. Unlike joblib, it hands work over in microseconds."""

    def __init__(self, count: int = 1) -> None:
        self.count = count
        self._pool = ThreadPoolExecutor(count - 1, "skbary") if count > 1 else None

    def map(self, task: Callable[[Any], Result], items: Sequence[Any]) -> list[Result]:
        """Return the task's result for each item. Each thread takes the next when it is free."""
        if self._pool is None or len(items) < 2:
            return list(map(task, items))
        results: list[Any] = [None] * len(items)
        waiting = iter(range(len(items)))

        def serve() -> None:
            with serial_blas():
                for k in waiting:
                    results[k] = task(items[k])

        others = [self._pool.submit(serve) for _ in range(min(self.count, len(items)) - 1)]
        try:
            serve()
        except BaseException as error:
            list(waiting)  # Nothing more is started.
            if isinstance(error, Exception):  # After Ctrl-C the others must first be told to stop.
                wait(others)
            raise
        wait(others)
        for other in others:
            other.result()
        return results

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)


class Local(Resident[Value]):
    """Partitions in this process."""

    def __init__(self, values: Sequence[Value], threads: Threads | None = None) -> None:
        self.values, self._threads = values, threads or Threads()

    def __len__(self) -> int:
        return len(self.values)

    @property
    def n_turns(self) -> int:
        return -(-len(self) // self._threads.count)

    def beside(self, values: Sequence[Result]) -> "Local[Result]":
        """Return other values for the same partitions."""
        return Local(values, self._threads)

    def map(self, task: Callable[..., Result], *args: Any) -> "Local[Result]":
        def run(k: int) -> Result:
            return task(self.values[k], *[a.values[k] if type(a) is Local else a for a in args])

        return self.beside(self._threads.map(run, range(len(self.values))))

    def sum(self, task: Callable[..., Any], *args: Any) -> Any:
        if len(self.values) == 1:  # A small solve is hundreds of these calls, and little else.
            return task(self.values[0], *[a.values[0] if type(a) is Local else a for a in args])
        return reduce(add, self.map(task, *args).values)

    def join(self, task: Callable[..., Result], *args: Any) -> "Local[Result]":
        return Local([task(self.values, self._threads, *args)])

    def require_memory(self, each: float, spread: float, what: str, advice: str) -> None:
        require_memory(each * (1 + len(self)) + spread, what, advice)
