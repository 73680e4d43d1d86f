"""Moving one centre to the barycenter of its cluster."""

from typing import NamedTuple

import numpy as np

from skbary._cluster.assignment import drift
from skbary._cluster.problem import Centre, Problem
from skbary._ipm.settings import Monitor, Settings
from skbary._native.arrays import Floats, Ints
from skbary._support.solve import find_barycenter
from skbary._support.start import SupportPlan, starting_atoms
from skbary._transport.pairs import transport_costs


class Recipe(NamedTuple):
    """How barycenters are found."""

    plan: SupportPlan
    settings: Settings
    seed: int

    def allows(self, centre: Centre) -> bool:
        """Tell whether a centre has the support that was asked for. A seed need not."""
        fixed, n_atoms = self.plan.fixed, self.plan.n_atoms
        if fixed is not None and not self.plan.free:
            return centre.atoms is fixed or np.array_equal(centre.atoms, fixed)
        return n_atoms is None or len(centre.atoms) <= n_atoms

    def resumes(self, centre: Centre) -> bool:
        """Tell whether a solve can start from a centre."""
        if not self.plan.free and self.plan.fixed is None:
            return False  # The atoms are k-means centres of the cluster's points, which change.
        return len(centre.atoms) == self.plan.n_atoms and self.allows(centre)


class Update(NamedTuple):
    """The outcome for one cluster."""

    #: None if the old centre was at least as good.
    centre: Centre | None
    #: The members' exact costs to the centre that stands.
    costs: Floats
    drift: float
    #: The tolerance that the solve had, or 0 for the closed form.
    tol: float
    gap: float


def update_centre(
    problem: Problem,
    recipe: Recipe,
    members: Ints,
    old: Centre,
    old_costs: Floats,
    warm: bool,
    monitor: Monitor | None,
) -> Update:
    """Solve for the barycenter of `members`, and take it if it beats their `old` centre."""
    batch, weights = problem.batch.take(members), problem.weights[members]
    weights = weights / weights.sum()
    plan, settings, seed = recipe
    warm = warm and recipe.resumes(old)
    solution = find_barycenter(
        batch,
        weights,
        problem.cost,
        old.atoms if warm else starting_atoms(plan, batch, weights, seed),
        settings,
        monitor or Monitor(),
        free=plan.free,
        n_jumps=0,
        seed=seed,
        guess=old.masses if warm else None,
    )
    tol = 0.0 if solution.solver == "line" else settings.tol
    new = Centre(solution.atoms, solution.masses)
    costs = transport_costs(batch, problem.cost, *new)
    if recipe.allows(old) and weights @ costs >= weights @ old_costs:
        return Update(None, old_costs, 0.0, tol, solution.gap)
    return Update(new, costs, drift(problem, old, new), tol, solution.gap)
