"""The primal barrier method, which keeps no dual variables and so lets the costs change."""

from collections.abc import Iterator

from skbary._solvers.ipm.newton import Breakdown, Newton, State
from skbary._solvers.ipm.passes import BARRIER

#: The share of the way to the boundary that a step goes, and what it does to ``μ``.
_FRACTION, _COOLING = 0.9, 0.92


def primal_barrier(newton: Newton, first: float, last: float) -> Iterator[State]:
    """Step along the central path as ``Σ X ∘ S`` falls from `first` to `last`.

    The plans must be feasible and dense. The caller may move the atoms between steps.
    """
    products = first
    newton.refresh(products / newton.n_arcs)
    while products > last:
        try:
            newton.factorize()
            direction = newton.solve(BARRIER)
        except Breakdown:
            return
        products *= _COOLING
        yield newton.advance(direction.steps(_FRACTION)[0], 0.0, products / newton.n_arcs)
