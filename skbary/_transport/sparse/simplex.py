"""One pair under way, and its loop: solve on a few arcs, price all arcs, widen.

A tree may need arcs that no plan should use: forbidden ones, and those that join distant clumps,
whose cost would drown the digits of the potentials. Such arcs count at a cap. That only relaxes the
problem, so a plan that leaves them empty is optimal. If it does not, the cap is raised.
"""

import math

import numpy as np

from skbary._geometry.arcs import Flows
from skbary._geometry.costs import FORBIDDEN_MASS, largest_finite
from skbary._native.arrays import Floats, Ints
from skbary._transport.certificate import Evidence
from skbary._transport.result import Want
from skbary._transport.rounding import ACCURACY, PIVOTS_PER_NODE
from skbary._transport.sparse.basis import ArcList, Basis, mark_carriers, optimise, refresh
from skbary._transport.sparse.pair import Effort, Pair
from skbary._transport.sparse.pricing import ArcPool
from skbary._transport.sparse.start import first_tree
from skbary._transport.sparse.tour import Tour

#: The factor by which a cap that was too low is raised.
_CAP_GROWTH = 64


class Simplex:
    """The sparse network simplex. Its plan has the right marginals at all times."""

    def __init__(
        self, pair: Pair, likely: ArcList, others: ArcList, f: Floats | None, effort: Effort
    ) -> None:
        """Start from the `likely` arcs in their order, some `others`, and the atoms' potentials."""
        self._effort, self._monitor, self._policy = effort, effort.monitor, effort.policy
        self.pair = pair = pair if self._monitor.expired else pair.tabulated(self._policy.table)
        self.pool, self._pivots = ArcPool(pair, others, effort), 0
        potentials = None if f is None else self.pool.widen(f)
        self._guess = f if potentials is None else None
        potentials = np.zeros(pair.n_nodes) if potentials is None else potentials
        forest = first_tree(pair, likely, self.pool.arcs, potentials)
        self._basis = Basis.of(forest.parent, forest.flow, np.zeros(pair.n_nodes))
        self._tour, self._cap = Tour.empty(pair.n_nodes), math.inf
        nodes = np.flatnonzero(~forest.is_top)
        costs = self._basis.cost[nodes] = self._costs(nodes)
        if costs.max() == np.inf:
            self._cap = 2 * largest_finite(np.concatenate([costs, self.pool.arcs.costs]))
            np.minimum(self._basis.cost, self._cap, out=self._basis.cost)
        refresh(self._basis, self._tour, pair.n_rows)

    def descend(self) -> None:
        """Pivot and price until the gap is within ``tol``, no arc can enter, or time is up."""
        n, tol, report, priced_at = self.pair.n_rows, self._effort.tol, self._effort.report, -1
        while not ((self._pivot(tol) and self._pivots == priced_at) or self._within(tol)):
            if self.pool.widen(-self._basis.potential[n:], self._basis.potential[:n]) is None:
                self._prove_hastily()
                return
            priced_at = self._pivots
            if report is not None:
                report(self.cost(), self.pool.proof.bound)

    def solve(self) -> None:
        """Descend, with a cap on the tree's costs that is as low as it can be."""
        self.descend()
        ceiling, enough = math.inf, max(self._effort.tol, ACCURACY / 2)
        if not (self._monitor.expired or self._within(enough)):
            cap = 2 * largest_finite(self._basis.cost[self._carriers()])
            if cap < self._basis.cost.max():
                self._descend_under(cap)
        while self._cap < ceiling and not (self._monitor.expired or self._within(enough)):
            nodes = self._carriers()
            costs = self._costs(nodes)
            if (costs <= self._basis.cost[nodes]).all():
                break
            if ceiling == math.inf and costs.max() == np.inf:
                # At this cost no cycle pays for a forbidden move, so none is made needlessly.
                pair = self.pair
                ceiling = pair.n_nodes * pair.cost.largest(pair.points, pair.atoms)
            self._descend_under(_CAP_GROWTH * self._cap)

    def evidence(self) -> Evidence:
        """Return the plan, without what rounding has left on any arc, and the best potentials."""
        nodes, proof = self._carriers(), self.pool.proof
        costs = self._basis.cost[nodes] if self._cap == math.inf else self._costs(nodes)
        return Evidence(
            Flows(*self._ends(nodes), self._basis.flow[nodes]), costs, proof.f[None], proof.g
        )

    def cost(self) -> float:
        """Return the plan's true cost."""
        if self._cap == math.inf:
            return float(self._basis.flow @ self._basis.cost)
        evidence = self.evidence()
        flows, allowed = evidence.flows.masses, evidence.ground_costs < np.inf
        feasible = flows[~allowed].sum() <= FORBIDDEN_MASS
        return float(flows[allowed] @ evidence.ground_costs[allowed]) if feasible else math.inf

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

    def _descend_under(self, cap: float) -> None:
        nodes, self._cap = self._basis.order[1:].astype(np.int64), cap
        self._basis.cost[nodes] = np.minimum(self._costs(nodes), cap)
        refresh(self._basis, self._tour, self.pair.n_rows)
        self.descend()

    def _within(self, tol: float) -> bool:
        if tol == 0:
            return False
        cost = self.cost()
        return cost - self.pool.proof.bound <= tol * abs(cost) < math.inf

    def _pivot(self, tol: float) -> bool:
        """Solve on the arcs at hand, and tell if that was finished."""
        pair, at = self.pair, 0
        while at >= 0 and not self._monitor.expired and not self._within(tol):
            arcs, block, budget = self.pool.arcs, self._policy.block, self._policy.budget
            count, at = optimise(self._basis, self._tour, pair.n_rows, arcs, at, block, budget)
            self._pivots += count
            if self._pivots > PIVOTS_PER_NODE * pair.n_nodes:
                raise RuntimeError("The network simplex did not reach an optimal transport plan.")
        return at < 0

    def _prove_hastily(self) -> None:
        """Find a first bound when time is up, if that is quick or there is no other."""
        f = -self._basis.potential[self.pair.n_rows :] if self._guess is None else self._guess
        quick = self._guess is not None and self.pair.prices_at_once(self._policy)
        if self._effort.want is Want.PROOF and (quick or self.pool.proof.bound == -math.inf):
            self.pool.prove(f)
