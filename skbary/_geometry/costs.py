"""What every ground cost can give: a table, the values at some arcs, and a c-transform."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from skbary._geometry.transform import BLOCK_ENTRIES, CTransform, TableTransform
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats, Ints, even_runs, pad, padded

Average = Literal["mean", "geometric median", "median"]

#: Arcs that share a table where single costs cannot be had. Larger tables are mostly waste.
_ARCS_PER_TABLE = 512


class Block(NamedTuple):
    """The costs of samples ``first:last``.

    Row ``r`` of the batch costs ``table[index[r - offsets[first]], i]`` at atom ``i``. The table's
    rows are filled up to whole lanes with infinity.
    """

    first: int
    last: int
    table: Floats
    index: Ints  # type: ignore[assignment]


class Cost(ABC):
    """The cost between a sample's points and a barycenter's atoms.

    A subclass must give `evaluate`. It overrides the rest where it knows a faster way.
    """

    @property
    def average(self) -> Average | None:
        """The point of least cost to some weighted points, if it can be found."""
        return None

    @property
    def positional(self) -> bool:
        """Whether points are positions. If not, a point is the number of its bin."""
        return True

    @property
    def symmetric(self) -> bool:
        """Whether points and atoms are known to be interchangeable."""
        return False

    @property
    def movable(self) -> bool:
        return self.average is not None

    @property
    def squared(self) -> bool:
        """Whether this is the squared Euclidean distance."""
        return self.average == "mean"

    def on_line(self, batch: Batch) -> bool:
        """Tell whether transport has the quantile closed form."""
        return self.movable and batch.dim == 1

    def distances(self, transport_costs: Floats) -> Floats:
        """Turn transport costs into distances: W2 under squared cost, else the costs themselves."""
        return np.sqrt(transport_costs) if self.squared else transport_costs

    @abstractmethod
    def evaluate(self, points: Floats, atoms: Floats) -> Floats:
        """Return the ``(len(points), len(atoms))`` costs, unchecked."""

    def table(self, points: Floats, atoms: Floats) -> Floats:
        """Return the ``(len(points), len(atoms))`` costs, all finite."""
        costs = self.evaluate(points, atoms)
        if not np.isfinite(costs).all():
            point, atom = np.argwhere(~np.isfinite(costs))[0]
            raise ValueError(
                f"The ground cost between {atoms[atom]} and {points[point]} is "
                f"{costs[point, atom]}. Costs must be finite: rescale the points or change metric."
            )
        return costs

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

    def blocks(self, batch: Batch, atoms: Floats, entries: int = BLOCK_ENTRIES) -> Iterator[Block]:
        """Yield the costs of all samples, in tables of about `entries` or of one sample."""
        width = padded(len(atoms))
        n_points = min(len(batch.pool), len(batch.index))
        n_blocks = 1 if n_points * width <= entries else -(-len(batch.index) * width // entries)
        for first, last in even_runs(batch.sizes, n_blocks):
            points, index = batch.distinct_points(batch.offsets[first], batch.offsets[last])
            yield Block(first, last, pad(self.table(points, atoms), np.inf), index)
