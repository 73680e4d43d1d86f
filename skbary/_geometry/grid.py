"""Costs that are sums over the axes of a grid, whose c-transform takes one axis at a time."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skbary._geometry.costs import Cost
from skbary._geometry.norms import NormCost
from skbary._geometry.separable import GridTransform
from skbary._geometry.transform import CTransform
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats, Ints, offsets_of

#: Points that fill less than this share of the grid through them are a cloud.
_LEAST_FILL = 1 / 16
#: So few points mostly give a cloud away, which saves sorting a whole vocabulary.
_GLANCE = 256
#: A pass along an axis takes as long for each cell as this many entries of a table.
_ENTRIES_PER_CELL = 25


class Grid(NamedTuple):
    """All combinations of some coordinates, in C order. The spacing may be anything."""

    #: Axis ``k`` has the rising coordinates ``ticks[starts[k]:starts[k + 1]]``.
    ticks: Floats
    starts: Ints

    @classmethod
    def through(cls, points: Floats) -> "Grid | None":
        """Return the least grid that holds `points`, in any order, if they fill enough of it."""
        for some in (points[:_GLANCE], points) if len(points) > _GLANCE else (points,):
            axes: list[Floats] = []
            for column in some.T:
                axes.append(np.unique(column))
                if math.prod(map(len, axes)) * _LEAST_FILL > len(points):
                    return None
        return cls(np.concatenate(axes), offsets_of([len(axis) for axis in axes]))

    @property
    def axes(self) -> list[Floats]:
        return [self.ticks[start:stop] for start, stop in pairwise(self.starts.tolist())]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(stop - start for start, stop in pairwise(self.starts.tolist()))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def cells(self, points: Floats) -> Ints | None:
        """Return the flat position of each point, or None if any is off the grid."""
        cells = np.zeros(len(points), dtype=np.int64)
        for axis, column in zip(self.axes, points.T, strict=True):
            places = axis[:-1].searchsorted(column)
            if not np.array_equal(axis[places], column):
                return None
            cells = cells * len(axis) + places
        return cells


@dataclass(eq=False)
class GridCost(NormCost):
    """A separable norm between points that are expected on a grid. It holds off the grid too."""

    grid: Grid

    @cached_property
    def diameter(self) -> float:
        """The cost from corner to corner."""
        corners = np.array([axis[[0, -1]] for axis in self.grid.axes]).T
        return float(self.evaluate(corners, corners)[0, 1])

    def c_transform(self, batch: Batch, atoms: Floats) -> CTransform:
        work = _ENTRIES_PER_CELL * len(self.grid.shape) * self.grid.size * len(batch)
        cells = Cells.of(batch, self, atoms) if work < len(batch.index) * len(atoms) else None
        if cells is None:
            return super().c_transform(batch, atoms)
        rows = cells.bins[batch.index]
        return GridTransform(self.grid, self.power, rows, batch.offsets, cells.atoms)


class Cells(NamedTuple):
    """A cost on a grid, and the cell of each point of a batch's pool and of each atom."""

    cost: GridCost
    bins: Ints
    atoms: Ints

    @classmethod
    def of(cls, batch: Batch, cost: Cost, atoms: Floats) -> "Cells | None":
        """Return the cells, if the cost has a grid with some extent and all lie on it."""
        if not isinstance(cost, GridCost):
            return None
        bins, cells = cost.grid.cells(batch.pool), cost.grid.cells(atoms)
        if bins is None or cells is None or not 0 < cost.diameter < np.inf:
            return None
        return cls(cost, bins, cells)

    @property
    def size(self) -> int:
        return self.cost.grid.size

    def fields(self, batch: Batch) -> Floats:
        """Return each sample's mass in each cell."""
        places = batch.owners * self.size + self.bins[batch.index]
        masses = np.bincount(places, batch.masses, len(batch) * self.size)
        return np.asarray(masses, dtype=np.float64).reshape(len(batch), self.size)
