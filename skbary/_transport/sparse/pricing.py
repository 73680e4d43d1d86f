"""Pricing all arcs of a pair, which gives both a lower bound and the arcs worth trying next."""

import math
from typing import NamedTuple

import numpy as np

from skbary._native.arrays import Floats, Ints
from skbary._transport.sparse.basis import NOISE, Arcs
from skbary._transport.sparse.pair import Pair, Policy


class Proof(NamedTuple):
    """Feasible potentials of the atoms and of the rows, and the bound that they give."""

    f: Floats
    g: Floats
    bound: float


class Pricer:
    """The arcs that may enter the tree, and the best proof so far."""

    def __init__(self, pair: Pair, arcs: Arcs, policy: Policy) -> None:
        self._pair, self._policy, self.arcs = pair, policy, _open(arcs)
        self._transform = pair.cost.c_transform(pair.sample, pair.atoms)
        bound = 0.0 if pair.cost.nonnegative else -math.inf
        self.proof = Proof(np.zeros(len(pair.atoms)), np.zeros(pair.n_rows), bound)

    def prove(self, f: Floats, count: int = 0) -> tuple[Floats, Ints]:
        """Bound the cost by the atoms' potentials. Return the rows', and their cheapest atoms."""
        # Lowered by its rounding, a huge potential cannot drag down those of heavy rows.
        f = f - NOISE / 4 * np.abs(f)
        g, atoms = self._transform.to_rows(f[None], count)
        g[g == np.inf] = 0.0  # A row with no open arc.
        bound = float(self._pair.supply @ g + self._pair.demand @ f)
        if bound > self.proof.bound:
            self.proof = Proof(f, g, bound)
        return g, atoms

    def widen(self, f: Floats, g: Floats | None = None) -> Floats:
        """Add each point's cheapest arcs, and drop the dearest. Return the nodes' potentials."""
        n, m, policy = self._pair.n_rows, len(f), self._policy
        highest, atoms = self.prove(f, policy.listed)
        keys, g = [(np.arange(n)[:, None] * m + atoms)[atoms >= 0]], highest if g is None else g
        if policy.lopsided * m > n:
            rows = self._transform.to_atoms(g, policy.listed).places[0]
            keys.append((rows * m + np.arange(m)[:, None])[rows >= 0])
        potentials, old, room = np.concatenate([g, -f]), self.arcs, policy.kept * (n + m)
        keys.append(old.rows.astype(np.int64) * m + old.atoms - n)
        if len(old.costs) > room:
            keys[-1] = keys[-1][np.argpartition(old.reduced(potentials), room)[:room]]
        heavy = policy.heavy * self._pair.supply.sum()
        keys += [j * m + np.arange(m) for j in np.flatnonzero(self._pair.supply > heavy)]
        keys += [np.arange(n) * m + i for i in np.flatnonzero(self._pair.demand > heavy)]
        merged = np.sort(np.concatenate(keys))
        merged = merged[np.diff(merged, prepend=-1) > 0]
        self.arcs = _open(self._pair.arcs(*np.divmod(merged, m)))
        return potentials


def _open(arcs: Arcs) -> Arcs:
    allowed = arcs.costs < np.inf
    return arcs if allowed.all() else arcs.take(allowed)
