"""One partition's iterate at a restart, laid out for the steps, and what is known of it after."""

from typing import NamedTuple

import numpy as np

from skbary._geometry.arcs import Flows
from skbary._native.arrays import LANES, Floats, Ints, offsets_of, pad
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
    #: Laid out as ``f`` where there are spares, and else without rows.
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


class Epoch:
    """Some `arcs` to the `kept` atoms, whose flows and the potentials of `start` are the anchor.

    A row's step is `sigma` times its usual flow on an arc, and an atom's is the reciprocal of the
    sum of its arcs' steps: the longest that is sure to converge (Pock and Chambolle, 2011).
    """

    def __init__(self, part: Part, arcs: Flows, start: Iterate, kept: Ints, sigma: float) -> None:
        batch, f = part.batch, pad(start.f[:, kept])
        self.part, self._arcs, self._all_f, self.kept = part, arcs, start.f, kept
        self._counts = counts = np.bincount(arcs.rows)
        self._heads = offsets_of(counts)[:-1]
        self.slices = slices = Slices.of(batch.offsets, counts)
        columns = np.zeros(len(part.atoms), dtype=np.int32)
        columns[kept] = np.arange(len(kept))
        columns = columns[arcs.atoms]
        self.atoms = np.tile(np.arange(LANES, dtype=np.int32), slices.starts[-1] // LANES)
        self.atoms[slices.entries] = columns
        #: Each arc's place in the potentials.
        self._cells = np.repeat(batch.owners * f.shape[1], counts) + columns
        points = np.repeat(batch.index, counts)
        self._costs = part.cost.at_arcs(batch.pool, part.atoms, points, arcs.atoms)
        # Measured from each row's cheapest arc, the costs lose no digits in a step.
        lowest = np.minimum.reduceat(self._costs - f.ravel()[self._cells], self._heads)
        self.costs = slices.by_arc(self._costs - np.repeat(lowest, counts), np.inf)

        self.row_rates = sigma / np.maximum(np.add.reduceat(arcs.masses > 0, self._heads) / 2, 1)
        loads = np.bincount(self._cells, np.repeat(self.row_rates * batch.masses, counts), f.size)
        self.atom_rates = 1 / (loads.reshape(f.shape) + _LEAST_LOAD * sigma / len(kept))
        shares = slices.by_arc(arcs.masses / np.repeat(batch.masses, counts), 0.0)
        #: The anchor, and the point that the steps have reached.
        self.anchor = self.end = Point(shares, f, np.zeros(f.shape[1]), f[:0])
        self.leftover_rates, self.ceilings = f[:0], f[:0, :1]

    def stiffness(self) -> tuple[Floats, int]:
        """Return this partition's share of ``Σ λ ρ``, and of the entries in a step."""
        return self.part.weights @ self.atom_rates, len(self.atoms) + self.atom_rates.size

    def iterate(self) -> Iterate:
        shares, f = self.end.shares[self.slices.entries], self._all_f.copy()
        f[:, self.kept] = self.end.f[:, : len(self.kept)]
        rows, atoms, shares = self._arcs._replace(masses=shares).select(np.flatnonzero(shares))
        flows = shares * self.part.batch.masses[rows]
        return Iterate(Flows(rows, atoms, flows).select(flows > 0), f)

    def measure(self) -> Figures:
        (shares, f, w, _), (batch, weights) = self.end, (self.part.batch, self.part.weights)
        row_weights, m = np.repeat(weights, batch.sizes) * batch.masses, len(self.kept)
        moves = (shares - self.anchor.shares)[self.slices.entries]
        shares, reduced = shares[self.slices.entries], self._costs - f.ravel()[self._cells]
        g = np.minimum.reduceat(reduced, self._heads)
        paid = np.add.reduceat(shares * (reduced - np.repeat(g, self._counts)), self._heads)
        received = self._received()
        return Figures(
            bound=float(row_weights @ g),
            slack=float(row_weights @ paid + weights @ f @ w),
            infeasibility=weights @ np.abs(received - w).sum(axis=1),
            primal_move=float(
                row_weights @ (np.add.reduceat(moves**2, self._heads) / self.row_rates)
            ),
            dual_move=weights @ ((f - self.anchor.f) ** 2 / self.atom_rates).sum(axis=1),
            masses=weights.sum() * w[:m],
            received=weights @ received[:, :m],
        )

    def _received(self) -> Floats:
        """Return ``Xᵀ 1`` for each input."""
        masses, f = np.repeat(self.part.batch.masses, self._counts), self.end.f
        flows = self.end.shares[self.slices.entries] * masses
        return np.asarray(np.bincount(self._cells, flows, f.size), np.float64).reshape(f.shape)
