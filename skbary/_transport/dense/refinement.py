"""Proving a pair whose costs span more digits than its potentials can hold.

Subtracting potentials from the costs leaves the optimal plans as they are. Summed without rounding,
the reduced costs of a nearly optimal plan are tiny, or too large to matter and can be capped: so
each round solves a problem on a far smaller scale than the last.
"""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from skbary._geometry.arcs import Flows
from skbary._native.arrays import EPS, Floats, pad
from skbary._native.jit import kernel
from skbary._transport.certificate import ALLOWANCE, Marginals, is_converged
from skbary._transport.dense.simplex import NO_HINTS, run_simplex
from skbary._transport.result import Plans
from skbary._transport.rounding import ACCURACY, add

#: Each round gains about twelve digits, and doubles span some 630.
_ROUNDS = 60
#: Rounds that gain nothing, after which the rounding of the masses is taken to be the cause.
_SETBACKS = 3


def refined(
    plans: Plans, t: int, marginals: Marginals, table: Floats, capped: Floats, tol: float
) -> Plans:
    """Solve sample `t` again. In `capped`, its `table` has a finite cost for forbidden moves."""
    start, stop = marginals.offsets[t : t + 2]
    supply, demand = marginals.supplies[start:stop], marginals.demand
    flows, excess, f = min(_rounds(capped, supply, demand), key=lambda found: found[1])
    # A huge cost would magnify the rounding that the flows have gathered.
    flows = flows._replace(masses=_exact_flows(flows, supply, demand))
    flows = flows.select(table[flows.rows, flows.atoms] < np.inf)
    paid, used = flows.masses * table[flows.rows, flows.atoms], flows.masses > 0
    size = np.abs(paid).sum(keepdims=True)
    plans.costs[t] = math.fsum(paid[used])
    bound = math.fsum(paid) - excess - ALLOWANCE * size[0]
    plans.lower_bounds[t] = max(bound, 0.0) if table.min() >= 0 else bound
    plans.converged[t] = is_converged(plans.costs[[t]], plans.lower_bounds[[t]], size, tol)[0]
    plans.potentials[t] = f = f - ALLOWANCE * np.abs(f)
    plans.row_potentials[start:stop] = (capped - f).min(axis=1)
    old, new = plans.flows, flows._replace(rows=flows.rows + start).select(used)
    lists = old.select(old.rows < start), new, old.select(old.rows >= stop)
    return plans._replace(flows=Flows.joined(lists))


def _rounds(costs: Floats, supply: Floats, demand: Floats) -> Iterator[tuple[Flows, float, Floats]]:
    """Yield plans, the most by which each can be too dear, and the atoms' potentials."""
    index, marginals = np.arange(len(supply)), Marginals(supply, np.array([0, len(supply)]), demand)
    costs, reduced, capped = np.ascontiguousarray(costs), np.empty(costs.shape), costs
    f, g = np.empty((0, len(demand))), np.empty((0, len(supply)))
    lowest_cap, setbacks = np.inf, 0
    for _ in range(_ROUNDS):
        found = run_simplex(pad(capped, np.inf), index, marginals, NO_HINTS)
        f, g = np.vstack([f, found.potentials]), np.vstack([g, found.row_potentials])
        _subtract_exactly(costs, f, g, np.empty(2 * len(f) + 1), reduced)
        rows, atoms, flows = found.flows
        slack, least = reduced[rows, atoms], reduced.min(axis=1)
        excess = float(flows @ (slack - least[rows] + 2 * EPS * np.abs(slack)))
        yield found.flows, excess, (f - f[:, [demand.argmax()]]).sum(axis=0)
        # No cycle through an arc above this cap can lower the cost.
        cap = 4 * sum(costs.shape) * max(slack.max(), -least.min())
        setbacks += cap > lowest_cap / 2
        if excess <= ACCURACY / 2 * (flows @ np.abs(costs[rows, atoms])) or setbacks > _SETBACKS:
            return
        capped, lowest_cap = np.minimum(reduced, cap), min(cap, lowest_cap)


def _exact_flows(forest: Flows, supply: Floats, demand: Floats) -> Floats:
    """Return the flows that rational arithmetic gives. Each tree's heaviest node takes the rest."""
    left: list[Fraction] = []
    for side in (list(map(Fraction, masses.tolist())) for masses in (supply, demand)):
        total = sum(side)
        left += [mass / total for mass in side]
    links: list[list[tuple[int, int]]] = [[] for _ in left]
    for arc, (row, atom) in enumerate(np.c_[forest.rows, forest.atoms + len(supply)].tolist()):
        links[row].append((atom, arc))
        links[atom].append((row, arc))
    flows, seen = np.empty(len(forest.rows)), set()
    for root in np.argsort(-np.append(supply, demand)).tolist():
        walk = [] if root in seen else [(root, root, -1)]
        for node, parent, _ in walk:
            seen.add(node)
            walk += [(child, node, arc) for child, arc in links[node] if child != parent]
        for node, parent, arc in walk[:0:-1]:
            flows[arc] = left[node]
            left[parent] -= left[node]
    return flows


@kernel
def _subtract_exactly(costs: Floats, f: Floats, g: Floats, parts: Floats, reduced: Floats) -> None:
    """``reduced[j, i] = costs[j, i] − Σ f[:, i] − Σ g[:, j]``, by Shewchuk's exact sums."""
    for j in range(costs.shape[0]):
        for i in range(costs.shape[1]):
            parts[0], n_parts = costs[j, i], 1
            for k in range(2 * len(f)):
                x, kept = -g[k // 2, j] if k % 2 else -f[k // 2, i], 0
                for at in range(n_parts):
                    x, parts[kept] = add(x, 0.0, parts[at])
                    kept += parts[kept] != 0
                parts[kept], n_parts = x, kept + 1
            reduced[j, i] = 0.0
            for at in range(n_parts):
                reduced[j, i] += parts[at]
