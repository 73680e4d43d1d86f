"""Mehrotra's predictor-corrector method, with Gondzio's correctors and iterative refinement."""

from collections.abc import Iterator

from skbary._ipm.newton import Breakdown, Direction, Newton, State
from skbary._ipm.passes import AFFINE, CENTRE, RECENTRE, REFINE

#: The share of the way to the boundary that a step goes: more, the more it lowers ``μ``.
_CAUTIOUS, _BOLD = 0.93, 0.999
#: Correctors pay only on sparse arcs, where a solve is cheap beside a factorisation.
_CORRECTORS = 3
#: A corrector is tried while a step is shorter than this, and aims this much further.
_SHORT_STEP, _STRETCH = 0.8, 0.3
#: Directions are refined once rounding leaves the plans this infeasible, relative to the gap.
_TOLERATED_ERROR = 0.01


def predictor_corrector(newton: Newton) -> Iterator[State]:
    """Iterate, until the caller has seen enough or floating point gives out."""
    refine = False
    while True:
        before = newton.state
        try:
            newton.factorize()
            affine = newton.solve(AFFINE)
            target = newton.mu * _remainder(affine, before) ** 3
            direction = newton.solve(CENTRE, target)
            if newton.sparse:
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
        if trial.steps()[0] * trial.steps()[1] < primal * dual:
            newton.recall()
            break
        direction = trial
    return direction
