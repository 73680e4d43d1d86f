"""Entropic barycenters of histograms: stand-ins for exact centres while labels still move.

A draft costs about as much as one iteration of the exact solver. Nothing relies on its quality: it
replaces a centre only if its exact cost is lower, and every run ends on exact solves.
"""

import numpy as np

from skbary._measures.batch import Batch
from skbary._native.arrays import Floats
from skbary._transport.costs import Cost
from skbary._transport.entropic import Projections

#: The first blur is the cost that is to be beaten, and each later stage halves it. Beyond an
#: eighth, the kernel's entries leave the range of floats. Less blur needs more steps.
STEPS = (6, 9, 13, 18)

#: Over-relaxation of the projections.
RELAXATION = 1.6

#: An atom with less than this share of the heaviest one's mass is only blur.
NEGLIGIBLE = 1e-3

#: The most entries in one table, and the most bins in use for each one that a mean sample fills.
MAX_ENTRIES, MAX_SPARSITY = 2**22, 30


def draft_masses(
    batch: Batch, weights: Floats, cost: Cost, atoms: Floats, to_beat: float
) -> Floats | None:
    """Return an entropic barycenter of histograms, or None where that does not pay.

    `to_beat` is the mean transport cost to some other distribution, which sets the scale.
    """
    pooled = batch.pooled_masses(weights)
    used = np.bincount(batch.index, minlength=len(batch.pool)) > 0
    n_used = int(used.sum())
    largest = max(n_used * len(atoms), n_used * len(batch), len(atoms) * len(batch))
    if largest > MAX_ENTRIES or n_used > MAX_SPARSITY * batch.sizes.mean():
        return None
    costs = cost.between(batch.pool[used], atoms)
    cheapest = costs.min(axis=1)
    blur = to_beat - pooled[used] @ cheapest
    if not blur > 0:
        return None
    histograms = np.zeros((len(batch), n_used))
    owners = np.repeat(np.arange(len(batch)), batch.sizes)
    histograms[owners, (np.cumsum(used) - 1)[batch.index]] = batch.masses

    projections = Projections(histograms, weights, costs - cheapest[:, None], blur)
    for steps in STEPS:
        projections.step(steps, RELAXATION)
        masses = projections.masses
        projections.sharpen(np.flatnonzero(masses > NEGLIGIBLE * masses.max()))
    draft = np.zeros(len(atoms))
    draft[projections.kept] = projections.masses / projections.masses.sum()
    return draft
