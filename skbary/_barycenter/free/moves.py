"""Moving each atom to the best point for the mass that it serves.

Shards keep their flows and return only sums for each atom, so the same code serves every executor.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array

from skbary._geometry.costs import Average
from skbary._native.arrays import Floats, Ints
from skbary._solvers.ipm.shard import Flows, Shard
from skbary._solvers.ipm.team import Team
from skbary._transport.pairs import Plans, transport_plans

#: Of each row of an interior plan, the arcs that count towards a median: the largest few.
_VISIBLE = 3
#: Weiszfeld's steps for one move, and the step, relative to the mean distance, that ends them.
_WEISZFELD_STEPS, _WEISZFELD_TOL = 50, 1e-6


def transport(shard: Shard, atoms: Floats, masses: Floats) -> float:
    """Keep the flows of optimal plans to a barycenter, and return their cost."""
    plans = transport_plans(shard.batch, shard.cost, atoms, masses)
    keep_flows(shard, plans)
    return float(shard.weights @ plans.costs)


def keep_flows(shard: Shard, plans: Plans) -> None:
    weights = np.repeat(shard.weights, shard.batch.sizes)[plans.rows]
    shard.flows = Flows(plans.rows, plans.atoms, plans.flows * weights)


def move(team: Team, atoms: Floats, average: Average | None) -> Floats:
    """Return the best atoms for the flows that the shards keep."""
    if average == "mean":
        return _shifted(atoms, *team.run(_offset_sums, atoms))
    return (
        _geometric_medians(team, atoms) if average == "geometric median" else _medians(team, atoms)
    )


def move_interior(team: Team, atoms: Floats, average: Average | None) -> Floats:
    """Return better atoms for the dense plans of the engine's iterate."""
    if average == "mean":
        sums, masses = team.run(_interior_sums, atoms[0])
        return np.asarray(atoms[0] + sums / masses[:, None])
    team.run(_keep_interior_flows)
    return (
        _geometric_medians(team, atoms, 3)
        if average == "geometric median"
        else _medians(team, atoms)
    )


def group_sums(groups: Ints, weights: Floats, values: Floats, n_groups: int) -> Floats:
    """Return the weighted sum of the rows of `values` in each group."""
    if values.shape[1] <= 8:  # Building a sparse array takes as long as this many passes.
        return np.stack([np.bincount(groups, weights * v, n_groups) for v in values.T], axis=1)
    shape = (n_groups, len(groups))
    return np.asarray(coo_array((weights, (groups, np.arange(len(groups)))), shape) @ values)


def served_points(shard: Shard) -> Floats:
    return shard.batch.points_of(shard.batch.index[shard.flows.rows])


def _shifted(atoms: Floats, sums: Floats, masses: Floats) -> Floats:
    return atoms + sums / np.where(masses > 0, masses, 1.0)[:, None]


def _offset_sums(shard: Shard, atoms: Floats) -> tuple[Floats, Floats]:
    """Sum offsets and not points, so that an atom which is in place does not move by rounding."""
    _, served_by, masses = shard.flows
    offsets = served_points(shard) - atoms.take(served_by, axis=0)
    sums = group_sums(served_by, masses, offsets, len(atoms))
    return sums, np.bincount(served_by, masses, len(atoms)).astype(np.float64)


def _interior_sums(shard: Shard, origin: Floats) -> tuple[Floats, Floats]:
    weights = np.repeat(shard.weights, shard.batch.sizes)[:, None]
    sums = shard.dense_plans().T @ np.hstack([(shard.batch.points - origin) * weights, weights])
    return sums[:, :-1], sums[:, -1]


def _keep_interior_flows(shard: Shard) -> None:
    plans = shard.dense_plans()
    count = min(_VISIBLE, plans.shape[1])
    atoms = np.argpartition(-plans, count - 1, axis=1)[:, :count].ravel()
    rows = np.repeat(np.arange(len(plans)), count)
    weights = np.repeat(shard.weights, shard.batch.sizes)[rows]
    shard.flows = Flows(rows, atoms, plans[rows, atoms] * weights)


def _geometric_medians(team: Team, atoms: Floats, n_steps: int = _WEISZFELD_STEPS) -> Floats:
    """Run Weiszfeld's method, with Vardi and Zhang's rule for an atom that lies on a point."""
    for _ in range(n_steps):
        force, stiffness, resting, cost = team.run(_pulls, atoms)
        strength = np.linalg.norm(force, axis=1)
        released = np.maximum(strength - resting, 0.0) / np.where(strength > 0, strength, 1.0)
        before, atoms = atoms, _shifted(atoms, force * released[:, None], stiffness)
        if np.abs(atoms - before).max() <= _WEISZFELD_TOL * cost:
            break
    # The steps near a median that is one of the points are slow, so that point is tried outright.
    nearest = team.run(_nearest_points, atoms).points
    better = team.run(_distance_sums, nearest) < team.run(_distance_sums, atoms)
    return np.where(better[:, None], nearest, atoms)


def _pulls(shard: Shard, atoms: Floats) -> tuple[Floats, Floats, Floats, float]:
    _, served_by, masses = shard.flows
    offsets = served_points(shard) - atoms.take(served_by, axis=0)
    distances = np.linalg.norm(offsets, axis=1)
    pulls = masses / np.where(distances > 0, distances, np.inf)
    force = group_sums(served_by, pulls, offsets, len(atoms))
    stiffness, resting = group_sums(
        served_by, np.ones(len(pulls)), np.c_[pulls, masses * (distances == 0)], len(atoms)
    ).T
    return force, stiffness, resting, float(masses @ distances)


def _distance_sums(shard: Shard, atoms: Floats) -> Floats:
    _, served_by, masses = shard.flows
    distances = np.linalg.norm(
        served_points(shard) - atoms.take(served_by, axis=0), axis=1, keepdims=True
    )
    return group_sums(served_by, masses, distances, len(atoms))[:, 0]


@dataclass
class _Nearest:
    """Each atom's nearest served point. Adding two replies keeps the nearer."""

    points: Floats
    distances: Floats

    def __add__(self, other: "_Nearest") -> "_Nearest":
        points = np.where((self.distances <= other.distances)[:, None], self.points, other.points)
        return _Nearest(points, np.minimum(self.distances, other.distances))


def _nearest_points(shard: Shard, atoms: Floats) -> _Nearest:
    served_by, points = shard.flows.atoms, served_points(shard)
    distances = np.linalg.norm(points - atoms.take(served_by, axis=0), axis=1)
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


def _sides(shard: Shard, pivots: Floats) -> _Sides:
    _, served_by, masses = shard.flows
    points = served_points(shard)
    is_above = points > pivots[served_by]
    cells = (served_by[:, None] * pivots.shape[1] + np.arange(pivots.shape[1])).ravel()
    below, above = np.full(pivots.shape, -np.inf), np.full(pivots.shape, np.inf)
    np.maximum.at(below.ravel(), cells, np.where(is_above, -np.inf, points).ravel())
    np.minimum.at(above.ravel(), cells, np.where(is_above, points, np.inf).ravel())
    return _Sides(group_sums(served_by, masses, 2.0 * is_above - 1.0, len(pivots)), below, above)


def _medians(team: Team, atoms: Floats) -> Floats:
    """Bisect for each coordinate's median. The ends snap to points, so it is found exactly."""
    low = team.run(_sides, np.full(atoms.shape, -np.inf)).above
    high = team.run(_sides, np.full(atoms.shape, np.inf)).below
    idle = low > high
    low, high = np.where(idle, atoms, low), np.where(idle, atoms, high)
    while (unsettled := low < high).any():
        middle = low / 2 + high / 2
        sides = team.run(_sides, np.where(middle < high, middle, low))
        low = np.where(unsettled & (sides.balance > 0), sides.above, low)
        high = np.where(unsettled & (sides.balance <= 0), sides.below, high)
    return low
