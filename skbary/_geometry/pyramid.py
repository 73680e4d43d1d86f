"""Going between a grid and one of half the resolution."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import make_interp_spline

from skbary._geometry.grid import Grid, GridCost
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats, offsets_of

#: An axis with fewer ticks than this is left as it is.
_SHORTEST = 8


class Halving:
    """A grid cost, and the same on a grid whose ticks lie midway between pairs of its own."""

    def __init__(self, cost: GridCost) -> None:
        self.fine = cost.grid
        self._parents = [np.arange(n) // (2 if n >= _SHORTEST else 1) for n in self.fine.shape]
        axes = [
            np.bincount(parents, axis) / np.bincount(parents)
            for parents, axis in zip(self._parents, self.fine.axes, strict=True)
        ]
        grid = Grid(np.concatenate(axes), offsets_of([len(axis) for axis in axes]))
        self.cost = replace(cost, grid=grid)
        self.points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))

    def coarsen(self, batch: Batch) -> Batch:
        """Return samples on the fine grid as histograms on the coarse one."""
        cells = self.fine.cells(batch.pool)
        assert cells is not None
        places = np.unravel_index(cells, self.fine.shape)
        parents = [own[at] for own, at in zip(self._parents, places, strict=True)]
        coarse, size = np.ravel_multi_index(parents, self.cost.grid.shape), len(self.points)
        keys, rows = np.unique(batch.owners * size + coarse[batch.index], return_inverse=True)
        masses = np.bincount(rows, batch.masses).astype(np.float64)
        offsets = keys.searchsorted(size * np.arange(len(batch) + 1))
        return Batch(self.points, keys % size, masses, offsets, on_bins=True)

    def refine(self, values: Floats, points: Floats) -> Floats:
        """Interpolate rows of values on the coarse grid to some `points` of the fine one."""
        values = values.reshape(-1, *self.cost.grid.shape)
        for k, (old, new) in enumerate(zip(self.cost.grid.axes, self.fine.axes, strict=True), 1):
            if len(old) < len(new):
                # SciPy refuses unaligned arrays, such as those that arrive on a Dask worker.
                values = make_interp_spline(old.copy(), values, k=3, axis=k)(new.copy())
        return np.ascontiguousarray(values.reshape(len(values), -1)[:, self.fine.cells(points)])
