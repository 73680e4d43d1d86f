"""A sparse matrix as the cost. Its stored entries, zeros included, are the allowed moves."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from skbary._geometry.costs import Cost, Pricing, largest_finite, numbers_of
from skbary._geometry.transform import Cheapest, CTransform, shortlist, shortlists
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats, Ints
from skbary._native.jit import kernel
from skbary._native.memory import require_memory


@dataclass(eq=False)
class SparseCost(Cost):
    """``matrix[atom, point]``, in canonical CSR form. See `MatrixCost`."""

    matrix: Any

    def __post_init__(self) -> None:
        self.positional, self.coarsens, self.forbids = False, False, True
        self.nonnegative = bool(self.matrix.data.min(initial=0.0) >= 0)

    def pricing(self, dim: int) -> Pricing:
        return "linear"

    def evaluate(self, points: Floats, atoms: Floats) -> Floats:
        what = f"A dense table of {len(points):,} by {len(atoms):,} of the sparse metric's costs"
        require_memory(8 * len(points) * len(atoms), what, "Use fewer bins.")
        table = np.full((len(points), len(atoms)), np.inf)
        rows, columns, costs = self.arcs(points, atoms)
        table[rows, columns] = costs
        return table

    def at_arcs(self, points: Floats, atoms: Floats, rows: Ints, columns: Ints) -> Floats:
        ends = numbers_of(points)[rows], numbers_of(atoms)[columns]
        return np.asarray(self._costs[self._places[ends] if len(rows) else rows])

    def c_transform(self, batch: Batch, atoms: Floats) -> CTransform:
        rows, columns, costs = self.arcs(batch.points, atoms)
        cells = batch.owners[rows] * len(atoms) + columns
        return _ArcTransform(rows, cells, costs, batch, len(atoms))

    def largest(self, points: Floats, atoms: Floats) -> float:
        return largest_finite(self.matrix.data)

    def arcs(self, points: Floats, atoms: Floats) -> tuple[Ints, Ints, Floats]:
        """Return the rows, atoms and costs of the allowed moves."""
        found = self._places[numbers_of(points)][:, numbers_of(atoms)].tocoo()
        return found.row.astype(np.int64), found.col.astype(np.int64), self._costs[found.data]

    @cached_property
    def _places(self) -> Any:
        """Each move's place in `_costs`, by point and atom. Unlike a cost, no place is zero."""
        parts = np.arange(1, self.matrix.nnz + 1), self.matrix.indices, self.matrix.indptr
        return sparse.csr_array(parts, self.matrix.shape).T.tocsr()

    @cached_property
    def _costs(self) -> Floats:
        return np.append(np.inf, self.matrix.data)


class _ArcTransform:
    """One pass over a list of arcs, each from a row to a cell of the potentials ``f``."""

    def __init__(self, rows: Ints, cells: Ints, costs: Floats, batch: Batch, n_atoms: int) -> None:
        self._rows, self._cells, self._costs = rows, cells, costs
        self._n_rows, self._shape = len(batch.index), (len(batch), n_atoms)

    def to_rows(self, f: Floats, count: int = 0) -> Cheapest:
        keys, cells = lists = shortlists(self._n_rows, max(count, 1))
        _list_cheapest(self._rows, self._cells, self._costs, f.ravel(), *lists)
        return Cheapest(
            keys[:, 0].copy(), np.where(cells < 0, -1, cells % self._shape[1])[:, :count]
        )

    def to_atoms(self, g: Floats, count: int = 0) -> Cheapest:
        keys, rows = lists = shortlists(self._shape[0] * self._shape[1], max(count, 1))
        _list_cheapest(self._cells, self._rows, self._costs, g, *lists)
        return Cheapest(
            keys[:, 0].reshape(self._shape), rows[:, :count].reshape(*self._shape, count)
        )


@kernel
def _list_cheapest(
    ends: Ints, others: Ints, costs: Floats, potentials: Floats, keys: Floats, places: Ints
) -> None:
    for arc in range(len(costs)):
        shortlist(keys, places, ends[arc], costs[arc] - potentials[others[arc]], others[arc])
