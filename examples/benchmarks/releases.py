"""Timing a call in a fresh process, with this checkout of skbary or with another.

The process imports nothing but skbary's public names, so any release will do.
"""

import os
import pickle
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parents[2]

#: The option by which a benchmark takes other checkouts.
BESIDE = {"type": Path, "nargs": "*", "default": [], "help": "checkouts of other releases"}


class Timing(NamedTuple):
    seconds: float
    #: The inertia, objective or cost.
    value: float
    #: The peak memory of the process.
    gib: float


def timed_in(checkout, name, params, X, small, repeats=1):
    """Time a fit of ``skbary.name``, or a call if it is a function, after one on a `small` `X`."""
    found = subprocess.run(
        [sys.executable, __file__],
        input=pickle.dumps((name, params, X, small, repeats)),
        stdout=subprocess.PIPE,
        env={**os.environ, "PYTHONPATH": str(checkout)},
        check=True,
    )
    return Timing(*pickle.loads(found.stdout))


def _measure(name, params, X, small, repeats):
    import skbary

    def call(X):
        start, function = time.perf_counter(), getattr(skbary, name)
        result = function(**params).fit(X) if isinstance(function, type) else function(*X, **params)
        seconds = time.perf_counter() - start
        key = next(key for key in ("inertia_", "objective_", "cost") if hasattr(result, key))
        return seconds, getattr(result, key)

    call(small)
    best = min(call(X) for _ in range(repeats))
    return *best, int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**20


if __name__ == "__main__":
    pickle.dump(_measure(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
