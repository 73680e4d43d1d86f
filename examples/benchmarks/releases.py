"""Timing a call in a fresh process, with this checkout of skbary or with another.

The process imports nothing but skbary's public names, so any release will do.
"""

import math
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
    #: The inertia, objective, cost or sum of distances.
    value: float
    #: The peak memory of the process.
    gib: float


def start_in(checkout, function):
    """Start a process that imports that checkout, and applies a function of ours to each task."""
    return subprocess.Popen(
        [sys.executable, __file__, function.__name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**os.environ, "PYTHONPATH": str(checkout)},
    )


def on_all(processes, *task):
    """Give one task to all processes at once, and return their replies."""
    for process in processes:
        pickle.dump(task, process.stdin)
        process.stdin.flush()
    return [pickle.load(process.stdout) for process in processes]


def timed_in(checkout, name, params, X, small, repeats=1):
    """Time a fit of ``skbary.name``, or a call if it is a function, after one on a `small` `X`."""
    with start_in(checkout, best_time) as process:
        return Timing(*on_all([process], name, params, X, small, repeats)[0])


def best_time(name, params, X, small, repeats):
    _call(name, params, small, time.perf_counter)
    best = min(_call(name, params, X, time.perf_counter) for _ in range(repeats))
    return *best, int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**20


def mean_processor_time(name, params, X, repeats):
    """Return the seconds of a call and its value, which are NaN if the checkout refuses it."""
    try:
        calls = [_call(name, params, X, time.process_time) for _ in range(repeats)]
    except ValueError:
        return math.nan, math.nan
    return sum(seconds for seconds, _ in calls) / repeats, calls[0][1]


def _call(name, params, X, clock):
    import skbary

    function, start = getattr(skbary, name), clock()
    result = function(**params).fit(X) if isinstance(function, type) else function(*X, **params)
    result = result.kneighbors()[0] if hasattr(result, "kneighbors") else result
    seconds = clock() - start
    keys = [key for key in ("inertia_", "objective_", "cost") if hasattr(result, key)]
    return seconds, getattr(result, keys[0]) if keys else result.sum()


if __name__ == "__main__":
    while sys.stdin.buffer.peek(1):
        pickle.dump(globals()[sys.argv[1]](*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
        sys.stdout.flush()
