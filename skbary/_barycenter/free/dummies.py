"""What the search must know where mass may be left unmatched, that is, under a `DummyCost`.

The dummy atom is the last, and never moves. Real atoms are moved by real points alone, so their
last coordinate stays zero. Under any other cost, all points and atoms are real.
"""

import numpy as np

from skbary._geometry.costs import Cost
from skbary._geometry.dummy import DummyCost, are_real
from skbary._native.arrays import Floats
from skbary._solvers.problem import Problem


def even_masses(problem: Problem, atoms: Floats) -> Floats:
    """Share out the inputs' median total among the real atoms. A dummy atom takes the rest."""
    batch, weights, cost = problem
    if not isinstance(cost, DummyCost):
        return np.full(len(atoms), 1 / len(atoms))
    real = are_real(cost, batch.pool)[batch.index]
    totals = np.add.reduceat(batch.masses * real, batch.offsets[:-1])
    order = np.argsort(totals)
    median = totals[order[weights[order].cumsum()[:-1].searchsorted(0.5, side="right")]]
    return np.append(np.full(len(atoms) - 1, median / (len(atoms) - 1)), 1 - median)


def matching_all(problem: Problem) -> Cost | None:
    """Return a cost at whose price any two real points are matched, unless that is so already."""
    batch, _, cost = problem
    if not isinstance(cost, DummyCost):
        return None
    points = batch.pool[are_real(cost, batch.pool), :-1]
    if len(points) == 0:
        return None
    diameter = float(cost.base.evaluate(points.min(axis=0)[None], points.max(axis=0)[None])[0, 0])
    return DummyCost(cost.base, diameter) if 2 * cost.price < diameter < np.inf else None


def repriced(partition: Problem, cost: Cost) -> Problem:
    return partition._replace(cost=cost)
