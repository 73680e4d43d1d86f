"""What every ground cost can give: a table, the values at some arcs, and a c-transform."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from skbary._geometry.ordering import spatial_order
from skbary._geometry.transform import BLOCK_ENTRIES, CTransform, TableTransform
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats, Ints, even_runs, pad, padded

#: The point of least cost to some weighted points: their mean, each coordinate's median, or the
#: end of a descent along geodesics.
Centroid = Literal["mean", "median", "descent"]

#: In about linear time, by matrix products, or by computing every cost.
Pricing = Literal["linear", "products", "table"]

#: Arcs that share a table where single costs cannot be had. Larger tables are mostly waste.
_ARCS_PER_TABLE = 512

#: The points that one coarser point stands for.
GROUP = 4

#: Up to this share of a plan's mass on forbidden arcs is put down to the rounding of the masses.
FORBIDDEN_MASS = 1e-9


class Block(NamedTuple):
    """The costs of samples ``first:last``.

    Row ``r`` of the batch costs ``table[index[r - offsets[first]], i]`` at atom ``i``. The table's
    rows are filled up to whole lanes with infinity.
    """

    first: int
    last: int
    table: Floats
    index: Ints  # type: ignore[assignment]


class Groups(NamedTuple):
    """A coarser measure. Point ``k`` stands for the points ``order[offsets[k]:offsets[k + 1]]``."""

    points: Floats
    masses: Floats
    order: Ints
    offsets: Ints

    @classmethod
    def singly(cls, points: Floats, masses: Floats) -> "Groups":
        return cls(points, masses, np.arange(len(masses)), np.arange(len(masses) + 1))


class Cost(ABC):
    """The cost between a sample's points and a barycenter's atoms.

    A subclass must give `evaluate`. It overrides the rest where it knows a faster way.
    """

    #: The power of the distance that the cost is.
    exponent: float = 1.0
    #: Whether transport distances obey the triangle inequality.
    is_metric: bool = False
    #: How the best place for an atom is found. Without a way, atoms cannot move.
    centroid: Centroid | None = None
    #: Whether points are positions. If not, a point is the number of its bin.
    positional: bool = True
    #: Whether points and atoms are known to be interchangeable.
    symmetric: bool = False
    #: Whether no cost is below zero, as far as is known.
    nonnegative: bool = False
    #: Whether a cost may be infinite, which forbids that move.
    forbids: bool = False
    #: Whether a point costs about what its neighbours do, so that a coarser pair is a guide.
    coarsens: bool = True

    def _inherit(self, base: "Cost", *promises: str) -> None:
        """Make some of the promises above just as `base` does."""
        vars(self).update({name: getattr(base, name) for name in promises})

    def on_line(self, batch: Batch) -> bool:
        """Tell whether transport has the quantile closed form."""
        return False

    def offsets(self, starts: Floats, ends: Floats) -> Floats:
        """Return the first direction of each geodesic, times its length."""
        return ends - starts

    def shifted(self, starts: Floats, offsets: Floats) -> Floats:
        """Return the ends of the geodesics that have these `offsets`."""
        return starts + offsets

    def geodesic(self, starts: Floats, ends: Floats, t: float) -> Floats:
        """Return the points a share `t` of the way along the shortest paths."""
        # From the nearer end, so that both ends and any point that stays are exact.
        starts, ends, t = (starts, ends, t) if t <= 0.5 else (ends, starts, 1 - t)
        return self.shifted(starts, t * self.offsets(starts, ends))

    def pricing(self, dim: int) -> Pricing:
        """Tell how a large c-transform is done between points of some dimension."""
        return "table"

    def distances(self, transport_costs: Floats) -> Floats:
        """Turn transport costs into distances."""
        return transport_costs if self.exponent == 1 else transport_costs ** (1 / self.exponent)

    @abstractmethod
    def evaluate(self, points: Floats, atoms: Floats) -> Floats:
        """Return the ``(len(points), len(atoms))`` costs, unchecked."""

    def table(self, points: Floats, atoms: Floats) -> Floats:
        """Return the ``(len(points), len(atoms))`` costs: finite, but for forbidden moves."""
        costs = self.evaluate(points, atoms)
        valid = costs > -np.inf if self.forbids else np.isfinite(costs)
        if not valid.all():
            point, atom = np.argwhere(~valid)[0]
            raise ValueError(
                f"The ground cost between {_brief(atoms[atom])} and {_brief(points[point])} is "
                f"{costs[point, atom]}. {self._advice(points[point], atoms[atom])}"
            )
        return costs

    def _advice(self, point: Floats, atom: Floats) -> str:
        """Say what to do about a cost that is not valid."""
        if self.forbids:
            return "Costs must be finite, or inf for a forbidden move."
        return "Costs must be finite: rescale the points or change metric."

    def at_arcs(self, points: Floats, atoms: Floats, rows: Ints, columns: Ints) -> Floats:
        """Return the cost between ``points[rows[k]]`` and ``atoms[columns[k]]``, for each ``k``."""
        if len(points) * len(atoms) <= min(BLOCK_ENTRIES, _ARCS_PER_TABLE * len(rows)):
            return self.table(points, atoms)[rows, columns]
        costs, order = np.empty(len(rows)), np.argsort(rows, kind="stable")
        for start in range(0, len(rows), _ARCS_PER_TABLE):
            arcs = order[start : start + _ARCS_PER_TABLE]
            tails, j = np.unique(rows[arcs], return_inverse=True)
            heads, i = np.unique(columns[arcs], return_inverse=True)
            costs[arcs] = self.table(points[tails], atoms[heads])[j, i]
        return costs

    def c_transform(self, batch: Batch, atoms: Floats) -> CTransform:
        """Prepare to price all arcs between some samples and atoms, in linear memory."""
        return TableTransform(self.table, batch, atoms)

    def highest_potentials(self, batch: Batch, atoms: Floats, g: Floats) -> Floats:
        """Return the highest ``f`` that is feasible beside the rows' `g`, or 0 without arcs."""
        highest = self.c_transform(batch, atoms).to_atoms(g).values
        return np.where(highest < np.inf, highest, 0.0)

    def largest(self, points: Floats, atoms: Floats) -> float:
        """Return the size of the largest finite cost."""
        height = -(-BLOCK_ENTRIES // len(atoms))
        tables = (self.table(points[j : j + height], atoms) for j in range(0, len(points), height))
        return max(map(largest_finite, tables))

    def coarsen(self, points: Floats, masses: Floats) -> Groups:
        """Merge points of positive mass with their neighbours, in groups of at most `GROUP`."""
        order, starts = spatial_order(points, GROUP), np.arange(0, len(points), GROUP)
        merged = np.add.reduceat(masses[order], starts)
        return Groups(points[order[starts]], merged, order, np.append(starts, len(points)))

    def blocks(self, batch: Batch, atoms: Floats, entries: int = BLOCK_ENTRIES) -> Iterator[Block]:
        """Yield the costs of all samples, in tables of about `entries` or of one sample."""
        width = padded(len(atoms))
        n_points = min(len(batch.pool), len(batch.index))
        n_blocks = 1 if n_points * width <= entries else -(-len(batch.index) * width // entries)
        for first, last in even_runs(batch.sizes, n_blocks):
            points, index = batch.distinct_points(batch.offsets[first], batch.offsets[last])
            yield Block(first, last, pad(self.table(points, atoms), np.inf), index)


def largest_finite(costs: Floats) -> float:
    """Return the size of the largest finite cost, or 1 if all are zero."""
    return float(np.abs(costs).max(where=costs < np.inf, initial=0.0)) or 1.0


def numbers_of(bins: Floats) -> Ints:
    return bins[:, 0].astype(np.int64)


def _brief(point: Floats) -> str:
    return np.array2string(point, threshold=6, edgeitems=2)
