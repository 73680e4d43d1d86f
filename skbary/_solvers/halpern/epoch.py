"""One partition's iterate at a restart, laid out for the steps, and what is known of it after."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from skbary._geometry.arcs import Flows
from skbary._native.arrays import LANES, Floats, Ints, aligned_zeros, pad
from skbary._native.jit import kernel
from skbary._solvers.halpern.restart import Iterate
from skbary._solvers.halpern.slices import Slices
from skbary._solvers.problem import Part

#: An atom's load is at least that of this share of a mean atom's mass, which limits its step.
_LEAST_LOAD = 0.25


class Point(NamedTuple):
    """The shares by entry of the slices, and ``f`` and ``w`` on the kept atoms, in whole lanes."""

    shares: Floats
    f: Floats
    w: Floats
    #: Laid out as ``f`` where there are dummies, and else without rows.
    leftovers: Floats


class Figures(NamedTuple):
    """What is known of a point. The partitions' figures add up."""

    #: The lower bound over the epoch's own arcs.
    bound: float
    #: The reduced costs that the plans and masses pay: the gap, were they feasible.
    slack: float
    #: ``Σ λ ‖Xᵀ 1 − w‖₁``.
    infeasibility: float
    #: The squared distances from the anchor, in the metrics of the step sizes.
    primal_move: float
    dual_move: float
    #: ``w`` and ``Σ λ Xᵀ 1``, on the kept atoms.
    masses: Floats
    received: Floats

    @property
    def rescaling(self) -> float:
        """The factor that takes the step size half-way, in logarithms, to equal moves."""
        primal, dual = self.primal_move, self.dual_move
        return float(np.clip(primal / dual, 1 / 16, 16) ** 0.25) if primal > 0 < dual else 1.0


class _Rows(NamedTuple):
    """Each row's input, mass, number of arcs and first entry. Its next is a lane's width on."""

    owners: Ints
    masses: Floats
    counts: Ints
    heads: Ints
    #: Its step size, and what has been taken off its costs so that a step loses no digits.
    rates: Floats
    lowest: Floats


class Epoch:
    """Some `arcs` to the `kept` atoms, whose flows and the potentials of `start` are the anchor.

    A row's step is `sigma` times its usual flow on an arc, and an atom's is the reciprocal of the
    sum of its arcs' steps: the longest that is sure to converge (Pock and Chambolle, 2011).
    """

    def __init__(self, part: Part, arcs: Flows, start: Iterate, kept: Ints, sigma: float) -> None:
        batch, f, counts = part.batch, pad(start.f[:, kept]), np.bincount(arcs.rows)
        self.part, self._all_f, self.kept = part, start.f, kept
        self.slices = slices = Slices.of(batch.offsets, counts)
        self.row_rates, lowest = np.empty((2, len(counts)))
        self._rows = _Rows(batch.owners, batch.masses, counts, slices.heads, self.row_rates, lowest)
        columns = np.zeros(len(part.atoms), dtype=np.int32)
        columns[kept] = np.arange(len(kept))
        #: For each entry. An idle lane has one arc of no cost, and other fillers an infinite one.
        self.atoms = np.tile(np.arange(LANES, dtype=np.int32), slices.starts[-1] // LANES)
        self.costs, shares = np.full(len(self.atoms), np.inf), aligned_zeros(len(self.atoms))
        self.costs.reshape(-1, LANES)[slices.starts[:-1] // LANES] = 0.0
        costs = part.cost.at_arcs(batch.points, part.atoms, arcs.rows, arcs.atoms)
        loads = np.full(f.shape, _LEAST_LOAD * sigma / len(kept))
        _lay_out(self._rows, arcs, costs, columns, f, sigma, self.atoms, self.costs, shares, loads)
        self.atom_rates = np.reciprocal(loads, out=loads)
        #: The anchor, and the point that the steps have reached.
        self.anchor = self.end = Point(shares, f, np.zeros(f.shape[1]), f[:0])
        self.leftover_rates, self.ceilings = f[:0], f[:0, :1]

    def stiffness(self) -> tuple[Floats, int]:
        """Return this partition's share of ``Σ λ ρ``, and of the entries in a step."""
        return self.part.weights @ self.atom_rates, len(self.atoms) + self.atom_rates.size

    def iterate(self) -> Iterate:
        f = self._all_f.copy()
        f[:, self.kept] = self.end.f[:, : len(self.kept)]
        return Iterate(self._read[0], f)

    def measure(self) -> Figures:
        (_, f, w, _), weights, m = self.end, self.part.weights, len(self.kept)
        (bound, paid, moves), received = weights @ self._read[1], self._received()
        return Figures(
            bound=float(bound),
            slack=float(paid + weights @ f @ w),
            infeasibility=weights @ np.abs(received - w).sum(axis=1),
            primal_move=float(moves),
            dual_move=weights @ ((f - self.anchor.f) ** 2 / self.atom_rates).sum(axis=1),
            masses=weights.sum() * w[:m],
            received=weights @ received[:, :m],
        )

    def _received(self) -> Floats:
        """Return ``Xᵀ 1`` for each input."""
        return self._read[2]

    @cached_property
    def _read(self) -> tuple[Flows, Floats, Floats]:
        """The end's flows, each input's three sums from `_read_out`, and ``Xᵀ 1``."""
        shares, f = self.end.shares, self.end.f
        flows = Flows.room_for(int(np.count_nonzero(shares > 0)))
        sums, received = np.zeros((len(f), 3)), np.zeros(f.shape)
        entries = self.atoms, self.costs, shares, self.anchor.shares
        count = _read_out(self._rows, *entries, f, self.kept, flows, sums, received)
        return flows.select(slice(count)), sums, received


@kernel
def _lay_out(
    rows: _Rows,
    arcs: Flows,
    arc_costs: Floats,
    columns: Ints,
    f: Floats,
    sigma: float,
    atoms: Ints,
    costs: Floats,
    shares: Floats,
    loads: Floats,
) -> None:
    """Put arcs that are in order of their rows into their entries, and add up the atoms' loads."""
    stop = 0
    for j in range(len(rows.counts)):
        t, start, stop, lowest, n_used = rows.owners[j], stop, stop + rows.counts[j], np.inf, 0
        for arc in range(np.uint64(start), np.uint64(stop)):
            lowest = min(lowest, arc_costs[arc] - f[t, columns[arcs.atoms[arc]]])
            n_used += arcs.masses[arc] > 0
        rows.lowest[j], rows.rates[j], entry = lowest, sigma / max(n_used / 2, 1), rows.heads[j]
        for arc in range(np.uint64(start), np.uint64(stop)):
            atoms[entry] = column = columns[arcs.atoms[arc]]
            costs[entry], shares[entry] = arc_costs[arc] - lowest, arcs.masses[arc] / rows.masses[j]
            loads[t, column] += rows.rates[j] * rows.masses[j]
            entry += LANES


@kernel
def _read_out(
    rows: _Rows,
    atoms: Ints,
    costs: Floats,
    shares: Floats,
    anchor: Floats,
    f: Floats,
    kept: Ints,
    flows: Flows,
    sums: Floats,
    received: Floats,
) -> int:
    """List the flows and count them. Sum ``a · g``, the reduced costs paid, and the moves."""
    count = 0
    for j in range(len(rows.counts)):
        t, mass, g, paid, moved = rows.owners[j], rows.masses[j], np.inf, 0.0, 0.0
        entries = range(rows.heads[j], rows.heads[j] + LANES * rows.counts[j], LANES)
        for entry in entries:
            g = min(g, costs[entry] - f[t, atoms[entry]])
            moved += (shares[entry] - anchor[entry]) ** 2
        for entry in entries:
            flow = shares[entry] * mass
            if flow > 0:
                paid += flow * (costs[entry] - f[t, atoms[entry]] - g)
                received[t, atoms[entry]] += flow
                flows.rows[count], flows.atoms[count] = j, kept[atoms[entry]]
                flows.masses[count], count = flow, count + 1
        sums[t, 0] += mass * (g + rows.lowest[j])
        sums[t, 1] += paid
        sums[t, 2] += mass * moved / rows.rates[j]
    return count
