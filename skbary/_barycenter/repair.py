"""Making any plans feasible, in the manner of Altschuler, Weed and Rigollet (2017)."""

import math

import numpy as np

from skbary._geometry.arcs import Flows
from skbary._native.arrays import Floats, Ints
from skbary._solvers.problem import Part
from skbary._transport.merging import share_out


def repaired_cost(part: Part, plans: Flows, masses: Floats) -> float:
    """Return the cost of plans to exactly `masses`, or infinity if `plans` are of no use.

    Overfull atoms and rows are scaled down, and what is left is matched in order.
    """
    batch, owners, m = part.batch, part.batch.owners, len(masses)
    if not _is_sound(plans, len(owners), m):
        return math.inf
    (rows, atoms, flows), demand = plans, np.tile(masses, len(batch))
    ends = owners[rows] * m + atoms
    flows = _at_most(batch.masses, rows, _at_most(demand, ends, flows))
    unsent = batch.masses - np.bincount(rows, flows, len(owners))
    room = demand - np.bincount(ends, flows, len(demand))
    unfilled = Flows(*np.divmod(np.flatnonzero(room > 0), m), room[room > 0])
    rest = share_out(unfilled, np.flatnonzero(unsent > 0), owners, unsent)
    rows, atoms, flows = Flows.joined([Flows(rows, atoms, flows), rest])
    paid = flows * part.cost.at_arcs(batch.pool, part.atoms, batch.index[rows], atoms)
    return float((part.weights[owners[rows]] * paid).sum())


def _at_most(limits: Floats, ends: Ints, flows: Floats) -> Floats:
    """Scale the flows at each end down to its limit."""
    totals = np.bincount(ends, flows, len(limits))
    return flows * np.divide(limits, totals, out=np.ones(len(limits)), where=totals > limits)[ends]


def _is_sound(plans: Flows, n_rows: int, n_atoms: int) -> bool:
    """Tell whether each arc has a row, an atom and a finite flow that is not negative."""
    return all(
        len(values) == len(plans.rows) and 0 <= values.min(initial=0) <= values.max(initial=0) < end
        for values, end in zip(plans, (n_rows, n_atoms, math.inf), strict=True)
    )
