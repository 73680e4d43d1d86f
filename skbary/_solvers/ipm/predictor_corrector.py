"""Mehrotra's predictor-corrector method, with Gondzio's correctors and iterative refinement."""

import math
from collections.abc import Iterator
from itertools import count

from skbary._solvers.ipm.newton import Breakdown, Direction, Newton, State
from skbary._solvers.ipm.passes import AFFINE, CENTRE, RECENTRE, REFINE

#: The share of the way to the boundary that a step goes: more, the more it lowers ``μ``.
_CAUTIOUS, _BOLD = 0.93, 0.999
#: The second-order term is that of a full affine step. Where the product of the affine steps is
#: below the reciprocal of this, it would throw the iterate off, and is scaled down.
_TRUST = 10.0
#: Correctors pay on sparse arcs, where a solve is cheap beside a factorisation, and on dense ones
#: only in a solve that has taken this many steps.
_CORRECTORS, _SLOW = 3, 40
#: A corrector is tried while a step is shorter than this, and aims this much further.
_SHORT_STEP, _STRETCH = 0.8, 0.3
#: Directions are refined once rounding leaves the plans this infeasible, relative to the gap.
_TOLERATED_ERROR = 0.01


def predictor_corrector(newton: Newton) -> Iterator[State]:
    """Iterate, until the caller has seen enough or floating point gives out."""
    refine = False
    for n_steps in count():
        before = newton.state
        try:
            newton.factorize()
            affine = newton.solve(AFFINE)
            target = newton.mu * _remainder(affine, before) ** 3
            direction = newton.solve(CENTRE, target, min(1.0, _TRUST * math.prod(affine.steps())))
            if newton.sparse or n_steps >= _SLOW:
                direction = _recentre(newton, direction, target)
            if refine:
                direction = newton.solve(REFINE)
        except Breakdown:
            return
        fraction = min(max(1.0 - _remainder(direction, before), _CAUTIOUS), _BOLD)
        primal, dual = direction.steps(fraction)
        state = newton.advance(primal, dual)
        rounding = state.infeasibility - (1.0 - primal) * before.infeasibility
        refine = refine or rounding > _TOLERATED_ERROR * state.products
        yield state


def _remainder(direction: Direction, state: State) -> float:
    """Return the share of ``μ`` that the longest steps would leave."""
    return min(max(1.0 + direction.change(*direction.steps()) / state.products, 0.0), 1.0)


def _recentre(newton: Newton, direction: Direction, target: float) -> Direction:
    """Add Gondzio's correctors for as long as they lengthen the steps."""
    for _ in range(_CORRECTORS):
        primal, dual = direction.steps()
        if min(primal, dual) >= _SHORT_STEP:
            break
        newton.remember()
        trial = newton.solve(
            RECENTRE, target, min(primal + _STRETCH, 1.0), min(dual + _STRETCH, 1.0)
        )
        if math.prod(trial.steps()) < primal * dual:
            newton.recall()
            break
        direction = trial
    return direction
