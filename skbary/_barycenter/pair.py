"""The barycenter of one or two inputs with no limit on its atoms, which one plan gives exactly.

Under a power of a distance, each unit of mass stops on its way where the two inputs pull equally
hard (McCann's interpolation). Under the distance itself, the heavier input is a barycenter.
"""

import numpy as np

from skbary._barycenter.certificate import judged
from skbary._barycenter.settings import Solution
from skbary._geometry.dummy import DummyCost, are_real
from skbary._measures.batch import Centre
from skbary._measures.canonical import distinct_rows
from skbary._parallel.monitor import Monitor, Status
from skbary._solvers.problem import Problem
from skbary._solvers.scale import noise_of_inputs
from skbary._transport.result import Want
from skbary._transport.solve import solve_pairs


def pair_barycenter(problem: Problem, tol: float, monitor: Monitor, n_atoms: int = 0) -> Solution:
    """Return the barycenter on at least `n_atoms`, with a bound that holds for every support."""
    batch, weights, cost = problem
    light, heavy = np.argsort(weights, kind="stable")[[0, -1]]
    centre, power = Centre(*batch.sample(heavy)), cost.exponent
    pulls = weights[heavy], weights[light] * (len(batch) - 1)
    odds = (pulls[1] / pulls[0]) ** (1 / (power - 1)) if power > 1 else 0.0
    way = odds / (1 + odds)
    share = pulls[0] * way**power + pulls[1] * (1 - way) ** power
    if isinstance(cost, DummyCost) and way:
        # Meeting on the way makes a move cheaper, and leaves the price as it is.
        cost = DummyCost(cost.base, cost.price * pulls[1] / share)
    plans = solve_pairs(batch.take([light]), cost, centre, Want.PROOF, tol=tol / 2, monitor=monitor)
    atoms, masses = centre
    if way:
        flows = plans.flows
        atoms, masses, ends = atoms[flows.atoms], flows.masses, batch.sample(light)[0][flows.rows]
        # Unmatched mass stays where the heavier input has it.
        moves = are_real(cost, atoms) & are_real(cost, ends)
        atoms[moves] = cost.geodesic(atoms[moves], ends[moves], way)
    firsts, ranks = distinct_rows(atoms[:, ::-1])  # By the last coordinate, so a dummy comes last.
    masses = np.bincount(ranks, masses).astype(np.float64)
    n_idle = max(n_atoms - len(masses), 0)
    firsts, masses = np.pad(firsts, (0, n_idle), "edge"), np.pad(masses, (0, n_idle))
    status = Status.TIME if monitor.expired else Status.SOLVED
    found = Solution(atoms[firsts], masses / masses.sum(), 0.0, 0.0, 0.0, 1, "pair", status)
    upper, lower = float(share * plans.costs[0]), float(share * plans.lower_bounds[0])
    return judged(found, upper, lower, noise_of_inputs(batch, cost), tol)
