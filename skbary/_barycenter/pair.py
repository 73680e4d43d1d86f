"""The barycenter of one or two inputs with no limit on its atoms, which one plan gives exactly.

Under squared cost, each unit of mass stops on its way at the inputs' weighted mean (McCann's
interpolation). Under a distance, the triangle inequality makes the heavier input a barycenter.
"""

import numpy as np

from skbary._barycenter.certificate import relative_gap
from skbary._barycenter.settings import Solution
from skbary._geometry.spare import SpareCost
from skbary._measures.canonical import distinct_rows
from skbary._parallel.monitor import Monitor
from skbary._solvers.problem import Problem
from skbary._solvers.scale import noise_of_inputs
from skbary._transport.sparse.solve import solve_pair


def pair_barycenter(problem: Problem, tol: float, monitor: Monitor) -> Solution:
    """Return the barycenter, with a lower bound that holds for every support."""
    batch, weights, cost = problem
    light, heavy = np.argsort(weights, kind="stable")[[0, -1]]
    (atoms, masses), share = batch.sample(heavy), weights[light] * (len(batch) - 1)
    base = cost.base if isinstance(cost, SpareCost) else cost
    if base.squared and isinstance(cost, SpareCost):
        # Meeting on the way makes a move cheaper, and leaves the price as it is.
        cost = SpareCost(base, cost.price / weights[heavy])
    plan = solve_pair(batch.take([light]), cost, atoms, masses, tol=tol / 2, monitor=monitor)
    if base.squared:
        atoms, masses, ends = atoms[plan.atoms], plan.flows, batch.sample(light)[0][plan.rows]
        # Unmatched mass stays where the heavier input has it.
        moves = True if cost is base else (atoms[:, -1:] == 0) & (ends[:, -1:] == 0)
        atoms, share = atoms + share * moves * (ends - atoms), share * weights[heavy]
    firsts, ranks = distinct_rows(atoms[:, ::-1])  # By the last coordinate, so a spare comes last.
    masses = np.bincount(ranks, masses).astype(np.float64)
    upper, lower = float(share * plan.cost), float(share * plan.lower_bound)
    gap = relative_gap(upper, lower, noise_of_inputs(batch, cost))
    return Solution(atoms[firsts], masses / masses.sum(), upper, lower, gap, 1, "pair", plan.status)
