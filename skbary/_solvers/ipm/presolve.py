"""The interior point on few of the atoms and arcs, until pricing finds none of them missing."""

import numpy as np

from skbary._geometry.arcs import Flows
from skbary._native.arrays import Floats, Ints
from skbary._parallel.monitor import Status
from skbary._parallel.resident import Resident
from skbary._solvers.ipm.descent import Descent, InteriorPoint
from skbary._solvers.ipm.footprint import check_room
from skbary._solvers.ipm.newton import Newton
from skbary._solvers.ipm.policy import Screening
from skbary._solvers.ipm.screening import choose_arcs, flows_in_use
from skbary._solvers.ipm.variables import choose_all
from skbary._solvers.problem import Program
from skbary._solvers.protocol import Verdict
from skbary.backends import Backend

#: Above this share of the arcs to the kept atoms, it is faster to take them all.
_SPARSE_ARCS = 0.6
#: The arcs of a program that is soon solved whole.
_FEW_ARCS = 5_000_000


class Screened(InteriorPoint):
    """Works in rounds from the masses `guess`, which the loop has been started from.

    A `near` guess is the barycenter of similar inputs, and not a blurry one, so its plans are worth
    starting from.
    """

    def __init__(
        self,
        program: Program,
        backend: Backend,
        tol: float,
        policy: Screening,
        guess: Floats,
        near: bool,
    ) -> None:
        super().__init__(program, backend, tol)
        self._policy, self._guess, self._near = policy, guess, near
        self._axis = _principal_axis(program.atoms, guess)
        self._n_kept = int(np.count_nonzero(guess))
        self._n_rounds = self._n_stalls = 0

    @property
    def path(self) -> tuple[str, ...]:
        return "presolve", self.name

    def widen(self, verdict: Verdict) -> Status:
        policy, (problem, atoms, scale, _) = self._policy, self._program
        objective = max(abs(verdict.upper), scale.spacing / 10)
        if self._descent is None:
            kept, flows = np.flatnonzero(self._guess), verdict.flows if self._near else None
            self._begin(kept, self._guess, policy.first_start * objective, flows, verdict)
            return Status.RUNNING
        if not self._descent.misses_arcs(verdict.prices.bound):
            if not self._descent.stalled:
                return Status.RUNNING
            self._n_stalls += 1
        small = len(problem.batch.index) * len(atoms) <= _FEW_ARCS
        if self._n_stalls > 1:
            return Status.ROUNDING
        if self._n_rounds == policy.rounds or (small and self._n_steps >= policy.patience):
            return Status.ITERATIONS
        kept, masses, flows = self._end_round(verdict, objective)
        self._begin(kept, masses, policy.later_start * objective, flows, verdict)
        return Status.RUNNING

    def _end_round(
        self, verdict: Verdict, objective: float
    ) -> tuple[Ints, Floats, Resident[Flows] | None]:
        """Free the iterate. Return the next round's atoms, and this one's masses and flows."""
        assert self._descent is not None
        newton, self._descent = self._descent.newton, None
        kept, imbalance = newton.kept, verdict.prices.imbalance
        masses, reduced_costs = np.zeros(len(imbalance)), imbalance - imbalance[kept].min()
        masses[kept] = newton.state.masses
        if self._n_rounds == 1:
            kept = np.flatnonzero(masses > np.maximum(self._policy.drop * imbalance / objective, 0))
        kept = _with_missed_atoms(np.union1d(kept, masses.argmax()), reduced_costs)
        return kept, masses, newton.plans().map(flows_in_use) if newton.sparse else None

    def _begin(
        self,
        kept: Ints,
        masses: Floats,
        products: float,
        flows: Resident[Flows] | None,
        verdict: Verdict,
    ) -> None:
        """Choose arcs to the `kept` atoms, and start near `flows` at ``Σ X ∘ S = products``."""
        width, (problem, atoms, scale, parts) = self._policy.width, self._program
        # Along the axis, which makes the blocks banded, and with the heaviest last as the hub.
        kept = kept[np.lexsort((atoms[kept] @ self._axis, kept == masses.argmax()))]
        sparse = bool(width <= _SPARSE_ARCS * min(problem.batch.sizes.mean(), len(kept)))
        check_room(parts, problem, self._backend, len(atoms), len(kept), width if sparse else None)
        if sparse:
            potentials = verdict.prices.potentials
            choices = parts.map(choose_arcs, potentials, flows, kept, self._axis, width)
        else:
            choices = parts.map(choose_all, kept)
        newton = Newton(self._program, choices, kept, self._backend, sparse)
        newton.start(products / scale.unit, verdict.prices)
        self._descent = Descent(self._program, newton, self._tol)
        self._n_kept, self._n_rounds = len(kept), self._n_rounds + 1


def _with_missed_atoms(kept: Ints, reduced_costs: Floats) -> Ints:
    """Add the atoms that are missed and as many of the next best, at most doubling the number."""
    others = np.setdiff1d(np.arange(len(reduced_costs)), kept)
    count = min(2 * np.count_nonzero(reduced_costs[others] < 0) + 4, len(kept) + 64)
    return np.append(kept, others[np.argsort(reduced_costs[others])[:count]])


def _principal_axis(atoms: Floats, masses: Floats) -> Floats:
    spread = ((atoms - masses @ atoms) * np.sqrt(masses)[:, None])[masses > 0]
    return np.asarray(np.linalg.svd(spread, full_matrices=False)[2][0])
