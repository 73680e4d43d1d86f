"""Refusing work that cannot fit in memory, before any of it is allocated."""

import math
from contextlib import suppress
from pathlib import Path

import psutil

#: Smaller requests are granted unasked: looking up the limits would slow small solves.
_TRIFLE = 2**26
_GIB = 2**30

#: The limit, the usage and the statistics of a container, under cgroups v2 and v1.
_CGROUPS = (
    ("/sys/fs/cgroup", "memory.max", "memory.current"),
    ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes"),
)


def available_memory() -> float:
    """Return the bytes left under the machine's, the container's and the process's limits."""
    room = [float(psutil.virtual_memory().available)]
    for folder, limit, usage in _CGROUPS:
        with suppress(OSError, ValueError):  # No such group, or the limit "max".
            used = int(Path(folder, usage).read_text())
            words = Path(folder, "memory.stat").read_text().split()
            cached = sum(
                int(words[words.index(key) + 1]) for key in ("active_file", "inactive_file")
            )
            room.append(int(Path(folder, limit).read_text()) - used + cached)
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
