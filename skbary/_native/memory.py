"""Refusing work that cannot fit in memory, before any of it is allocated."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

import psutil

#: Smaller requests are granted unasked: looking up the limits would slow small solves.
_TRIFLE = 2**26
_GIB = 2**30


class _Hierarchy(NamedTuple):
    """Where a version of Linux's control groups keeps its figures on memory."""

    #: Its name among the controllers in ``/proc/self/cgroup``.
    controller: str
    mount: str
    limit: str
    usage: str
    #: The file cache of a group and those below it, which counts as usage but is given back.
    cache: tuple[str, str]


_HIERARCHIES = (
    _Hierarchy(
        "", "sys/fs/cgroup", "memory.max", "memory.current", ("active_file", "inactive_file")
    ),
    _Hierarchy(
        "memory",
        "sys/fs/cgroup/memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
)


class Share(NamedTuple):
    """A process's fractions of the memory that it shares with others of the same solve."""

    of_machine: float
    of_cgroup: float


_WHOLE = Share(1.0, 1.0)
_SHARE = ContextVar("share", default=_WHOLE)


@contextmanager
def sharing(share: Share) -> Iterator[None]:
    """Count only a share of the memory as available to this thread."""
    token = _SHARE.set(share)
    try:
        yield
    finally:
        _SHARE.reset(token)


def cgroup_membership(root: Path = Path("/")) -> str:
    """Return the text that lists this process's control groups, which is empty without any."""
    with suppress(OSError, ValueError):
        return (root / "proc/self/cgroup").read_text()
    return ""


def cgroup_room(root: Path = Path("/")) -> float:
    """Return the bytes left under the limits of this process's group and all of its ancestors."""
    groups: dict[str, str] = {}
    with suppress(ValueError):
        for line in cgroup_membership(root).splitlines():
            _, controllers, path = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), path.lstrip("/"))
    room = math.inf
    for hierarchy in _HIERARCHIES:
        # A container may mount its own group as the root, so the longer paths need not exist.
        group = Path(groups.get(hierarchy.controller, ""))
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):  # No such group, or the limit "max".
                room = min(room, _room_in(root / hierarchy.mount / folder, hierarchy))
    return room


def _room_in(folder: Path, hierarchy: _Hierarchy) -> int:
    room = int((folder / hierarchy.limit).read_text()) - int((folder / hierarchy.usage).read_text())
    with suppress(OSError):
        figures = map(str.split, (folder / "memory.stat").read_text().splitlines())
        room += sum(int(size) for name, size in figures if name in hierarchy.cache)
    return room


def _dask_room() -> float:
    """Return the bytes left until Dask would kill this process, if it is running a task."""
    try:
        manager = sys.modules["distributed"].get_worker().memory_manager
    except (KeyError, AttributeError, ValueError):
        return math.inf
    fatal = sys.modules["dask"].config.get("distributed.worker.memory.terminate", None) or 1.0
    return float((manager.memory_limit or math.inf) * fatal - psutil.Process().memory_info().rss)


def available_memory() -> float:
    """Return the bytes left under the machine's, the control groups' and the process's limits."""
    share = _SHARE.get()
    machine = float(psutil.virtual_memory().available)
    room = [machine * share.of_machine, cgroup_room() * share.of_cgroup, _dask_room()]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        cap = process.rlimit(psutil.RLIMIT_AS)[0]
        room.append(math.inf if cap == psutil.RLIM_INFINITY else cap - process.memory_info().vms)
    return min(room)


def require_memory(size: float, what: str, advice: str) -> None:
    """Raise `MemoryError` unless `size` bytes are available for `what`."""
    if size > _TRIFLE and size > (room := available_memory()):
        raise MemoryError(
            f"{what} needs about {size / _GIB:.3g} GiB, and {max(room, 0) / _GIB:.3g} GiB are "
            f"available. {advice}"
        )
