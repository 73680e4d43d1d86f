"""A run of inputs with its plans and factors, which never leave it.

Everything that a method here takes or returns has a size that is independent of the number of
inputs, so a shard works the same in a thread and on another machine.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from skbary._geometry.costs import Block, Cost
from skbary._geometry.transform import BLOCK_ENTRIES
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats, Ints, aligned_zeros, pad, padded
from skbary._solvers.ipm import passes
from skbary._solvers.ipm.grounding import Grounded
from skbary._solvers.ipm.passes import BARRIER, Iterate
from skbary.backends import Backend, Blocks
from skbary.backends.blocks import Arcs
from skbary.backends.builtin import BuiltinFactors

#: Cost tables are kept if all shards' are this small, or a small share of the costs that they give.
_SMALL_TABLES, _TABLE_SHARE = 2**18, 1 / 4

#: The share of a start that is the last round's plans, which were feasible.
_INHERITED = 0.9

#: The most that the tether adds to a row of ``K``. More would make very light rows infeasible.
_TETHER_SHARE = 1e-8

_DIRECTION = ("D", "dg", "df")


class Worst(float):
    """A figure of which the largest over all shards counts, and not their sum."""

    def __add__(self, other: float) -> "Worst":
        return Worst(max(self, other))


class Flows(NamedTuple):
    """Plans as a list: ``masses[k]``, times its input's weight, goes from a row to an atom."""

    rows: Ints
    atoms: Ints
    masses: Floats


class Shard:
    """Some inputs, their costs to the current atoms, and their part of the iterate."""

    atoms: Floats
    #: What multiplies each input's ground costs: its weight, over the engine's unit of cost.
    gains: Floats
    #: The atoms that the arcs number, as places in `atoms`.
    kept: Ints
    arcs: Arcs
    iterate: Iterate
    factors: BuiltinFactors | Grounded
    #: A potential for every input and every one of `atoms`, kept or not.
    potentials: Floats
    #: ``g`` in units of ground cost, by which free support prices new atoms.
    row_potentials: Floats
    #: The plans by which free support moves the atoms.
    flows: Flows
    #: Rows, atoms and flows of the plans to a guess, which stand for a round before the first.
    adopted: tuple[Ints, Ints, Floats] | None = None
    #: Places and values of ``X`` from an earlier set of arcs, for the next start to lean towards.
    inherited: tuple[Ints, Floats] | None = None

    def __init__(self, batch: Batch, weights: Floats, cost: Cost, backend: Backend) -> None:
        self.batch, self.weights, self.cost, self.backend = batch, weights, cost, backend
        self._tables: list[Block] | None = None
        self._cache: dict[Any, Any] = {}
        self._spare: dict[str, Floats] = {}

    def place(self, atoms: Floats) -> None:
        self.atoms, self._tables = atoms, None

    def rescale(self, unit: float) -> None:
        self.gains = self.weights / unit

    def tables(self) -> Iterable[Block]:
        """Return the costs to all atoms, computed afresh in blocks unless they are few."""
        if self._tables is None:
            batch, width = self.batch, padded(len(self.atoms))
            limit = int(
                max(_SMALL_TABLES * self.weights.sum(), _TABLE_SHARE * len(batch.index) * width)
            )
            if np.count_nonzero(np.bincount(batch.index)) * width > limit:
                return self.cost.blocks(batch, self.atoms, min(max(limit, 1), BLOCK_ENTRIES))
            self._tables = list(self.cost.blocks(batch, self.atoms, len(batch.index) * width))
        return self._tables

    def kept_tables(self) -> Iterable[Block]:
        """Return the costs to the kept atoms, in their order."""
        if np.array_equal(self.kept, np.arange(len(self.atoms))):
            return self.tables()
        if self._tables is None:
            return self.cost.blocks(self.batch, self.atoms[self.kept])
        return [b._replace(table=pad(b.table[:, self.kept], np.inf)) for b in self._tables]

    def close(self) -> None:
        """Free the plans and the factors."""
        self._cache, self._spare, self.adopted = {}, {}, None
        for name in "iterate", "factors":
            vars(self).pop(name, None)

    def open(self) -> int:
        """Allocate an iterate on `arcs`, and return their number."""
        self.iterate = Iterate.allocate(self.arcs, self.batch.masses)
        return int(self.arcs.counts.sum())

    def choose_all(self, kept: Ints) -> None:
        """Take every arc to the `kept` atoms."""
        self.close()
        self.kept, self.arcs = kept, Arcs.dense(self.batch.offsets, len(kept))

    def dense_plans(self) -> Floats:
        """Return a view of ``X`` as one matrix, where every row has every atom."""
        return self.iterate.X.reshape(len(self.iterate.a), -1)[:, : self.arcs.n_atoms]

    def load_costs(self) -> None:
        for first, last, table, index in self.kept_tables():
            gains = self.gains[first:last]
            passes.load_costs(self.arcs, table, index, first, gains, self.iterate.D)

    def centre(self, mu: float, imbalance: Floats | None) -> None:
        """Start afresh: from zero, or from `potentials` less their share of `imbalance`."""
        v = self.iterate
        v.f.fill(0.0)
        if imbalance is not None:
            shares = self.weights[:, None] * imbalance[self.kept]
            v.f[:, : len(self.kept)] = self.potentials[:, self.kept] - shares
        self.load_costs()
        passes.centre(self.arcs, v, mu)
        if imbalance is None:  # Even plans are feasible, and nearly as well centred.
            self.dense_plans()[:] = v.a[:, None] / len(self.kept)
        elif self.inherited is not None:
            places, masses = self.inherited
            v.X[:] *= 1.0 - _INHERITED
            v.X[places] += _INHERITED * masses
            self.inherited = None

    def advance(self, primal: float, dual: float, barrier: float, w: Floats) -> tuple[Any, ...]:
        """Step. Return ``Σ X ∘ S``, ``Σ a · g``, and the weighted column sums and their error."""
        v = self.iterate
        products = passes.advance(self.arcs, v, primal, dual, barrier)
        received = self.weights @ v.h
        np.subtract(v.h, w, out=v.h)
        return products, v.a @ v.g, received, (self.weights @ np.abs(v.h, out=v.h)).sum()

    def factorize(self, ground: int, tether: float) -> Floats:
        """Add ``tether · a`` to ``K`` at the ground. Return ``Σ L⁻¹``, in the upper triangle."""
        v, arcs = self.iterate, self.arcs
        extra = np.minimum(tether * v.a, _TETHER_SHARE * v.c)
        v.D[arcs.starts[:-1] + (ground if arcs.atoms is None else arcs.counts - 1)] += extra
        v.c[:] += extra
        factors = self.backend.factorize(Blocks(arcs, v.D, ground, self._cache))
        if isinstance(factors, BuiltinFactors):
            self.factors = factors
        else:
            self.factors = Grounded(factors, self.arcs.n_atoms, ground)
        return self.factors.inverse_sum

    def aim(self, w: Floats, goal: int, target: float, primal: float, dual: float) -> Floats:
        """Return what ``Σ f`` would be after a full step, if ``w`` did not change."""
        v = self.iterate
        if goal == BARRIER:
            self.load_costs()
        passes.aim(self.arcs, v, w, goal, target, primal, dual)
        change = self._solve(v.h.copy())
        change += v.f
        if goal > BARRIER:
            change += v.df
        return np.ones(len(change)) @ change

    def project(self, dw: Floats, goal: int) -> tuple[float, ...]:
        """Complete the direction for a change in ``w``, and return `passes.project`'s figures."""
        v = self.iterate
        self._solve(np.add(v.h, dw, out=v.h))
        primal, dual, *sums = passes.project(self.arcs, v, float(goal > BARRIER))
        return Worst(primal), Worst(dual), *sums

    def remember(self) -> None:
        v = self.iterate
        if not self._spare:
            self._spare = {name: aligned_zeros(*getattr(v, name).shape) for name in _DIRECTION}
        for name, spare in self._spare.items():
            np.copyto(spare, getattr(v, name))

    def recall(self) -> None:
        spare, self._spare = self._spare, {name: getattr(self.iterate, name) for name in _DIRECTION}
        self.iterate = self.iterate._replace(**spare)

    def _solve(self, x: Floats) -> Floats:
        self.factors.solve_padded(x)
        return x
