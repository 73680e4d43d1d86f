"""How the first-order solver chooses its arcs, its step sizes and its restarts."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Stepping:
    """The tuned choices. None of them can change a certified answer."""

    #: The cheapest arcs that a row gets beside those in use: at first, and at the least.
    first_width: int = 8
    least_width: int = 3
    #: The share of a row's mass that a step moves for a gain of one spacing of the costs, at first.
    sigma: float = 0.06
    #: The steps before the first restart, the factor by which they grow, and their limit.
    first_steps: int = 20
    growth: float = 1.5
    most_steps: int = 5000
    #: The restarts on a coarser grid.
    coarse_restarts: int = 3
    #: Those on ever coarser grids with dummies, where the matched totals are cheapest to settle.
    dummy_restarts: tuple[int, ...] = (3, 8, 13)
    #: The cost of a unit of infeasibility in spacings, until a rescoring has measured it.
    infeasibility_cost: float = 0.01
    #: The points in an input from which plans on a grid slide to the masses.
    sliding_from: int = 300
