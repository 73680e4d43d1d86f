"""Exact transport between two distributions, of any size."""

import warnings
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from skbary._estimators.arguments import read_pair
from skbary._estimators.metric import check_price, check_share, is_matrix, priced
from skbary._estimators.progress import progress_bar
from skbary._estimators.validation import check_fraction, check_parameters, n_threads
from skbary._geometry.arcs import Flows
from skbary._geometry.costs import Cost
from skbary._geometry.metrics import cost_for
from skbary._measures.batch import Centre
from skbary._measures.canonical import distinct_rows
from skbary._measures.measure import Measure
from skbary._measures.numbers import as_points
from skbary._native.arrays import EPS, Floats, offsets_of
from skbary._native.threads import serial_blas
from skbary._parallel.monitor import Monitor
from skbary._transport.coupling import couple
from skbary._transport.extension import extended
from skbary._transport.result import Plans
from skbary._transport.sparse.solve import require_pair_memory

#: The named metrics under which a straight line is a shortest path.
_STRAIGHT = "sqeuclidean", "euclidean", "cityblock", "chebyshev", "minkowski"
#: BLAS keeps so small a product on one thread by itself, and to tell it so takes longer.
_SERIAL_PRODUCT = 2**16


@dataclass(frozen=True, eq=False, repr=False)
class Transport:
    """A plan between two distributions, and the proof of how good it is. See `transport`.

    Parameters
    ----------
    cost : float
        The plan's cost, with the price of any unmatched mass.
    distance : float
        The square root of `cost` under "sqeuclidean", which is W2, the `power`-th root under a cost
        from `skbary.costs`, and otherwise `cost`.
    plan : scipy.sparse.csr_array of shape (n, m)
        The mass that moves from each of the source's points or bins to each of the target's.
    potentials : tuple of ndarray of shapes (n,) and (m,)
        ``(f, g)``, with ``f[i] + g[j] <= C[i, j]`` wherever both points have mass.
    lower_bound : float
        No plan costs less. The potentials prove it, unless that takes more digits than they have.
    converged : bool
        Whether the gap between `cost` and `lower_bound` is within `tol`, or is rounding: 1e-9 of
        ``sum(plan * abs(C))``. If not, `transport` warns.
    solver : {"line", "dense", "sparse"}, default="sparse"
        What found the plan: the closed form on a line, or the simplex on all arcs or on few.

    Examples
    --------
    >>> from skbary import transport
    >>> result = transport([[0, 0], [0, 1]], [[4, 1], [4, 0]])
    >>> result
    <Transport: 2 to 2 points at cost 16>
    >>> result.interpolate(0.25).points
    array([[1., 0.],
           [1., 1.]])
    """

    cost: float
    distance: float
    plan: Any
    potentials: tuple[Floats, Floats]
    lower_bound: float
    converged: bool
    solver: str = "sparse"
    # Each side's points, if they have positions, and its unmatched masses, if any may be.
    _points: tuple[Floats, Floats] | None = field(default=None, init=False)
    _unmatched: tuple[Floats, Floats] | None = field(default=None, init=False)
    # The metric whose shortest paths the mass takes, or None if those are not known.
    _metric: Any = field(default="sqeuclidean", init=False)

    def __repr__(self) -> str:
        n, m = self.plan.shape
        gap = "" if self.converged else f", of at least {self.lower_bound:.6g}"
        return f"<Transport: {n:,} to {m:,} points at cost {self.cost:.6g}{gap}>"

    def interpolate(self, t: float) -> Measure:
        """Move each piece of mass part of the way along the shortest path to its target.

        Parameters
        ----------
        t : float
            From 0, the source, to 1, the target. Unmatched mass stays where it is, and fades out
            of the source or into the target.

        Returns
        -------
        Measure
            Its points are distinct and sorted.
        """
        check_fraction("t", t)
        (x, y), plan = self._positions("interpolate"), self.plan.tocoo()
        if self._metric is None and 0 < t < 1:
            warnings.warn(
                "The mass moves along straight lines, as the shortest paths of this metric are not "
                "known. For a sphere or periodic axes, use a cost from skbary.costs.",
                UserWarning,
                stacklevel=2,
            )
        points = cost_for(self._metric or "sqeuclidean").geodesic(x[plan.row], y[plan.col], t)
        masses = plan.data
        if self._unmatched is not None:
            points = np.concatenate([points, x, y])
            masses = np.concatenate([masses, (1 - t) * self._unmatched[0], t * self._unmatched[1]])
        if not masses.any():
            raise ValueError(f"There is no mass at t={t!r}, and so no distribution.")
        points, masses = points[masses > 0], masses[masses > 0]
        firsts, ranks = distinct_rows(points)
        return Measure(points[firsts], np.bincount(ranks, masses))

    def apply(self, points: ArrayLike) -> Floats:
        """Move any points as the plan moves the source.

        A point of the source goes to the mean of its targets, where unmatched mass counts as
        staying. Other points follow those around them: on a line by interpolation, and elsewhere
        by an affine map and the moves of their nearest neighbours.

        Parameters
        ----------
        points : array-like of shape (k, d), or (k,) on a line
            The points to move. Each moves the same whichever others come with it.

        Returns
        -------
        ndarray of the same shape
            Where they go.

        Examples
        --------
        >>> from skbary import transport
        >>> transport([[0], [2]], [[10], [20]]).apply([0, 1, 3])
        array([10., 15., 21.])
        """
        (x, y), plan, new = self._positions("move points"), self.plan, as_points(points, "points")
        if new.shape[1] != x.shape[1]:
            raise ValueError(
                f"points has dimension {new.shape[1]}, but the source has dimension {x.shape[1]}. "
                f"Pass an array of shape (k, {x.shape[1]})."
            )
        if self._unmatched is not None:
            plan = sparse.hstack([plan, sparse.diags_array(self._unmatched[0])])
            y = np.vstack([y, x])
        if not plan.nnz:
            raise ValueError("The source has no mass, so the plan moves no points.")
        cost = cost_for(self._metric or "sqeuclidean")
        return extended(plan, x, y, cost, new).reshape(np.shape(points))

    def _positions(self, purpose: str) -> tuple[Floats, Floats]:
        if self._points is None:
            raise ValueError(
                f"A cost matrix does not say where the bins are. To {purpose}, pass bins too."
            )
        return self._points


def transport(
    source: Any,
    target: Any,
    *,
    bins: Any = None,
    metric: Any = "sqeuclidean",
    unmatched_cost: float | None = None,
    matched_share: float | None = None,
    tol: float = 0.0,
    max_time: float | None = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Transport:
    """Find the cheapest way to move one distribution onto another.

    It minimises ``sum(plan * C)`` over all plans whose rows sum to the source's masses and whose
    columns sum to the target's. The costs ``C`` of a large pair are never held all at once.

    Parameters
    ----------
    source : Measure, (points, masses), array-like of shape (n, d), histogram or image
        Where the mass is. A bare array is a cloud of points, unless `bins` or a matrix as `metric`
        makes it a histogram or an image.
    target : Measure, (points, masses), array-like of shape (m, d), histogram or image
        Where the mass has to go.
    bins : array-like of shape (n_bins,) or (n_bins, d), or "grid", default=None
        Where the bins of histograms are. "grid" reads images, with pixels one unit apart.
    metric : str, cost, callable or matrix of shape (n, m), default="sqeuclidean"
        The ground cost: a ``cdist`` name or "haversine", a cost from `skbary.costs`, a function of
        the source's points and the target's, or a matrix with a row for each bin of the source. A
        cost of ``inf`` forbids that move, as does an entry that a sparse matrix leaves out.
    unmatched_cost : float, default=None
        The price of each unit of mass that is left unmatched, on either side. Masses are then not
        normalised, and mass moves only where that costs less than twice the price.
    matched_share : float, default=None
        The share of each normalised side that moves, at the least cost. It excludes
        `unmatched_cost`.
    tol : float, default=0.0
        The relative gap between the cost and its lower bound at which to stop. 0 asks for an
        optimal vertex.
    max_time : float, default=None
        The seconds after which to stop with a feasible plan, and a ``ConvergenceWarning``.
    n_jobs : int, default=None
        The number of threads that search for cheaper moves. The simplex itself runs on one.
    verbose : int, default=0
        Whether to show a progress bar.

    Returns
    -------
    Transport
        The cost, the sparse plan, and the potentials that prove it.

    Examples
    --------
    >>> from skbary import transport
    >>> result = transport([3, 1], [1, 1, 2], metric=[[1, 4, 6], [5, 2, 3]])
    >>> result.cost
    3.5
    >>> result.plan.toarray()
    array([[0.25, 0.25, 0.25],
           [0.  , 0.  , 0.25]])
    """
    price, threads = check_price(unmatched_cost), n_threads(n_jobs)
    check_parameters(tol=tol, max_time=max_time, verbose=verbose)
    monitor, share = Monitor(max_time), check_share(matched_share, price)
    first, second, cost = read_pair(source, target, bins, metric, price)
    sizes = len(first.reading.columns), len(second.reading.columns)
    require_pair_memory(*sizes, first.points.shape[1])
    n, m = len(first.masses), len(second.masses)
    ends = first.centre(cost), second.centre(cost)
    options = {"tol": tol, "monitor": monitor, "n_threads": threads}
    with serial_blas() if n * m * first.points.shape[1] > _SERIAL_PRODUCT else nullcontext():
        plans = _couple(priced(cost, price, share), *ends, verbose, options)
    if plans.costs[0] == np.inf:
        raise ValueError(
            "No transport plan exists: every one needs a forbidden move, whose cost is inf. "
            "To leave some mass unmatched, pass unmatched_cost."
            if cost.forbids and price is None
            else "The transport cost overflows. Rescale the masses or the costs."
        )
    _warn_unless_converged(plans, monitor, max_time)
    plan = _as_matrix(plans.flows, n, m)
    result = Transport(
        cost=float(plans.costs[0]),
        distance=float(cost.distances(plans.costs)[0]),
        plan=plan,
        potentials=(plans.potentials[0], plans.row_potentials),
        lower_bound=float(plans.lower_bounds[0]),
        converged=bool(plans.converged[0]),
        solver=plans.solvers[0],
    )
    if cost.positional or bins is not None:
        object.__setattr__(result, "_points", (first.own_points(), second.own_points()))
        object.__setattr__(result, "_metric", _geometry_of(metric))
    if price is not None or share is not None:
        left = _left(first.masses, plan.sum(axis=1)), _left(second.masses, plan.sum(axis=0))
        object.__setattr__(result, "_unmatched", left)
    return result


def _couple(cost: Cost, source: Centre, target: Centre, verbose: int, options: Any) -> Plans:
    if not verbose:  # Even a silent bar takes as long as a small pair.
        return couple(cost, source, target, **options)
    with progress_bar(verbose, "Transport") as bar:
        plans = couple(cost, source, target, report=partial(_show, bar), **options)
        _show(bar, plans.costs[0], plans.lower_bounds[0])
    return plans


def _as_matrix(flows: Flows, n: int, m: int) -> Any:
    """Return flows with a row for each of `n` atoms, in the index type that SciPy would choose."""
    (rows, atoms, masses), kind = flows, np.int32 if n + m < 2**31 else np.int64
    # Sorting keys that carry their own places is several times faster than `argsort`.
    order = np.sort(atoms * np.int64(len(atoms)) + np.arange(len(atoms))) % len(atoms)
    starts = offsets_of(np.bincount(atoms, minlength=n)).astype(kind)
    plan = sparse.csr_array((masses.take(order), rows.astype(kind).take(order), starts), (n, m))
    plan.sort_indices()
    return plan


def _geometry_of(metric: Any) -> Any:
    """Return a metric with the same shortest paths. Who gives a matrix its bins means lines."""
    if is_matrix(metric) or (isinstance(metric, str) and metric in _STRAIGHT):
        return "sqeuclidean"
    return (
        None if callable(metric) or (isinstance(metric, str) and metric != "haversine") else metric
    )


def _show(bar: Any, cost: float, bound: float) -> None:
    known = 0 < abs(cost) < np.inf and bound > -np.inf
    gap = f", gap={max(cost - bound, 0) / abs(cost):.1e}" if known else ""
    bar.set_postfix_str(f"cost={cost:.6g}{gap}", refresh=False)
    bar.update()


def _left(masses: Floats, matched: Floats) -> Floats:
    """Return what is unmatched, beyond the rounding that the plan's sums have gathered."""
    return np.where(masses - matched > np.sqrt(EPS) * masses, masses - matched, 0.0)


def _warn_unless_converged(plans: Plans, monitor: Monitor, max_time: float | None) -> None:
    if plans.converged[0]:
        return
    reason = "the proof needs more digits than floating point holds. Raise tol"
    if monitor.expired:
        reason = f"it reached max_time={max_time!r}. Raise max_time or tol"
    warnings.warn(
        f"transport stopped with a cost of {plans.costs[0]:.10g} and a lower bound of "
        f"{plans.lower_bounds[0]:.10g}, because {reason}.",
        ConvergenceWarning,
        stacklevel=3,
    )
