"""The plan between two measures as users gave them, with a potential for every point."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from skbary._geometry.costs import Cost
from skbary._geometry.spare import SpareCost, add_spare, capacity_for
from skbary._measures.batch import Batch, Centre
from skbary._parallel.monitor import Monitor, Status
from skbary._transport.dense import dense_plans
from skbary._transport.rounding import ACCURACY
from skbary._transport.sparse.simplex import Report
from skbary._transport.sparse.solve import POLICY, Solution, Start, highest_potentials, solve_pair

#: The most arcs for which the dense simplex, which cannot be interrupted, takes over.
_DENSE_ARCS = 2**22
#: A relative gap that any plan of finite cost is within.
_ANY_GAP = 1e100


class Effort(NamedTuple):
    """When to stop, whom to tell, and how many threads may price."""

    tol: float
    monitor: Monitor
    report: Report | None
    n_threads: int


def couple(cost: Cost, source: Centre, target: Centre, effort: Effort) -> Solution:
    """Transport between two distributions. The solution's atoms are the source's points."""
    rows, atoms = np.flatnonzero(target.masses), np.flatnonzero(source.masses)
    sample = Batch.of_clouds([target.atoms[rows]], [target.masses[rows]])
    solution = _solve(sample, cost, source.trimmed(), effort)
    f, g = np.zeros(len(source.masses)), np.zeros(len(target.masses))
    f[atoms], g[rows] = solution.potentials, solution.row_potentials
    if cost.pricing(sample.dim) == "linear" or len(f) * len(g) <= POLICY.part_arcs:
        # Points without mass get the highest feasible values, if the cost is defined for them.
        with suppress(ValueError):
            if len(idle := np.flatnonzero(source.masses == 0)):
                f[idle] = highest_potentials(sample, cost, source.atoms[idle], g[rows])
            if len(idle := np.flatnonzero(target.masses == 0)):
                others = Batch.of_clouds([target.atoms[idle]], [np.ones(len(idle))])
                highest = cost.c_transform(others, source.atoms).to_rows(f[None]).values
                g[idle] = np.where(highest < np.inf, highest, 0.0)
    return solution._replace(
        rows=rows[solution.rows], atoms=atoms[solution.atoms], potentials=f, row_potentials=g
    )


def couple_partly(
    cost: Cost, price: float, source: Centre, target: Centre, effort: Effort
) -> Solution:
    """Transport between measures of any totals, at a `price` for mass that is left unmatched."""
    capacity = capacity_for(source.masses.sum(), target.masses.sum())
    source, target = (
        Centre(add_spare(points), np.append(masses, capacity - masses.sum()) / capacity)
        for points, masses in (source, target)
    )
    if (report := effort.report) is not None:
        effort = effort._replace(
            report=lambda paid, bound: report(paid * capacity, bound * capacity)
        )
    paid, rows, atoms, flows, f, g, bound, status = couple(
        SpareCost(cost, price), source, target, effort
    )
    real = (rows < len(g) - 1) & (atoms < len(f) - 1)
    # An arc to a spare holds each of these sums below the price, but for rounding.
    f, g = np.minimum(f[:-1] + g[-1], price), np.minimum(g[:-1] + f[-1], price)
    flows = flows[real] * capacity
    return Solution(paid * capacity, rows[real], atoms[real], flows, f, g, bound * capacity, status)


def _solve(sample: Batch, cost: Cost, centre: Centre, effort: Effort) -> Solution:
    tol, monitor, report, n_threads = effort
    solution = solve_pair(
        sample, cost, *centre, tol=tol, monitor=monitor, report=report, n_threads=n_threads
    )
    if solution.status is Status.TIME and solution.cost == np.inf:
        # A plan is due however late it is: the first that makes no forbidden move.
        start = Start(solution.potentials, (solution.rows, solution.atoms, solution.flows))
        solution = solve_pair(sample, cost, *centre, start=start, tol=_ANY_GAP, report=report)
        reached = solution.cost - solution.lower_bound <= max(tol, ACCURACY) * abs(solution.cost)
        return solution if reached else solution._replace(status=Status.TIME)
    if solution.status is Status.ROUNDING and len(sample.index) * len(centre.masses) <= _DENSE_ARCS:
        costs, rows, atoms, flows, _ = dense_plans(sample, cost, *centre, None, None)
        bound = min(solution.lower_bound, costs[0])
        return Solution(costs[0], rows, atoms, flows, *solution[4:6], bound, Status.SOLVED)
    return solution
