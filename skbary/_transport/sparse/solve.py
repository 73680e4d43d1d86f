"""Solving one pair, from what is known of it or from the solutions of ever finer pairs."""

from typing import NamedTuple

import numpy as np

from skbary._geometry.costs import Cost, Groups
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats, Ints
from skbary._native.memory import require_memory
from skbary._parallel.monitor import Monitor, Status
from skbary._transport.sparse.pair import Pair, Policy, Run
from skbary._transport.sparse.simplex import Report, Simplex
from skbary._transport.sparse.start import children, monotone, untangled

POLICY = Policy()

#: On a line the first plan is optimal, and a smaller gap is only the rounding of tied costs.
_LINE_GAP = 1e-12

#: Measured at the peak, which is while the arcs are merged.
_BYTES_PER_POINT, _BYTES_PER_COORDINATE = 1000, 32


class Start(NamedTuple):
    """What is known of a pair beforehand. It changes the time, and never the optimal cost."""

    #: A guess at the atoms' potentials.
    potentials: Floats | None = None
    #: The rows, atoms and flows of a plan, which need be neither feasible nor a vertex.
    plan: tuple[Ints, Ints, Floats] | None = None


class Solution(NamedTuple):
    """A feasible plan, in which ``flows[k]`` moves between ``rows[k]`` and ``atoms[k]``."""

    #: Infinite if the plan makes a forbidden move. If it is also solved, every plan does.
    cost: float
    rows: Ints
    atoms: Ints
    flows: Floats
    #: ``row_potentials[j] + potentials[i] ≤ C[j, i]``, also at atoms without mass.
    potentials: Floats
    row_potentials: Floats
    lower_bound: float
    status: Status


def require_pair_memory(n: int, m: int, dim: int) -> None:
    """Raise `MemoryError` unless a pair of `n` and `m` points with mass fits."""
    size = (n + m) * (_BYTES_PER_POINT + _BYTES_PER_COORDINATE * dim)
    what = f"Transport between {n:,} and {m:,} points"
    require_memory(size, what, "Use coarser bins, or subsample the points.")


def solve_pair(
    sample: Batch,
    cost: Cost,
    atoms: Floats,
    masses: Floats,
    *,
    start: Start | None = None,
    tol: float = 0.0,
    monitor: Monitor | None = None,
    report: Report | None = None,
    n_threads: int = 1,
    policy: Policy = POLICY,
    needs_bound: bool = True,
) -> Solution:
    """Transport one sample to a centre of the same total, to a relative gap of `tol`.

    With ``tol=0`` the plan is an optimal vertex. `monitor` is only asked whether it has expired,
    and `report` is told the cost and the bound after each pricing.
    """
    monitor, live = monitor or Monitor(), np.flatnonzero(masses > 0)
    require_pair_memory(len(live), len(sample.index), sample.dim)
    pair = Pair(cost, sample.points, sample.masses, atoms[live], masses[live])
    (f, plan), run = start or Start(), Run(monitor, n_threads, policy, needs_bound)
    f = f[live] if f is not None and np.isfinite(f[live]).all() else None
    if cost.on_line(sample):
        arcs, tol = monotone(pair), max(tol, _LINE_GAP)
        simplex = Simplex(pair, arcs, arcs, None, run)
    elif plan is None:
        simplex = _from_coarser(pair, f, tol, run)
    else:
        kept = np.flatnonzero(masses[plan[1]] > 0)
        arcs = pair.arcs(plan[0][kept], (np.cumsum(masses > 0) - 1)[plan[1][kept]])
        likely = untangled(pair, arcs, plan[2][kept], monitor, policy.budget)
        simplex = Simplex(pair, likely, arcs, f, run)
    status = simplex.solve(tol, report)
    total, rows, columns, flows = simplex.plan()
    potentials = np.empty(len(atoms))
    potentials[live], g, bound = simplex.pricer.proof
    if len(live) < len(atoms):
        potentials[masses <= 0] = highest_potentials(sample, cost, atoms[masses <= 0], g)
    return Solution(total, rows, live[columns], flows, potentials, g, min(bound, total), status)


def highest_potentials(sample: Batch, cost: Cost, atoms: Floats, g: Floats) -> Floats:
    """Return the highest potentials that are feasible beside the rows', or 0 if no arc is open."""
    highest = cost.c_transform(sample, atoms).to_atoms(g).values[0]
    return np.where(highest < np.inf, highest, 0.0)


def _from_coarser(pair: Pair, f: Floats | None, tol: float, run: Run) -> Simplex:
    """Start from the solution of a pair in which the larger side, or both, have fewer points."""
    cost, points, supply, atoms, demand = pair
    n, m, (monitor, _, policy, _) = len(supply), len(demand), run
    if min(n, m) == 1 or n + m <= policy.coarsest:
        arcs = pair.arcs(*np.divmod(np.arange(n * m), m))
        return Simplex(pair, arcs.take(slice(0)), arcs, f, run)
    of_rows, of_atoms = (
        cost.coarsen(x, masses) if policy.lopsided * len(x) >= max(n, m) else _singly(x, masses)
        for x, masses in ((points, supply), (atoms, demand))
    )
    smaller = Pair(cost, *of_rows[:2], *of_atoms[:2])
    coarse = _from_coarser(smaller, None, tol, run)
    coarse.descend(tol)
    arcs = pair.arcs(*children(*coarse.leaves_first(), of_rows, of_atoms))
    if f is None and (pair.prices_at_once(policy) or not monitor.expired):
        f = highest_potentials(smaller.sample, cost, atoms, coarse.pricer.proof.g)
    return Simplex(pair, arcs, arcs, f, run)


def _singly(points: Floats, masses: Floats) -> Groups:
    return Groups(points, masses, np.arange(len(masses)), np.arange(len(masses) + 1))
