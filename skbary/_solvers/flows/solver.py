"""What the inputs share: the masses, the step sizes, the restarts and the coarser grids."""

import math

import numpy as np
from scipy.linalg import norm

from skbary._geometry.grid import Cells, GridCost
from skbary._geometry.pyramid import Halving, points_of
from skbary._native.arrays import EPS, Floats, Ints
from skbary._parallel.monitor import Monitor, Status
from skbary._parallel.resident import Resident
from skbary._solvers.flows.inputs import Inputs
from skbary._solvers.flows.network import Network
from skbary._solvers.problem import Part, Program
from skbary._solvers.protocol import Check, Draft, Progress, Proposal, Verdict

#: The steps before the first restart, the factor by which they grow, and their limit.
_FIRST_STEPS, _GROWTH, _MOST_STEPS = 30, 1.2, 500
#: The restarts on a coarser grid, and the fewest cells of a grid that starts from one.
_COARSE_RESTARTS, _COARSEST = 3, 200
#: A step size changes by at most the first factor at a restart, and by the second in all. The
#: potentials are divided by it, so that a smaller one would leave them few digits.
_CHANGE, _RANGE = 4.0, 1e4
#: Restarts without a tenth off the gap, after which another solver should have a try.
_PATIENCE = 20
#: The bytes for each input at the peak of a restart, on each cell and on each edge.
_CELL_BYTES, _EDGE_BYTES = 100, 60

_ADVICE = "Use coarser bins, fewer inputs, or executor='dask' with more workers."


class GridLevel:
    """The iterate on one grid. It starts from a few restarts at half the resolution.

    Masses are counted from the inputs' mean, so that nearly equal inputs keep their digits.
    """

    def __init__(self, parts: Resident[Part], cells: Cells, monitor: Monitor) -> None:
        self._monitor, self._network = monitor, Network(cells.cost.grid)
        self.inputs = parts.map(Inputs, self._network, cells)
        self._mean: Floats = self.inputs.sum(Inputs.mean)
        self._open = np.bincount(cells.atoms, minlength=self._network.size) > 0
        self._least, self._most = -self._mean, np.where(self._open, np.inf, -self._mean)
        self._z, self._shared = np.zeros((2, self._network.size))
        # The flows and their duals are to be of like size, whatever the units.
        spread = self.inputs.sum(Inputs.centre, self._mean, self.masses() - self._mean)
        self._first = max(math.sqrt(spread), EPS) / norm(self._network.lengths.ravel())
        #: The step sizes on the edges and on the cells, and those that the next restart will take.
        self._sizes = self._next = np.full(2, self._first)
        self.n_steps = _FIRST_STEPS
        if self._network.size >= _COARSEST:
            self._start(parts, cells, Halving(cells.cost, cells.cost.grid))

    def masses(self) -> Floats:
        w = self._mean + self._mass_in(self._z)
        w = w if w.any() else self._open.astype(np.float64)
        return w / float(w.sum())

    def drafts(self, w: Floats, atoms: Ints) -> Resident[Draft]:
        return self.inputs.map(Inputs.draft, self._potentials(), w - self._mean, atoms)

    def run(self) -> None:
        """Restart, and take steps that are pulled towards that anchor ever less, as Halpern's."""
        (sigma, tau), factors, self._sizes = self._next, self._next / self._sizes, self._next
        self.inputs.sum(Inputs.restart, sigma, factors[0])
        pivots, w = self._network.factorise(tau / sigma), self._mass_in(self._z)
        z = anchor = w + factors[1] * (self._z - w)
        for k in range(1, self.n_steps + 1):
            arrivals, own = self.inputs.sum(Inputs.advance, self._shared, 1 / k)
            self._z = z + (anchor - z) / k
            z = 2 * self._mass_in(self._z) - self._z
            y = self._network.solve(pivots, arrivals - z)[0]
            z += 2 * tau / sigma * y
            self._shared = y - own
            if self._monitor.expired:
                break
        primal = self._mass_in(self._z) - w
        dual = self._z - anchor - primal
        moves = self.inputs.sum(Inputs.moves), (primal @ primal, dual @ dual)
        changes = [_balance(*own) for own in moves]
        self._next = np.clip(self._sizes * changes, self._first / _RANGE, self._first * _RANGE)
        self.n_steps = min(math.ceil(_GROWTH * self.n_steps), _MOST_STEPS)

    def _mass_in(self, z: Floats) -> Floats:
        return np.asarray(np.minimum(np.maximum(z, self._least), self._most))

    def _potentials(self) -> Resident[Floats]:
        return self.inputs.map(Inputs.potentials, self._shared, self._sizes[0])

    def _start(self, parts: Resident[Part], cells: Cells, halving: Halving) -> None:
        if len(halving.points) == self._network.size:
            return
        assert isinstance(halving.cost, GridCost)
        parents = halving.parents(points_of(halving.fine))
        merged = Cells(halving.cost, parents[cells.bins], parents[cells.atoms])
        coarse = GridLevel(parts, merged, self._monitor)
        for _ in range(_COARSE_RESTARTS):
            coarse.run()
        f = coarse._potentials()
        self.inputs.sum(Inputs.refine, coarse.inputs, f, halving, parents, self._first)
        # A coarse cell's mass is shared as the mean is, or evenly where that has none.
        shares = self._open * (self._mean + EPS**2)
        shares /= np.bincount(parents, shares)[parents] + ~self._open
        self._z = coarse.masses()[parents] * shares - self._mean


def _balance(primal: float, dual: float) -> float:
    """Go half-way, in logarithms, to the step size at which two squared moves would be equal."""
    if primal == dual:
        return 1.0
    return float(np.clip((primal / dual) ** 0.25 if dual else _CHANGE, 1 / _CHANGE, _CHANGE))


class GridFlows:
    """One step of this solver is the steps up to a restart. It gives up after `budget` of those."""

    name, path = "flows", ("flows",)

    def __init__(self, program: Program, cells: Cells, monitor: Monitor, budget: float) -> None:
        """Raise `MemoryError` unless a restart fits."""
        (problem, atoms, _, self._parts), grid = program, cells.cost.grid
        each = grid.size * (_CELL_BYTES + _EDGE_BYTES * len(grid.shape))
        what = problem.describe(len(atoms))
        self._parts.require_memory(each / 4, each * len(problem.batch), what, _ADVICE)
        self._cells, self._monitor, self._budget = cells, monitor, budget
        self._level: GridLevel | None = None
        self._least_gap, self._idle_restarts = math.inf, 0

    def widen(self, verdict: Verdict) -> Status:
        self._idle_restarts += 1
        if (gap := verdict.upper - verdict.lower) < 0.9 * self._least_gap:
            self._least_gap, self._idle_restarts = gap, 0
        if self._idle_restarts > _PATIENCE:
            return Status.ROUNDING
        return Status.RUNNING if self._budget > 0 else Status.ITERATIONS

    def step(self) -> Progress:
        self._level = self._level or GridLevel(self._parts, self._cells, self._monitor)
        self._budget -= self._level.n_steps
        self._level.run()
        return Progress(math.nan, math.nan, Check.REPAIR)

    def propose(self) -> Proposal:
        assert self._level is not None
        atoms, w = self._cells.atoms, self._level.masses()
        masses = w[atoms] / np.bincount(atoms)[atoms]  # Atoms may coincide.
        return Proposal(np.arange(len(atoms)), masses, self._level.drafts(w, atoms), interior=False)
