"""Going between a grid and one of half the resolution."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import make_interp_spline

from skbary._geometry.costs import Cost
from skbary._geometry.dummy import DummyCost, add_dummy
from skbary._geometry.grid import Grid, GridCost
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats, Ints, offsets_of

#: An axis with fewer ticks than this is left as it is.
_SHORTEST = 8


def points_of(grid: Grid) -> Floats:
    """Return the position of each cell."""
    return np.stack(np.meshgrid(*grid.axes, indexing="ij"), axis=-1).reshape(grid.size, -1)


class Halving:
    """A cost on a grid, and the same on a grid whose ticks lie midway between pairs of its own."""

    def __init__(self, cost: Cost, grid: Grid) -> None:
        self.fine = grid
        self._parents = [np.arange(n) // (2 if n >= _SHORTEST else 1) for n in self.fine.shape]
        axes = [
            np.bincount(parents, axis) / np.bincount(parents)
            for parents, axis in zip(self._parents, self.fine.axes, strict=True)
        ]
        self._coarse = Grid(np.concatenate(axes), offsets_of([len(axis) for axis in axes]))
        #: The cost on the coarse grid, and all its points.
        self.cost = replace(cost, grid=self._coarse) if isinstance(cost, GridCost) else cost
        self.points = points_of(self._coarse)

    def parents(self, points: Floats) -> Ints:
        """Return the coarse point in which each fine one lies."""
        places = np.unravel_index(self._cells(points), self.fine.shape)
        parents = [own[at] for own, at in zip(self._parents, places, strict=True)]
        return np.ravel_multi_index(parents, self._coarse.shape)

    def coarsen(self, batch: Batch) -> Batch:
        """Return samples on the fine grid as histograms on the coarse one."""
        parents, size = self.parents(batch.pool)[batch.index], len(self.points)
        keys, rows = np.unique(batch.owners * size + parents, return_inverse=True)
        masses = np.bincount(rows, batch.masses).astype(np.float64)
        offsets = keys.searchsorted(size * np.arange(len(batch) + 1))
        return Batch(self.points, keys % size, masses, offsets, on_bins=True)

    def spread(self, masses: Floats, points: Floats) -> Floats | None:
        """Share the coarse points' masses among some fine `points`, if those get any."""
        parents = self.parents(points)
        shares = masses[parents] / np.bincount(parents)[parents]
        return shares / shares.sum() if shares.any() else None

    def refine(self, values: Floats, points: Floats) -> Floats:
        """Interpolate rows of values on the coarse grid to some fine `points`."""
        values = values.reshape(-1, *self._coarse.shape)
        for k, (old, new) in enumerate(zip(self._coarse.axes, self.fine.axes, strict=True), 1):
            if len(old) < len(new):
                # SciPy refuses unaligned arrays, such as those that arrive on a Dask worker.
                values = make_interp_spline(old.copy(), values, k=3, axis=k)(new.copy())
        return np.ascontiguousarray(values.reshape(len(values), -1)[:, self._cells(points)])

    def _cells(self, points: Floats) -> Ints:
        cells = self.fine.cells(points)
        assert cells is not None
        return cells


class DummyHalving(Halving):
    """The same with a dummy, which is the last point of the coarse grid too."""

    def __init__(self, cost: GridCost, price: float) -> None:
        super().__init__(cost, cost.grid)
        self._price = price
        self.cost, self.points = DummyCost(self.cost, price), add_dummy(self.points)

    def parents(self, points: Floats) -> Ints:
        real, parents = points[:, -1] == 0, np.full(len(points), len(self.points) - 1)
        parents[real] = super().parents(points[real, :-1])
        return parents

    def refine(self, values: Floats, points: Floats) -> Floats:
        real, refined = points[:, -1] == 0, values[:, -1:].repeat(len(points), axis=1)
        refined[:, real] = super().refine(values[:, :-1], points[real, :-1])
        # Splines overshoot, and no potential is worth more than the price above the dummy's.
        return np.minimum(refined, values[:, -1:] + self._price)


def halving_of(cost: Cost, atoms: Floats) -> Halving | None:
    """Return the way to a coarser grid, if the cost has a grid and the atoms lie on it."""
    base, real = cost, atoms
    if isinstance(cost, DummyCost):
        base, real = cost.base, atoms[atoms[:, -1] == 0, :-1]
    if not isinstance(base, GridCost) or base.grid.cells(real) is None:
        return None
    return (
        DummyHalving(base, cost.price) if isinstance(cost, DummyCost) else Halving(base, base.grid)
    )
