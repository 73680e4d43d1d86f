"""Moving one centre to the barycenter of its cluster."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skbary._barycenter.free.descent import descend
from skbary._barycenter.method import find_barycenter
from skbary._barycenter.support import SupportPlan, starting_atoms
from skbary._cluster.assignment import drift
from skbary._cluster.draft import draft_masses
from skbary._geometry.costs import Cost
from skbary._measures.batch import Batch, Centre
from skbary._native.arrays import Floats, Ints
from skbary._parallel.monitor import Monitor
from skbary._search.collection import Collection
from skbary._solvers.problem import Settings, Solution
from skbary._transport.pairs import transport_costs

#: The barycenters' tolerance while labels still move, when more digits would be thrown away.
LOOSE_TOL = 1e-2

#: A barycenter and a draft take about as long as this many pairs for each member.
SOLVE_PAIRS, DRAFT_PAIRS = 10, 1

#: With this many members, drafts from k-means atoms end as well as those from a full search. With
#: a handful they end some 5% higher.
MANY_MEMBERS = 100


class Recipe(NamedTuple):
    """How barycenters are found."""

    plan: SupportPlan
    settings: Settings
    seed: int
    #: Whether the centres that it gives may be the run's last.
    final: bool = True

    def loosened(self) -> "Recipe":
        """Return the recipe for iterations in which labels still move."""
        if self.settings.tol >= LOOSE_TOL:
            return self
        return self._replace(settings=replace(self.settings, tol=LOOSE_TOL), final=False)

    def drafts(self, collection: Collection) -> bool:
        """Tell whether a stand-in will do, no solver has been chosen, and the data may have one."""
        if (
            self.final
            or self.settings.solver != "auto"
            or collection.cost.on_line(collection.batch)
        ):
            return False
        return self.plan.free or (self.plan.fixed is not None and collection.batch.on_bins)

    def member_work(self, collection: Collection) -> float:
        """Return about how many nanoseconds a centre takes for each member of its cluster."""
        n_pairs = DRAFT_PAIRS if self.drafts(collection) else SOLVE_PAIRS
        return float(n_pairs * collection.pair_work(self.plan.n_atoms or 1))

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
    collection: Collection,
    recipe: Recipe,
    members: Ints,
    old: Centre,
    old_costs: Floats,
    warm: bool,
    monitor: Monitor | None,
) -> Update:
    """Solve for the barycenter of `members`, and take it if it beats their `old` centre."""
    batch, weights = collection.batch.take(members), collection.weights[members]
    weights = weights / weights.sum()
    start = old if warm and recipe.resumes(old) else None
    tol, gap, draft = recipe.settings.tol, np.inf, None
    if recipe.drafts(collection):
        draft = _draft(batch, weights, collection.cost, recipe, start, float(weights @ old_costs))
    if draft is not None:
        new, costs = draft
    else:
        solution = _solve(batch, weights, collection.cost, recipe, start, monitor or Monitor())
        new, gap = Centre(solution.atoms, solution.masses), solution.gap
        tol = 0.0 if solution.solver == "line" else tol
        costs = transport_costs(batch, collection.cost, *new)
    if recipe.allows(old) and weights @ costs >= weights @ old_costs:
        return Update(None, old_costs, 0.0, tol, gap)
    return Update(new, costs, drift(collection, old, new), tol, gap)


def _draft(
    batch: Batch,
    weights: Floats,
    cost: Cost,
    recipe: Recipe,
    start: Centre | None,
    to_beat: float,
) -> tuple[Centre, Floats] | None:
    """Return a stand-in for the barycenter and the exact costs to it, where there is one."""
    plan = recipe.plan
    if plan.free:
        if start is None and len(batch) >= MANY_MEMBERS:
            atoms = starting_atoms(plan, batch, weights, recipe.seed)
            assert atoms is not None
            start = Centre(atoms, np.full(len(atoms), 1 / len(atoms)))
        if start is None or not start.masses.all():
            return None  # Only the full search finds a use for spare atoms.
        return descend(batch, weights, cost, start)
    assert plan.fixed is not None
    return draft_masses(batch, weights, cost, plan.fixed, to_beat)


def _solve(
    batch: Batch,
    weights: Floats,
    cost: Cost,
    recipe: Recipe,
    start: Centre | None,
    monitor: Monitor,
) -> Solution:
    plan, seed = recipe.plan, recipe.seed
    atoms, guess = start or (starting_atoms(plan, batch, weights, seed), None)
    return find_barycenter(
        batch,
        weights,
        cost,
        atoms,
        recipe.settings,
        monitor,
        free=plan.free,
        n_jumps=0,
        seed=seed,
        guess=guess,
    )
