"""Exact transport between one centre and many small samples, from whole tables of costs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skbary._geometry.costs import FORBIDDEN_MASS, Block, Cost, largest_finite
from skbary._measures.batch import Batch
from skbary._native.arrays import EPS, Floats, Ints, even_runs, pad
from skbary._native.jit import kernel
from skbary._native.memory import require_memory
from skbary._parallel.monitor import Monitor
from skbary._transport.rounding import ACCURACY, PIVOTS_PER_NODE, add
from skbary._transport.simplex import Output, solve_samples
from skbary._transport.tree import workspace

#: Each refinement gains about twelve digits, and doubles span some 630.
MAX_REFINEMENTS = 60

#: Refinements that gain nothing, after which the rounding of the masses is taken to be the cause.
MAX_SETBACKS = 3

#: The arcs of the pairs in one call of the kernel, which then takes about a fifth of a second.
_ARCS_PER_CALL = 2**22

NO_HINTS = np.zeros((0, 0))


class Pairs(NamedTuple):
    """One centre against a block of samples, as `solve_samples` takes and explains them."""

    table: Floats
    index: Ints  # type: ignore[assignment]
    supplies: Floats
    offsets: Ints
    demand: Floats
    hints: Floats = NO_HINTS


class Solved(NamedTuple):
    """The fields of `Plans`."""

    costs: Floats
    rows: Ints
    atoms: Ints
    flows: Floats
    potentials: Floats


def dense_costs(
    batch: Batch,
    cost: Cost,
    atoms: Floats,
    masses: Floats,
    hints: Floats | None,
    monitor: Monitor | None,
) -> Floats:
    """Return the cost from a centre to each sample. Once time is up, it is a greedy plan's."""
    live = np.flatnonzero(masses > 0)
    _check_memory(batch, len(live))
    hints, costs = _live_hints(hints, live), np.empty(len(batch))
    for first, last, table, index in _blocks(batch, cost, atoms[live]):
        offsets = batch.offsets[first : last + 1]
        supplies = batch.masses[offsets[0] : offsets[-1]]
        pairs = Pairs(table, index, supplies, offsets - offsets[0], masses[live], hints[first:last])
        costs[first:last] = _solve_allowed(pairs, cost, monitor, plans=False).costs
    return costs


def dense_plans(
    batch: Batch,
    cost: Cost,
    atoms: Floats,
    masses: Floats,
    hints: Floats | None,
    monitor: Monitor | None,
) -> Solved:
    """Return an optimal plan from a centre to each sample, and the potentials of all atoms."""
    _check_memory(batch, len(masses))
    live, unused = np.flatnonzero(masses > 0), np.flatnonzero(masses <= 0)
    hints, potentials = _live_hints(hints, live), np.empty((len(batch), len(atoms)))
    parts = []
    for first, last, table, index in _blocks(batch, cost, atoms):
        start = batch.offsets[first]
        offsets = batch.offsets[first : last + 1] - start
        supplies = batch.masses[start : start + offsets[-1]]
        used = pad(table[:, live], np.inf) if len(unused) else table
        pairs = Pairs(used, index, supplies, offsets, masses[live], hints[first:last])
        solved = _solve_allowed(pairs, cost, monitor, plans=True)
        parts.append((solved.costs, solved.rows + start, live[solved.atoms], solved.flows))
        potentials[first:last, live] = solved.potentials
        for t in range(last - first if len(unused) else 0):
            # An atom without mass takes the highest value that keeps the duals feasible.
            costs = table[index[offsets[t] : offsets[t + 1]]]
            duals = (costs[:, live] - solved.potentials[t]).min(axis=1, keepdims=True)
            highest = (costs[:, unused] - np.where(duals < np.inf, duals, 0.0)).min(axis=0)
            potentials[first + t, unused] = np.where(highest < np.inf, highest, 0.0)
    costs, rows, columns, flows = (np.concatenate(part) for part in zip(*parts, strict=True))
    return Solved(costs, rows, columns, flows, potentials)


def _blocks(batch: Batch, cost: Cost, atoms: Floats) -> Iterator[Block]:
    """Yield the cost's blocks, and cut those in which very many samples share one table."""
    for block in cost.blocks(batch, atoms):
        n_runs = -(-len(block.index) * len(atoms) // _ARCS_PER_CALL)
        if n_runs == 1:
            yield block
            continue
        offsets = batch.offsets[block.first : block.last + 1] - batch.offsets[block.first]
        for first, last in even_runs(np.diff(offsets), n_runs):
            index = block.index[offsets[first] : offsets[last]]
            yield Block(block.first + first, block.first + last, block.table, index)


def _live_hints(hints: Floats | None, live: Ints) -> Floats:
    return NO_HINTS if hints is None else pad(hints[:, live] - hints.min(axis=1, keepdims=True))


def _check_memory(batch: Batch, n_atoms: int) -> None:
    size = int(batch.sizes.max())
    # A sample's costs are held twice while their rows are filled up to whole lanes.
    what = f"Transport between {size:,} and {n_atoms:,} points, at costs of so wide a range,"
    require_memory(2 * 8 * size * n_atoms, what, "Use coarser bins, or subsample the points.")


def _solve_allowed(pairs: Pairs, cost: Cost, monitor: Monitor | None, *, plans: bool) -> Output:
    """Solve one block of samples, with any forbidden move at a cost that no cycle repays."""
    costs = pairs.table[:, : len(pairs.demand)]
    if not cost.forbids or costs.max() < np.inf:
        hasty = monitor is not None and monitor.expired
        return _run(pairs, 0, plans=plans) if hasty else _solve(pairs, plans=plans)
    n_samples, ceiling = len(pairs.offsets) - 1, 2 * len(pairs.demand) * largest_finite(costs)
    capped = pad(np.minimum(costs, 2 * ceiling), np.inf)
    out = _solve(pairs._replace(table=capped), plans=True)
    paid, owners = (
        costs[pairs.index[out.rows], out.atoms],
        pairs.offsets[1:].searchsorted(out.rows, "right"),
    )
    feasible = np.bincount(owners, out.flows * (paid == np.inf), n_samples) <= FORBIDDEN_MASS
    kept = (paid < np.inf) | ~feasible[owners]
    out.costs[:] = np.bincount(owners[kept], out.flows[kept] * paid[kept], n_samples)
    return out._replace(rows=out.rows[kept], atoms=out.atoms[kept], flows=out.flows[kept])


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
    out = _run(pairs, PIVOTS_PER_NODE, plans=plans)
    if np.isnan(out.errors).any():
        raise RuntimeError(
            "The network simplex did not reach an optimal transport plan. If the ground costs "
            "are near the largest float, rescale them."
        )
    return out


def _run(pairs: Pairs, pivots_per_node: int, *, plans: bool) -> Output:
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
    n_arcs = solve_samples(*pairs, pivots_per_node, *tree, out)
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
    reduced, capped = np.empty(costs.shape), costs
    f, g = np.empty((0, len(demand))), np.empty((0, len(supply)))
    potentials, crumb = np.zeros((1, len(demand))), EPS * sum(costs.shape)
    nearly, lowest_cap, setbacks = [], np.inf, 0
    for _ in range(MAX_REFINEMENTS):
        out = _simplex(Pairs(pad(capped, np.inf), index, supply, offsets, demand), plans=True)
        potentials = potentials + out.potentials
        f, g = np.vstack([f, out.potentials]), np.vstack([g, (capped - out.potentials).min(axis=1)])
        _subtract_exactly(np.ascontiguousarray(costs), f, g, np.empty(2 * len(f) + 1), reduced)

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


@kernel
def _subtract_exactly(costs: Floats, f: Floats, g: Floats, parts: Floats, reduced: Floats) -> None:
    """``reduced[j, i] = costs[j, i] − Σ f[:, i] − Σ g[:, j]``, by Shewchuk's exact sums."""
    for j in range(costs.shape[0]):
        for i in range(costs.shape[1]):
            parts[0], n_parts = costs[j, i], 1
            for k in range(2 * len(f)):
                x, kept = -g[k // 2, j] if k % 2 else -f[k // 2, i], 0
                for at in range(n_parts):
                    x, parts[kept] = add(x, 0.0, parts[at])
                    kept += parts[kept] != 0
                parts[kept], n_parts = x, kept + 1
            reduced[j, i] = 0.0
            for at in range(n_parts):
                reduced[j, i] += parts[at]
