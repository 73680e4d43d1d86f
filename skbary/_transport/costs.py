"""Ground costs between the points of samples and the atoms of a barycenter."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from skbary._measures.batch import Batch
from skbary._native.arrays import Floats, Ints, even_runs, pad, padded

#: Costs held at once where they are computed in blocks: 8 MiB, which stays in cache.
BLOCK_ENTRIES = 2**20

#: The metrics under which a best point for some weighted points can be found.
MOVABLE = ("sqeuclidean", "euclidean", "cityblock")


class Block(NamedTuple):
    """The costs of samples ``first:last``.

    Row ``r`` of the batch costs ``table[index[r - offsets[first]], i]`` at atom ``i``. The table's
    rows are filled up to whole lanes with infinity.
    """

    first: int
    last: int
    table: Floats
    index: Ints  # type: ignore[assignment]


@dataclass(frozen=True, eq=False)
class Cost:
    """A ground cost: a ``cdist`` name, a callable ``(atoms, points)``, or a matrix over bins.

    Under a matrix, a point is the number of its bin, held as a float in one dimension.
    """

    metric: str | Callable[[Floats, Floats], Floats] | Floats

    @property
    def name(self) -> str | None:
        return self.metric if isinstance(self.metric, str) else None

    @property
    def movable(self) -> bool:
        return self.name in MOVABLE

    def on_line(self, batch: Batch) -> bool:
        """Tell whether transport has the quantile closed form."""
        return self.movable and batch.dim == 1

    def distances(self, transport_costs: Floats) -> Floats:
        """Turn transport costs into distances: W2 under squared cost, else the costs themselves."""
        return np.sqrt(transport_costs) if self.name == "sqeuclidean" else transport_costs

    def between(self, points: Floats, atoms: Floats) -> Floats:
        """Return the ``(len(points), len(atoms))`` costs, all finite."""
        if isinstance(self.metric, str):
            costs = cdist(points, atoms, self.metric)
        elif isinstance(self.metric, np.ndarray):
            costs = self.metric[np.ix_(atoms[:, 0].astype(int), points[:, 0].astype(int))].T
        else:
            costs = np.asarray(self.metric(atoms.copy(), points.copy()), dtype=np.float64).T
            if costs.shape != (len(points), len(atoms)):
                raise ValueError(
                    f"metric(A, B) must return an array of shape (len(A), len(B)) = "
                    f"{(len(atoms), len(points))}, got {costs.T.shape}."
                )
        if not np.isfinite(costs).all():
            point, atom = np.argwhere(~np.isfinite(costs))[0]
            raise ValueError(
                f"The ground cost between {atoms[atom]} and {points[point]} is "
                f"{costs[point, atom]}. Costs must be finite: rescale the points or change metric."
            )
        return np.asarray(costs)

    def blocks(self, batch: Batch, atoms: Floats, entries: int = BLOCK_ENTRIES) -> Iterator[Block]:
        """Yield the costs of all samples, in tables of about `entries` or of one sample."""
        width = padded(len(atoms))
        n_points = min(len(batch.pool), len(batch.index))
        n_blocks = 1 if n_points * width <= entries else -(-len(batch.index) * width // entries)
        for first, last in even_runs(batch.sizes, n_blocks):
            index = batch.index[batch.offsets[first] : batch.offsets[last]]
            if batch.on_bins:
                used = np.zeros(len(batch.pool), dtype=bool)
                used[index] = True
                bins, places = used.nonzero()[0], np.empty(len(used), dtype=np.int64)
                places[bins] = np.arange(len(bins))
                points, index = batch.points_of(bins), places[index]
            else:
                points, index = batch.points_of(index), np.arange(len(index))
            yield Block(first, last, pad(self.between(points, atoms), np.inf), index)
