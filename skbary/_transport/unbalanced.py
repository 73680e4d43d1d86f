"""Pairs in which some mass stays unmatched: a dummy point is added to each side, and stripped."""

from typing import Any, NamedTuple

import numpy as np

from skbary._geometry.costs import Cost
from skbary._geometry.dummy import DummyCost, with_dummies, with_dummy, without_dummy
from skbary._measures.batch import Batch, Centre
from skbary._native.arrays import Floats
from skbary._transport.result import Plans, Want, joined
from skbary._transport.solve import solve_pairs

#: Samples share a capacity if their own differ by less than this power of two.
_CAPACITY_BITS = 8


class Padding(NamedTuple):
    """How measures of any totals are made balanced, for many solves. Under other costs they are.

    Transport costs between them come in units of the `capacity`.
    """

    cost: Cost
    capacity: float

    @classmethod
    def of(cls, cost: Cost, first: float, second: float) -> "Padding":
        """Make room for the largest totals of two sides."""
        return cls(cost, cost.capacity(first, second) if isinstance(cost, DummyCost) else 1.0)

    @property
    def pads(self) -> bool:
        return isinstance(self.cost, DummyCost)

    def batch(self, batch: Batch, totals: Floats) -> Batch:
        if isinstance(self.cost, DummyCost) and self.cost.share is not None:
            totals = np.ones(len(batch))
        return with_dummies(batch, totals, self.capacity)[0] if self.pads else batch

    def centre(self, centre: Centre) -> Centre:
        return with_dummy(centre, self.capacity) if self.pads else centre

    def stripped(self, centre: Centre) -> Centre:
        return without_dummy(centre, self.capacity) if self.pads else centre


def solve_unbalanced(
    batch: Batch, totals: Floats, cost: DummyCost, centre: Centre, want: Want, **options: Any
) -> Plans:
    """Transport a centre of any total to samples with these `totals`. See `solve_pairs`.

    Flows, costs and bounds are in the samples' own units, and hold only what is matched.
    """
    groups, parts = np.frexp(totals + centre.masses.sum())[1] // _CAPACITY_BITS, []
    for samples in (np.flatnonzero(groups == group) for group in np.unique(groups)):
        plans = _solve(batch.take(samples), totals[samples], cost, centre, want, options)
        parts.append((samples, plans))
    return joined(batch, parts, want)


def _solve(
    batch: Batch, totals: Floats, cost: DummyCost, centre: Centre, want: Want, options: Any
) -> Plans:
    capacity = cost.capacity(totals.max(), centre.masses.sum())
    if (report := options.get("report")) is not None:
        options = options | {"report": lambda *figures: report(*capacity * np.array(figures))}
    padded, old_rows = with_dummies(batch, totals, capacity)
    plans = solve_pairs(padded, cost, with_dummy(centre, capacity), want, **options)
    flows = plans.flows._replace(rows=old_rows[plans.flows.rows])
    flows = flows.select((flows.rows >= 0) & (flows.atoms < len(centre.masses)))
    plans = plans._replace(
        flows=flows._replace(masses=capacity * flows.masses),
        costs=capacity * plans.costs,
        lower_bounds=capacity * plans.lower_bounds,
    )
    if want < Want.POTENTIALS:
        return plans
    f, g, real = plans.potentials, plans.row_potentials, old_rows >= 0
    if cost.share is None:
        # An arc to a dummy holds each of these sums below the price, but for rounding.
        f, g = f + g[~real, None], g + f[padded.owners, -1]
        f, g = np.minimum(f, cost.price), np.minimum(g, cost.price)
    row_potentials = np.zeros(len(batch.index))
    row_potentials[old_rows[real]] = g[real]
    return plans._replace(potentials=f[:, :-1], row_potentials=row_potentials)
