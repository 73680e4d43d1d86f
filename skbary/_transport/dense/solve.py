"""Running the dense simplex on blocks of samples that share a table."""

from collections.abc import Iterator

import numpy as np

from skbary._geometry.costs import Block, Cost, largest_finite
from skbary._measures.batch import Batch, Centre
from skbary._native.arrays import Floats, Ints, even_runs, pad
from skbary._native.memory import require_memory
from skbary._parallel.monitor import Monitor
from skbary._transport.certificate import Marginals, judge
from skbary._transport.dense.refinement import refined
from skbary._transport.dense.simplex import NO_HINTS, run_simplex
from skbary._transport.result import Plans, Want, joined

#: The arcs of the pairs in one call of the kernel, which then takes about a fifth of a second.
_ARCS_PER_CALL = 2**22


def solve_dense(
    batch: Batch, cost: Cost, centre: Centre, want: Want, hints: Floats, tol: float, clock: Monitor
) -> Plans:
    """Solve each pair from any `hints` of its potentials. Once time is up, plans are greedy."""
    size, n_atoms = int(batch.sizes.max()), len(centre.masses)
    # A sample's costs are held twice while their rows are filled up to whole lanes.
    what = f"Transport between {size:,} and {n_atoms:,} points, at costs of so wide a range,"
    require_memory(2 * 8 * size * n_atoms, what, "Use coarser bins, or subsample the points.")
    hints = pad(hints - hints.min(axis=1, keepdims=True)) if hints.size else NO_HINTS
    parts: list[tuple[Ints, Plans]] = []
    for block in _blocks(batch, cost, centre.atoms):
        offsets = batch.offsets[block.first : block.last + 1]
        supplies = batch.masses[offsets[0] : offsets[-1]]
        marginals = Marginals(supplies, offsets - offsets[0], centre.masses)
        plans = _solve_block(block, marginals, cost, hints[block.first : block.last], tol, clock)
        if want is Want.COSTS:  # The arcs of very many samples would fill the memory.
            plans = Plans()._replace(**{name: getattr(plans, name) for name in Plans._fields[3:]})
        parts.append((np.arange(block.first, block.last), plans))
    return joined(batch, parts, want)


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


def _solve_block(
    block: Block, marginals: Marginals, cost: Cost, hints: Floats, tol: float, clock: Monitor
) -> Plans:
    """Solve and judge one block, and refine the pairs that doubles leave unproven."""
    table, index, n_atoms = block.table, block.index, len(marginals.demand)
    capped = table
    if cost.forbids and table[:, :n_atoms].max() == np.inf:
        # No cycle repays a move at this cost, so none is made needlessly.
        capped = pad(np.minimum(table[:, :n_atoms], 4 * n_atoms * largest_finite(table)), np.inf)
    hasty = capped is table and clock.expired
    evidence = run_simplex(capped, index, marginals, hints, greedy=hasty)
    if capped is not table:
        flows = evidence.flows
        evidence = evidence._replace(ground_costs=table[index[flows.rows], flows.atoms])
    plans = judge(marginals, evidence, cost.nonnegative, tol, "dense")
    if hasty or plans.converged.all():
        return plans
    for t in np.flatnonzero(~plans.converged & (plans.costs < np.inf)).tolist():
        rows = index[marginals.offsets[t] : marginals.offsets[t + 1]]
        plans = refined(plans, t, marginals, table[rows, :n_atoms], capped[rows, :n_atoms], tol)
    return plans
