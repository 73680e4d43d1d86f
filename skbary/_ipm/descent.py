"""Following the predictor-corrector method on a fixed support: when to certify and when to stop."""

import math

from skbary._ipm.certificate import NEAR_ZERO, Certificate
from skbary._ipm.newton import Newton, State
from skbary._ipm.predictor_corrector import predictor_corrector
from skbary._ipm.settings import Monitor, Settings
from skbary._ipm.team import Team
from skbary._native.arrays import EPS, Floats, Ints

#: Iterations without progress after which floating point is taken to have given out.
_PATIENCE = 8
#: A certificate that still fails when the iterate's own gap is this far below `tol` will not pass.
_OVERSHOOT = 1e-4
#: Below this gap every iterate is certified, whatever `tol` is, as the next may be spoilt.
_ALWAYS_CERTIFIED = 1e-10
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
        best, tol = self.best, self.settings.tol
        near = max(tol, _ALWAYS_CERTIFIED)
        least_error, idle = math.inf, 0
        check = (
            min(_FIRST_CHECK, self._own_gap(newton.state) * _CHECK_RATIO) if newton.sparse else 0.0
        )
        for state in predictor_corrector(newton):
            self.n_iter += 1
            gap, error = self._own_gap(state), state.products + state.infeasibility
            least_error, idle = (
                (error, 0) if error < 0.99 * least_error else (least_error, idle + 1)
            )
            overshot = gap * min(error / state.products, 1 / _OVERSHOOT**2) <= tol * _OVERSHOOT
            if overshot or idle >= _PATIENCE or self.spent:
                break
            if gap <= max(near, check):
                check = min(check, gap * _CHECK_RATIO)
                if self._misses_arcs(newton, kept):
                    self._record(state, certified=False)
                    return True
            if gap <= near:
                best.examine(state.masses, kept)
                if gap <= tol / 100 and not self.solved:
                    best.examine(state.masses, kept, _GENTLE_CUT)
            self._record(state, certified=gap <= near)
            if self.solved:
                return False
        missed = self._misses_arcs(newton, kept)
        # Exact plans pay nothing for what is infeasible in the iterate's, but take longer.
        for exact in (False,) if self.monitor.expired or missed else (False, True):
            for cut in 1.0, _GENTLE_CUT:
                if not self.solved:
                    best.examine(newton.state.masses, kept, cut, exact)
        self._record(newton.state, certified=True)
        return missed

    def _own_gap(self, state: State) -> float:
        """Return the iterate's relative gap; near a zero optimum, one that meets `tol` at noise."""
        floor = self.best.noise * min(1 / max(self.settings.tol, EPS), NEAR_ZERO)
        return state.products / max(abs(state.dual_objective), floor, EPS**4)

    def _misses_arcs(self, newton: Newton, kept: Ints) -> bool:
        """Price the iterate, and tell whether the whole LP's bound falls well short of its own."""
        shortfall = newton.state.dual_objective - self.best.price(kept)
        harmless = max(self.settings.tol / 2 * abs(newton.state.dual_objective), self.best.noise)
        return newton.sparse and shortfall > max(newton.state.products, harmless)

    def _record(self, state: State, certified: bool) -> None:
        lower, upper = state.dual_objective, state.dual_objective + state.products
        if certified:
            lower, upper = min(self.best.lower, self.best.upper), self.best.upper
        self.monitor.record(upper * self.best.unit, lower * self.best.unit, certified)
