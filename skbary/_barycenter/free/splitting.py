"""Splitting the atoms that serve several points of one input, and merging those that are close.

If every input cuts the mass that it sends to an atom into equal halves, the halves can go to two
atoms and the plans stay feasible. The cut runs across the direction in which that mass is most
spread within the inputs.
"""

import numpy as np
from scipy.spatial import KDTree

from skbary._barycenter.free.moves import Served, group_sums
from skbary._geometry.costs import Cost
from skbary._geometry.dummy import are_real
from skbary._measures.batch import Centre
from skbary._native.arrays import Floats, Ints
from skbary._parallel.resident import Resident

#: Steps of the power method for that direction.
_POWER_STEPS = 3
#: A split is made only if it gains this share of the best one.
_WORTHWHILE = 1e-3


def split(
    served: Resident[Served], cost: Cost, centre: Centre, n_unused: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Split up to `n_unused` atoms, given what they serve. The new atoms come first."""
    atoms, masses = centre
    axes = rng.normal(size=atoms.shape)
    for _ in range(_POWER_STEPS):
        axes = served.sum(_scatter_times, atoms, axes)
        axes /= np.maximum(np.abs(axes).max(axis=1, keepdims=True), np.finfo(np.float64).tiny)
    shifts = served.sum(_half_differences, atoms, axes) / np.where(masses > 0, masses, 1.0)[:, None]
    gains = masses * (shifts**2).sum(axis=1)
    chosen = np.argsort(-gains)[
        : min(n_unused, np.count_nonzero(gains > _WORTHWHILE * gains.max()))
    ]
    new, atoms, masses = cost.shifted(atoms[chosen], shifts[chosen]), atoms.copy(), masses.copy()
    atoms[chosen] = cost.shifted(atoms[chosen], -shifts[chosen])
    masses[chosen] /= 2
    return np.concatenate([new, atoms]), np.append(masses[chosen], masses)


def merge(cost: Cost, atoms: Floats, masses: Floats, count: int) -> tuple[Floats, Floats]:
    """Merge at least one pair of neighbours and up to `count`, by Ward's rule. Masses are positive.

    The plans stay feasible, and a squared cost rises by ``w₁ w₂ / (w₁ + w₂) · |y₁ − y₂|²``.
    """
    real = atoms[are_real(cost, atoms)]
    distances, nearest = KDTree(real).query(real, 2)
    own = np.arange(len(real))
    others = np.where(nearest[:, 1] == own, nearest[:, 0], nearest[:, 1])
    shares = masses[own] / (masses[own] + masses[others])
    atoms, masses = atoms.copy(), masses.copy()
    taken, gone = np.zeros((2, len(atoms)), dtype=bool)
    for i in np.argsort(shares * masses[others] * distances[:, 1] ** 2):
        if count and not (taken[i] or taken[k := others[i]]):
            atoms[k] = cost.geodesic(atoms[[k]], atoms[[i]], shares[i])[0]
            masses[k] += masses[i]
            taken[[i, k]], gone[i], count = True, True, count - 1
    return atoms[~gone], masses[~gone]


def _deviations(served: Served, atoms: Floats) -> tuple[Ints, Floats]:
    """Group the flows by input and atom. Return the groups, and each point less their mean."""
    points, served_by, masses, inputs, cost = served
    _, leaders, groups = np.unique(inputs * len(atoms) + served_by, True, True)
    offsets = cost.offsets(points[leaders][groups], points)
    totals = np.maximum(np.bincount(groups, masses), np.finfo(np.float64).tiny)
    return groups, offsets - (group_sums(groups, masses, offsets, len(leaders)) / totals[:, None])[
        groups
    ]


def _scatter_times(served: Served, atoms: Floats, axes: Floats) -> Floats:
    served_by, masses = served.atoms, served.masses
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
