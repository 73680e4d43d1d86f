"""Entropic barycenters of histograms: stand-ins for exact centres while labels still move.

A draft costs about as much as one iteration of the exact solver. Nothing relies on its quality: it
replaces a centre only if its exact cost is lower, and every run ends on exact solves.
"""

import numpy as np

from skbary._measures.batch import Batch
from skbary._native.arrays import Floats
from skbary._transport.costs import Cost

#: The first blur is the cost that is to be beaten, and each later stage halves it. Beyond an
#: eighth, the kernel's entries leave the range of floats. Less blur needs more steps.
STEPS = (6, 9, 13, 18)

#: Over-relaxation of the scalings' updates, which converges for values below 2.
RELAXATION = 1.6

#: Limits on the kernel's entries and on the scalings' logarithms, so that no product overflows.
FLOOR, LOG_RANGE = 1e-100, 200.0

#: An atom with less than this share of the heaviest one's mass is only blur.
NEGLIGIBLE = 1e-3

#: The most entries in one table, and the most bins in use for each one that a mean sample fills.
MAX_ENTRIES, MAX_SPARSITY = 2**22, 30


def draft_masses(
    batch: Batch, weights: Floats, cost: Cost, atoms: Floats, to_beat: float
) -> Floats | None:
    """Run iterative Bregman projections (Benamou et al.), or return None where they do not pay.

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

    excess = np.minimum(costs - cheapest[:, None], -np.log(FLOOR) * blur)
    kernel = np.exp(-excess / blur)
    kept, log_scalings = np.arange(len(atoms)), np.zeros((len(batch), len(atoms)))
    for steps in STEPS:
        transposed = np.ascontiguousarray(kernel.T)
        for _ in range(steps):
            scalings = np.exp(np.minimum(np.maximum(log_scalings, -LOG_RANGE), LOG_RANGE))
            received = np.log((histograms / (scalings @ transposed)) @ kernel)
            log_masses = weights @ received
            log_scalings += RELAXATION * (log_masses - received - log_scalings)
        masses = np.exp(log_masses - log_masses.max())
        heavy = masses > NEGLIGIBLE
        kept, masses = kept[heavy], masses[heavy]
        kernel, log_scalings = np.maximum(kernel[:, heavy] ** 2, FLOOR), 2 * log_scalings[:, heavy]
    draft = np.zeros(len(atoms))
    draft[kept] = masses / masses.sum()
    return draft
