"""Where a barycenter's atoms start: on the bins, on given points, or among the inputs' points."""

from typing import Any, NamedTuple

import numpy as np

from skbary._barycenter.seeding import kmeans_atoms, medoid_atoms
from skbary._geometry.costs import Cost
from skbary._geometry.dummy import DummyCost, add_dummy
from skbary._geometry.norms import NORMS, NormCost
from skbary._measures.batch import Batch, Centre
from skbary._measures.numbers import as_points
from skbary._native.arrays import Floats
from skbary._parallel.monitor import Monitor
from skbary._solvers.problem import Problem

#: The most atoms that ``n_support="auto"`` gives: a solve grows with their square and cube.
MAX_AUTO_ATOMS = 200
#: The most dimensions in which all positions are searched. The boxes multiply with each.
_SEARCHED_DIM = 3


class SupportPlan(NamedTuple):
    """What `support`, `n_support` and `free_support` mean for some data."""

    #: The given points or the bins, or None where k-means or the closed form places the atoms.
    fixed: Floats | None
    #: None for as many atoms as the exact answer has, on a line or for a pair.
    n_atoms: int | None
    free: bool
    #: Whether the answer is a histogram on the samples' bins.
    on_bins: bool
    #: Whether the closed form finds the best atoms from their number alone, wherever they start.
    any_start: bool = False
    #: Whether atoms are chosen among the inputs' points by their cost, as a mean has no meaning.
    medoids: bool = False

    @classmethod
    def on(cls, atoms: Floats, free: bool = False) -> "SupportPlan":
        return cls(atoms, len(atoms), free, on_bins=False)

    def with_dummy(self) -> "SupportPlan":
        """Return the plan for a problem in which the last atom holds what is unmatched."""
        fixed = None if self.fixed is None else add_dummy(self.fixed)
        return self._replace(fixed=fixed, n_atoms=self.n_atoms and self.n_atoms + 1)


def plan_support(
    batch: Batch,
    weights: Floats,
    cost: Cost,
    support: Any,
    n_support: Any,
    free_support: Any,
    closed_form: bool,
    one_plan: bool = False,
) -> SupportPlan:
    """Resolve the ``"auto"`` choices, and refuse the combinations that have no meaning."""
    kind = support if isinstance(support, str) else "points"
    if kind == "anywhere":
        raise ValueError(
            "support='anywhere' is only for BarycenterEstimator, as the centres of clusters have a "
            "bounded number of atoms. Pass support='auto', and raise n_support for more detail."
        )
    if isinstance(support, str) and support not in ("auto", "bins", "kmeans"):
        raise ValueError(
            f"support must be 'auto', 'bins', 'kmeans' or an array of points; got {support!r}. "
            f"BarycenterEstimator also takes 'anywhere'."
        )
    if isinstance(free_support, str):
        free = kind == "auto" and not batch.on_bins and cost.centroid is not None
    else:
        free = bool(free_support)
    if free and cost.centroid is None:
        raise ValueError(
            f"free_support=True needs a metric under which atoms can be moved: "
            f"{', '.join(map(repr, NORMS))}, 'haversine', or Euclidean or Sphere from skbary.costs."
        )
    count = None if isinstance(n_support, str) else int(n_support)
    if free and (closed_form or one_plan) and count is None and kind in ("auto", "kmeans"):
        return SupportPlan(None, None, free, on_bins=False)
    if kind == "auto":
        kind = "bins" if batch.on_bins and count is None else "kmeans"
    if kind != "bins" and not cost.positional:
        raise ValueError(
            "A matrix as metric gives costs between bins only, so support must be 'auto' or "
            "'bins', and n_support 'auto'."
        )
    if kind == "kmeans":
        mean_size = round(round(float(np.average(batch.sizes, weights=weights)), 9))
        n_atoms = count or min(mean_size, MAX_AUTO_ATOMS)
        any_start = free and closed_form and cost.exponent == 2
        medoids = support == "auto" and not isinstance(cost, NormCost)
        return SupportPlan(None, n_atoms, free, False, any_start, medoids)
    fixed = _bins_of(batch) if kind == "bins" else _given_points(support, batch)
    if count not in (None, len(fixed)):
        raise ValueError(
            f"n_support={count} contradicts support, which has {len(fixed)} points. "
            f"Leave n_support at 'auto', or pass support='kmeans'."
        )
    return SupportPlan(fixed, len(fixed), free, on_bins=kind == "bins" and not free)


def check_anywhere(
    problem: Problem, n_support: Any, free_support: Any, price: float | None, executor: str
) -> None:
    """Refuse what the bound over all positions does not cover."""
    batch, _, cost = problem
    if not (isinstance(cost, NormCost) and cost.exponent == 2):
        reason = "needs metric='sqeuclidean', as its bound rests on that cost's form"
    elif not isinstance(n_support, str):
        reason = "takes as many atoms as the optimum has, so n_support must be 'auto'"
    elif not free_support:
        reason = "moves the atoms, which free_support=False forbids"
    elif price is not None:
        reason = "has no bound for unmatched mass, so unmatched_cost must be None"
    elif executor != "threads":
        reason = "searches all samples together on one machine, so executor must be 'threads'"
    elif batch.dim > _SEARCHED_DIM and len(batch) > 2:
        reason = (
            f"can search at most {_SEARCHED_DIM} dimensions for more than two samples, and X has "
            f"{len(batch)} distinct samples in {batch.dim}"
        )
    else:
        return
    raise ValueError(f"support='anywhere' {reason}. Or else pass support='auto'.")


def _bins_of(batch: Batch) -> Floats:
    if not batch.on_bins:
        raise ValueError(
            "support='bins' needs histograms, but X holds point clouds. "
            "Pass support='kmeans' or an array of points."
        )
    return batch.pool


def _given_points(support: Any, batch: Batch) -> Floats:
    points = as_points(support, "support")
    if points.shape[1] != batch.dim:
        raise ValueError(
            f"support has points of dimension {points.shape[1]}, but the samples have dimension "
            f"{batch.dim}."
        )
    return points


def starting_atoms(
    plan: SupportPlan, problem: Problem, seed: int, monitor: Monitor | None = None
) -> Floats | None:
    """Return the atoms to start from, or None where the closed form needs none.

    They are chosen with less care once `monitor` has expired.
    """
    (batch, weights, cost), n_atoms = problem, plan.n_atoms
    if plan.fixed is not None or n_atoms is None:
        return plan.fixed
    if isinstance(cost, DummyCost):
        masses = batch.pooled_masses(weights) * (batch.pool[:, -1] == 0)
        points, masses = Centre(
            batch.pool[:, :-1], masses if masses.any() else masses + 1
        ).trimmed()
        real = Problem(Batch.of_clouds([points], [masses / masses.sum()]), np.ones(1), cost.base)
        atoms = starting_atoms(plan._replace(n_atoms=n_atoms - 1), real, seed, monitor)
        return None if atoms is None else add_dummy(atoms)
    if plan.any_start:
        return np.zeros((n_atoms, 1))
    if plan.medoids:
        return medoid_atoms(batch, weights, cost, n_atoms, seed, monitor)
    return kmeans_atoms(batch, weights, n_atoms, seed, monitor)
