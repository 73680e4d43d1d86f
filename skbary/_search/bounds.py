"""Lower bounds on transport from rough potentials, which hold for any cost.

For any potentials ``f`` of atoms, let ``g_j = min_i C_ji − f_i`` and ``h_i = min_j C_ji − g_j``.
Then ``Σ_j a_j g_j + Σ_i w_i h_i`` is a lower bound. It does not rest on the accuracy of ``f``.

Mostly ``f`` comes from a few of Sinkhorn's steps. On digits the bound is then within 2% of the cost
in a third of the simplex's time, and the simplex is two or three times as fast from ``f``. For
large clouds it comes from the pair of their merged selves. That loses some 4% of the cost, where
taking the error of merging off their distance, by the triangle inequality, would lose over half.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from skbary._barycenter.free.coarsening import merged_down
from skbary._geometry.costs import Cost
from skbary._geometry.grid import Cells, GridCost
from skbary._measures.batch import Batch, Centre
from skbary._native.arrays import EPS, Bools, Floats, Ints, aligned_zeros, pad, padded
from skbary._search.sinkhorn import COST_PER_EPSILON, MAX_STAGES, STEPS, Scratch, bound_samples
from skbary._solvers.gibbs import GridGibbs, axes_pay
from skbary._transport.solve import solve_pairs
from skbary._transport.sparse.solve import require_pair_memory

#: On a grid, the first epsilon is the cost of a move over this share of the diagonal.
FIRST_MOVE = 1 / 16

#: The most entries in a table. Larger pairs get no bound, unless they merge or are on a grid.
MAX_ENTRIES = 2**22

#: The cells of all samples that are held at once: 2 MiB in each array.
RUN_CELLS = 2**18
#: Pairs of clouds are merged from this many points in all, down to this many a side.
MERGED_PAIR, MERGED_TO = 1600, 160


class Bounds(NamedTuple):
    """A lower bound on each sample's cost, and the atoms' potentials that gave it."""

    values: Floats
    #: For a sample whose bound stays below its goal, they depend on nothing but the pair.
    potentials: Floats

    @classmethod
    def trivial(cls, batch: Batch, centre: Centre) -> "Bounds":
        return cls(np.full(len(batch), -np.inf), np.zeros((len(batch), len(centre.masses))))


def dual_bounds(batch: Batch, cost: Cost, centre: Centre, goals: Floats) -> Bounds:
    """Bound the costs from a trimmed centre to the samples, each until it passes its goal."""
    # Bounds on a pair that cannot then be solved would only delay its refusal.
    require_pair_memory(len(centre.masses), int(batch.sizes.max()), batch.dim)
    bounds, arcs = Bounds.trivial(batch, centre), batch.sizes * len(centre.masses)
    merges = are_merged(batch.sizes, cost, centre)
    cells = Cells.of(batch, cost, centre.atoms) if batch.on_bins else None
    tabled = (arcs <= MAX_ENTRIES) & ~merges
    groups: list[tuple[Ints, Callable[[Batch, Cost, Centre, Floats], Bounds]]] = []
    if cells is not None:
        tabled &= ~axes_pay(cost, arcs)
        large, step = np.flatnonzero(axes_pay(cost, arcs)), -(-RUN_CELLS // cells.size)
        runs = np.split(large, range(step, len(large), step))
        groups += [(run, partial(_bound_on_grid, cells)) for run in runs]
    groups += [(tabled.nonzero()[0], _bound_by_tables), (merges.nonzero()[0], _bound_by_merging)]
    for samples, bound in groups:
        if len(samples):
            part = batch if len(samples) == len(batch) else batch.take(samples)
            found = bound(part, cost, centre, goals[samples])
            bounds.values[samples], bounds.potentials[samples] = found
    return bounds


def are_merged(sizes: Ints, cost: Cost, centre: Centre) -> Bools:
    """Tell which pairs, of samples of these sizes, are bounded through merged samples."""
    merges = cost.centroid is not None and not isinstance(cost, GridCost)
    return merges & (sizes + len(centre.masses) >= MERGED_PAIR)


def _bound_by_merging(batch: Batch, cost: Cost, centre: Centre, goals: Floats) -> Bounds:
    few = merged_down(batch, cost, MERGED_TO)
    atoms = merged_down(Batch.of_centres(centre), cost, MERGED_TO)
    plans = solve_pairs(few, cost, Centre(*atoms.sample(0)))
    potentials = cost.highest_potentials(few, centre.atoms, plans.row_potentials)
    return Bounds(_dual_values(batch, cost, centre, potentials), potentials)


def _bound_by_tables(batch: Batch, cost: Cost, centre: Centre, goals: Floats) -> Bounds:
    bounds, demand, height = Bounds.trivial(batch, centre), pad(centre.masses), batch.sizes.max()
    at_rows, at_atoms = aligned_zeros(2, padded(height)), aligned_zeros(4, len(demand))
    scratch = Scratch(aligned_zeros(height, len(demand)), *at_rows, *at_atoms)
    for first, last, table, index in cost.blocks(batch, centre.atoms, MAX_ENTRIES):
        offsets, run = batch.offsets[first : last + 1], slice(first, last)
        rows = slice(offsets[0], offsets[-1])
        pairs = table, index, batch.masses[rows], offsets - offsets[0], demand
        bound_samples(*pairs, goals[run], scratch, bounds.values[run], bounds.potentials[run])
    return bounds


def _bound_on_grid(cells: Cells, batch: Batch, cost: Cost, centre: Centre, goals: Floats) -> Bounds:
    """Take the stages of `bound_samples` for all samples at once, one axis at a time."""
    bounds, left = Bounds.trivial(batch, centre), np.arange(len(batch))
    supplies = cells.fields(batch)
    demand = np.bincount(cells.atoms, centre.masses, cells.size)[None, :].astype(np.float64)
    epsilon, at_atoms = FIRST_MOVE**cells.cost.power * cells.cost.diameter, np.ones_like(supplies)
    for _ in range(MAX_STAGES):
        GridGibbs(cells, epsilon).sinkhorn(supplies, demand, at_atoms, STEPS)
        potentials = np.ascontiguousarray(-epsilon * np.log(at_atoms[:, cells.atoms]))
        values = _dual_values(batch, cost, centre, potentials)
        better = values > bounds.values[left]
        bounds.values[left[better]] = values[better]
        bounds.potentials[left[better]] = potentials[better]
        stay = np.flatnonzero((values <= goals[left]) & (COST_PER_EPSILON * epsilon > values))
        if len(stay) == 0:
            break
        batch, supplies, left = batch.take(stay), supplies[stay], left[stay]
        epsilon, at_atoms = epsilon / 2, at_atoms[stay] ** 2
    return bounds


def _dual_values(batch: Batch, cost: Cost, centre: Centre, potentials: Floats) -> Floats:
    """Return the bound that some potentials of the atoms give, less its rounding error."""
    transform = cost.c_transform(batch, centre.atoms)
    g = transform.to_rows(potentials).values
    at_atoms, at_rows = transform.to_atoms(g).values * centre.masses, g * batch.masses
    starts = batch.offsets[:-1]
    sizes = np.abs(at_atoms).sum(axis=1) + np.maximum.reduceat(np.abs(g), starts)
    rounding = 8 * EPS * (batch.sizes + len(centre.masses)) * sizes
    return np.asarray(at_atoms.sum(axis=1) + np.add.reduceat(at_rows, starts) - rounding)
