"""The costs that users give as `metric`: a name, a value, a function or a matrix."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from skbary._geometry.costs import Cost, numbers_of
from skbary._geometry.euclidean import EuclideanCost
from skbary._geometry.grid import Grid, GridCost
from skbary._geometry.norms import NORMS
from skbary._geometry.sparse import SparseCost
from skbary._geometry.sphere import SphereCost
from skbary._native.arrays import Floats, Ints
from skbary.costs import Euclidean, Sphere

#: Sums of larger costs overflow, so they stand for infinity, as after ``np.nan_to_num``.
_FORBIDDING = 1e305

#: Under these metrics, rounding leaves up to so much between a point and itself.
_ROUNDED_ZEROS, _ROUNDED_ZERO = ("cosine", "correlation", "jensenshannon"), 1e-7


@dataclass(eq=False)
class NamedCost(Cost):
    """A metric that ``cdist`` knows."""

    name: str
    #: The bins of histograms, by which an error can name one.
    bins: Floats | None = None

    def __post_init__(self) -> None:
        self.symmetric = True
        self.nonnegative = self.name != "dice"  # SciPy takes its coordinates for probabilities.

    def evaluate(self, points: Floats, atoms: Floats) -> Floats:
        costs: Floats = cdist(points, atoms, self.name)
        if self.name in _ROUNDED_ZEROS:
            rows, columns = np.nonzero((costs > 0) & (costs < _ROUNDED_ZERO))
            costs[rows, columns] *= (points[rows] != atoms[columns]).any(axis=1)
        return costs

    def _advice(self, point: Floats, atom: Floats) -> str:
        for end in point, atom:
            if not end.any() or (self.name == "correlation" and np.ptp(end) == 0):
                found = np.flatnonzero(self.bins is not None and (self.bins == end).all(axis=1))
                return (
                    f"{f'The point of bin {found[0]}' if len(found) else 'One point'} is "
                    f"{'a constant' if end.any() else 'the zero'} vector, for which "
                    f"metric={self.name!r} is not defined. Drop it, or change metric."
                )
        return super()._advice(point, atom)


@dataclass(eq=False)
class FunctionCost(Cost):
    """A callable ``(atoms, points) -> (len(atoms), len(points))``."""

    function: Callable[[Floats, Floats], Any]

    forbids = True

    def evaluate(self, points: Floats, atoms: Floats) -> Floats:
        costs = np.asarray(self.function(atoms.copy(), points.copy()), dtype=np.float64)
        if costs.shape != (len(atoms), len(points)):
            raise ValueError(
                f"metric(A, B) must return an array of shape (len(A), len(B)) = "
                f"{(len(atoms), len(points))}, got {costs.shape}."
            )
        return as_forbidden(costs).T


@dataclass(eq=False)
class MatrixCost(Cost):
    """``matrix[atom, point]``, where each is the number of a bin, as a float in one dimension."""

    matrix: Floats

    def __post_init__(self) -> None:
        self.positional, self.nonnegative = False, bool(self.matrix.min() >= 0)
        self.forbids = bool(self.matrix.max() == np.inf)

    @cached_property
    def symmetric(self) -> bool:  # type: ignore[override]
        return np.array_equal(self.matrix, self.matrix.T)

    def evaluate(self, points: Floats, atoms: Floats) -> Floats:
        return np.asarray(self.matrix[np.ix_(numbers_of(atoms), numbers_of(points))].T)

    def at_arcs(self, points: Floats, atoms: Floats, rows: Ints, columns: Ints) -> Floats:
        return np.asarray(self.matrix[numbers_of(atoms)[columns], numbers_of(points)[rows]])


def as_forbidden(costs: Floats) -> Floats:
    """Return costs with infinity in place of those that are too large to add up."""
    huge = costs > _FORBIDDING
    return np.where(huge, np.inf, costs) if huge.any() else costs


def cost_for(metric: Any, points: Floats | None = None) -> Cost:
    """Return the cost that a valid `metric` means: on a grid, if `points` lie on one."""
    metric = _plainest(metric)
    if isinstance(metric, Euclidean | Sphere):
        cost = _geodesic_cost(metric)
        if points is not None:
            cost.placed(points)  # Refuses points that it has no place for.
        return cost
    if callable(metric):
        return FunctionCost(metric)
    if sparse.issparse(metric):
        return SparseCost(metric)
    if not isinstance(metric, str):
        return MatrixCost(metric)
    if metric not in NORMS:
        return NamedCost(metric)
    norm = NORMS[metric]
    grid = Grid.through(points) if points is not None and not norm.root else None
    return norm if grid is None else GridCost(norm.name, norm.power, norm.root, grid)


def _plainest(metric: Any) -> Any:
    """Return the one way of saying `metric` that has the fastest cost."""
    if isinstance(metric, Euclidean) and np.isinf(metric.period or np.inf).all():
        return {1.0: "euclidean", 2.0: "sqeuclidean"}.get(metric.power, metric)
    return Sphere() if isinstance(metric, str) and metric == "haversine" else metric


def _geodesic_cost(metric: Euclidean | Sphere) -> EuclideanCost | SphereCost:
    if isinstance(metric, Sphere):
        return SphereCost(float(metric.power), float(metric.radius), bool(metric.degrees))
    period: Any = metric.period or np.inf
    return EuclideanCost(float(metric.power), period)
