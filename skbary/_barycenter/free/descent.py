"""A few cheap steps of free support, on atoms and masses together, with no linear program.

Clustering takes these steps while labels still move. `search` cannot serve there, as it spends a
linear program on each change of the masses.
"""

import numpy as np

from skbary._barycenter.free.moves import Served, move
from skbary._measures.batch import Centre
from skbary._native.arrays import Floats
from skbary._parallel.resident import Local
from skbary._solvers.problem import Problem
from skbary._transport.solve import solve_pairs

#: Steps of a free centre. Fewer slow the clustering down by more than they save.
FREE_STEPS = 3

#: The fall in a mass's logarithm for a potential as large as the objective, and the most in a step.
RATE, MAX_CHANGE = 0.3, 0.5


def descend(problem: Problem, start: Centre) -> tuple[Centre, Floats]:
    """Descend from a free centre. Return the best one seen, and the exact costs to it.

    Optimal plans give the atoms their best places, and the masses a gradient in their potentials.
    That is followed by mirror descent, more timidly after each step that fails.
    """
    (batch, weights, cost), best, rate = problem, start, RATE
    plans, atoms = solve_pairs(batch, cost, start), None
    for _ in range(FREE_STEPS):
        objective = weights @ plans.costs
        if objective == 0:
            break
        if atoms is None:
            served = Served.of(problem, plans.flows, best.atoms)
            atoms = move(Local([served]), best.atoms, cost)
        gradient, limit = weights @ plans.potentials, MAX_CHANGE * objective
        fall = np.clip(rate * (gradient - gradient @ best.masses), -limit, limit)
        masses = best.masses * np.exp(-fall / objective)
        trial = Centre(atoms, masses / masses.sum())
        trial_plans = solve_pairs(batch, cost, trial, start=plans)
        if weights @ trial_plans.costs < objective:
            best, plans, atoms = trial, trial_plans, None
        else:
            rate /= 4
    return best, plans.costs
