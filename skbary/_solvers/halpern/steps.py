"""The steps between two restarts, which any number of threads can share."""

from typing import Any, NamedTuple

import numpy as np

from skbary._native.arrays import LANES, Floats, Ints
from skbary._native.atomics import count_up, wait_for
from skbary._native.jit import helper, kernel
from skbary._native.lanes import (
    gather,
    if_less,
    least,
    load,
    maximum,
    scatter_add,
    splat,
    store,
)

#: The places of the counters of tasks begun and ended, in cache lines of their own.
BEGUN, ENDED = 0, 16


class Primal(NamedTuple):
    """The plans, in `Slices`."""

    starts: Ints
    #: Piece ``p`` is the slices ``pieces[p]:pieces[p + 1]``. Each input has equally many pieces.
    pieces: Ints
    #: For each entry. The costs are infinite in the fillers.
    atoms: Ints
    costs: Floats
    shares: Floats
    anchor: Floats
    #: For each lane: the row's mass, ``τ`` over that, and the level of the last projection.
    masses: Floats
    rates: Floats
    levels: Floats


class Dual(NamedTuple):
    """The potentials, with a row for each input, filled up to whole lanes."""

    f: Floats
    anchor: Floats
    rates: Floats
    weights: Floats
    #: A row of ``2 r⁺ − r`` for each piece.
    received: Floats
    #: ``Σ λ (ρ (2 r⁺ − r) − f)`` and ``Σ λ ρ`` over all inputs. Their ratio is ``w``.
    pull: Floats
    stiffness: Floats
    #: See `dummies`. Without any, these have no rows.
    leftovers: Floats
    leftover_anchor: Floats
    leftover_rates: Floats
    ceilings: Floats


class Tasks(NamedTuple):
    """A step is a task for each run of pieces, then two for each run of atoms."""

    pieces: Ints
    atoms: Ints
    counters: Ints


@helper
def _blended(blend: tuple[float, ...], new: Any, old: Any, anchor: Any) -> Any:
    return blend[0] * new + blend[1] * old + blend[2] * anchor


@helper
def _project(x: Primal, s: int, f: Floats, at: int, z: Floats) -> Any:
    """Write ``z = x − τ (C − f)`` for a slice, and return the levels where ``Σ (z − level)₊ = 1``.

    Newton's method from the last levels mostly ends after one step.
    """
    start, size = x.starts[s], x.starts[s + 1] - x.starts[s]
    rate, level = load(x.rates, s * LANES), load(x.levels, s * LANES)
    top, above, count = splat(-np.inf), splat(0.0), splat(0.0)
    for k in range(0, size, LANES):
        reduced = load(x.costs, start + k) - gather(f, at, x.atoms, start + k, k)
        value = load(x.shares, start + k) - rate * reduced
        store(z, k, value)
        top = maximum(value, top)
        above += if_less(level, value, value, 0.0)
        count += if_less(level, value, 1.0, 0.0)
    # The first is NaN or −∞ where no arc was above the level, and the second always too low.
    level = maximum((above - 1.0) / count, top - 1.0)
    for _ in range(0, size, LANES):
        excess, count = splat(-1.0), splat(0.0)
        for k in range(0, size, LANES):
            excess += maximum(load(z, k) - level, 0.0)
            count += if_less(level, load(z, k), 1.0, 0.0)
        if least(0.0 - excess) > -1e-13:
            break
        level += excess / maximum(count, 1.0)
    store(x.levels, s * LANES, level)
    return level


@helper
def _move_plans(x: Primal, y: Dual, piece: int, blend: tuple[float, ...], z: Floats) -> None:
    """``x ← blend · (x⁺, x, anchor)``, and ``received = 2 r⁺ − r``, for one piece."""
    width = y.f.shape[1]
    at, out = piece // (len(y.received) // len(y.f)) * width, piece * width
    for i in range(0, width, LANES):
        store(y.received, out + i, 0.0)
    for s in range(x.pieces[piece], x.pieces[piece + 1]):
        level, mass = _project(x, s, y.f, at, z), load(x.masses, s * LANES)
        for k in range(0, x.starts[s + 1] - x.starts[s], LANES):
            arc = x.starts[s] + k
            new, old = maximum(load(z, k) - level, 0.0), load(x.shares, arc)
            store(x.shares, arc, _blended(blend, new, old, load(x.anchor, arc)))
            sent = new + new - old
            if least(0.0 - sent * sent) < 0.0:  # A slice's last arcs are mostly all idle.
                scatter_add(y.received, out, x.atoms, arc, k, sent * mass)


@helper
def _move_leftovers(y: Dual, t: int, at: int, blend: tuple[float, ...]) -> Any:
    """``u⁺ = max(u − τ (ceiling − f), 0)``, and blend it into ``u``. Return ``2 u⁺ − u``."""
    old, room = load(y.leftovers, at), y.ceilings[t, 0] - load(y.f, at)
    new = maximum(old - load(y.leftover_rates, at) * room, 0.0)
    store(y.leftovers, at, _blended(blend, new, old, load(y.leftover_anchor, at)))
    return new + new - old


@helper
def _add_pulls(y: Dual, start: int, stop: int, blend: tuple[float, ...]) -> None:
    """Sum each input's pieces into its first, and the inputs into `pull`, for some atoms."""
    width, n_pieces = y.f.shape[1], len(y.received) // len(y.f)
    for i in range(start, stop, LANES):
        store(y.pull, i, 0.0)
    for t in range(len(y.f)):
        for i in range(start, stop, LANES):
            at, first = t * width + i, t * n_pieces * width + i
            r = load(y.received, first)
            for piece in range(1, n_pieces):
                r += load(y.received, first + piece * width)
            if len(y.leftovers):
                r += _move_leftovers(y, t, at, blend)
            store(y.received, first, r)
            pull = load(y.rates, at) * r - load(y.f, at)
            store(y.pull, i, load(y.pull, i) + y.weights[t] * pull)


@helper
def _move_potentials(y: Dual, start: int, stop: int, blend: tuple[float, ...]) -> None:
    """``f ← blend · (f⁺, f, anchor)``, for some atoms. This leaves ``w`` in `pull`."""
    width, n_pieces = y.f.shape[1], len(y.received) // len(y.f)
    for i in range(start, stop, LANES):
        store(y.pull, i, maximum(load(y.pull, i) / load(y.stiffness, i), 0.0))
    for t in range(len(y.f)):
        for i in range(start, stop, LANES):
            at, r = t * width + i, load(y.received, t * n_pieces * width + i)
            old = load(y.f, at)
            new = old + load(y.rates, at) * (load(y.pull, i) - r)
            store(y.f, at, _blended(blend, new, old, load(y.anchor, at)))


@kernel
def work(x: Primal, y: Dual, tasks: Tasks, stop: int, last_step: int, z: Floats) -> None:
    """Do the next free task until `stop` have been begun. Step `last_step` leaves ``T z``.

    A task waits only for those of earlier phases, which are under way. So one thread can do all,
    and the result is the same however many take part.
    """
    n_runs, n_ranges = len(tasks.pieces) - 1, len(tasks.atoms) - 1
    while True:
        number = count_up(tasks.counters, BEGUN)
        if number >= stop:
            return
        step, k = divmod(number, n_runs + 2 * n_ranges)
        kept = (step + 1) / (step + 2)
        blend = (1.0, 0.0, 0.0) if step == last_step else (2 * kept, -kept, 1 - kept)
        phase, place = (-1, k) if k < n_runs else divmod(k - n_runs, n_ranges)
        wait_for(tasks.counters, ENDED, number - place)
        if phase == -1:
            for piece in range(tasks.pieces[place], tasks.pieces[place + 1]):
                _move_plans(x, y, piece, blend, z)
        elif phase == 0:
            _add_pulls(y, tasks.atoms[place], tasks.atoms[place + 1], blend)
        else:
            _move_potentials(y, tasks.atoms[place], tasks.atoms[place + 1], blend)
        count_up(tasks.counters, ENDED)
