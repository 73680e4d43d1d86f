"""One predictor-corrector run: which iterates are worth a check, and when it is over."""

import math

import numpy as np

from skbary._native.arrays import EPS, Ints
from skbary._solvers.ipm.newton import Newton, State
from skbary._solvers.ipm.predictor_corrector import predictor_corrector
from skbary._solvers.problem import Program
from skbary._solvers.protocol import Check, Progress, Proposal
from skbary._solvers.scale import NEAR_ZERO
from skbary.backends import Backend
from skbary.backends.builtin import inputs_by_dlrm

#: Iterations without progress after which floating point is taken to have given out.
_PATIENCE = 8
#: Below this infeasibility, a further fall is no progress.
_FEASIBLE = 1e-12
#: A certificate that still fails when the iterate's own gap is this far below `tol` will not pass.
_OVERSHOOT = 1e-4
#: Below this gap every iterate is certified, whatever `tol` is, as the next may be spoilt.
_FINE_GAP = 1e-10
#: A restricted program is first priced at this relative gap, and again at each such fall.
_FIRST_CHECK, _CHECK_RATIO = 1e-2, 0.1


class Descent:
    """Steps from where `newton` has been started."""

    def __init__(self, program: Program, newton: Newton, tol: float) -> None:
        self.newton, self._tol, self._scale = newton, tol, program.scale
        self._restricted = newton.sparse or len(newton.kept) < len(program.atoms)
        self._steps = predictor_corrector(newton)
        self._next_check = min(_FIRST_CHECK, self._own_gap(newton.state) * _CHECK_RATIO)
        self._records, self._idle_steps = np.full(2, np.inf), 0
        #: Whether further steps would be of no use.
        self.stalled = False
        self._check = Check.NONE

    def step(self) -> Progress:
        moved, state = next(self._steps, None) is not None, self.newton.state
        gap, check = self._own_gap(state), Check.NONE
        self.stalled = not moved or self._is_spent(state)
        if self.stalled:
            check = Check.RESCORE
        elif gap <= max(self._tol, _FINE_GAP):
            check = Check.REPAIR
        elif gap <= self._next_check and self._restricted:
            check = Check.PRICE
        if check:
            self._next_check = min(self._next_check, gap * _CHECK_RATIO)
        self._check, lower = check, state.dual_objective * self._scale.unit
        return Progress(lower + state.products * self._scale.unit, lower, check)

    def propose(self) -> Proposal:
        kept, state, idle = self.newton.kept, self.newton.state, None
        if self._restricted:
            # The masses of idle atoms fall with the gap, and the others stay.
            idle = kept[state.masses < math.sqrt(min(self._own_gap(state), 0.01)) / len(kept)]
        drafts = self.newton.drafts(idle, lists=self._check is not Check.PRICE)
        return Proposal(kept, state.masses, drafts, interior=True)

    def misses_arcs(self, bound: float) -> bool:
        """Tell whether the iterate's `bound` over all arcs falls well short of its own."""
        state, (unit, _, noise, *_) = self.newton.state, self._scale
        harmless = max(self._tol / 2 * abs(state.dual_objective), noise / unit, state.products)
        return self._restricted and state.dual_objective - bound / unit > harmless

    def _is_spent(self, state: State) -> bool:
        error = state.products + state.infeasibility
        # From an infeasible start the gap may rise for long, while feasibility is gained.
        figures = np.array([error, max(state.infeasibility, _FEASIBLE)])
        self._idle_steps += 1
        if (figures < 0.99 * self._records).any():
            self._records, self._idle_steps = np.minimum(figures, self._records), 0
        worst = self._own_gap(state) * min(error / state.products, 1 / _OVERSHOOT**2)
        return worst <= self._tol * _OVERSHOOT or self._idle_steps >= _PATIENCE

    def _own_gap(self, state: State) -> float:
        """Return the iterate's relative gap; near a zero optimum, one that meets `tol` at noise."""
        floor = self._scale.noise / self._scale.unit * min(1 / max(self._tol, EPS), NEAR_ZERO)
        return state.products / max(abs(state.dual_objective), floor, EPS**4)


def backend_name(backend: Backend, sizes: Ints, n_atoms: int) -> str:
    """Name the backend that factorises the blocks of inputs with so many points."""
    if (by_dlrm := inputs_by_dlrm(backend, sizes, n_atoms)) is None:
        return type(backend).__name__
    return "dlrm" if by_dlrm.all() else "mixed" if by_dlrm.any() else "slrm"


class InteriorPoint:
    """What the solvers on all arcs and on screened ones share: they differ in how they `widen`."""

    def __init__(self, program: Program, backend: Backend, tol: float) -> None:
        self._program, self._backend, self._tol = program, backend, tol
        self._descent: Descent | None = None
        self._n_kept, self._n_steps = len(program.atoms), 0

    @property
    def name(self) -> str:
        return backend_name(self._backend, self._program.problem.batch.sizes, self._n_kept)

    @property
    def path(self) -> tuple[str, ...]:
        return (self.name,)

    def step(self) -> Progress:
        assert self._descent is not None
        self._n_steps += 1
        return self._descent.step()

    def propose(self) -> Proposal:
        assert self._descent is not None
        return self._descent.propose()
