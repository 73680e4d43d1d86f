"""The three norms that have kernels of their own."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from skbary._geometry.costs import Cost, Groups, Pricing
from skbary._geometry.kdtree import TreeSearch
from skbary._geometry.products import ProductSearch, squared_distances
from skbary._geometry.transform import BLOCK_ENTRIES, CTransform, Search, SearchTransform
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats, Ints
from skbary._native.jit import kernel

#: In more dimensions than this, a k-d tree rules out too little.
TREE_DIM = 5
#: Samples with fewer arcs than this share tables, since a search has a fixed cost for each.
_SEARCHED_ARCS = 2**14
#: A matrix product makes a table faster, once its points, atoms and axes are all so many.
_PRODUCT_SIDE = 20
#: No sum of squares overflows while coordinates are below this.
_SAFE_COORDINATE = 1e140


class SearchedCost(Cost):
    """A power of a distance, whose large c-transforms are searches among the points."""

    is_metric = symmetric = nonnegative = True

    def c_transform(self, batch: Batch, atoms: Floats) -> CTransform:
        n_rows = len(batch.index)
        one_table = min(len(batch.pool), n_rows) * len(atoms) <= BLOCK_ENTRIES
        small = n_rows * len(atoms) < _SEARCHED_ARCS * len(batch)
        if one_table or small or self.pricing(batch.dim) == "table":
            return super().c_transform(batch, atoms)
        largest = max(max(x.max(), -x.min()) for x in (batch.pool, atoms))
        if largest > _SAFE_COORDINATE ** (2 / max(self.exponent, 2)):
            return super().c_transform(batch, atoms)
        return SearchTransform(self._search, batch, atoms)

    def placed(self, points: Floats) -> Floats:
        """Return coordinates in which neighbours are mostly near."""
        return points

    def coarsen(self, points: Floats, masses: Floats) -> Groups:
        groups = super().coarsen(self.placed(points), masses)
        sizes, starts = np.diff(groups.offsets), groups.offsets[:-1]
        leaders = points[groups.order[starts]]
        offsets = self.offsets(leaders.repeat(sizes, axis=0), points[groups.order])
        shares = masses[groups.order] / groups.masses.repeat(sizes)
        means = np.add.reduceat(offsets * shares[:, None], starts)
        return groups._replace(points=self.shifted(leaders, means))

    @abstractmethod
    def _search(self, points: Floats) -> Search:
        """Prepare to find the cheapest of some points."""

    def _checked(
        self, costs: Floats, points: Floats, atoms: Floats, rows: Ints, columns: Ints
    ) -> Floats:
        if not np.isfinite(costs).all():
            arc = np.isfinite(costs).argmin()
            self.table(points[[rows[arc]]], atoms[[columns[arc]]])  # Names the overflow.
        return costs


@dataclass(eq=False)
class NormCost(SearchedCost):
    """``Σ |point − atom| ** power`` over the axes, or its square `root`."""

    name: str
    power: int
    root: bool

    def __post_init__(self) -> None:
        assert (self.power, self.root) in ((1, False), (2, False), (2, True))
        self.exponent = 1.0 if self.root else self.power
        self.centroid = "descent" if self.root else "mean" if self.power == 2 else "median"

    def on_line(self, batch: Batch) -> bool:
        return batch.dim == 1

    def pricing(self, dim: int) -> Pricing:
        return "linear" if dim <= TREE_DIM else "products" if self.power == 2 else "table"

    def evaluate(self, points: Floats, atoms: Floats) -> Floats:
        if self.power == 2 and min(len(points), len(atoms), points.shape[1]) >= _PRODUCT_SIDE:
            table = squared_distances(points, atoms)
            return np.sqrt(table, out=table) if self.root else table
        if points.shape[1] >= _PRODUCT_SIDE:  # With fewer axes, vectors over the atoms are faster.
            return np.asarray(cdist(points, atoms, self.name))
        costs = np.empty((len(points), len(atoms)))
        points = np.require(points, np.float64, ["C", "W"])
        _tabulate(points, np.array(atoms.T, np.float64, order="C"), self.power == 2, costs)
        return np.sqrt(costs, out=costs) if self.root else costs

    def at_arcs(self, points: Floats, atoms: Floats, rows: Ints, columns: Ints) -> Floats:
        costs = np.empty(len(rows))
        points, atoms = (np.require(x, np.float64, ["C", "W"]) for x in (points, atoms))
        rows, columns = (np.require(x, np.int64, ["C", "W"]) for x in (rows, columns))
        _sum_powers(points, atoms, rows, columns, self.power == 2, costs)
        self._checked(costs, points, atoms, rows, columns)
        return np.sqrt(costs) if self.root else costs

    def _search(self, points: Floats) -> Search:
        if points.shape[1] == 1 and self.root:
            return TreeSearch(points, power=1, root=False)
        if points.shape[1] <= TREE_DIM:
            return TreeSearch(points, self.power, self.root)
        return ProductSearch(points, self.root)


NORMS = {
    norm.name: norm
    for norm in (
        NormCost("sqeuclidean", power=2, root=False),
        NormCost("euclidean", power=2, root=True),
        NormCost("cityblock", power=1, root=False),
    )
}


@kernel
def _tabulate(points: Floats, axes: Floats, square: bool, costs: Floats) -> None:
    """``costs[j, i] = Σ |points[j] − axes[:, i]|``, of squares if `square`."""
    atoms = range(np.uint64(axes.shape[1]))
    for j in range(np.uint64(len(points))):
        for i in atoms:
            costs[j, i] = 0.0
        for axis in range(np.uint64(len(axes))):
            x = points[j, axis]
            for i in atoms:
                apart = x - axes[axis, i]
                costs[j, i] += apart * apart if square else abs(apart)


@kernel
def _sum_powers(
    points: Floats, atoms: Floats, rows: Ints, columns: Ints, square: bool, costs: Floats
) -> None:
    """``costs[k] = Σ |points[rows[k]] − atoms[columns[k]]|``, of squares if `square`."""
    for k in range(len(costs)):
        j, i, total = np.uint64(rows[k]), np.uint64(columns[k]), 0.0
        for axis in range(np.uint64(points.shape[1])):
            apart = points[j, axis] - atoms[i, axis]
            total += apart * apart if square else abs(apart)
        costs[k] = total
