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
from skbary._measures.batch import Centre
from skbary._native.arrays import Floats, Ints
from skbary._parallel.monitor import Monitor
from skbary._solvers.problem import Problem

#: The most atoms in one program, pass by pass. Its time grows with their cube, or faster.
_BLOCKS = 500, 1500, 3000
#: HiGHS hears no Ctrl-C, so a program is given up after so many seconds.
_SECONDS = 5.0
#: The status by which `linprog` says so.
_OUT_OF_TIME = 1
#: HiGHS's finest tolerance, which at times it cannot meet, and then its usual one.
_TOLERANCES = 1e-10, 1e-7
#: An atom with less than this share of the lightest row's mass is left over from rounding.
_TRACE = 1e-10


def vertex_masses(problem: Problem, old: Centre, flows: Flows, monitor: Monitor) -> Floats:
    """Return masses on fewer atoms, given feasible `flows` to the `old` ones."""
    (batch, weights, _), (atoms, masses), owners = problem, old, problem.batch.owners
    rows, columns, shares = flows.select(flows.masses > 0)
    # An atom that is lighter than the flows' rounding may receive anything, or nothing.
    cells = owners[rows] * len(atoms) + columns
    shares = shares / np.bincount(cells, shares)[cells]
    whole = np.bincount(columns, shares, len(atoms)) > len(batch) - 0.5
    matrix = csc_array((shares, (rows, columns)), (len(owners), len(atoms)))
    paying = weights[owners[rows]] * paid(problem, atoms, rows, columns, shares)
    costs = np.bincount(columns, paying, len(atoms)).astype(np.float64)
    # HiGHS's tolerances are absolute, so it gets masses and costs of order 1.
    costs, masses = costs / (costs @ masses or 1.0), masses * whole * len(atoms)
    for size in _BLOCKS:
        live = np.flatnonzero(masses)
        depth = ((len(live) - 1) // size).bit_length()
        for block in np.array_split(live[spatial_order(atoms[live], 1, depth)], 2**depth):
            masses[block] = _vertex(costs[block], matrix[:, block], masses[block], owners, monitor)
        masses[masses < _TRACE * batch.masses.min() * len(atoms)] = 0.0
        if np.count_nonzero(masses) <= len(owners) - len(batch) + 1:
            break
    return np.asarray(masses / masses.sum())


def _vertex(
    costs: Floats, matrix: csc_array, masses: Floats, owners: Ints, monitor: Monitor
) -> Floats:
    """Minimise over the masses that take as much from each row, or return them as they are."""
    totals = matrix @ masses
    # All inputs have one total, so each further input's fullest row follows from the others.
    order = np.lexsort((-totals, owners))
    rows = order[(np.diff(owners, prepend=0) == 0) & (totals[order] > 0)]
    # The unknowns are changes, so that zero is feasible however HiGHS rounds the matrix.
    changes = {
        "A_eq": matrix.tocsr()[rows],
        "b_eq": np.zeros(len(rows)),
        "bounds": np.c_[-masses, np.full(len(masses), np.inf)],
    }
    for tolerance in _TOLERANCES:
        if (seconds := min(monitor.left, _SECONDS)) <= 0:
            break
        options = {f"{side}_feasibility_tolerance": tolerance for side in ("primal", "dual")}
        options |= {"presolve": False, "time_limit": seconds}
        found = linprog(costs, **changes, method="highs-ipm", options=options)
        if found.success:
            return np.asarray(np.maximum(masses + found.x, 0.0))
        if found.status == _OUT_OF_TIME:
            break
    return masses
