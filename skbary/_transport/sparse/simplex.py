"""One pair under way, and its loop: solve on a few arcs, price all arcs, widen.

A tree may need arcs that no plan should use: forbidden ones, and those that join distant clumps,
whose cost would drown the digits of the potentials. Such arcs count at a cap. That only relaxes the
problem, so a plan that leaves them empty is optimal. If it does not, the cap is raised.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skbary._geometry.costs import FORBIDDEN_MASS, largest_finite
from skbary._native.arrays import Floats, Ints
from skbary._parallel.monitor import Monitor, Status
from skbary._transport.rounding import ACCURACY, PIVOTS_PER_NODE
from skbary._transport.sparse.basis import NOISE, Arcs, Basis, mark_carriers, optimise, refresh
from skbary._transport.sparse.pair import Pair, Run
from skbary._transport.sparse.pricing import Pricer
from skbary._transport.sparse.start import first_tree
from skbary._transport.sparse.tour import Tour

#: The factor by which a cap that was too low is raised.
_CAP_GROWTH = 64

#: Is told the cost and the lower bound.
Report = Callable[[float, float], None]


class Plan(NamedTuple):
    """``flows[k]`` moves between ``rows[k]`` and ``atoms[k]``."""

    cost: float
    rows: Ints
    atoms: Ints
    flows: Floats


class Simplex:
    """The sparse network simplex. Its plan has the right marginals at all times."""

    def __init__(self, pair: Pair, likely: Arcs, others: Arcs, f: Floats | None, run: Run) -> None:
        """Start from the `likely` arcs in their order, some `others`, and the atoms' potentials."""
        self._monitor, _, self._policy, self._needs_bound = run
        self.pair = pair = pair if run.monitor.expired else pair.tabulated(run.policy.table)
        self.pricer, self._pivots = Pricer(pair, others, run), 0
        potentials = None if f is None else self.pricer.widen(f)
        self._guess = f if potentials is None else None
        potentials = np.zeros(pair.n_nodes) if potentials is None else potentials
        forest = first_tree(pair, likely, self.pricer.arcs, potentials)
        self._basis = Basis.of(forest.parent, forest.flow, np.zeros(pair.n_nodes))
        self._tour, self._cap = Tour.empty(pair.n_nodes), math.inf
        nodes = np.flatnonzero(~forest.is_top)
        costs = self._basis.cost[nodes] = self._costs(nodes)
        if costs.max() == np.inf:
            self._cap = 2 * largest_finite(np.concatenate([costs, self.pricer.arcs.costs]))
            np.minimum(self._basis.cost, self._cap, out=self._basis.cost)
        refresh(self._basis, self._tour, pair.n_rows)

    def descend(self, tol: float, report: Report | None = None) -> Status:
        """Pivot and price until the gap is within `tol`, or no arc at all can enter."""
        n, priced_at = self.pair.n_rows, -1
        while True:
            if (self._pivot(tol) and self._pivots == priced_at) or self._within(tol):
                return Status.SOLVED
            if self.pricer.widen(-self._basis.potential[n:], self._basis.potential[:n]) is None:
                self._prove_hastily()
                return Status.TIME
            priced_at = self._pivots
            if report is not None:
                report(self.plan().cost, self.pricer.proof.bound)

    def solve(self, tol: float, report: Report | None = None) -> Status:
        """Descend, with a cap on the tree's costs that is as low as it can be."""
        status, ceiling = self.descend(tol, report), math.inf
        nodes = self._carriers()
        if status is Status.SOLVED and not self._within(tol) and not self._is_sharp(nodes):
            cap = 2 * largest_finite(self._basis.cost[nodes])
            if cap < self._basis.cost.max():
                status = self._descend_under(cap, tol, report)
        while status is Status.SOLVED and self._cap < math.inf and not self._within(tol):
            nodes = self._carriers()
            costs = self._costs(nodes)
            if (costs <= self._basis.cost[nodes]).all():
                break
            if ceiling == math.inf and costs.max() == np.inf:
                # At this cost no cycle pays for a forbidden move, so none is made needlessly.
                ceiling = self.pair.n_nodes * self.pair.cost.largest(
                    self.pair.points, self.pair.atoms
                )
            if self._cap >= ceiling:
                return status
            status = self._descend_under(_CAP_GROWTH * self._cap, tol, report)
        if status is not Status.SOLVED or self._within(tol):
            return status
        # Between nearly equal measures the cost is next to nothing, and an arc's sets the scale.
        sharp = self._is_sharp(self._carriers())
        if sharp or self._is_sharp(self._carriers(), _typical(self.pricer.arcs.costs)):
            return status
        return Status.ROUNDING

    def plan(self) -> Plan:
        """Return the plan and its true cost, without what rounding has left on any arc."""
        nodes = self._carriers()
        flows = self._basis.flow[nodes]
        costs = self._basis.cost[nodes] if self._cap == math.inf else self._costs(nodes)
        allowed = costs < np.inf
        if flows[~allowed].sum() <= FORBIDDEN_MASS * self.pair.supply.sum():
            nodes, flows, costs = nodes[allowed], flows[allowed], costs[allowed]
        return Plan(float((flows * costs).sum()), *self._ends(nodes), flows)

    def leaves_first(self) -> tuple[Ints, Ints]:
        """Return the rows and atoms of the whole tree, from its leaves inwards."""
        return self._ends(self._basis.order[:0:-1].astype(np.int64))

    def _ends(self, nodes: Ints) -> tuple[Ints, Ints]:
        parents = self._basis.parent[nodes]
        return np.minimum(nodes, parents), np.maximum(nodes, parents) - self.pair.n_rows

    def _costs(self, nodes: Ints) -> Floats:
        return self.pair.arcs(*self._ends(nodes)).costs

    def _carriers(self) -> Ints:
        """Return the nodes whose arcs carry more than the rounding of the masses."""
        pair, carries = self.pair, np.zeros(self.pair.n_nodes, dtype=bool)
        mark_carriers(self._basis, pair.n_rows, pair.masses, np.zeros((pair.n_nodes, 3)), carries)
        return np.flatnonzero(carries)

    def _is_sharp(self, nodes: Ints, scale: float = 0.0) -> bool:
        """Tell whether the potentials' rounding is nothing beside the cost, or beside `scale`."""
        flows, sizes = self._basis.flow[nodes], np.abs(self._basis.potential)
        noise = NOISE * (flows @ (sizes[nodes] + sizes[self._basis.parent[nodes]]))
        size = flows @ (np.abs(self._basis.cost[nodes]) + scale)
        return bool(noise <= ACCURACY * size or (size == 0 and self.pair.cost.nonnegative))

    def _descend_under(self, cap: float, tol: float, report: Report | None) -> Status:
        nodes, self._cap = self._basis.order[1:].astype(np.int64), cap
        self._basis.cost[nodes] = np.minimum(self._costs(nodes), cap)
        refresh(self._basis, self._tour, self.pair.n_rows)
        return self.descend(tol, report)

    def _within(self, tol: float) -> bool:
        if tol == 0:
            return False
        cost = (
            float(self._basis.flow @ self._basis.cost)
            if self._cap == math.inf
            else self.plan().cost
        )
        return cost - self.pricer.proof.bound <= tol * abs(cost) < math.inf

    def _pivot(self, tol: float) -> bool:
        """Solve on the arcs at hand, and tell if that was finished."""
        pair, at = self.pair, 0
        while at >= 0 and not self._monitor.expired and not self._within(tol):
            arcs, block, budget = self.pricer.arcs, self._policy.block, self._policy.budget
            count, at = optimise(self._basis, self._tour, pair.n_rows, arcs, at, block, budget)
            self._pivots += count
            if self._pivots > PIVOTS_PER_NODE * pair.n_nodes:
                raise RuntimeError("The network simplex did not reach an optimal transport plan.")
        return at < 0

    def _prove_hastily(self) -> None:
        """Find a first bound when time is up, if that is quick or there is no other."""
        f = -self._basis.potential[self.pair.n_rows :] if self._guess is None else self._guess
        quick = self._guess is not None and self.pair.prices_at_once(self._policy)
        if self._needs_bound and (quick or self.pricer.proof.bound == -math.inf):
            self.pricer.prove(f, 0, Monitor())


def _typical(costs: Floats) -> float:
    return float(np.median(np.abs(costs))) if len(costs) else 0.0
