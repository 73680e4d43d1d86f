"""Moving each atom to the best point for the mass that it serves.

Flows stay in their partitions, which return only sums for each atom.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from skbary._geometry.arcs import ArcPlans, Flows
from skbary._geometry.costs import Cost
from skbary._geometry.dummy import are_real, base_of
from skbary._native.arrays import Floats, Ints
from skbary._parallel.monitor import Monitor
from skbary._parallel.resident import Resident
from skbary._solvers.problem import Problem

#: Of each row of an interior plan, the arcs that count towards a median: the largest few.
_VISIBLE = 3
#: Weiszfeld's steps for one move, and the step, relative to the mean distance, that ends them.
_WEISZFELD_STEPS, _WEISZFELD_TOL = 50, 1e-6
#: Weiszfeld's steps for a move that the next one continues.
FEW_STEPS = 3


class Served(NamedTuple):
    """What the atoms serve: ``masses[k]``, times its input's weight, at ``points[k]``."""

    points: Floats
    atoms: Ints
    masses: Floats
    inputs: Ints
    cost: Cost

    @classmethod
    def of(cls, partition: Problem, flows: Flows, atoms: Floats) -> "Served":
        """Take the flows between real points and real `atoms`."""
        batch, weights, cost = partition
        if base_of(cost) is not cost:
            from_real = are_real(cost, batch.pool)[batch.index[flows.rows]]
            flows = flows.select(from_real & are_real(cost, atoms)[flows.atoms])
        inputs, points = batch.owners[flows.rows], batch.points_of(batch.index[flows.rows])
        return cls(points, flows.atoms, flows.masses * weights[inputs], inputs, cost)

    def offsets(self, atoms: Floats) -> Floats:
        """Return the way from its atom to each point."""
        return self.cost.offsets(atoms.take(self.atoms, axis=0), self.points)


def move(
    served: Resident[Served],
    atoms: Floats,
    cost: Cost,
    monitor: Monitor | None = None,
    n_steps: int = _WEISZFELD_STEPS,
) -> Floats:
    """Return the best atoms for what they serve, or better ones if time or `n_steps` run out."""
    centroid, monitor = base_of(cost).centroid, monitor or Monitor()
    if centroid == "mean":
        return _shifted(atoms, *served.sum(_offset_sums, atoms))
    if centroid == "median":
        return _medians(served, atoms, monitor)
    return _descended(served, atoms, cost, monitor, n_steps)


def move_interior(
    partitions: Resident[Problem],
    plans: Resident[ArcPlans],
    atoms: Floats,
    cost: Cost,
    monitor: Monitor,
) -> Floats:
    """Return better atoms for the dense plans of an interior point."""
    if base_of(cost).centroid != "mean":
        return move(partitions.map(_served_most, plans, atoms), atoms, cost, monitor, FEW_STEPS)
    sums, masses = partitions.sum(_interior_sums, plans, atoms[0])
    moves = are_real(cost, atoms) & (masses > 0)
    return np.where(moves[:, None], _shifted(atoms[0], sums, masses), atoms)


def group_sums(groups: Ints, weights: Floats, values: Floats, n_groups: int) -> Floats:
    """Return the weighted sum of the rows of `values` in each group."""
    if values.shape[1] <= 8:  # Building a sparse array takes as long as this many passes.
        sums = [np.bincount(groups, weights * v, n_groups) for v in values.T]
        return np.stack(sums, axis=1, dtype=np.float64)  # Without rows, the sums are integers.
    shape = (n_groups, len(groups))
    return np.asarray(coo_array((weights, (groups, np.arange(len(groups)))), shape) @ values)


def _shifted(atoms: Floats, sums: Floats, masses: Floats) -> Floats:
    return atoms + sums / np.where(masses > 0, masses, 1.0)[:, None]


def _offset_sums(served: Served, atoms: Floats) -> tuple[Floats, Floats]:
    """Sum offsets and not points, so that an atom which is in place does not move by rounding."""
    served_by, masses, offsets = served.atoms, served.masses, served.offsets(atoms)
    sums = group_sums(served_by, masses, offsets, len(atoms))
    return sums, np.bincount(served_by, masses, len(atoms)).astype(np.float64)


def _interior_sums(partition: Problem, plans: ArcPlans, origin: Floats) -> tuple[Floats, Floats]:
    batch, weights, cost = partition
    weights = (np.repeat(weights, batch.sizes) * are_real(cost, batch.pool)[batch.index])[:, None]
    sums = plans.matrix().T @ np.hstack([(batch.points - origin) * weights, weights])
    return sums[:, :-1], sums[:, -1]


def _served_most(partition: Problem, plans: ArcPlans, atoms: Floats) -> Served:
    matrix = plans.matrix()
    count = min(_VISIBLE, matrix.shape[1])
    columns = np.argpartition(-matrix, count - 1, axis=1)[:, :count].ravel()
    rows = np.repeat(np.arange(len(matrix)), count)
    return Served.of(partition, Flows(rows, columns, matrix[rows, columns]), atoms)


def _descended(
    served: Resident[Served], atoms: Floats, cost: Cost, monitor: Monitor, n_steps: int
) -> Floats:
    """Run Weiszfeld's method along geodesics, with Vardi and Zhang's rule on a point."""
    for _ in range(n_steps):
        force, stiffness, resting, length = served.sum(_pulls, atoms)
        strength = np.linalg.norm(force, axis=1)
        released = np.maximum(strength - resting, 0.0) / np.where(strength > 0, strength, 1.0)
        steps = _shifted(np.zeros(atoms.shape), force * released[:, None], stiffness)
        atoms = cost.shifted(atoms, steps)
        if np.abs(steps).max() <= _WEISZFELD_TOL * length:
            break
        if monitor.expired:
            return atoms
    # The steps near a median that is one of the points are slow, so that point is tried outright.
    nearest = served.sum(_nearest_points, atoms).points
    better = served.sum(_cost_sums, nearest) < served.sum(_cost_sums, atoms)
    return np.where(better[:, None], nearest, atoms)


def _pulls(served: Served, atoms: Floats) -> tuple[Floats, Floats, Floats, float]:
    """Return each atom's force and greatest curvature, the mass that holds it, and their length."""
    masses, power, offsets = served.masses, served.cost.exponent, served.offsets(atoms)
    distances = np.linalg.norm(offsets, axis=1)
    pulls = masses * np.where((distances > 0) | (power >= 2), distances, np.inf) ** (power - 2)
    force = group_sums(served.atoms, pulls, offsets, len(atoms))
    holds = np.c_[pulls * max(power - 1, 1), masses * (distances == 0) * (power == 1)]
    stiffness, resting = group_sums(served.atoms, np.ones(len(pulls)), holds, len(atoms)).T
    return force, stiffness, resting, float(masses @ distances)


def _cost_sums(served: Served, atoms: Floats) -> Floats:
    costs = np.linalg.norm(served.offsets(atoms), axis=1, keepdims=True) ** served.cost.exponent
    return group_sums(served.atoms, served.masses, costs, len(atoms))[:, 0]


@dataclass
class _Nearest:
    """Each atom's nearest served point. Adding two replies keeps the nearer."""

    points: Floats
    distances: Floats

    def __add__(self, other: "_Nearest") -> "_Nearest":
        points = np.where((self.distances <= other.distances)[:, None], self.points, other.points)
        return _Nearest(points, np.minimum(self.distances, other.distances))


def _nearest_points(served: Served, atoms: Floats) -> _Nearest:
    points, served_by, *_ = served
    distances = np.linalg.norm(served.offsets(atoms), axis=1)
    nearest = _Nearest(atoms.copy(), np.full(len(atoms), np.inf))
    np.minimum.at(nearest.distances, served_by, distances)
    winners = distances == nearest.distances[served_by]
    nearest.points[served_by[winners]] = points[winners]
    return nearest


@dataclass
class _Sides:
    """For each coordinate of each atom: the mass above less that below, and the nearest values."""

    balance: Floats
    below: Floats
    above: Floats

    def __add__(self, other: "_Sides") -> "_Sides":
        below, above = np.maximum(self.below, other.below), np.minimum(self.above, other.above)
        return _Sides(self.balance + other.balance, below, above)


def _sides(served: Served, pivots: Floats) -> _Sides:
    points, served_by, masses, *_ = served
    is_above = points > pivots[served_by]
    cells = (served_by[:, None] * pivots.shape[1] + np.arange(pivots.shape[1])).ravel()
    below, above = np.full(pivots.shape, -np.inf), np.full(pivots.shape, np.inf)
    np.maximum.at(below.ravel(), cells, np.where(is_above, -np.inf, points).ravel())
    np.minimum.at(above.ravel(), cells, np.where(is_above, points, np.inf).ravel())
    return _Sides(group_sums(served_by, masses, 2.0 * is_above - 1.0, len(pivots)), below, above)


def _medians(served: Resident[Served], atoms: Floats, monitor: Monitor) -> Floats:
    """Bisect for each coordinate's median. The ends snap to points, so it is found exactly."""
    low = served.sum(_sides, np.full(atoms.shape, -np.inf)).above
    high = served.sum(_sides, np.full(atoms.shape, np.inf)).below
    idle = low > high
    low, high = np.where(idle, atoms, low), np.where(idle, atoms, high)
    while (unsettled := low < high).any() and not monitor.expired:
        middle = low / 2 + high / 2
        sides = served.sum(_sides, np.where(middle < high, middle, low))
        low = np.where(unsettled & (sides.balance > 0), sides.above, low)
        high = np.where(unsettled & (sides.balance <= 0), sides.below, high)
    return np.clip(atoms, low, high)
