"""Costs that are sums over the axes of a grid, whose c-transform takes one axis at a time."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skbary._geometry.norms import NormCost
from skbary._geometry.separable import GridTransform
from skbary._geometry.transform import CTransform
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats, Ints, offsets_of

#: Points that fill less than this share of the grid through them are a cloud.
_LEAST_FILL = 1 / 16
#: So few points mostly give a cloud away.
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
        for some in points[:_GLANCE], points:
            axes: list[Floats] = []
            for column in some.T:
                axes.append(np.unique(column))
                if math.prod(map(len, axes)) * _LEAST_FILL > len(points):
                    return None
        return cls(np.concatenate(axes), offsets_of([len(axis) for axis in axes]))

    @property
    def axes(self) -> list[Floats]:
        return np.split(self.ticks, self.starts[1:-1])

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(np.diff(self.starts).tolist())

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


@dataclass(frozen=True, eq=False)
class GridCost(NormCost):
    """A separable norm between points that are expected on a grid. It holds off the grid too."""

    grid: Grid

    def c_transform(self, batch: Batch, atoms: Floats) -> CTransform:
        shape = self.grid.shape
        work = _ENTRIES_PER_CELL * len(shape) * self.grid.size * len(batch)
        if work < len(batch.index) * len(atoms):
            bins, cells = self.grid.cells(batch.pool), self.grid.cells(atoms)
            if bins is not None and cells is not None:
                corners = np.array([axis[[0, -1]] for axis in self.grid.axes]).T
                self.table(corners, corners)  # Raises if the largest cost overflows.
                return GridTransform(self.grid, self.power, bins[batch.index], batch.offsets, cells)
        return super().c_transform(batch, atoms)
