"""Newton directions for the whole LP, from the shards' blocks and one ``m × m`` system."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from skbary._native.arrays import EPS, Floats, aligned_zeros, padded
from skbary._solvers.ipm.passes import BARRIER
from skbary._solvers.ipm.shard import Shard
from skbary._solvers.ipm.team import Team

#: Relative additions to the coupling matrix's diagonal, tried in turn until it factorises.
_REGULARISATION = (1e-15, 1e-13, 1e-11, 1e-8, 1e-4)
#: Where the optimal potentials are not unique, parts of a graph come loose and rounding would
#: throw them about. A proximal term this weak, beside the costs at stake, ties each row's down.
_TETHER = 3e-8


class Breakdown(ArithmeticError):
    """Floating point can give no further direction. The iterate is unharmed."""


class Direction(NamedTuple):
    """What is known of the direction that the shards hold."""

    #: The largest ``−dX / X`` and ``−dS / S``: the reciprocals of the longest steps.
    primal_rate: float
    dual_rate: float
    dx_s: float
    x_ds: float
    dx_ds: float

    def steps(self, fraction: float = 1.0) -> tuple[float, float]:
        """Return the steps that go `fraction` of the way to the boundary, and at most 1."""
        return fraction / max(self.primal_rate, fraction), fraction / max(self.dual_rate, fraction)

    def change(self, primal: float, dual: float) -> float:
        """Return the change in ``Σ X ∘ S`` under the given steps."""
        return primal * self.dx_s + dual * self.x_ds + primal * dual * self.dx_ds


class State(NamedTuple):
    """What is known of the iterate, in the engine's unit of cost."""

    #: ``Σ X ∘ S``: the duality gap, once the plans are feasible.
    products: float
    dual_objective: float
    #: The weighted mean of the plans' column sums, on the kept atoms.
    masses: Floats
    #: The weighted mean of ``‖Xᵀ 1 − w‖₁``.
    infeasibility: float


class Newton:
    """Moves the iterate that a team holds, on the arcs that its shards have chosen."""

    state: State

    def __init__(self, team: Team, n_atoms: int, spacing: float, sparse: bool = False) -> None:
        self.team, self.n_atoms, self.sparse = team, n_atoms, sparse
        self._spacing = spacing
        self.n_arcs: int = team.run(Shard.open)
        self._w, self._dw = aligned_zeros(2, padded(n_atoms))

    @property
    def mu(self) -> float:
        return self.state.products / self.n_arcs

    def start(self, products: float, imbalance: Floats | None = None) -> None:
        """Go to a centred point with ``Σ X ∘ S = products``; see `Shard.centre`."""
        self.team.run(Shard.centre, products / self.n_arcs, imbalance)
        self.refresh()

    def refresh(self, barrier: float = 0.0) -> None:
        """Take note of plans that were set from outside."""
        self._w[: self.n_atoms] = self.advance(0.0, 0.0, barrier).masses
        self.advance(0.0, 0.0, barrier)

    def factorize(self) -> None:
        """Factorise the blocks, and the sum of their inverses without the ground."""
        self._ground = ground = self.n_atoms - 1 if self.sparse else int(self.state.masses.argmax())
        scale = max(abs(self.state.dual_objective), self.state.products, self._spacing)
        # Rounding moves a potential by EPS / tether, and K, which grows as 1 / μ, magnifies that.
        tether = max(_TETHER / scale, EPS / self.state.products)
        inverse_sum = self.team.run(Shard.factorize, ground, tether)
        for shift in _REGULARISATION:
            matrix = np.array(inverse_sum, order="C")
            matrix.ravel()[:: self.n_atoms + 1] *= 1.0 + shift
            matrix[ground], matrix[:, ground], matrix[ground, ground] = 0.0, 0.0, 1.0
            self._coupling, failed = dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
            if not failed:
                return
        raise Breakdown

    def solve(
        self, goal: int, target: float = 0.0, primal: float = 0.0, dual: float = 0.0
    ) -> Direction:
        """Start or correct the direction; `passes.aim` explains the arguments."""
        if goal <= BARRIER:
            self._dw.fill(0.0)
        m, ground, w = self.n_atoms, self._ground, self._w + self._dw
        imbalance = self.team.run(Shard.aim, w, goal, target, primal, dual)[:m]
        change = np.zeros_like(w)
        change[:m] = dpotrs(self._coupling, imbalance[ground] - imbalance, lower=True)[0]
        if not np.isfinite(change).all():
            raise Breakdown
        change[ground] = 1.0 - w.sum() - change.sum()
        self._dw += change
        direction = Direction(*self.team.run(Shard.project, change, goal))
        if not math.isfinite(sum(direction)):
            raise Breakdown
        return direction

    def remember(self) -> None:
        """Keep a copy of the direction."""
        self._remembered = self._dw.copy()
        self.team.run(Shard.remember)

    def recall(self) -> None:
        """Go back to the remembered direction."""
        self._dw = self._remembered
        self.team.run(Shard.recall)

    def advance(self, primal: float, dual: float, barrier: float = 0.0) -> State:
        """Step along the direction; `passes.advance` explains `barrier`."""
        self._w += primal * self._dw
        products, objective, masses, error = self.team.run(
            Shard.advance, primal, dual, barrier, self._w
        )
        self.state = State(products, objective, masses[: self.n_atoms], error)
        return self.state
