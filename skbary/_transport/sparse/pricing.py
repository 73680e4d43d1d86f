"""Pricing all arcs of a pair, which gives both a lower bound and the arcs worth trying next."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from skbary._geometry.transform import Cheapest, CTransform
from skbary._native.arrays import Floats, Ints
from skbary._native.threads import serial_blas
from skbary._parallel.monitor import Monitor
from skbary._transport.certificate import ALLOWANCE
from skbary._transport.sparse.basis import ArcList
from skbary._transport.sparse.pair import Effort, Pair


class Proof(NamedTuple):
    """Feasible potentials of the atoms and of the rows, and the bound that they give."""

    f: Floats
    g: Floats
    bound: float


class PairPricer:
    """The arcs that may enter the tree, and the best proof so far."""

    def __init__(self, pair: Pair, arcs: ArcList, effort: Effort) -> None:
        self._pair, self._effort, self.arcs = pair, effort, _open(arcs)
        self._whole: CTransform | None = None
        least = 0.0 if pair.cost.nonnegative else -math.inf
        self.proof = Proof(np.zeros(len(pair.atoms)), np.full(pair.n_rows, least), least)

    def prove(self, f: Floats, count: int, monitor: Monitor) -> Cheapest | None:
        """Bound the cost by the atoms' potentials, and price the rows, unless time runs out."""
        pair = self._pair
        # Lowered by its rounding, a huge potential cannot drag down those of heavy rows.
        f = f - ALLOWANCE * np.abs(f)

        def price(rows: slice) -> Cheapest:
            part = pair._replace(points=pair.points[rows], supply=pair.supply[rows])
            return self._transform(part).to_rows(f[None], count)

        found = self._in_parts(price, pair.n_rows, monitor)
        if found is not None:
            g = found.values
            g[g == np.inf] = 0.0  # A row with no open arc.
            rounding = ALLOWANCE * (pair.supply @ np.abs(g) + pair.demand @ np.abs(f))
            if (bound := float(pair.supply @ g + pair.demand @ f - rounding)) > self.proof.bound:
                self.proof = Proof(f, g, bound)
        return found

    def widen(self, f: Floats, g: Floats | None = None) -> Floats | None:
        """Add each point's cheapest arcs, and drop the dearest.

        Return the nodes' potentials, or None if time ran out.
        """
        pair, monitor, policy = self._pair, self._effort.monitor, self._effort.policy
        n, m = pair.n_rows, len(f)
        # Against far fewer atoms, nearly every row has one arc and one rival to it.
        lopsided = policy.lopsided * m <= n
        if (found := self.prove(f, 2 if lopsided else policy.listed, monitor)) is None:
            return None
        keys = [(np.arange(n)[:, None] * m + found.places)[found.places >= 0]]
        potentials = np.concatenate([found.values if g is None else g, -f])

        def price(atoms: slice) -> Cheapest:
            part = pair._replace(atoms=pair.atoms[atoms], demand=pair.demand[atoms])
            values, rows = self._transform(part).to_atoms(potentials[:n], policy.listed)
            return Cheapest(values[0], rows[0])

        if not lopsided:
            if (found := self._in_parts(price, m, monitor)) is None:
                return None
            keys.append((found.places * m + np.arange(m)[:, None])[found.places >= 0])
        self.arcs = _open(pair.arcs(*self._merge(keys, potentials)))
        return potentials

    def _merge(self, keys: list[Ints], potentials: Floats) -> tuple[Ints, Ints]:
        """Return the rows and atoms of the arcs ``row * m + atom``, and of the old that stay."""
        pair, policy = self._pair, self._effort.policy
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

    def _transform(self, part: Pair) -> CTransform:
        if part.n_nodes < self._pair.n_nodes:
            return part.cost.c_transform(part.sample, part.atoms)
        self._whole = self._whole or part.cost.c_transform(part.sample, part.atoms)
        return self._whole

    def _in_parts(
        self, price: Callable[[slice], Cheapest], n_ends: int, monitor: Monitor
    ) -> Cheapest | None:
        """Price one side in parts that threads can share, and look at the clock before each."""
        pair, policy = self._pair, self._effort.policy
        n_arcs = pair.n_rows * len(pair.atoms)
        n_parts = (
            -(-n_ends // policy.part_ends)
            if pair.pricing == "linear"
            else -(-n_arcs // policy.part_arcs)
        )
        n_threads = min(self._effort.n_threads, -(-n_ends // policy.thread_ends))
        size = -(-n_ends // (-(-n_parts // n_threads) * n_threads))

        def work(start: int) -> Cheapest | None:
            with serial_blas() if n_threads > 1 else nullcontext():
                return None if monitor.expired else price(slice(start, start + size))

        if n_threads == 1:
            parts = [work(start) for start in range(0, n_ends, size)]
        else:
            with ThreadPoolExecutor(n_threads) as pool:  # On Ctrl-C, `map` cancels the rest.
                parts = list(pool.map(work, range(0, n_ends, size)))
        done = [part for part in parts if part is not None]
        return (
            Cheapest(*map(np.concatenate, zip(*done, strict=True)))
            if len(done) == len(parts)
            else None
        )


def _open(arcs: ArcList) -> ArcList:
    allowed = arcs.costs < np.inf
    return arcs if allowed.all() else arcs.take(allowed)
