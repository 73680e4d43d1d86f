"""The steps of all the partitions on one machine, which its threads share task by task."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from skbary._native.arrays import LANES, Floats, Ints, aligned_zeros, even_runs, offsets_of
from skbary._parallel.resident import Threads
from skbary._solvers.halpern.epoch import Epoch, Point
from skbary._solvers.halpern.steps import BEGUN, ENDED, Dual, Primal, Tasks, work

#: The tasks in a phase, or two for each thread if that is more, and the least entries for one.
_TASKS, _LEAST_TASK = 8, 8192


class Stepper:
    """Moves a copy of some epochs' anchors. The plans of one input may span several tasks."""

    def __init__(self, epochs: Sequence[Epoch], threads: Threads, stiffness: Floats) -> None:
        self._epochs, self._threads = epochs, threads
        starts = offsets_of(np.concatenate([np.diff(e.slices.starts) for e in epochs]))
        firsts = offsets_of(np.concatenate([np.diff(e.slices.firsts) for e in epochs]))
        n_tasks = int(np.clip(starts[-1] // _LEAST_TASK, 1, max(_TASKS, 2 * threads.count)))
        n_pieces = -(-n_tasks // (len(firsts) - 1))
        cuts = firsts[:-1, None] + np.diff(firsts)[:, None] * np.arange(n_pieces) // n_pieces
        self._primal = x = Primal(
            starts,
            pieces=np.append(cuts, firsts[-1]),
            atoms=np.empty(starts[-1], dtype=np.int32),
            costs=aligned_zeros(starts[-1]),
            shares=aligned_zeros(starts[-1]),
            anchor=aligned_zeros(starts[-1]),
            masses=_joined(e.slices.by_row(e.part.batch.masses) for e in epochs),
            rates=_joined(e.slices.by_row(e.row_rates) for e in epochs),
            levels=aligned_zeros(LANES * firsts[-1]),
        )
        cuts_of = offsets_of([len(e.atoms) for e in epochs])
        for epoch, own in zip(epochs, map(slice, cuts_of[:-1], cuts_of[1:]), strict=True):
            x.atoms[own], x.costs[own] = epoch.atoms, epoch.costs
            x.shares[own] = x.anchor[own] = epoch.anchor.shares
            epoch.atoms, epoch.costs = x.atoms[own], x.costs[own]  # Its own copies are freed.
            epoch.anchor = epoch.end = epoch.anchor._replace(shares=x.anchor[own])
        self._dual = y = Dual(
            f=_joined(e.anchor.f for e in epochs),
            anchor=_joined(e.anchor.f for e in epochs),
            rates=_joined(e.atom_rates for e in epochs),
            weights=np.concatenate([e.part.weights for e in epochs]),
            received=aligned_zeros(cuts.size, len(stiffness)),
            pull=aligned_zeros(len(stiffness)),
            stiffness=_joined([stiffness]),
            leftovers=_joined(e.anchor.leftovers for e in epochs),
            leftover_anchor=_joined(e.anchor.leftovers for e in epochs),
            leftover_rates=_joined(e.leftover_rates for e in epochs),
            ceilings=_joined(e.ceilings for e in epochs),
        )
        runs = _bounds(np.diff(starts[x.pieces]), n_tasks)
        n_ranges = min(y.f.size // _LEAST_TASK, n_tasks // 2)
        ranges = LANES * _bounds(np.ones(len(stiffness) // LANES), n_ranges)
        self._tasks = Tasks(runs, ranges, counters=np.zeros(2 * ENDED, dtype=np.int64))
        longest = int(np.diff(starts).max())
        self._scratch = [aligned_zeros(longest) for _ in range(min(threads.count, n_tasks))]

    def run(self, n_steps: int, last_step: int) -> None:
        """Go on until `n_steps` are done. This machine must be the only one."""
        self._work(n_steps, last_step, whole=True)

    def exchange(self, pull: Floats | None, step: int, last_step: int) -> Floats:
        """End the step before `step` with all machines' `pull`, and return this one's next."""
        if pull is not None:
            self._dual.pull[:] = pull
        self._work(min(step, last_step) + 1, last_step, whole=step > last_step)
        return self._dual.pull

    def finish(self) -> None:
        """Hand each epoch the point that has been reached."""
        entry = first = 0
        for epoch in self._epochs:
            shares = self._primal.shares[entry : entry + len(epoch.atoms)]
            y, own = self._dual, slice(first, first + len(epoch.atom_rates))
            epoch.end = Point(shares, y.f[own], y.pull, y.leftovers[own])
            entry, first = entry + len(shares), own.stop

    def _work(self, n_steps: int, last_step: int, whole: bool) -> None:
        """Do the first `n_steps`. Unless the last is `whole`, stop before it moves ``f``."""
        tasks, n_ranges = self._tasks, len(self._tasks.atoms) - 1
        stop = n_steps * (len(tasks.pieces) - 1 + 2 * n_ranges) - (0 if whole else n_ranges)
        tasks.counters[BEGUN] = tasks.counters[ENDED]
        task = partial(work, self._primal, self._dual, tasks, stop, last_step)
        self._threads.map(task, self._scratch)


def _joined(arrays: Iterable[Floats]) -> Floats:
    arrays = list(arrays)
    out = aligned_zeros(sum(map(len, arrays)), *arrays[0].shape[1:])
    return np.concatenate(arrays, out=out)


def _bounds(loads: Any, n_runs: int) -> Ints:
    return np.array([0, *(stop for _, stop in even_runs(loads, n_runs))])
