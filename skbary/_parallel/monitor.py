"""The clock and the history of one solve, and the reasons for which it can end."""

import math
import threading
import time
from collections.abc import Callable
from enum import Enum, auto
from typing import Any, NamedTuple

_GRACE_FACTOR, _GRACE_SECONDS = 1.04, 0.5


class Status(Enum):
    """Where a solve stands."""

    RUNNING = auto()
    SOLVED = auto()
    #: It ran out of time, of iterations or of memory, or floating point gave out.
    TIME = auto()
    ITERATIONS = auto()
    MEMORY = auto()
    ROUNDING = auto()
    #: Its bounds contradict each other.
    CROSSED = auto()


class Record(NamedTuple):
    """The state after one iteration. Only `certified` figures are proven bounds."""

    time: float
    objective: float
    lower_bound: float
    certified: bool


class Monitor:
    """The clock and the history of one fit. Any thread may `cancel` it."""

    def __init__(
        self, max_time: float | None = None, listener: Callable[[Record], None] | None = None
    ) -> None:
        self.start = time.perf_counter()
        self.max_time = math.inf if max_time is None else max_time
        self.listener = listener
        self.history: list[Record] = []
        #: The names of the methods that have taken steps, in the order of their first.
        self.path: dict[str, None] = {}
        #: What is being solved, such as the size of a coarser grid.
        self.stage = ""
        #: The mass that the solver at work calls 1.
        self.unit = 1.0
        self._cancelled = threading.Event()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.start

    @property
    def left(self) -> float:
        return self.max_time - self.elapsed

    @property
    def expired(self) -> bool:
        """Whether the solver should return what it has."""
        return self._cancelled.is_set() or self.elapsed >= self.max_time

    def __reduce__(self) -> tuple[Any, ...]:
        """On another machine, only the time that is left has a meaning."""
        return Monitor, (0.0 if self.expired else self.left,)

    def silent(self) -> "Monitor":
        """Return a monitor on the same clock, for a solve whose records are of no interest."""
        other = Monitor(self.max_time)
        other.start, other.path, other._cancelled = self.start, self.path, self._cancelled
        return other

    def within(self, seconds: float) -> "Monitor":
        """Return a silent monitor that expires in some seconds, or with this one."""
        other = self.silent()
        other.max_time = min(self.max_time, self.elapsed + seconds)
        return other

    def extended(self) -> "Monitor":
        """Return a silent monitor that leaves a little more time, in which to prove the bounds."""
        other = self.silent()
        other.max_time = _GRACE_FACTOR * self.max_time + _GRACE_SECONDS
        return other

    def cancel(self) -> None:
        self._cancelled.set()

    def ran(self, *names: str) -> None:
        self.path.update(dict.fromkeys(names))

    def record(self, objective: float, lower_bound: float, certified: bool) -> None:
        bounds = self.unit * objective, self.unit * lower_bound
        self.history.append(Record(self.elapsed, *bounds, certified))
        self.show(self.history[-1])

    def retract(self, start: int) -> None:
        """Mark the records from `start` on as unproven: they were of an easier problem."""
        self.history[start:] = [record._replace(certified=False) for record in self.history[start:]]

    def show(self, record: Record) -> None:
        """Tell the listener of a record, which need not be part of the history."""
        if self.listener is not None:
            self.listener(record)
