"""Newton directions for the whole LP, from the partitions' blocks and one ``m × m`` system."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from skbary._geometry.arcs import ArcPlans
from skbary._native.arrays import EPS, Floats, Ints, aligned_zeros, padded
from skbary._parallel.resident import Resident
from skbary._solvers.ipm.passes import BARRIER
from skbary._solvers.ipm.variables import Choice, Variables
from skbary._solvers.problem import Program
from skbary._solvers.protocol import Draft, Prices
from skbary.backends import Backend

#: Relative additions to the coupling matrix's diagonal, tried in turn until it factorises.
_REGULARISATION = (1e-15, 1e-13, 1e-11, 1e-8, 1e-4)
#: Where the optimal potentials are not unique, parts of a graph come loose and rounding would
#: throw them about. A proximal term this weak, beside the costs at stake, ties each row's down.
_PROXIMAL_WEIGHT = 3e-8


class Breakdown(ArithmeticError):
    """Floating point can give no further direction. The iterate is unharmed."""


class Direction(NamedTuple):
    """What is known of the direction that the partitions hold."""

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
    """Owns an iterate on the chosen arcs to the `kept` atoms, and moves it.

    Sparse rows have their atoms in rising order, and all end with the last atom, the *hub*, which
    keeps each input's graph connected.
    """

    def __init__(
        self,
        program: Program,
        choices: Resident[Choice],
        kept: Ints,
        backend: Backend,
        sparse: bool,
    ) -> None:
        self.kept, self.n_atoms, self.sparse = kept, len(kept), sparse
        self.variables = program.parts.map(Variables, choices, backend, program.scale.unit)
        self.n_arcs: int = self.variables.sum(Variables.n_arcs)
        self.state = State(math.inf, -math.inf, np.zeros(len(kept)), math.inf)
        self._spacing, self._ground = program.scale.spacing / program.scale.unit, 0
        self._w, self._dw = aligned_zeros(2, padded(len(kept)))
        self._coupling, self._remembered = np.zeros((0, 0)), self._dw

    @property
    def mu(self) -> float:
        return self.state.products / self.n_arcs

    def plans(self) -> Resident[ArcPlans]:
        return self.variables.map(Variables.plans)

    def drafts(self, idle: Ints | None = None, lists: bool = False) -> Resident[Draft]:
        return self.variables.map(Variables.draft, idle, lists and self.sparse)

    def move(self, atoms: Floats) -> None:
        """Read the costs from other atoms, at the next start or step of the barrier method."""
        self.variables.sum(Variables.move, atoms)

    def spread(self, share: float) -> None:
        """Move dense plans back into the interior, keeping them feasible."""
        self.variables.sum(Variables.spread, share)

    def start(self, products: float, prices: Prices | None = None) -> None:
        """Go to a centred point with ``Σ X ∘ S = products``, from zero or from some potentials."""
        potentials, imbalance = (None, None) if prices is None else prices[1:]
        self.variables.sum(Variables.centre, products / self.n_arcs, potentials, imbalance)
        self.refresh()

    def refresh(self, barrier: float = 0.0) -> None:
        """Take note of plans that were not reached by a step."""
        self._w[: self.n_atoms] = self.advance(0.0, 0.0, barrier).masses
        self.advance(0.0, 0.0, barrier)

    def factorize(self, proximal_weight: float = _PROXIMAL_WEIGHT) -> None:
        """Factorise the blocks, and the sum of their inverses without the ground."""
        self._ground = ground = self.n_atoms - 1 if self.sparse else int(self.state.masses.argmax())
        scale = max(abs(self.state.dual_objective), self.state.products, self._spacing)
        # Rounding moves a potential by EPS / proximal, and K, which grows as 1 / μ, magnifies that.
        proximal = max(proximal_weight / scale, EPS / self.state.products)
        inverse_sum = self.variables.sum(Variables.factorize, ground, proximal)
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
        imbalance = self.variables.sum(Variables.aim, w, goal, target, primal, dual)[:m]
        change = np.zeros_like(w)
        change[:m] = dpotrs(self._coupling, imbalance[ground] - imbalance, lower=True)[0]
        if not np.isfinite(change).all():
            raise Breakdown
        change[ground] = 1.0 - w.sum() - change.sum()
        self._dw += change
        direction = Direction(*self.variables.sum(Variables.project, change, goal))
        if not math.isfinite(sum(direction)):
            raise Breakdown
        return direction

    def remember(self) -> None:
        """Keep a copy of the direction."""
        self._remembered = self._dw.copy()
        self.variables.sum(Variables.remember)

    def recall(self) -> None:
        """Go back to the remembered direction."""
        self._dw = self._remembered
        self.variables.sum(Variables.recall)

    def advance(self, primal: float, dual: float, barrier: float = 0.0) -> State:
        """Step along the direction; `passes.advance` explains `barrier`."""
        self._w += primal * self._dw
        products, objective, masses, error = self.variables.sum(
            Variables.advance, primal, dual, barrier, self._w
        )
        self.state = State(products, objective, masses[: self.n_atoms], error)
        return self.state
