"""Well-conditioned problems, in shapes that lead to each solver."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from skbary import grid
from skbary.costs import Euclidean, Sphere
from stress_suite import geodesics


@dataclass(frozen=True)
class Problem:
    """Measures ``(points, masses)``, their weights, and atoms for their barycenter."""

    measures: list
    atoms: np.ndarray
    weights: np.ndarray
    #: A name, a cost, a callable, or a matrix. Under a matrix, a point is the number of its bin.
    metric: object
    #: Whether the measures are passed as histograms on `atoms`.
    on_bins: bool = False
    #: The price of unmatched mass, under which the masses count as they are.
    price: float | None = None
    #: A fit gets one more atom at this distance, and this share of each input lies on it. The
    #: oracles, which could not resolve such costs, do without it.
    far: float = 0.0
    far_share: float = 0.0
    #: The share of the mass that moves, if not all.
    share: float | None = None
    #: Whether a matrix is passed as a sparse one, without its forbidden moves.
    is_sparse: bool = False
    #: The distance by which the rounding of angles may move a point.
    blur: float = 0.0

    def moved(self, move):
        measures = [(move(x), a) for x, a in self.measures]
        return replace(self, measures=measures, atoms=move(self.atoms))

    def is_named(self, name):
        return isinstance(self.metric, str) and self.metric == name

    @property
    def has_matrix(self):
        return isinstance(self.metric, np.ndarray)

    @property
    def power(self):
        """The power of a distance that is a cost."""
        return 2 if self.is_named("sqeuclidean") else getattr(self.metric, "power", 1)

    @property
    def X(self):
        return [a for _, a in self.measures] if self.on_bins else self.measures

    @property
    def params(self):
        """The parameters that say how to read `X`."""
        params = {"metric": self.metric}
        if self.on_bins and not self.has_matrix:
            params["bins"] = self.atoms
        if self.price is not None:
            params["unmatched_cost"] = self.price
        if self.share is not None:
            params["matched_share"] = self.share
        if self.is_sparse:
            allowed = np.nonzero(self.metric < np.inf)
            params["metric"] = sparse.coo_array((self.metric[allowed], allowed), self.metric.shape)
        return params

    def costs(self, atoms, points):
        if self.has_matrix:
            return self.metric[np.ix_(atoms[:, 0].astype(int), points[:, 0].astype(int))]
        if callable(self.metric):
            return self.metric(atoms, points)
        if self.is_named("haversine"):
            return geodesics.table(Sphere(), atoms, points)
        if isinstance(self.metric, Euclidean | Sphere):
            return geodesics.table(self.metric, atoms, points)
        return cdist(atoms, points, self.metric)


def _points(rng, n, d):
    # Multiples of 2**-20, to which a shift of 1e7 adds no rounding.
    return np.round(rng.normal(size=(n, d)) * 2**20) / 2**20


def _norm(rng):
    return str(rng.choice(["sqeuclidean", "sqeuclidean", "euclidean", "cityblock"]))


def _clouds(rng, d, sizes=None, m=None):
    sizes = rng.integers(1, 13, rng.integers(1, 9)) if sizes is None else sizes
    return Problem(
        measures=[(_points(rng, n, d), rng.uniform(0.05, 1, n)) for n in sizes],
        atoms=_points(rng, m or rng.integers(1, 16), d),
        weights=rng.uniform(0.05, 1, len(sizes)),
        metric=_norm(rng),
    )


def _histograms(rng, bins, sizes, metric):
    X = np.zeros((len(sizes), len(bins)))
    for row, size in zip(X, np.minimum(sizes, len(bins)), strict=True):
        row[rng.choice(len(bins), size, replace=False)] = rng.uniform(0.05, 1, size)
    weights = rng.uniform(0.05, 1, len(X))
    return Problem([(bins, row) for row in X], bins, weights, metric, on_bins=True)


def _images(rng, shape, sizes):
    spacing = 2.0 ** rng.integers(-1, 2, len(shape)) if rng.random() < 0.3 else 1.0
    return _histograms(rng, grid(*map(int, shape)) * spacing, sizes, _norm(rng))


def _under_matrix(rng, matrix):
    sizes = rng.integers(1, len(matrix) + 1, rng.integers(1, 9))
    return _histograms(rng, np.arange(float(len(matrix)))[:, None], sizes, matrix)


def clouds(rng):
    return _clouds(rng, rng.integers(2, 4))


def line(rng):
    return _clouds(rng, 1)


def two_clouds(rng):
    return _clouds(rng, rng.integers(2, 4), rng.integers(1, 30, 2))


def two_medium_clouds(rng):
    return _clouds(rng, rng.choice([1, 2, 2, 3, 7]), rng.integers(1, 250, 2))


def two_sparse_clouds(rng):
    """The least that go to the sparse simplex."""
    return _clouds(rng, rng.integers(2, 4), rng.permutation([rng.integers(20, 300), 1000]))


def many_clouds(rng):
    return _clouds(rng, rng.choice([2, 3, 30]), rng.integers(15, 30, rng.integers(6, 14)), 20)


def clouds_to_merge(rng):
    """The least that k-means first clusters in a coarser form."""
    return _clouds(rng, rng.integers(2, 4), rng.integers(105, 130, rng.integers(4, 7)), 12)


def many_atoms(rng):
    """Few points among many atoms, which is where presolve screens."""
    sizes = rng.integers(2, 6, rng.integers(2, 5))
    return _clouds(rng, rng.integers(2, 4), sizes, rng.integers(300, 400))


def many_arcs(rng):
    """Inputs so large that presolve also drops arcs between the points and the atoms in use."""
    return _clouds(rng, 2, rng.integers(55, 90, 2), rng.integers(150, 250))


def three_against_1000(rng):
    sizes, m = [([3, 1000], 4), ([3, 1000], 40), ([3] * 3, 1000)][rng.integers(3)]
    return _clouds(rng, rng.integers(1, 4), sizes, m)


def three_large_clouds(rng):
    """Enough arcs for two partitions."""
    return _clouds(rng, 2, rng.integers(1050, 1100, 3), 64)


def thousands_of_inputs(rng):
    return _clouds(rng, rng.integers(1, 4), rng.integers(1, 3, 3000), 2)


def large_clouds(rng):
    """The least for which free support is sought on sparse plans."""
    return _clouds(rng, 2, rng.integers(52, 60, 3), 150)


def very_large_clouds(rng):
    """Enough points for each atom that the search begins on coarser clouds."""
    return _clouds(rng, 2, rng.integers(1200, 1300, 2), 150)


def two_large_clouds(rng):
    return _clouds(rng, rng.integers(2, 6), rng.integers(1050, 1200, 2))


def two_large_clouds_in_many_dimensions(rng):
    return _clouds(rng, rng.choice([6, 16, 50]), rng.integers(1050, 1200, 2))


def small_images(rng):
    shape = rng.integers(2, 6, 2) if rng.random() < 0.8 else rng.integers(2, 4, 3)
    return _images(rng, shape, rng.integers(1, 13, rng.integers(1, 7)))


def sparse_images(rng):
    return _images(rng, rng.integers(18, 25, 2), rng.integers(2, 6, rng.integers(2, 5)))


def many_images(rng):
    return _images(rng, rng.integers(6, 11, 2), rng.integers(20, 80, rng.integers(6, 12)))


def images_to_merge(rng):
    return _images(rng, rng.integers(11, 14, 2), rng.integers(105, 170, rng.integers(4, 7)))


def full_cityblock_images(rng):
    """The least whose barycenter is found by flows between neighbouring pixels."""
    shape = rng.integers(16, 19, 2)
    return replace(_images(rng, shape, [shape.prod()] * 3), metric="cityblock")


def two_full_images(rng):
    shape = rng.integers(11, 17, 2) if rng.random() < 0.8 else rng.integers(5, 9, 3)
    return _images(rng, shape, rng.integers(shape.prod() // 2, 2 * shape.prod(), 2))


def two_large_images(rng):
    shape = rng.integers(24, 32, 2)
    return _images(rng, shape, rng.integers(550, 2 * shape.prod(), 2))


def full_and_sparse_image(rng):
    """The least on which plans slide to the masses."""
    shape = rng.integers(41, 45, 2) if rng.random() < 0.7 else rng.integers(12, 14, 3)
    p = _images(rng, shape, [shape.prod() - rng.integers(50), rng.integers(2, 12)])
    return replace(p, metric="sqeuclidean") if p.metric == "euclidean" else p


def vocabulary(rng):
    """Short texts, as histograms on many words in many dimensions."""
    words = _points(rng, rng.integers(600, 900), rng.choice([10, 32]))
    return _histograms(rng, words, rng.integers(2, 8, rng.integers(2, 5)), _norm(rng))


def equal_costs(rng):
    return _under_matrix(rng, np.full((rng.integers(2, 12),) * 2, float(rng.integers(-1, 3))))


def negative_costs(rng):
    return _under_matrix(rng, rng.normal(size=(rng.integers(2, 12),) * 2))


def zero_off_diagonal_costs(rng):
    return _under_matrix(rng, rng.integers(0, 3, (rng.integers(2, 12),) * 2).astype(float))


def large_matrix(rng):
    n = rng.integers(70, 200)
    matrix = rng.random((n, n)) if rng.random() < 0.5 else rng.integers(-2, 9, (n, n)) * 1.0
    return _histograms(rng, np.arange(float(n))[:, None], rng.integers(n // 2, n, 2), matrix)


def thin_matrix(rng):
    """Enough bins for the sparse simplex, with few moves from each. Mostly there is a plan."""
    n = rng.integers(520, 700)
    allowed = rng.random((n, n)) < rng.uniform(10, 40) / n
    matrix = np.where(allowed | np.eye(n, dtype=bool), rng.integers(-2, 99, (n, n)) / 8, np.inf)
    return _histograms(rng, np.arange(float(n))[:, None], [n, n], matrix)
