"""Exact transport between one centre and many samples, each by the method that suits its size."""

from typing import NamedTuple

import numpy as np

from skbary._geometry.costs import Cost
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats, Ints
from skbary._parallel.monitor import Monitor, Status
from skbary._transport.dense import dense_costs, dense_plans
from skbary._transport.line import line_costs, line_plans
from skbary._transport.sparse.solve import Solution, Start, solve_pair

#: The points and atoms of a pair from which the sparse simplex is faster, by the kind of pricing.
SPARSE_NODES = {"linear": 1000, "products": 2000, "table": 3000}


class Plans(NamedTuple):
    """Optimal plans: ``flows[k]`` moves between the batch's ``rows[k]`` and atom ``atoms[k]``."""

    #: Infinite where every plan makes a forbidden move.
    costs: Floats
    #: The arcs come sample after sample.
    rows: Ints
    atoms: Ints
    flows: Floats
    #: ``(n_samples, n_atoms)`` optimal dual values of the atoms; None on a line.
    potentials: Floats | None


def transport_costs(
    batch: Batch,
    cost: Cost,
    atoms: Floats,
    masses: Floats,
    samples: Ints | None = None,
    hints: Floats | None = None,
    *,
    tol: float = 0.0,
    monitor: Monitor | None = None,
    start: Plans | None = None,
) -> Floats:
    """Return the exact cost from a centre to each sample, or to each of the chosen ones.

    `hints` guess each pair's potentials of the atoms, and `start` holds earlier plans from the same
    (chosen) samples to as many atoms. They change only the time and the rounding. A large pair may
    stop at a relative gap of `tol`, and any pair once `monitor` has expired: its cost is then that
    of a plan which is feasible, but may not be optimal.
    """
    if samples is not None and len(samples) == 0:
        return np.zeros(0)
    if cost.on_line(batch):
        return line_costs(batch, cost, atoms, masses, samples)
    if samples is not None:
        batch = batch.take(samples)
    hints = start.potentials if hints is None and start is not None else hints
    solved = _solve_large(batch, cost, atoms, masses, hints, tol, monitor, start)
    if not solved:
        return dense_costs(batch, cost, atoms, masses, hints, monitor)
    costs, rest = np.empty(len(batch)), np.setdiff1d(np.arange(len(batch)), list(solved))
    costs[list(solved)] = [solution.cost for solution in solved.values()]
    if len(rest):
        hints = None if hints is None else hints[rest]
        costs[rest] = dense_costs(batch.take(rest), cost, atoms, masses, hints, monitor)
    return costs


def transport_plans(
    batch: Batch,
    cost: Cost,
    atoms: Floats,
    masses: Floats,
    *,
    tol: float = 0.0,
    monitor: Monitor | None = None,
    start: Plans | None = None,
) -> Plans:
    """Return an optimal plan from a centre to each sample. See `transport_costs` for options."""
    if cost.on_line(batch):
        return Plans(*line_plans(batch, cost, atoms, masses), None)
    return simplex_plans(batch, cost, atoms, masses, tol=tol, monitor=monitor, start=start)


def simplex_plans(
    batch: Batch,
    cost: Cost,
    atoms: Floats,
    masses: Floats,
    *,
    tol: float = 0.0,
    monitor: Monitor | None = None,
    start: Plans | None = None,
) -> Plans:
    """Return optimal plans with their potentials, which the closed form on a line does not give."""
    hints = None if start is None else start.potentials
    solved = _solve_large(batch, cost, atoms, masses, hints, tol, monitor, start)
    if not solved:
        return Plans(*dense_plans(batch, cost, atoms, masses, hints, monitor))
    costs, potentials = np.empty(len(batch)), np.empty((len(batch), len(atoms)))
    arcs = []
    for t, solution in solved.items():
        costs[t], potentials[t] = solution.cost, solution.potentials
        arcs.append((solution.rows + batch.offsets[t], solution.atoms, solution.flows))
    if len(rest := np.setdiff1d(np.arange(len(batch)), list(solved))):
        hints = None if hints is None else hints[rest]
        small = dense_plans(batch.take(rest), cost, atoms, masses, hints, monitor)
        costs[rest], potentials[rest] = small.costs, small.potentials
        rows = np.flatnonzero(np.isin(batch.owners, rest))[small.rows]
        arcs.append((rows, small.atoms, small.flows))
    rows, columns, flows = map(np.concatenate, zip(*arcs, strict=True))
    order = np.argsort(batch.owners[rows], kind="stable")
    return Plans(costs, rows[order], columns[order], flows[order], potentials)


def _solve_large(
    batch: Batch,
    cost: Cost,
    atoms: Floats,
    masses: Floats,
    hints: Floats | None,
    tol: float,
    monitor: Monitor | None,
    start: Plans | None,
) -> dict[int, Solution]:
    """Solve the pairs that are large. Those whose costs span too many digits are left out."""
    if not 0 < masses.sum() < np.inf:
        raise ValueError(f"A centre's masses must be finite and not all zero, got {masses}.")
    n_atoms, solved = int(np.count_nonzero(masses)), {}
    fewest = max(SPARSE_NODES[cost.pricing(batch.dim)] - n_atoms, 2)
    large = np.flatnonzero(batch.sizes >= fewest).tolist() if n_atoms > 1 else []
    for k, t in enumerate(large):
        plan, (first, last) = None, batch.offsets[t : t + 2]
        if start is not None:
            own = np.flatnonzero((first <= start.rows) & (start.rows < last))
            plan = (
                (start.rows[own] - first, start.atoms[own], start.flows[own]) if len(own) else None
            )
        known = Start(None if hints is None else hints[t], plan)
        # The first moments gain the most, so no pair may use up the others' time.
        own_monitor = monitor and monitor.within(monitor.left / (len(large) - k))
        pair = batch.take([t]), cost, atoms, masses
        solution = solve_pair(*pair, start=known, tol=tol, monitor=own_monitor, needs_bound=False)
        if solution.status is not Status.ROUNDING:
            solved[t] = solution
    return solved
