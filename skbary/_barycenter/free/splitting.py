"""Putting spare atoms to use, by splitting those that serve several points of one input.

If every input cuts the mass that it sends to an atom into equal halves, the halves can go to two
atoms and the plans stay feasible. The cut runs across the direction in which that mass is most
spread within the inputs.
"""

import numpy as np

from skbary._barycenter.free.moves import Served, group_sums
from skbary._native.arrays import Floats, Ints
from skbary._parallel.resident import Resident

#: Steps of the power method for that direction.
_POWER_STEPS = 3
#: A split is made only if it gains this share of the best one.
_WORTHWHILE = 1e-3


def split(
    served: Resident[Served], atoms: Floats, masses: Floats, n_spare: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Split up to `n_spare` atoms, given what they serve."""
    axes = rng.normal(size=atoms.shape)
    for _ in range(_POWER_STEPS):
        axes = served.sum(_scatter_times, atoms, axes)
        axes /= np.maximum(np.abs(axes).max(axis=1, keepdims=True), np.finfo(np.float64).tiny)
    shifts = served.sum(_half_differences, atoms, axes) / masses[:, None]
    gains = masses * (shifts**2).sum(axis=1)
    chosen = np.argsort(-gains)[: min(n_spare, np.count_nonzero(gains > _WORTHWHILE * gains.max()))]
    atoms, masses = np.concatenate([atoms, atoms[chosen] + shifts[chosen]]), masses.copy()
    atoms[chosen] -= shifts[chosen]
    masses[chosen] /= 2
    return atoms, np.append(masses, masses[chosen])


def _deviations(served: Served, atoms: Floats) -> tuple[Ints, Floats]:
    """Group the flows by input and atom. Return the groups, and each point less their mean."""
    points, served_by, masses, inputs = served
    _, leaders, groups = np.unique(inputs * len(atoms) + served_by, True, True)
    offsets = points - points[leaders][groups]
    totals = np.maximum(np.bincount(groups, masses), np.finfo(np.float64).tiny)
    return groups, offsets - (group_sums(groups, masses, offsets, len(leaders)) / totals[:, None])[
        groups
    ]


def _scatter_times(served: Served, atoms: Floats, axes: Floats) -> Floats:
    _, served_by, masses, _ = served
    deviations = _deviations(served, atoms)[1]
    along = (deviations * axes[served_by]).sum(axis=1)
    return group_sums(served_by, masses * along, deviations, len(atoms))


def _half_differences(served: Served, atoms: Floats, axes: Floats) -> Floats:
    """Return, for each atom, the sum of points in the upper halves less that in the lower ones."""
    groups, deviations = _deviations(served, atoms)
    order = np.lexsort(((deviations * axes[served.atoms]).sum(axis=1), groups))
    groups, masses = groups[order], served.masses[order]
    totals = np.bincount(groups, masses)
    middles = (np.cumsum(totals) - totals / 2)[groups]
    upper = np.clip(np.cumsum(masses) - middles, 0.0, masses)
    return group_sums(served.atoms[order], 2 * upper - masses, deviations[order], len(atoms))
