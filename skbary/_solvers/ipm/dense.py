"""The interior point on all arcs."""

import numpy as np

from skbary._parallel.monitor import Status
from skbary._solvers.ipm.descent import Descent, InteriorPoint
from skbary._solvers.ipm.footprint import check_room
from skbary._solvers.ipm.newton import Newton
from skbary._solvers.ipm.variables import choose_all
from skbary._solvers.problem import Program
from skbary._solvers.protocol import Verdict
from skbary.backends import Backend

#: Fresh starts after a stall, and their ``Σ X ∘ S`` in certified gaps.
_RESTARTS, _RESTART_GAP = 3, 5.0


def dense_newton(program: Program, backend: Backend) -> Newton:
    """Allocate an iterate on all arcs, or raise `MemoryError`."""
    kept = np.arange(len(program.atoms))
    check_room(program.parts, program.problem, backend, len(kept), len(kept))
    return Newton(program, program.parts.map(choose_all, kept), kept, backend, sparse=False)


class Dense(InteriorPoint):
    """Has no arcs to add, but starts again where rounding has stalled it."""

    _n_restarts = 0

    def widen(self, verdict: Verdict) -> Status:
        heaviest_row = self._program.problem.heaviest_row
        if self._descent is None:
            newton = dense_newton(self._program, self._backend)
            newton.start(heaviest_row)
        elif not self._descent.stalled:
            return Status.RUNNING
        elif self._n_restarts == _RESTARTS:
            return Status.ROUNDING
        else:
            # The slacks carry the rounding of their largest past values: compute them anew.
            newton, gap = self._descent.newton, verdict.upper - verdict.lower
            products = _RESTART_GAP * heaviest_row * gap / self._program.scale.unit
            newton.start(products, verdict.prices)
            self._n_restarts += 1
        self._descent = Descent(self._program, newton, self._tol)
        return Status.RUNNING
