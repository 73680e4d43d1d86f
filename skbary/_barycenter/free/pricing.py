"""Putting unused atoms where the last LP's potentials say that mass is wanted.

A point ``x`` would lower the objective if its reduced cost ``Σ_t min_j (C_t[j, x] − g_t[j])`` is
below that of the atoms in use. Such points are sought from many starts, by alternating between the
rows that attain the minima and the best point for those rows.
"""

import numpy as np

from skbary._barycenter.free.moves import Served, move
from skbary._barycenter.settings import Solution
from skbary._geometry.arcs import Flows
from skbary._geometry.dummy import are_real, base_of
from skbary._native.arrays import Floats
from skbary._parallel.resident import Resident
from skbary._solvers.problem import Problem
from skbary._solvers.protocol import Prices

#: Starts beyond one for each atom, and the alternations from each.
_EXTRA_STARTS, _STEPS = 64, 3


def wanted_atoms(
    problem: Problem,
    partitions: Resident[Problem],
    solution: Solution,
    prices: Prices,
    tol: float,
    rng: np.random.Generator,
) -> Floats:
    """Return the new points that promise a relative gain above `tol`, the best first."""
    atoms, cost = solution.atoms, problem.cost
    g = partitions.map(Problem.row_potentials, prices.potentials, atoms)
    level = partitions.sum(_reduced_costs, g, atoms)[solution.masses > 0].min()
    points = _starts(problem, solution, rng)
    for _ in range(_STEPS):
        points = move(partitions.map(_cheapest_rows, g, points), points, cost)
    gains = (level - partitions.sum(_reduced_costs, g, points)) / solution.objective
    # Starts that end at one point differ by rounding, and so do their gains.
    levels, firsts = np.unique(-gains.round(12), return_index=True)
    return np.asarray(points[firsts[levels < -tol]])


def _starts(problem: Problem, solution: Solution, rng: np.random.Generator) -> Floats:
    """Draw points near the atoms, and on the inputs if some of their mass may be unmatched."""
    batch, weights, cost = problem
    atoms = solution.atoms[are_real(cost, solution.atoms)]
    starts = atoms[rng.integers(len(atoms), size=len(atoms) + _EXTRA_STARTS)]
    reach = cost.distances(np.array(solution.objective)) / np.sqrt(atoms.shape[1])
    steps = reach * rng.random((len(starts), 1)) * rng.normal(size=starts.shape)
    points = cost.shifted(starts, steps)
    if base_of(cost) is not cost:
        masses = batch.pooled_masses(weights) * are_real(cost, batch.pool)
        drawn = rng.choice(len(masses), len(points), p=masses / masses.sum())
        points = np.concatenate([points, batch.points_of(drawn)])
    return np.asarray(points)


def _reduced_costs(partition: Problem, g: Floats, points: Floats) -> Floats:
    return partition.mean(partition.atom_potentials(g, points))


def _cheapest_rows(partition: Problem, g: Floats, points: Floats) -> Served:
    """Let each point serve, in each input, the row that attains its reduced cost."""
    batch, _, cost = partition
    rows = cost.c_transform(batch, points).to_atoms(g, 1).places.ravel()
    atoms = np.tile(np.arange(len(points)), len(batch))
    return Served.of(partition, Flows(rows, atoms, np.ones(len(rows))), points)
