"""Making any flows between a grid's neighbouring cells feasible."""

import math

import numpy as np

from skbary._geometry.grid import Cells
from skbary._native.arrays import Floats
from skbary._solvers.problem import Part


def routed_cost(part: Part, flows: Floats, masses: Floats) -> float:
    """Return the cost of flows to exactly `masses`, or infinity if `flows` are of no use.

    What they leave over or short is swept along the last axis to the grid's face, along the next
    to that face's rim, and so on to a corner. A flow is a sum of paths, none of which is shorter
    than the distance between its ends, so some plans cost no more.
    """
    batch, found = part.batch, Cells.of(part.batch, part.cost, part.atoms)
    if found is None or found.cost.power != 1:
        return math.inf
    grid, n_inputs = found.cost.grid, len(batch)
    if flows.shape != (n_inputs, len(grid.shape), grid.size) or not np.isfinite(flows).all():
        return math.inf
    # No edge need carry more than all the mass, and more would drown the masses in rounding.
    flows = flows.astype(np.float64).clip(-1.0, 1.0).reshape(n_inputs, -1, *grid.shape)
    excess = found.fields(batch) - np.bincount(found.atoms, masses, grid.size)
    excess, costs = excess.reshape(n_inputs, *grid.shape), np.zeros(n_inputs)
    for k, ticks in enumerate(grid.axes):
        along, net = np.moveaxis(flows[:, k], k + 1, -1)[..., :-1], np.moveaxis(excess, k + 1, -1)
        net[..., :-1] -= along
        net[..., 1:] += along
        costs += _paid(along, ticks)
    for ticks in reversed(grid.axes):
        swept = excess.cumsum(axis=-1)
        costs += _paid(swept[..., :-1], ticks)
        excess = swept[..., -1]
    return float(part.weights @ costs)


def _paid(flows: Floats, ticks: Floats) -> Floats:
    """Return each input's cost for flows along the last axis, between some ticks."""
    return np.asarray((np.abs(flows) @ np.diff(ticks)).reshape(len(flows), -1).sum(axis=1))
