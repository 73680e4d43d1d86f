"""Extending a plan from its source's points to all of space."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from joblib import effective_n_jobs
from scipy.sparse import diags_array
from scipy.spatial import KDTree
from sklearn.neighbors import NearestNeighbors
from sklearn.utils import gen_batches

from skbary._geometry.costs import Cost
from skbary._geometry.geodesic import GeodesicCost
from skbary._measures.batch import Batch
from skbary._measures.canonical import distinct_rows
from skbary._native.arrays import Floats, Ints

#: The moves that a new point averages. Fewer are noisy, and more flatten a bent map.
N_NEIGHBORS = 12
#: In few dimensions the nearest ones take most of the weight, so more are needed.
N_NEIGHBORS_BY_DIM = {2: 24, 3: 16}
#: Above this dimension, comparing with all points is faster than a k-d tree.
MAX_TREE_DIM = 6
#: Distances this close, relatively, are a tie that only rounding has broken.
TIE = 1e-9
#: The coordinates of the points that are moved at once, which bounds the memory.
CHUNK = 2**18


class PlanMap(NamedTuple):
    """A plan as a map: its distinct, sorted sources, and where the mass of each goes on average."""

    sources: Floats
    masses: Floats
    destinations: Floats

    @classmethod
    def of(cls, plan: Any, sources: Floats, targets: Floats) -> Self:
        """Read a sparse plan with a row for each source and a column for each target."""
        moves = plan.tocoo()
        used = moves.data > 0
        starts, ends, flows = sources[moves.row[used]], targets[moves.col[used]], moves.data[used]
        firsts, ranks = distinct_rows(starts)
        masses = np.asarray(np.bincount(ranks, flows), dtype=np.float64)
        # Each mean is a step from one of its terms, so that equal terms give exactly their value.
        destinations = ends[firsts]
        steps = (flows / masses[ranks])[:, None] * (ends - destinations[ranks])
        np.add.at(destinations, ranks, steps)
        return cls(starts[firsts], masses, destinations)

    def apply(self, points: Floats, n_jobs: int | None = None) -> Floats:
        """Send the sources to their destinations, and other points along with those near them."""
        moving = (self.sources != self.destinations).any(axis=0)
        if not moving.any():
            return points.copy()
        if len(moving) == 1:
            inside = points.clip(self.sources[0], self.sources[-1])
            moved = np.interp(inside, self.sources[:, 0], self.destinations[:, 0])
            return np.asarray(moved + (points - inside))
        field, moved = _Moves(self, n_jobs), np.empty(points.shape)
        for rows in gen_batches(len(points), max(CHUNK // len(moving), 1)):
            moved[rows] = np.where(moving, field.move(points[rows]), points[rows])
        return moved


def extended(plan: Any, sources: Floats, targets: Floats, cost: Cost, points: Floats) -> Floats:
    """Move `points` as a plan moves its sources. In a curved space they follow the nearest one."""
    if not isinstance(cost, GeodesicCost) or cost.is_flat:
        return PlanMap.of(plan, sources, targets).apply(points)
    moves = plan.tocoo()
    starts = sources[moves.row]
    known = PlanMap.of(diags_array(moves.data), starts, cost.offsets(starts, targets[moves.col]))
    queries = Batch.of_clouds([points], [np.ones(len(points))])
    zeros = np.zeros((1, len(known.sources)))
    nearest = cost.c_transform(queries, known.sources).to_rows(zeros, 1).places[:, 0]
    return cost.shifted(points, known.destinations[nearest])


class _Moves:
    """An affine map, plus a local mean of what it leaves of the plan's moves.

    In many dimensions a plan is noisy, and the noise points inwards from the sources and outwards
    at the destinations. A mean over the moves that *start* nearby would shrink the cloud. So that
    is only a first guess, and the answer is a mean over the moves whose *middle* is near its own.
    """

    def __init__(self, known: PlanMap, n_jobs: int | None) -> None:
        sources, masses, self.destinations = known
        self.start, before = _moments(sources, masses)
        self.end, after = _moments(self.destinations, masses)
        self.slope = _gaussian_slope(before, after, len(sources))
        residuals = self.destinations - self._affine(sources)
        self.by_start = _LocalMean(sources, masses, residuals, n_jobs)
        self.by_middle = _LocalMean((sources + self.destinations) / 2, masses, residuals, n_jobs)

    def move(self, points: Floats) -> Floats:
        moved = self._affine(points)
        guesses, twins = self.by_start.at(points)
        if (new := twins < 0).any():
            moved[new] += self.by_middle.at((points + moved + guesses)[new] / 2)[0]
        moved[~new] = self.destinations[twins[~new]]
        return moved

    def _affine(self, points: Floats) -> Floats:
        return np.asarray(self.end + (points - self.start) @ self.slope)


class _LocalMean:
    """Values at some knots, weighted by ``mass × (1 / distance − 1 / radius)``.

    The radius is the distance to the first knot that is left out. A weight thus fades to zero
    before its knot is dropped, and it does not matter how the search breaks ties.
    """

    def __init__(self, knots: Floats, masses: Floats, values: Floats, n_jobs: int | None) -> None:
        self.knots, self.masses, self.values = knots, masses, values
        # The search expands squares, which loses the digits of points far from the origin.
        self.origin = np.median(knots, axis=0)
        self.n_neighbors = N_NEIGHBORS_BY_DIM.get(knots.shape[1], N_NEIGHBORS)
        self.search: Callable[[Floats], Ints]
        count, centred = min(self.n_neighbors + 1, len(knots)), knots - self.origin
        if knots.shape[1] <= MAX_TREE_DIM:
            tree, ranks = KDTree(centred), np.arange(1, count + 1)
            self.search = lambda x: tree.query(x, ranks, workers=effective_n_jobs(n_jobs))[1]
        else:
            search = NearestNeighbors(n_neighbors=count, algorithm="brute", n_jobs=n_jobs)
            self.search = partial(search.fit(centred).kneighbors, return_distance=False)

    def at(self, points: Floats) -> tuple[Floats, Ints]:
        """Return the mean at each point, and the knot that it lies on or else -1."""
        near = self.search(points - self.origin)
        apart = self.knots.take(near, axis=0)
        apart -= points[:, None]
        distances = np.sqrt(np.einsum("nkd,nkd->nk", apart, apart))
        least = distances.min(axis=1, keepdims=True)
        weights = np.divide(least, distances, out=np.ones(near.shape), where=distances > 0)
        if len(self.knots) > self.n_neighbors:
            weights = np.maximum(weights - (1 + TIE) * weights.min(axis=1, keepdims=True), 0)
        weights *= self.masses[near]
        totals = weights.sum(axis=1, keepdims=True)
        weights /= np.where(totals > 0, totals, 1)
        means = np.einsum("nk,nkd->nd", weights, self.values.take(near, axis=0))
        return means, np.where(distances == 0, near, -1).max(axis=1)


def _moments(points: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the covariance."""
    shares = masses / masses.sum()
    mean = points[0] + shares @ (points - points[0])
    return mean, (points - mean).T * shares @ (points - mean)


def _gaussian_slope(before: Floats, after: Floats, n_points: int) -> Floats:
    """Return the symmetric ``T`` with ``T before T = after``: the optimal map between Gaussians.

    A ridge on both keeps it near the identity in directions that so few points cannot measure.
    """
    identity, spread = np.eye(len(before)), np.trace(before + after) / 2
    if spread == 0:
        return identity
    before, after = (covariance / spread + identity / n_points for covariance in (before, after))
    root, inverse_root = _power(before, 0.5), _power(before, -0.5)
    return inverse_root @ _power(root @ after @ root, 0.5) @ inverse_root


def _power(matrix: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.abs(values) ** exponent @ vectors.T)
