"""Exact transport between one centre and many samples."""

import math
from typing import NamedTuple

import numpy as np

from skbary._geometry.costs import Cost
from skbary._measures.batch import Batch
from skbary._native.arrays import EPS, Floats, Ints, pad
from skbary._native.memory import require_memory
from skbary._transport.line import line_costs, line_plans
from skbary._transport.simplex import Output, solve_samples
from skbary._transport.sparse.simplex import ACCURACY, PIVOTS_PER_NODE
from skbary._transport.tree import workspace

#: Each refinement gains about twelve digits, and doubles span some 630.
MAX_REFINEMENTS = 60

#: Refinements that gain nothing, after which the rounding of the masses is taken to be the cause.
MAX_SETBACKS = 3

NO_HINTS = np.zeros((0, 0))


class Pairs(NamedTuple):
    """One centre against a block of samples, as `solve_samples` takes and explains them."""

    table: Floats
    index: Ints  # type: ignore[assignment]
    supplies: Floats
    offsets: Ints
    demand: Floats
    hints: Floats = NO_HINTS


class Plans(NamedTuple):
    """Optimal plans: ``flows[k]`` moves between the batch's ``rows[k]`` and atom ``atoms[k]``."""

    costs: Floats
    rows: Ints
    atoms: Ints
    flows: Floats
    #: ``(n_samples, n_atoms)`` optimal dual values of the atoms; None on a line.
    potentials: Floats | None


def transport_costs(
    batch: Batch,
    cost: Cost,
    atoms: Floats,
    masses: Floats,
    samples: Ints | None = None,
    hints: Floats | None = None,
) -> Floats:
    """Return the exact cost from a centre to each sample, or to each of the chosen ones.

    `hints` guess each pair's potentials of the atoms. They change only the time and the rounding.
    """
    if samples is not None and len(samples) == 0:
        return np.zeros(0)
    if cost.on_line(batch):
        return line_costs(batch, cost, atoms, masses, samples)
    if samples is not None:
        batch = batch.take(samples)
    _check_pairs(batch, masses, int(np.count_nonzero(masses)))
    live = masses > 0
    hints = NO_HINTS if hints is None else pad(hints[:, live] - hints.min(axis=1, keepdims=True))
    costs = np.empty(len(batch))
    for first, last, table, index in cost.blocks(batch, atoms[live]):
        offsets = batch.offsets[first : last + 1]
        supplies = batch.masses[offsets[0] : offsets[-1]]
        pairs = Pairs(table, index, supplies, offsets - offsets[0], masses[live], hints[first:last])
        costs[first:last] = _solve(pairs, plans=False).costs
    return costs


def transport_plans(batch: Batch, cost: Cost, atoms: Floats, masses: Floats) -> Plans:
    """Return an optimal plan from a centre to each sample."""
    if cost.on_line(batch):
        return Plans(*line_plans(batch, cost, atoms, masses), None)
    return simplex_plans(batch, cost, atoms, masses)


def simplex_plans(batch: Batch, cost: Cost, atoms: Floats, masses: Floats) -> Plans:
    """Return optimal plans with their potentials, which the closed form on a line does not give."""
    _check_pairs(batch, masses, len(masses))
    live, unused = np.flatnonzero(masses > 0), np.flatnonzero(masses <= 0)
    potentials = np.empty((len(batch), len(atoms)))
    parts = []
    for first, last, table, index in cost.blocks(batch, atoms):
        start = batch.offsets[first]
        offsets = batch.offsets[first : last + 1] - start
        supplies = batch.masses[start : start + offsets[-1]]
        used = pad(table[:, live], np.inf) if len(unused) else table
        solved = _solve(Pairs(used, index, supplies, offsets, masses[live]), plans=True)
        parts.append((solved.costs, solved.rows + start, live[solved.atoms], solved.flows))
        potentials[first:last, live] = solved.potentials
        for t in range(last - first if len(unused) else 0):
            # An atom without mass takes the highest value that keeps the duals feasible.
            costs = table[index[offsets[t] : offsets[t + 1]]]
            duals = (costs[:, live] - solved.potentials[t]).min(axis=1, keepdims=True)
            potentials[first + t, unused] = (costs[:, unused] - duals).min(axis=0)
    costs, rows, columns, flows = (np.concatenate(part) for part in zip(*parts, strict=True))
    return Plans(costs, rows, columns, flows, potentials)


def _check_pairs(batch: Batch, masses: Floats, n_atoms: int) -> None:
    """Refuse a centre on which the kernel would not end, and a table that would not fit."""
    if not 0 < masses.sum() < np.inf:
        raise ValueError(f"A centre's masses must be finite and not all zero, got {masses}.")
    size = int(batch.sizes.max())
    # A sample's costs are held twice while their rows are filled up to whole lanes.
    what = f"Transport between {size:,} and {n_atoms:,} points"
    require_memory(2 * 8 * size * n_atoms, what, "Use coarser bins, or subsample the points.")


def _solve(pairs: Pairs, *, plans: bool) -> Output:
    """Solve one block of samples, and refine those whose potentials were too coarse."""
    table, index, supplies, offsets, demand, _ = pairs
    out = _simplex(pairs, plans=plans)
    for t in np.flatnonzero(out.errors > ACCURACY):
        start, stop = offsets[t : t + 2]
        costs = table[index[start:stop], : len(demand)]
        if out.costs[t] == 0 and costs.min() >= 0:
            continue
        exact = _refine(costs, supplies[start:stop], demand)
        out.costs[t] = exact.costs[0]
        if plans:
            out.potentials[t] = exact.potentials[0]
            before, after = out.rows < start, out.rows >= stop
            out = out._replace(
                rows=np.concatenate([out.rows[before], exact.rows + start, out.rows[after]]),
                atoms=np.concatenate([out.atoms[before], exact.atoms, out.atoms[after]]),
                flows=np.concatenate([out.flows[before], exact.flows, out.flows[after]]),
            )
    return out


def _simplex(pairs: Pairs, *, plans: bool) -> Output:
    """Run the kernel, and raise unless every pair reached an optimal basis."""
    table, _, supplies, offsets, demand, _ = pairs
    n_samples = len(offsets) - 1
    room = len(supplies) + n_samples * len(demand) if plans else 0
    out = Output(
        costs=np.empty(n_samples),
        errors=np.empty(n_samples),
        potentials=np.empty((n_samples if plans else 0, len(demand))),
        rows=np.empty(room, dtype=np.int64),
        atoms=np.empty(room, dtype=np.int64),
        flows=np.empty(room),
    )
    tree = workspace(table.shape[1], int((offsets[1:] - offsets[:-1]).max()))
    n_arcs = solve_samples(*pairs, PIVOTS_PER_NODE, *tree, out)
    if np.isnan(out.errors).any():
        raise RuntimeError(
            "The network simplex did not reach an optimal transport plan. If the ground costs "
            "are near the largest float, rescale them."
        )
    return out._replace(rows=out.rows[:n_arcs], atoms=out.atoms[:n_arcs], flows=out.flows[:n_arcs])


def _refine(costs: Floats, supply: Floats, demand: Floats) -> Output:
    """Solve one pair whose costs span more digits than its potentials can hold.

    Subtracting potentials from the costs leaves the optimal plans as they are. Summed without
    rounding, the reduced costs of a nearly optimal plan are tiny, or too large to matter and can
    be capped: so each round solves a problem on a far smaller scale than the last.

    Between masses that are equal but for rounding, each round may leave other crumbs in the wrong
    place. The cheapest plan that is optimal except for crumbs then stands.
    """
    index, offsets = np.arange(len(supply)), np.array([0, len(supply)])
    terms, reduced, capped = [costs], costs, costs
    potentials, crumb = np.zeros((1, len(demand))), EPS * sum(costs.shape)
    nearly, lowest_cap, setbacks = [], np.inf, 0
    for _ in range(MAX_REFINEMENTS):
        out = _simplex(Pairs(pad(capped, np.inf), index, supply, offsets, demand), plans=True)
        potentials = potentials + out.potentials
        terms.append(-out.potentials)
        terms.append(-(capped - out.potentials).min(axis=1, keepdims=True))
        stacked = np.stack(np.broadcast_arrays(*terms), axis=-1).reshape(costs.size, -1)
        reduced = np.reshape([math.fsum(entry) for entry in stacked.tolist()], costs.shape)

        paid = out.flows * costs[out.rows, out.atoms]
        slack, floors = reduced[out.rows, out.atoms], reduced.min(axis=1)
        excess, allowed = out.flows * (slack - floors[out.rows]), ACCURACY * np.abs(paid).sum()
        out = out._replace(costs=paid.sum(keepdims=True), potentials=potentials)
        if excess.sum() <= allowed:
            return out
        if excess[out.flows > crumb].sum() <= allowed:
            nearly.append(out)
        # No cycle through an arc above this cap can lower the cost.
        cap = 4 * sum(costs.shape) * max(slack.max(), -floors.min())
        setbacks += cap > lowest_cap / 2
        if nearly and setbacks >= MAX_SETBACKS:
            return min(nearly, key=lambda plan: plan.costs[0])
        capped, lowest_cap = np.minimum(reduced, cap), min(cap, lowest_cap)
    raise RuntimeError(
        f"No transport plan could be proven optimal for ground costs from {costs.min():g} to "
        f"{costs.max():g}. Narrow their range."
    )
