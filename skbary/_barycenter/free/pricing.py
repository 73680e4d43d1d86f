"""Putting spare atoms where the last LP's potentials say that mass is wanted.

A point ``x`` would lower the objective if its reduced cost ``Σ_t min_j (C_t[j, x] − g_t[j])`` is
below that of the atoms in use. Such points are sought from many starts, by alternating between the
rows that attain the minima and the best point for those rows.
"""

import numpy as np

from skbary._barycenter.free.moves import move
from skbary._geometry.costs import Cost
from skbary._native.arrays import Floats
from skbary._solvers.ipm.shard import Flows, Shard
from skbary._solvers.ipm.team import Team
from skbary._solvers.problem import Solution

#: Starts beyond one for each atom, and the alternations from each.
_EXTRA_STARTS, _STEPS = 64, 3


def prospect(
    team: Team, cost: Cost, solution: Solution, count: int, tol: float, rng: np.random.Generator
) -> Floats:
    """Return up to `count` new points that promise a relative gain above `tol`, the best first."""
    atoms = solution.atoms
    level = team.run(_keep_row_potentials, atoms)[solution.masses > 0].min()
    starts = atoms[rng.integers(len(atoms), size=len(atoms) + _EXTRA_STARTS)]
    reach = cost.distances(np.array(solution.objective)) / np.sqrt(atoms.shape[1])
    points = starts + reach * rng.random((len(starts), 1)) * rng.normal(size=starts.shape)
    for _ in range(_STEPS):
        team.run(_reduced_costs, points)
        points = move(team, points, cost.average)
    gains = (level - team.run(_reduced_costs, points)) / solution.objective
    # Starts that end at one point differ by rounding, and so do their gains.
    levels, firsts = np.unique(-gains.round(12), return_index=True)
    return np.asarray(points[firsts[levels < -tol][:count]])


def _keep_row_potentials(shard: Shard, atoms: Floats) -> Floats:
    """Find ``g``, in units of ground cost, and return the reduced costs of the LP's own atoms."""
    batch, f = shard.batch, shard.potentials / shard.gains[:, None]
    inputs = np.repeat(np.arange(len(batch)), batch.sizes)
    shard.row_potentials = np.empty(len(inputs))
    for first, last, table, index in shard.cost.blocks(batch, atoms):
        rows = slice(batch.offsets[first], batch.offsets[last])
        shard.row_potentials[rows] = (table[index, : len(atoms)] - f[inputs[rows]]).min(axis=1)
    return _reduced_costs(shard, atoms)


def _reduced_costs(shard: Shard, points: Floats) -> Floats:
    """Return the reduced costs of `points`, and keep flows from the rows that attain them."""
    batch, sums = shard.batch, np.zeros(len(points))
    rows = np.empty((len(batch), len(points)), dtype=np.int64)
    for first, last, table, index in shard.cost.blocks(batch, points):
        for t in range(first, last):
            own = np.arange(batch.offsets[t], batch.offsets[t + 1])
            reduced = table[index[own - batch.offsets[first]], : len(points)]
            reduced -= shard.row_potentials[own, None]
            rows[t] = own[reduced.argmin(axis=0)]
            sums += shard.weights[t] * reduced.min(axis=0)
    served_by = np.tile(np.arange(len(points)), len(batch))
    shard.flows = Flows(rows.ravel(), served_by, np.repeat(shard.weights, len(points)))
    return sums
