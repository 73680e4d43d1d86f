"""Two measures as the sparse simplex sees them, and the constants that tune it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skbary._geometry.costs import Cost, Pricing
from skbary._geometry.tabled import tabled
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats, Ints
from skbary._native.memory import require_memory
from skbary._parallel.monitor import Monitor
from skbary._transport.result import Want
from skbary._transport.sparse.basis import ArcList

#: Bounds the memory of a cost's own temporary arrays.
_ARCS_AT_ONCE = 2**21


@dataclass(frozen=True)
class Policy:
    """The tuned constants of the sparse simplex. They change its time and not its result."""

    #: A pair of so few points in all is solved on all its arcs.
    coarsest: int = 100
    #: A side with this many times fewer points than the other is neither coarsened nor listed for.
    lopsided: int = 6
    #: The arcs that a pricing lists for each point, and the older ones that stay for each.
    listed: int = 4
    kept: int = 6
    #: A point with this share of the mass needs many arcs, and gets them all.
    heavy: float = 1 / 8
    #: The most costs that are kept, where each pricing would compute them anew: 256 MiB.
    table: int = 2**25
    #: The arcs that are priced before the best one enters.
    block: int = 64
    #: The points that a search prices between looks at the clock.
    pass_points: int = 2**18
    #: The steps of a kernel between looks at the clock: about a twentieth of a second.
    budget: int = 2**24


_POLICY = Policy()


@dataclass(frozen=True)
class Effort:
    """What a caller asks of a solve."""

    want: Want
    monitor: Monitor
    #: The relative gap at which to stop. With 0, the plan is an optimal vertex.
    tol: float = 0.0
    #: Is told the cost and the lower bound after each pricing.
    report: Callable[[float, float], None] | None = None
    #: The threads that may price.
    n_threads: int = 1
    policy: Policy = _POLICY


class Pair(NamedTuple):
    """Two measures with positive masses and equal totals."""

    cost: Cost
    points: Floats
    supply: Floats
    atoms: Floats
    demand: Floats

    @property
    def n_rows(self) -> int:
        return len(self.supply)

    @property
    def n_nodes(self) -> int:
        return len(self.supply) + len(self.demand)

    @property
    def masses(self) -> Floats:
        return np.concatenate([self.supply, self.demand])

    @property
    def sample(self) -> Batch:
        return Batch(self.points, np.arange(self.n_rows), self.supply, np.array([0, self.n_rows]))

    @property
    def pricing(self) -> Pricing:
        return self.cost.pricing(self.points.shape[1])

    def prices_at_once(self, policy: Policy) -> bool:
        """Tell whether a pricing is so short that it may be done after time is up."""
        return self.pricing == "linear" and self.n_nodes <= policy.pass_points

    def tabulated(self, most: int) -> "Pair":
        """Compute the costs once and for all, if each pricing would and they are few enough."""
        if self.pricing != "table" or self.n_rows * len(self.atoms) > most:
            return self
        try:
            require_memory(2 * 8 * self.n_rows * len(self.atoms), "A table", "")
        except MemoryError:
            return self  # The table only saves time.
        cost, rows, atoms = tabled(self.cost, self.points, self.atoms)
        return Pair(cost, rows, self.supply, atoms, self.demand)

    def arcs(self, rows: Ints, atoms: Ints) -> ArcList:
        """Return the arcs between some rows and atoms, with their costs."""
        costs = np.empty(len(rows))
        for start in range(0, len(rows), _ARCS_AT_ONCE):
            part = slice(start, start + _ARCS_AT_ONCE)
            costs[part] = self.cost.at_arcs(self.points, self.atoms, rows[part], atoms[part])
        return ArcList(rows.astype(np.uint32), atoms.astype(np.uint32) + self.n_rows, costs)
