"""Making plans on a grid agree with the masses, by sliding what is misplaced along the axes.

The steps leave a little mass on the wrong atoms, often far from those that lack it. Taking it there
directly is dear, and an exact rescoring of a large image is slow. In Knothe's rearrangement each
atom on the way passes as much on to its neighbour, and a short move from a good arc costs little.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from skbary._geometry.arcs import Flows
from skbary._geometry.pyramid import halving_of
from skbary._native.arrays import Bools, Floats, Ints
from skbary._parallel.monitor import Monitor
from skbary._solvers.halpern.restart import Iterate, merged
from skbary._solvers.problem import Part, Program


class Placing(NamedTuple):
    """Where the atoms lie on a grid."""

    shape: tuple[int, ...]
    #: Each atom's flat position, or −1 for a dummy.
    cells: Ints

    @classmethod
    def of(cls, program: Program, dummies: Bools) -> "Placing | None":
        if (halving := halving_of(program.problem.cost, program.atoms)) is None:
            return None
        grid, cells = halving.fine, np.full(len(dummies), -1)
        cells[~dummies] = grid.cells(program.atoms[~dummies, : len(grid.shape)])
        return cls(grid.shape, cells)


def slid(part: Part, iterate: Iterate, placing: Placing, w: Floats, until: Monitor) -> Iterate:
    """Return an iterate whose plans end at the masses `w`, but for rounding and the dummies."""
    assert iterate.flows is not None
    (shape, cells), flows, points = placing, iterate.flows, part.batch.points
    targets = np.flatnonzero((cells >= 0) & (w > 0))
    targets = targets[cells[targets].argsort(kind="stable")]
    if len(targets) == 0 or until.expired:
        return iterate
    wanted, plans = np.bincount(cells[targets], w[targets], math.prod(shape)).astype(float), []
    for start, stop in pairwise(flows.rows.searchsorted(part.batch.offsets)):
        own = flows.select(slice(start, stop))
        on_grid = (cells[own.atoms] >= 0) & (own.masses > 0)
        plan, rest = own.select(on_grid), own.select(~on_grid)
        if on_grid.any() and not until.expired:
            plan = plan._replace(atoms=cells[plan.atoms])
            for axis in range(len(shape) - 1):
                field = _levelled(plan, wanted, math.prod(shape[: axis + 1]))
                plan = _along(axis, plan, field.reshape(shape), points)
            plan = _matched(plan, plan.atoms, points[plan.rows, len(shape) - 1], targets, w)
        plans.append(merged(plan, rest))
    return Iterate(Flows.joined(plans), iterate.f)


def _levelled(plan: Flows, wanted: Floats, n_slabs: int) -> Floats:
    """Return what the cells receive, once each slab has the total that is wanted of it.

    All cells of a slab pass the same shares of their mass to those beside them in other slabs.
    """
    slabs = np.bincount(plan.atoms, plan.masses, len(wanted)).reshape(n_slabs, -1)
    totals = slabs.sum(axis=1)
    old, new, flows = _in_order(totals, wanted.reshape(n_slabs, -1).sum(axis=1))
    shares = coo_array((flows / np.bincount(old, flows)[old], (new, old)), (n_slabs, n_slabs))
    return np.asarray(shares @ slabs)


def _along(axis: int, plan: Flows, field: Floats, points: Floats) -> Flows:
    """Return a plan to the masses in `field`, whose lines along `axis` have the right totals."""
    line_by_line = np.moveaxis(np.arange(field.size).reshape(field.shape), axis, -1).ravel()
    places = np.empty_like(line_by_line)
    places[line_by_line] = np.arange(field.size)
    return _matched(plan, places[plan.atoms], points[plan.rows, axis], line_by_line, field.ravel())


def _matched(plan: Flows, places: Ints, origins: Floats, targets: Ints, masses: Floats) -> Flows:
    """Fill some targets in turn from the arcs, by their ends' `places` and then by `origins`."""
    order = np.lexsort((origins, places))
    arcs, ends, flows = _in_order(plan.masses[order], masses[targets])
    return Flows(plan.rows[order[arcs]], targets[ends], flows)


def _in_order(supply: Floats, demand: Floats) -> Flows:
    """Match equal quantiles of two lists of masses. The flows add up to the `supply`."""
    sent, taken = supply.cumsum(), demand.cumsum()
    taken = taken / taken[-1] * sent[-1]
    levels = np.sort(np.concatenate([sent, taken]), kind="stable")
    flows = np.diff(levels, prepend=0.0)
    levels = levels[flows > 0]
    return Flows(sent.searchsorted(levels), taken.searchsorted(levels), flows[flows > 0])
