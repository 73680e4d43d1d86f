"""Telling when a cost is the length of a shortest path between a grid's neighbouring cells."""

from typing import NamedTuple

import numpy as np

from skbary._geometry.costs import Cost
from skbary._geometry.grid import GridCost
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats, Ints


class Cells(NamedTuple):
    """A cityblock cost on a grid, and the cell of each bin and of each atom."""

    cost: GridCost
    bins: Ints
    atoms: Ints


def cityblock_cells(cost: Cost, bins: Floats, atoms: Floats) -> Cells | None:
    """Return where the bins and atoms lie, if the cost is cityblock and all are on its grid."""
    if not (isinstance(cost, GridCost) and cost.power == 1):
        return None
    of_bins, of_atoms = cost.grid.cells(bins), cost.grid.cells(atoms)
    return None if of_bins is None or of_atoms is None else Cells(cost, of_bins, of_atoms)


def on_cells(batch: Batch, bins: Ints, n_cells: int) -> Floats:
    """Return each sample's mass on each cell, given the cells of the `bins`."""
    places = batch.owners * n_cells + bins[batch.index]
    masses = np.bincount(places, batch.masses, len(batch) * n_cells)
    return np.asarray(masses, dtype=np.float64).reshape(-1, n_cells)
