"""Stand-ins for exact centres while labels still move.

A draft costs about as much as a few iterations of the exact solver. Nothing relies on its quality:
it replaces a centre only if its exact cost is lower, and every run ends on exact solves.
"""

import numpy as np

from skbary._geometry.costs import Cost
from skbary._measures.batch import Batch, Centre
from skbary._native.arrays import Floats
from skbary._solvers.entropic import Projections
from skbary._transport.pairs import transport_costs

#: The first blur is the cost that is to be beaten, and each later stage halves it. Beyond an
#: eighth, the kernel's entries leave the range of floats.
STAGES, STEPS = 4, 7

#: Over-relaxation of the projections.
RELAXATION = 1.7

#: An atom with less than this share of the heaviest one's mass is only blur.
NEGLIGIBLE = 1e-3

#: The most entries in one table, and the most bins in use for each one that a mean sample fills.
MAX_ENTRIES, MAX_SPARSITY = 2**22, 30


def draft_masses(
    batch: Batch, weights: Floats, cost: Cost, atoms: Floats, to_beat: float
) -> tuple[Centre, Floats] | None:
    """Return an entropic barycenter of histograms and the exact costs to it, if that pays.

    `to_beat` is the mean transport cost to some other distribution, which sets the scale.
    """
    pooled = batch.pooled_masses(weights)
    used = np.bincount(batch.index, minlength=len(batch.pool)) > 0
    n_used = int(used.sum())
    largest = max(n_used * len(atoms), n_used * len(batch), len(atoms) * len(batch))
    if largest > MAX_ENTRIES or n_used > MAX_SPARSITY * batch.sizes.mean():
        return None
    costs = cost.table(batch.pool[used], atoms)
    cheapest = costs.min(axis=1)
    blur = to_beat - pooled[used] @ cheapest
    if not blur > 0:
        return None
    histograms = np.zeros((len(batch), n_used))
    owners = np.repeat(np.arange(len(batch)), batch.sizes)
    histograms[owners, (np.cumsum(used) - 1)[batch.index]] = batch.masses

    projections = Projections(histograms, weights, costs - cheapest[:, None], blur)
    for stages_left in reversed(range(STAGES)):
        projections.step(STEPS, RELAXATION)
        heavy = np.flatnonzero(projections.masses > NEGLIGIBLE * projections.masses.max())
        if stages_left:
            projections.sharpen(heavy)
    kept, masses = projections.kept[heavy], np.zeros(len(atoms))
    masses[kept] = projections.masses[heavy] / projections.masses[heavy].sum()
    hints = projections.potentials(heavy)
    exact = transport_costs(batch, cost, atoms[kept], masses[kept], hints=hints)
    return Centre(atoms, masses), exact
