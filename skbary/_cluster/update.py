"""Moving one centre to the barycenter of its cluster."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from skbary._barycenter.free.descent import descend
from skbary._barycenter.free.dummies import even_masses
from skbary._barycenter.method import find_barycenter
from skbary._barycenter.settings import Solution, Start
from skbary._barycenter.support import starting_atoms
from skbary._cluster.assignment import drift
from skbary._cluster.rule import UpdateRule
from skbary._cluster.surrogate import Surrogate, surrogate_masses
from skbary._geometry.norms import NormCost
from skbary._measures.batch import Batch, Centre
from skbary._native.arrays import Floats, Ints
from skbary._parallel.monitor import Monitor, Status
from skbary._parallel.workers import task_monitor
from skbary._search.collection import Collection
from skbary._solvers.problem import Problem
from skbary._transport.result import NO_START, Plans, Want
from skbary._transport.solve import solve_pairs

#: With this many members, surrogates from k-means atoms end as well as after a full search. With
#: a handful they end some 5% higher.
MANY_MEMBERS = 100

#: A surrogate is not kept for good if its variance exceeds the members' by this share of the cost.
VISIBLE_BLUR = 0.02

#: Members are nearly equal if their objective is below this share of the cost between two of their
#: points. Rounding can then leave a gap that is large beside the objective, and of no account.
NEARLY_EQUAL = 1e-3


class Shortfall(NamedTuple):
    """Why a barycenter stopped above its tolerance."""

    gap: float
    status: Status


class Solved(NamedTuple):
    """The plans and potentials of a centre's solve, and the samples that they belong to."""

    members: Ints
    plans: Plans

    def carried(self, batch: Batch, members: Ints) -> Plans:
        """Return a start for the cluster's present `members`, some of which are new."""
        _, old, new = np.intersect1d(self.members, members, assume_unique=True, return_indices=True)
        kept = self.plans.of_samples(batch.take(self.members), old)
        f = np.full((len(members), kept.potentials.shape[1]), np.nan)
        f[new], rows = kept.potentials, batch.take(members).rows_of(new)
        return Plans(kept.flows._replace(rows=rows[kept.flows.rows]), f)


class Update(NamedTuple):
    """The outcome for one cluster."""

    #: None if the old centre was at least as good.
    centre: Centre | None
    #: The members' exact costs to the centre that stands.
    costs: Floats
    drift: float
    #: The tolerance that the solve had, or 0 for the closed form.
    tol: float
    shortfall: Shortfall | None
    solved: Solved | None = None


class Cluster(Problem):
    """The barycenter of some of a collection's samples."""

    @classmethod
    def of(cls, collection: Collection, members: Ints) -> "Cluster":
        weights = collection.weights[members]
        return cls(collection.batch.take(members), weights / weights.sum(), collection.cost)

    def solve(self, rule: UpdateRule, start: Start | None) -> Solution:
        monitor = (task_monitor() or Monitor()).within(rule.clock.left)
        return find_barycenter(self, rule.plan, rule.settings, monitor, start)

    def surrogate(
        self, rule: UpdateRule, start: Centre | None, to_beat: float
    ) -> tuple[Centre, Floats] | None:
        """Return a surrogate for the barycenter and the exact costs to it, where there is one."""
        if rule.plan.free:
            return self.surrogate_free(rule, start)
        if (found := self.surrogate_fixed(rule, to_beat)) is None:
            return None
        centre, hints = found.centre.trimmed(), Plans(potentials=found.potentials)
        plans = solve_pairs(
            self.batch, self.cost, centre, Want.COSTS, start=hints, monitor=task_monitor()
        )
        return found.centre, plans.costs

    def surrogate_free(
        self, rule: UpdateRule, start: Centre | None
    ) -> tuple[Centre, Floats] | None:
        """Return a surrogate with free atoms and the exact costs to it, where there is one."""
        if start is None and len(self.batch) >= MANY_MEMBERS:
            atoms = starting_atoms(rule.plan, self, rule.settings.seed)
            assert atoms is not None
            start = Centre(atoms, even_masses(self, atoms))
        if start is None or not start.masses.all():
            return None  # Only the full search finds a use for unused atoms.
        return descend(self, start)

    def surrogate_fixed(self, rule: UpdateRule, to_beat: float) -> Surrogate | None:
        """Return a surrogate on the rule's atoms, where there is one."""
        assert rule.plan.fixed is not None
        surrogate = surrogate_masses(*self, rule.plan.fixed, to_beat)
        if surrogate is not None and rule.lasting and isinstance(self.cost, NormCost):
            excess = _variances(Batch.of_centres(surrogate.centre.trimmed()))[0]
            excess -= self.weights @ _variances(self.batch)
            if excess > VISIBLE_BLUR * self.cost.distances(np.asarray(to_beat)) ** 2:
                return None
        return surrogate

    def shortfall(self, solution: Solution, tol: float) -> Shortfall | None:
        """Return how a solve fell short of `tol`, unless the gap is too small to matter."""
        if solution.gap <= tol:
            return None
        if solution.status is not Status.CROSSED:
            atoms, masses = solution.centre.trimmed()
            rows = np.linspace(0, len(self.batch.index) - 1, 32).astype(np.int64)
            costs = np.abs(self.cost.table(self.batch.points_of(self.batch.index[rows]), atoms))
            scale = (np.where(costs < np.inf, costs, 0.0) @ masses).mean()
            if solution.objective - solution.lower_bound <= tol * NEARLY_EQUAL * scale:
                return None
        return Shortfall(solution.gap, solution.status)


def _variances(batch: Batch) -> Floats:
    points, index = batch.distinct_points(0, len(batch.index))
    points, masses = points - points[0], sparse.csr_array((batch.masses, index, batch.offsets))
    return np.asarray(masses @ (points**2).sum(axis=1) - ((masses @ points) ** 2).sum(axis=1))


def update_centre(
    collection: Collection,
    rule: UpdateRule,
    members: Ints,
    old: Centre,
    old_costs: Floats,
    warm: bool,
    solved: Solved | None,
) -> Update:
    """Solve for the barycenter of `members`, and take it if it beats their `old` centre."""
    if rule.clock.expired and rule.allows(old):
        return Update(None, old_costs, 0.0, np.inf, None)
    cluster = Cluster.of(collection, members)
    start = old if warm and rule.resumes(old) else None
    to_beat, tol, shortfall = float(cluster.weights @ old_costs), rule.settings.tol, None
    takes_surrogate = rule.takes_surrogates(collection)
    found = cluster.surrogate(rule, start, to_beat) if takes_surrogate else None
    if found is not None:
        (new, costs), solved = found, None
    else:
        plans = solved.carried(collection.batch, members) if solved else NO_START
        solution = cluster.solve(rule, start and Start(start, plans))
        new, shortfall = solution.centre, cluster.shortfall(solution, tol)
        tol, plans = 0.0 if solution.solver == "line" else tol, solution.plans
        solved = Solved(members, plans) if plans.potentials.size else None
        costs = collection.costs(new, members, plans)
    if rule.allows(old) and cluster.weights @ costs >= to_beat:
        return Update(None, old_costs, 0.0, tol, shortfall)
    return Update(new, costs, drift(collection, old, new), tol, shortfall, solved)
