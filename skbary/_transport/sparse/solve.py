"""Solving one pair, from what is known of it or from the solutions of ever finer pairs."""

import math
from dataclasses import replace

import numpy as np

from skbary._geometry.costs import Groups
from skbary._native.arrays import Floats
from skbary._native.memory import require_memory
from skbary._parallel.monitor import Monitor
from skbary._transport.certificate import Evidence
from skbary._transport.result import NO_FLOWS, Plans, Want
from skbary._transport.sparse.pair import Effort, Pair
from skbary._transport.sparse.simplex import Simplex
from skbary._transport.sparse.start import children, untangled

#: A relative gap that any plan of finite cost is within.
_ANY_GAP = 1e100

#: Measured at the peak, which is while the arcs are merged.
_BYTES_PER_POINT, _BYTES_PER_COORDINATE = 1000, 32


def require_pair_memory(n: int, m: int, dim: int) -> None:
    """Raise `MemoryError` unless a pair of `n` and `m` points with mass fits."""
    size = (n + m) * (_BYTES_PER_POINT + _BYTES_PER_COORDINATE * dim)
    what = f"Transport between {n:,} and {m:,} points"
    require_memory(size, what, "Use coarser bins, or subsample the points.")


def solve_sparse(pair: Pair, start: Plans, effort: Effort) -> Evidence:
    """Solve a pair from the flows of `start`, or else from a coarser pair."""
    require_pair_memory(len(pair.atoms), pair.n_rows, pair.points.shape[1])
    known, f = start.flows, start.potentials
    guess = f[0] if f.size and np.isfinite(f).all() else None
    if len(known.rows):
        arcs = pair.arcs(known.rows, known.atoms)
        likely = untangled(pair, arcs, known.masses, effort.monitor, effort.policy.budget)
        simplex = Simplex(pair, likely, arcs, guess, effort)
    else:
        simplex = _from_coarser(pair, guess, effort)
    simplex.solve()
    evidence = simplex.evidence()
    if effort.want is Want.PROOF and effort.monitor.expired and simplex.cost() == math.inf:
        # A plan is due however late it is: the first that makes no forbidden move.
        effort = replace(effort, monitor=Monitor(), tol=_ANY_GAP)
        return solve_sparse(pair, Plans(evidence.flows, evidence.potentials), effort)
    return evidence


def _from_coarser(pair: Pair, f: Floats | None, effort: Effort) -> Simplex:
    """Start from the solution of a pair in which the larger side, or both, have fewer points."""
    cost, points, supply, atoms, demand = pair
    n, m, policy = len(supply), len(demand), effort.policy
    if min(n, m) == 1 or n + m <= policy.coarsest:
        arcs = pair.arcs(*np.divmod(np.arange(n * m), m))
        return Simplex(pair, arcs.take(slice(0)), arcs, f, effort)
    if not cost.coarsens:
        arcs = pair.arcs(NO_FLOWS.rows, NO_FLOWS.atoms)
        return Simplex(pair, arcs, arcs, np.zeros(m) if f is None else f, effort)
    of_rows, of_atoms = (
        cost.coarsen(x, masses)
        if policy.lopsided * len(x) >= max(n, m)
        else Groups.singly(x, masses)
        for x, masses in ((points, supply), (atoms, demand))
    )
    smaller = Pair(cost, of_rows.points, of_rows.masses, of_atoms.points, of_atoms.masses)
    coarse = _from_coarser(smaller, None, replace(effort, report=None))
    coarse.descend()
    arcs = pair.arcs(*children(*coarse.leaves_first(), of_rows, of_atoms))
    if f is None and (pair.prices_at_once(policy) or not effort.monitor.expired):
        f = cost.highest_potentials(smaller.sample, atoms, coarse.pool.proof.g)[0]
    return Simplex(pair, arcs, arcs, f, effort)
