"""An epoch under a `DummyCost`, whose dummies are joined to everything and hold most of the mass.

No step size suits both them and the other rows. But their capacity never binds, so their
constraints can go: the dummy atom's potentials stay as they are, and what an atom takes from a
dummy row is a *leftover* with no row to sum to. It asks for ``f ≤ price + f[dummy]``, the ceiling.
"""

import numpy as np

from skbary._geometry.arcs import Flows
from skbary._geometry.dummy import DummyCost
from skbary._native.arrays import Floats, Ints
from skbary._solvers.halpern.epoch import Epoch, Figures
from skbary._solvers.halpern.restart import Iterate, merged
from skbary._solvers.problem import Part


class DummyEpoch(Epoch):
    """The dummy atom must be among the `kept` ones."""

    def __init__(self, part: Part, arcs: Flows, start: Iterate, kept: Ints, sigma: float) -> None:
        assert isinstance(part.cost, DummyCost)
        batch, self._price = part.batch, part.cost.price
        is_dummy, self._column = batch.pool[batch.index, -1] == 1, part.atoms[kept, -1].argmax()
        self._dummy_rows, atom = np.flatnonzero(is_dummy), kept[self._column]
        to_dummy = Flows(
            np.arange(len(is_dummy)), np.full(len(is_dummy), atom), batch.masses * is_dummy
        )
        super().__init__(
            part, merged(arcs.select(~is_dummy[arcs.rows]), to_dummy), start, kept, sigma
        )

        rows, atoms, flows = arcs.select(is_dummy[arcs.rows] & (arcs.atoms != atom))
        leftovers = np.zeros_like(self.anchor.f)
        if start.flows is not None:  # Else each row has sent all its mass to one atom.
            leftovers[batch.owners[rows], kept.searchsorted(atoms)] = flows
        self.anchor = self.end = self.anchor._replace(leftovers=leftovers)
        # A leftover moves as a mean arc of its atom does, which has about four.
        self.leftover_rates = 1 / (4 * self.atom_rates)
        self.leftover_rates[:, len(kept) :] = self.leftover_rates[:, self._column] = 0.0
        self.atom_rates = 1 / (1 / self.atom_rates + self.leftover_rates)
        self.atom_rates[:, self._column] = np.finfo(np.float64).eps ** 4
        self.ceilings = self._price + self.anchor.f[:, [self._column]]

    def clipped_sum(self) -> Floats:
        """Return this partition's share of ``Σ λ min(f, ceiling)``."""
        return self.part.weights @ np.minimum(self.end.f, self.ceilings)

    def clip(self, clipped_sum: Floats) -> None:
        """Lower ``f`` to the ceiling, and draw it towards that until ``Σ λ f ≥ 0`` again.

        A single potential above it would cost the bound a dummy row's whole mass.
        """
        f, deficit = np.minimum(self.end.f, self.ceilings), np.maximum(-clipped_sum, 0.0)
        f += (self.ceilings - f) * (deficit / (self._price + deficit))
        f[:, self._column], w = self.anchor.f[:, self._column], self.end.w.copy()
        w[self._column] = 0.0
        w[self._column] = max(1.0 - w.sum(), 0.0)
        self.end = self.end._replace(f=f, w=w)

    def drifts(self, n_steps: int) -> Floats:
        """Return how far a step has moved each input's potentials, on average over the mass."""
        w = self.end.w.copy()
        w[self._column] = 0.0
        return np.asarray((self.end.f - self.anchor.f) @ w / (n_steps * w.sum() or 1.0))

    def totals(self) -> Floats:
        """Return the mass that the real atoms receive from each input."""
        return np.asarray(np.delete(self._received(), self._column, axis=1).sum(axis=1))

    def iterate(self) -> Iterate:
        (flows, f), leftovers = super().iterate(), self.end.leftovers
        assert flows is not None
        between_dummies = flows.rows.searchsorted(self._dummy_rows)
        flows.masses[between_dummies] -= np.minimum(
            leftovers.sum(axis=1), flows.masses[between_dummies]
        )
        inputs, columns = leftovers.nonzero()
        taken = Flows(self._dummy_rows[inputs], self.kept[columns], leftovers[inputs, columns])
        # The atoms that were not kept have not been clipped.
        return Iterate(merged(flows, taken), np.minimum(f, self.ceilings))

    def measure(self) -> Figures:
        figures, (_, f, _, leftovers) = super().measure(), self.end
        unpaid = self.part.weights @ (leftovers * (self.ceilings - f)).sum(axis=1)
        return figures._replace(slack=figures.slack + unpaid)

    def _received(self) -> Floats:
        received = super()._received() + self.end.leftovers
        received[:, self._column] = self.end.w[self._column]
        return received
