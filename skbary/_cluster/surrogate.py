"""Entropic surrogates for the exact centres of histograms, while labels still move.

A surrogate costs about as much as a few iterations of the exact solver. Its quality is not trusted:
in Lloyd's iteration it replaces a centre only if its exact cost is lower.

The solvers' guess takes the same projections on another schedule. It must miss no atom, so it ends
at the atoms' spacing and takes many steps. A surrogate must be cheap and near in cost, so it starts
from the cost that is known and takes few steps.
"""

from typing import NamedTuple

import numpy as np

from skbary._geometry.costs import Cost
from skbary._geometry.grid import Cells
from skbary._measures.batch import Batch, Centre
from skbary._native.arrays import Floats, Ints
from skbary._search.minorant import ProductMinorant, minorant_of
from skbary._solvers.entropic import Projections
from skbary._solvers.gibbs import GridProjections, axes_pay

#: The first epsilon is the cost that is to be beaten, and each later stage halves it. Beyond an
#: eighth, the kernel's entries leave the range of floats.
STAGES, STEPS = 4, 7

#: An atom with less than this share of the heaviest one's mass is only blur.
NEGLIGIBLE = 1e-3

#: The most entries in one table, and the most bins in use for each one that a mean sample fills.
MAX_ENTRIES, MAX_SPARSITY = 2**24, 30

#: In many dimensions all costs are alike, so a surrogate takes more stages. It ends with at most
#: this many words for each point of a mean sample.
WORD_STAGES, WORDS_PER_POINT = 6, 2

#: It starts from two lists of as many words as it ends with, within these limits.
SHORTLIST = 200, 400


class Surrogate(NamedTuple):
    """A blurry barycenter, and each sample's potentials of the atoms that carry mass."""

    centre: Centre
    potentials: Floats


def surrogate_masses(
    batch: Batch, weights: Floats, cost: Cost, atoms: Floats, to_beat: float
) -> Surrogate | None:
    """Return an entropic barycenter of histograms, if that pays.

    `to_beat` is the mean transport cost to some other distribution, which sets the scale.
    """
    n_stages, most, listed = STAGES, len(atoms), np.arange(len(atoms))
    if (minorant := minorant_of(batch, cost)) is not cost:
        n_stages, most = WORD_STAGES, int(WORDS_PER_POINT * batch.sizes.mean())
        length = int(np.clip(most, *SHORTLIST))
        cost, listed = minorant, _shortlist(batch, weights, minorant, atoms, length)
    projections = _projections(batch, weights, cost, atoms[listed], to_beat)
    if projections is None:
        return None
    for stages_left in reversed(range(n_stages)):
        projections.step(STEPS)
        heavy = np.flatnonzero(projections.masses > NEGLIGIBLE * projections.masses.max())
        heavy = np.sort(heavy[np.argsort(-projections.masses[heavy])[: most << stages_left]])
        if len(heavy) == 0:
            return None  # The scalings have left the range of floats.
        if stages_left:
            projections.halve_epsilon(heavy)
    masses = np.zeros(len(atoms))
    masses[listed[projections.kept[heavy]]] = (
        projections.masses[heavy] / projections.masses[heavy].sum()
    )
    return Surrogate(Centre(atoms, masses), projections.potentials(heavy))


def _shortlist(batch: Batch, weights: Floats, cost: Cost, atoms: Floats, length: int) -> Ints:
    """Return the words that may matter: those near the mean, and those nearest to heavy bins."""
    pooled = batch.pooled_masses(weights)
    used = np.flatnonzero(pooled)
    heavy = used[np.argsort(-pooled[used], kind="stable")[:length]]
    costs = cost.table(atoms, np.vstack([pooled[used] @ batch.pool[used], batch.pool[heavy]]))
    return np.union1d(costs[:, 0].argsort(kind="stable")[:length], costs[:, 1:].argmin(axis=0))


def _projections(
    batch: Batch, weights: Floats, cost: Cost, atoms: Floats, to_beat: float
) -> Projections | None:
    """Set up the projections along a grid's axes or through a table, if either is small enough."""
    used = np.bincount(batch.index, minlength=len(batch.pool)) > 0
    n_used = int(used.sum())
    if not to_beat < np.inf:
        return None
    # A table that all samples share goes through BLAS, several times faster than one pair's.
    by_axes = batch.on_bins and axes_pay(cost, n_used * len(atoms) / 16)
    if by_axes and (cells := Cells.of(batch, cost, atoms)) is not None:
        fits = cells.size * len(batch) <= MAX_ENTRIES
        return GridProjections(batch, weights, cells, to_beat) if fits and to_beat > 0 else None
    largest = max(n_used * len(atoms), n_used * len(batch), len(atoms) * len(batch))
    # Words are always sparse, but their exact barycenters are dearer still.
    sparse = n_used > MAX_SPARSITY * batch.sizes.mean() and not isinstance(cost, ProductMinorant)
    if largest > MAX_ENTRIES or sparse:
        return None
    costs = cost.table(batch.pool[used], atoms)
    cheapest = costs.min(axis=1)
    epsilon = to_beat - batch.pooled_masses(weights)[used] @ cheapest
    if not epsilon > 0 or costs.max() == np.inf:  # Any epsilon would put mass on forbidden moves.
        return None
    histograms = np.zeros((len(batch), n_used))
    histograms[batch.owners, (np.cumsum(used) - 1)[batch.index]] = batch.masses
    return Projections(histograms, weights, costs - cheapest[:, None], epsilon)
