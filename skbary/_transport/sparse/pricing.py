"""Pricing all arcs of a pair, which gives both a lower bound and the arcs worth trying next."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skbary._geometry.pricing import Overdue, Pricer
from skbary._geometry.transform import Cheapest
from skbary._native.arrays import Floats, Ints
from skbary._parallel.monitor import Monitor
from skbary._transport.certificate import ALLOWANCE
from skbary._transport.sparse.basis import ArcList
from skbary._transport.sparse.pair import Effort, Pair


class Proof(NamedTuple):
    """Feasible potentials of the atoms and of the rows, and the bound that they give."""

    f: Floats
    g: Floats
    bound: float


class ArcPool:
    """The arcs that may enter the tree, and the best proof so far."""

    def __init__(self, pair: Pair, arcs: ArcList, effort: Effort) -> None:
        self._pair, self._policy, self.arcs = pair, effort.policy, _open(arcs)
        limits = effort.monitor, effort.n_threads, effort.policy.pass_points
        self._pricer = Pricer(pair.cost, pair.sample, pair.atoms, *limits)
        least = 0.0 if pair.cost.nonnegative else -math.inf
        self.proof = Proof(np.zeros(len(pair.atoms)), np.full(pair.n_rows, least), least)

    def prove(self, f: Floats) -> None:
        """Bound the cost by the atoms' potentials, however late it is."""
        self._price_rows(replace(self._pricer, monitor=Monitor()), f, 0)

    def widen(self, f: Floats, g: Floats | None = None) -> Floats | None:
        """Add each point's cheapest arcs, and drop the dearest.

        Return the nodes' potentials, or None if time ran out.
        """
        pricer, count, n, m = self._pricer, self._policy.listed, self._pair.n_rows, len(f)
        if pricer.monitor.expired:
            return None
        # Against far fewer atoms, nearly every row has one arc and one rival to it.
        lopsided = self._policy.lopsided * m <= n
        try:
            values, atoms = self._price_rows(pricer, f, 2 if lopsided else count)
            g, keys = values if g is None else g, [(np.arange(n)[:, None] * m + atoms)[atoms >= 0]]
            if not lopsided:
                rows = pricer.to_atoms(g, count).places[0]
                keys.append((rows * m + np.arange(m)[:, None])[rows >= 0])
        except Overdue:
            return None
        potentials = np.concatenate([g, -f])
        self.arcs = _open(self._pair.arcs(*self._merge(keys, potentials)))
        return potentials

    def _price_rows(self, pricer: Pricer, f: Floats, count: int) -> Cheapest:
        """Return each row's cheapest atoms, and keep the proof if it is the best."""
        # Lowered by its rounding, a huge potential cannot drag down those of heavy rows.
        pair, f = self._pair, f - ALLOWANCE * np.abs(f)
        g, _ = found = pricer.to_rows(f[None], count)
        g[g == np.inf] = 0.0  # A row with no open arc.
        rounding = ALLOWANCE * (pair.supply @ np.abs(g) + pair.demand @ np.abs(f))
        if (bound := float(pair.supply @ g + pair.demand @ f - rounding)) > self.proof.bound:
            self.proof = Proof(f, g, bound)
        return found

    def _merge(self, keys: list[Ints], potentials: Floats) -> tuple[Ints, Ints]:
        """Return the rows and atoms of the arcs ``row * m + atom``, and of the old that stay."""
        pair, policy = self._pair, self._policy
        n, m = pair.n_rows, len(pair.atoms)
        old, room, heavy = self.arcs, policy.kept * (n + m), policy.heavy * pair.supply.sum()
        if len(old.costs) > room:
            old = old.take(np.argpartition(old.reduced(potentials), room)[:room])
        keys.append(old.rows * np.int64(m) + old.atoms - n)
        keys += [j * m + np.arange(m) for j in np.flatnonzero(pair.supply > heavy)]
        keys += [np.arange(n) * m + i for i in np.flatnonzero(pair.demand > heavy)]
        merged = np.concatenate(keys)
        keys.clear()  # This is where memory peaks.
        merged.sort()
        merged = merged[np.append(True, merged[1:] != merged[:-1])[: len(merged)]]
        return (merged // m).astype(np.int32), (merged % m).astype(np.int32)


def _open(arcs: ArcList) -> ArcList:
    allowed = arcs.costs < np.inf
    return arcs if allowed.all() else arcs.take(allowed)
