"""More arcs for the few inputs, among many, whose potentials run off.

Without this, one odd image in a thousand would undo an epoch and double the arcs of all.
"""

from typing import NamedTuple

import numpy as np

from skbary._geometry.arcs import Flows
from skbary._native.arrays import Bools, Floats, Ints
from skbary._solvers.halpern.restart import Iterate, merged
from skbary._solvers.problem import Part

#: An outlier gets this many times the others' new arcs.
_WIDER = 4


class Outliers(NamedTuple):
    """Which of a partition's inputs have ever run off, and the losses of the last to do so."""

    known: Bools
    losses: Floats

    @classmethod
    def none(cls, part: Part) -> "Outliers":
        return cls(np.zeros(len(part.batch), dtype=bool), np.zeros(len(part.batch)))


def find(part: Part, old: Outliers, end: Iterate, bounds: Floats, limit: float) -> Outliers:
    """Add the inputs whose `bounds` on an epoch's arcs fall by more than `limit` on all arcs."""
    paid = part.pricer.to_rows(end.f).values * part.batch.masses
    losses = bounds - np.add.reduceat(paid, part.batch.offsets[:-1])
    new = (losses > limit) & ~old.known
    return Outliers(old.known | new, np.where(new, losses, 0.0))


def totals(part: Part, outliers: Outliers) -> tuple[float, float]:
    """Return the weight of all outliers, and the weighted loss of the new ones."""
    return float(part.weights @ outliers.known), float(part.weights @ outliers.losses)


def recalled(end: Iterate, anchor: Iterate, outliers: Outliers) -> Iterate:
    """Give the new outliers back the potentials that they ran off from."""
    return Iterate(end.flows, np.where(outliers.losses[:, None] > 0, anchor.f, end.f))


def widened(part: Part, iterate: Iterate, outliers: Outliers, kept: Ints, width: int) -> Iterate:
    """List more arcs of the outliers to the `kept` atoms, as flows of zero."""
    chosen = np.flatnonzero(outliers.known)
    if len(chosen) == 0 or iterate.flows is None:
        return iterate
    transform = part.cost.c_transform(part.batch.take(chosen), part.atoms[kept])
    g, lists = transform.to_rows(iterate.f[np.ix_(chosen, kept)], min(_WIDER * width, len(kept)))
    asked = transform.to_atoms(g, _WIDER * width // 2).places
    rows = np.append(np.indices(lists.shape)[0], asked)
    atoms = np.append(lists, np.indices(asked.shape)[1])
    rows, atoms = (ends[(rows >= 0) & (atoms >= 0)] for ends in (rows, atoms))
    more = Flows(part.batch.rows_of(chosen)[rows], kept[atoms], np.zeros(len(rows)))
    return Iterate(merged(iterate.flows, more), iterate.f)
