"""One pair in the rows and columns that its user gave, with a potential for every point."""

from contextlib import suppress
from typing import Any

import numpy as np

from skbary._geometry.arcs import Flows
from skbary._geometry.costs import Cost
from skbary._geometry.dummy import DummyCost, base_of
from skbary._geometry.transform import BLOCK_ENTRIES
from skbary._measures.batch import Batch, Centre
from skbary._native.arrays import Floats, Ints
from skbary._transport.result import NO_FLOWS, Plans, Want
from skbary._transport.solve import solve_pairs
from skbary._transport.unbalanced import solve_unbalanced

#: Empty bins are priced while they are at most this many for each point with mass.
_EMPTY_BINS = 16


def couple(cost: Cost, source: Centre, target: Centre, **options: Any) -> Plans:
    """Transport between two measures, of which the source's points are the atoms."""
    atoms, rows = (source.masses > 0).nonzero()[0], (target.masses > 0).nonzero()[0]
    if not (len(atoms) and len(rows)):
        return _unmatched(cost, source, target)
    centre, points = Centre(_chosen(source, atoms), source.masses[atoms]), _chosen(target, rows)
    if isinstance(cost, DummyCost):
        total = target.masses.sum(keepdims=True)
        sample = Batch.of_clouds([points], [target.masses[rows] / total])
        plans = solve_unbalanced(sample, total, cost, centre, Want.PROOF, **options)
    else:
        sample = Batch.of_clouds([points], [target.masses[rows]])
        plans = solve_pairs(sample, cost, centre, Want.PROOF, **options)
    if cost.nonnegative and plans.lower_bounds[0] == 0:  # No better bound has been found.
        plans.potentials[:], plans.row_potentials[:] = 0.0, 0.0
    if len(atoms) + len(rows) == len(source.masses) + len(target.masses):
        return plans
    f, g = np.zeros(len(source.masses)), np.zeros(len(target.masses))
    f[atoms], g[rows] = plans.potentials[0], plans.row_potentials
    _price_empty_bins(cost, source, target, f, g)
    flows = Flows(rows[plans.flows.rows], atoms[plans.flows.atoms], plans.flows.masses)
    return plans._replace(flows=flows, potentials=f[None], row_potentials=g)


def _chosen(side: Centre, places: Ints) -> Floats:
    return np.asarray(side.atoms.take(places, axis=0), dtype=np.float64)


def _unmatched(cost: Cost, source: Centre, target: Centre) -> Plans:
    """Return the plan where one side has no mass, so that all of the other pays the price."""
    assert isinstance(cost, DummyCost)
    f, g = (
        np.full(len(s.masses), cost.price if s.masses.any() else -cost.price)
        for s in (source, target)
    )
    paid = cost.price * (source.masses.sum(keepdims=True) + target.masses.sum())
    return Plans(NO_FLOWS, f[None], g, paid, paid, np.ones(1, dtype=bool), ("dense",))


def _price_empty_bins(cost: Cost, source: Centre, target: Centre, f: Floats, g: Floats) -> None:
    """Give the points without mass feasible potentials: the highest, if those are soon found."""
    base, price = base_of(cost), getattr(cost, "price", 0.0) or np.inf
    in_f, in_g = source.masses > 0, target.masses > 0
    f[~in_f], g[~in_g] = -g[in_g].max(initial=0.0), -f[in_f].max(initial=0.0)
    few = len(f) + len(g) <= _EMPTY_BINS * (in_f.sum() + in_g.sum())
    linear = base.pricing(source.atoms.shape[1]) == "linear"
    if len(f) * len(g) > BLOCK_ENTRIES * (64 if few else 1) and not (few and linear):
        return
    source, target = (
        side._replace(atoms=_chosen(side, np.arange(len(side.masses)))) for side in (source, target)
    )
    with suppress(ValueError):  # The cost need not be defined for empty bins.
        if in_g.any() and not in_f.all():
            sample = Batch.of_clouds([target.atoms[in_g]], [target.masses[in_g]])
            f[~in_f] = base.highest_potentials(sample, source.atoms[~in_f], g[in_g])[0]
        np.minimum(f, price, out=f)
        if not in_g.all():
            empty = Batch.of_clouds([target.atoms[~in_g]], [target.masses[~in_g]])
            highest = base.c_transform(empty, source.atoms).to_rows(f[None]).values
            g[~in_g] = np.minimum(np.where(highest < np.inf, highest, 0.0), price)
