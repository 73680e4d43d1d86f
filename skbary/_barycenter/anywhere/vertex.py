"""Dropping the atoms that a barycenter can do without.

An atom's flows, per unit of its mass, are a column of a linear program whose constraints are the
rows' masses. A vertex of that costs no more, and has at most ``Σ n_t − N + 1`` atoms. The solvers
end between vertices, so HiGHS looks for one, among neighbouring atoms first. Its masses are only a
proposal.
"""

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csc_array

from skbary._barycenter.free.level import paid
from skbary._geometry.arcs import Flows
from skbary._geometry.ordering import spatial_order
from skbary._native.arrays import Floats
from skbary._parallel.monitor import Monitor
from skbary._solvers.problem import Problem

#: The most atoms in one program, pass by pass. HiGHS hears no Ctrl-C, so they stay this small.
_BLOCKS = 500, 2000, 8000


def vertex_masses(problem: Problem, atoms: Floats, flows: Flows, monitor: Monitor) -> Floats:
    """Return masses on fewer of the `atoms`, to which some feasible `flows` can be rescaled."""
    batch, weights, _ = problem
    rows, columns, amounts = flows
    shares = weights[batch.owners[rows]]
    masses = np.bincount(columns, shares * amounts, len(atoms)).astype(np.float64)
    # HiGHS's tolerances are absolute. It gets multiples of the masses, and shares of the rows.
    matrix = csc_array((amounts / batch.masses[rows], (rows, columns)))
    costs = np.bincount(columns, shares * paid(problem, atoms, *flows), len(atoms))
    costs, multiples = costs / (costs.mean() or 1.0), np.sign(masses)
    for size in _BLOCKS:
        live = np.flatnonzero(multiples)
        depth = ((len(live) - 1) // size).bit_length()
        for block in np.array_split(live[spatial_order(atoms[live], 1, depth)], 2**depth):
            if (seconds := monitor.left) <= 0:
                break
            own = matrix[:, block].tocsr()
            own, options = own[np.diff(own.indptr) > 0], {"presolve": False, "time_limit": seconds}
            totals = own @ multiples[block]
            found = linprog(
                costs[block], A_eq=own, b_eq=totals, method="highs-ipm", options=options
            )
            if found.success:
                multiples[block] = np.maximum(found.x, 0.0)
        if np.count_nonzero(multiples) <= len(batch.index) - len(batch) + 1:
            break
    return np.asarray(masses * multiples / (masses @ multiples))
