"""One partition's part of the iterate, with its factors.

Everything that a method here takes or returns has a size that is independent of the number of
inputs, so it works the same in a thread and on another machine.
"""

from typing import Any, NamedTuple

import numpy as np

from skbary._geometry.arcs import ArcPlans, Arcs, Layout
from skbary._native.arrays import Floats, Ints, aligned_zeros
from skbary._parallel.resident import Largest
from skbary._solvers.ipm import passes
from skbary._solvers.ipm.grounding import Grounded
from skbary._solvers.ipm.passes import BARRIER, PrimalDual
from skbary._solvers.problem import Part
from skbary._solvers.protocol import Draft
from skbary.backends import Backend, Blocks
from skbary.backends.builtin import BuiltinFactors

#: The share of a warm start that is the earlier plans, which were feasible.
_WARM_SHARE = 0.9

#: The most that the proximal term adds to a row of ``K``. More would make light rows infeasible.
_PROXIMAL_SHARE = 1e-8

_DIRECTION = ("D", "dg", "df")


class Choice(NamedTuple):
    """The arcs to work on, and the places and values of earlier flows on them."""

    layout: Layout
    warm: tuple[Ints, Floats] | None = None


def choose_all(part: Part, kept: Ints) -> Choice:
    """Take every arc to the `kept` atoms."""
    offsets = part.batch.offsets
    return Choice(Layout(Arcs.dense(offsets, len(kept)), np.arange(offsets[-1]), kept))


class Variables:
    """Plans, slacks and potentials on one choice of arcs."""

    def __init__(self, part: Part, choice: Choice, backend: Backend, unit: float) -> None:
        self.part, self.backend = part, backend
        self.layout, self._warm = choice
        self.arcs = self.layout.arcs
        #: What multiplies each input's ground costs.
        self.cost_scales = part.weights / unit
        self.iterate = PrimalDual.allocate(self.arcs, part.batch.masses[self.layout.rows])
        self._factors: BuiltinFactors | Grounded | None = None
        self._cache: dict[Any, Any] = {}
        self._saved: dict[str, Floats] = {}

    def n_arcs(self) -> int:
        return int(self.arcs.counts.sum())

    def plans(self) -> ArcPlans:
        return ArcPlans(self.layout, self.iterate.X)

    def draft(self, idle: Ints | None, lists: bool) -> Draft:
        """Propose the iterate, and if it `lists` them, its sparse plans.

        In a restricted program, missing arcs must be made up for where that is cheapest. So `idle`
        atoms, which have slack to give, do not lower ``g``; and ``g`` is not raised, as a light row
        would gain nothing and only hold down the atoms that were left out.
        """
        v, (_, rows, kept) = self.iterate, self.layout
        f = np.full((len(v.f), len(self.part.atoms)), -np.inf)
        f[:, kept] = v.f[:, : len(kept)] / self.cost_scales[:, None]
        plans = self.plans().listed() if lists else None
        if idle is None:
            return Draft(f, None, plans)
        f[:, idle], ceiling = -np.inf, np.empty(len(rows))
        ceiling[rows] = v.g / np.repeat(self.cost_scales, self.part.batch.sizes)
        return Draft(f, ceiling, plans)

    def move(self, atoms: Floats) -> None:
        self.part = self.part._replace(atoms=atoms)

    def centre(self, mu: float, potentials: Floats | None, imbalance: Floats) -> None:
        """Start afresh: from zero, or from `potentials` less their `imbalance`."""
        v, kept = self.iterate, self.layout.kept
        v.f.fill(0.0)
        if potentials is not None:
            f = potentials[:, kept] - imbalance[kept]
            v.f[:, : len(kept)] = f * self.cost_scales[:, None]
        self._load_costs()
        passes.centre(self.arcs, v, mu)
        if potentials is None:  # Even plans are feasible, and nearly as well centred.
            self.spread(1.0)
        elif self._warm is not None:
            (places, flows), self._warm = self._warm, None
            v.X[:] *= 1.0 - _WARM_SHARE
            v.X[places] += _WARM_SHARE * flows

    def spread(self, share: float) -> None:
        """Spread a share of each row's mass evenly over its dense arcs."""
        plans = self.plans().matrix()
        plans *= 1.0 - share
        plans += share / plans.shape[1] * self.iterate.a[:, None]

    def advance(self, primal: float, dual: float, barrier: float, w: Floats) -> tuple[Any, ...]:
        """Step. Return ``Σ X ∘ S``, ``Σ a · g``, and the weighted column sums and their error."""
        v, weights = self.iterate, self.part.weights
        products = passes.advance(self.arcs, v, primal, dual, barrier)
        received = weights @ v.h
        np.subtract(v.h, w, out=v.h)
        return products, v.a @ v.g, received, (weights @ np.abs(v.h, out=v.h)).sum()

    def factorize(self, ground: int, proximal: float) -> Floats:
        """Add ``proximal · a`` to ``K`` at the ground. Return ``Σ L⁻¹``, in the upper triangle."""
        v, arcs = self.iterate, self.arcs
        extra = np.minimum(proximal * v.a, _PROXIMAL_SHARE * v.c)
        v.D[arcs.starts[:-1] + (ground if arcs.atoms is None else arcs.counts - 1)] += extra
        v.c[:] += extra
        factors = self.backend.factorize(Blocks(arcs, v.D, ground, self._cache))
        if isinstance(factors, BuiltinFactors):
            self._factors = factors
        else:
            self._factors = Grounded(factors, arcs.n_atoms, ground)
        return self._factors.inverse_sum

    def aim(self, w: Floats, goal: int, target: float, primal: float, dual: float) -> Floats:
        """Return what ``Σ f`` would be after a full step, if ``w`` did not change."""
        v = self.iterate
        if goal == BARRIER:
            self._load_costs()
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
        return Largest(primal), Largest(dual), *sums

    def remember(self) -> None:
        v = self.iterate
        if not self._saved:
            self._saved = {name: aligned_zeros(*getattr(v, name).shape) for name in _DIRECTION}
        for name, saved in self._saved.items():
            np.copyto(saved, getattr(v, name))

    def recall(self) -> None:
        saved, self._saved = self._saved, {name: getattr(self.iterate, name) for name in _DIRECTION}
        self.iterate = self.iterate._replace(**saved)

    def _load_costs(self) -> None:
        part = self.part
        for run in self.layout.costs(part.batch, part.cost, part.atoms):
            passes.load_costs(self.arcs, run, self.cost_scales, self.iterate.D)

    def _solve(self, x: Floats) -> Floats:
        assert self._factors is not None
        self._factors.solve_padded(x)
        return x
