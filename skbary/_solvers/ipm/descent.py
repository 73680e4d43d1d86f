"""Following the predictor-corrector method on a fixed support: when to certify and when to stop."""

import math

import numpy as np

from skbary._native.arrays import EPS, Floats, Ints
from skbary._parallel.monitor import Monitor
from skbary._solvers.ipm.certificate import NEAR_ZERO, Certificate
from skbary._solvers.ipm.newton import Newton, State
from skbary._solvers.ipm.predictor_corrector import predictor_corrector
from skbary._solvers.ipm.team import Team
from skbary._solvers.problem import Settings

#: Iterations without progress after which floating point is taken to have given out.
_PATIENCE = 8
#: Below this infeasibility, a further fall is no progress.
_FEASIBLE = 1e-12
#: A certificate that still fails when the iterate's own gap is this far below `tol` will not pass.
_OVERSHOOT = 1e-4
#: Below this gap every iterate is certified, whatever `tol` is, as the next may be spoilt.
FINE_GAP = 1e-10
#: A restricted LP is first priced at this relative gap, and again at each such fall.
_FIRST_CHECK, _CHECK_RATIO = 1e-2, 0.1
#: Light atoms are kept, and exact zeros given up, by lowering the certificate's cut to this.
_GENTLE_CUT = 1e-6


class Descent:
    """One LP solve, with its budget and its best bounds."""

    def __init__(self, team: Team, atoms: Floats, settings: Settings, monitor: Monitor) -> None:
        self.team, self.atoms, self.settings, self.monitor = team, atoms, settings, monitor
        self.best = Certificate(team, atoms)
        self.n_iter = 0

    @property
    def solved(self) -> bool:
        return self.best.gap <= self.settings.tol

    @property
    def spent(self) -> bool:
        return self.n_iter >= self.settings.max_iter or self.monitor.expired

    def run(self, newton: Newton, kept: Ints) -> bool:
        """Iterate until the LP is solved, the budget spent, or no more progress can be made.

        Return whether the cause is that pricing misses atoms or arcs. The last iterate is priced.
        """
        tol, near = self.settings.tol, max(self.settings.tol, FINE_GAP)
        check = min(_FIRST_CHECK, self._own_gap(newton.state) * _CHECK_RATIO)
        records, last_progress = np.full(2, np.inf), self.n_iter
        for state in predictor_corrector(newton):
            self.n_iter += 1
            gap, error = self._own_gap(state), state.products + state.infeasibility
            # From an infeasible start the gap may rise for long, while feasibility is gained.
            figures = np.array([error, max(state.infeasibility, _FEASIBLE)])
            if (figures < 0.99 * records).any():
                records, last_progress = np.minimum(figures, records), self.n_iter
            overshot = gap * min(error / state.products, 1 / _OVERSHOOT**2) <= tol * _OVERSHOOT
            if overshot or self.n_iter >= last_progress + _PATIENCE or self.spent:
                break
            if gap <= near or (gap <= check and self._is_restricted(newton)):
                check = min(check, gap * _CHECK_RATIO)
                if self._misses_arcs(newton, kept):
                    self._record(state, certified=False)
                    return True
            if gap <= near:
                self._examine(state, kept, (1.0, _GENTLE_CUT) if gap <= tol / 100 else (1.0,))
            self._record(state, certified=gap <= near)
            if self.solved:
                return False
        missed = self._misses_arcs(newton, kept)
        self._examine(newton.state, kept, (1.0, _GENTLE_CUT))
        if not (missed or self.monitor.expired):
            # Exact plans pay nothing for what is infeasible in the iterate's, but take longer.
            self._examine(newton.state, kept, (1.0, _GENTLE_CUT), exact=True)
        self._record(newton.state, certified=True)
        return missed

    def _examine(
        self, state: State, kept: Ints, cuts: tuple[float, ...], exact: bool = False
    ) -> None:
        for cut in cuts:
            if not self.solved:
                self.best.examine(state.masses, kept, cut, exact)

    def _is_restricted(self, newton: Newton) -> bool:
        return newton.sparse or newton.n_atoms < len(self.atoms)

    def _own_gap(self, state: State) -> float:
        """Return the iterate's relative gap; near a zero optimum, one that meets `tol` at noise."""
        floor = self.best.noise * min(1 / max(self.settings.tol, EPS), NEAR_ZERO)
        return state.products / max(abs(state.dual_objective), floor, EPS**4)

    def _misses_arcs(self, newton: Newton, kept: Ints) -> bool:
        """Price the iterate, and tell whether the whole LP's bound falls well short of its own."""
        state = newton.state
        if not self._is_restricted(newton):
            self.best.price(kept)
            return False
        # The masses of idle atoms fall with the gap, and the others stay.
        idle = kept[state.masses < math.sqrt(min(self._own_gap(state), 0.01)) / len(kept)]
        shortfall = state.dual_objective - self.best.price(kept, idle)
        harmless = max(self.settings.tol / 2 * abs(state.dual_objective), self.best.noise)
        return shortfall > max(state.products, harmless)

    def _record(self, state: State, certified: bool) -> None:
        lower, unit = state.dual_objective, self.best.unit
        estimates = (lower + state.products) * unit, lower * unit
        self.monitor.record(*(self.best.proven if certified else estimates), certified)
