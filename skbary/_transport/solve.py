"""The one function that solves pairs, and the one place that chooses a method for them."""

from dataclasses import replace
from typing import Any

import numpy as np

from skbary._geometry.arcs import Flows
from skbary._geometry.costs import Cost
from skbary._measures.batch import Batch, Centre
from skbary._native.arrays import Floats, Ints
from skbary._parallel.monitor import Monitor
from skbary._transport.certificate import Marginals, judge
from skbary._transport.dense.solve import solve_dense
from skbary._transport.line import line_costs, solve_line
from skbary._transport.merging import Merged, has_repeats
from skbary._transport.result import NO_START, Plans, Want, joined
from skbary._transport.rounding import ACCURACY
from skbary._transport.sparse.pair import Effort, Pair
from skbary._transport.sparse.solve import solve_sparse

#: The points and atoms of a pair from which the sparse simplex is faster, by the kind of pricing.
#: From good potentials alone, the dense one stays ahead up to the last figure.
SPARSE_NODES, WARM_DENSE_NODES = {"linear": 1000, "products": 2000, "table": 3000}, 1600

#: The arcs that the dense simplex, which cannot be interrupted, gets through in about a second.
_PROMPT_ARCS = 2**22


def solve_pairs(
    batch: Batch,
    cost: Cost,
    centre: Centre,
    want: Want = Want.POTENTIALS,
    *,
    samples: Ints | None = None,
    start: Plans = NO_START,
    monitor: Monitor | None = None,
    **options: Any,
) -> Plans:
    """Transport a centre to each sample of a batch, or to each of the chosen `samples`.

    A large pair may stop at a relative gap of ``tol``, and any pair once `monitor` has expired. Its
    plan is feasible all the same. `Effort` explains the `options`.
    """
    if not 0 < centre.masses.sum() < np.inf:
        raise ValueError(f"A centre's masses must be finite and not all zero, got {centre.masses}.")
    if samples is not None and len(samples) == 0:
        return Plans()
    if want is Want.COSTS and cost.on_line(batch):
        return line_costs(batch, cost, centre, samples)
    batch = batch if samples is None else batch.take(samples)
    effort, live = Effort(want, monitor or Monitor(), **options), centre.masses > 0
    if live.all():
        return _solve(batch, cost, centre, start, effort)
    plans = _solve(batch, cost, centre.trimmed(), start.on_atoms(live), effort)
    plans = plans._replace(flows=plans.flows._replace(atoms=live.nonzero()[0][plans.flows.atoms]))
    if want < Want.POTENTIALS:
        return plans
    f = np.empty((len(batch), len(live)))
    f[:, live] = plans.potentials
    f[:, ~live] = cost.highest_potentials(batch, centre.atoms[~live], plans.row_potentials)
    return plans._replace(potentials=f)


def _solve(batch: Batch, cost: Cost, centre: Centre, start: Plans, effort: Effort) -> Plans:
    """Choose a method for each pair. All atoms have mass."""
    if cost.on_line(batch):
        plans = solve_line(batch, cost, centre, effort.tol)
        if effort.want < Want.PROOF or plans.converged.all():
            return plans
    n_atoms, nodes = len(centre.masses), SPARSE_NODES[cost.pricing(batch.dim)]
    if start.potentials.size and not len(start.flows.rows):
        nodes = max(nodes, WARM_DENSE_NODES)
    if effort.want is Want.PROOF and (effort.tol or effort.monitor.left < np.inf):
        nodes = effort.policy.coarsest  # Only the sparse simplex can stop half-way.
    is_large = batch.sizes >= max(nodes - n_atoms, 2)
    if n_atoms == 1 or not is_large.any():
        return _solve_small(batch, cost, centre, start, effort)
    large, small, parts = np.flatnonzero(is_large), np.flatnonzero(~is_large), []
    for k, t in enumerate(large[:, None]):
        # The first moments gain the most, so no pair may use up the others' time.
        own = replace(effort, monitor=effort.monitor.within(effort.monitor.left / (len(large) - k)))
        sample = batch if len(batch) == 1 else batch.take(t)
        parts.append((t, _solve_large(sample, cost, centre, start.of_samples(batch, t), own)))
    if len(small):
        start = start.of_samples(batch, small)
        parts.append((small, _solve_small(batch.take(small), cost, centre, start, effort)))
    return joined(batch, parts, effort.want)


def _solve_small(batch: Batch, cost: Cost, centre: Centre, start: Plans, effort: Effort) -> Plans:
    hints = start.potentials
    return solve_dense(batch, cost, centre, effort.want, hints, effort.tol, effort.monitor)


def _solve_large(sample: Batch, cost: Cost, centre: Centre, start: Plans, effort: Effort) -> Plans:
    """Solve one pair by the sparse simplex, and by the dense one if doubles cannot prove it."""
    points = sample.points
    if has_repeats(points) or has_repeats(centre.atoms):
        rows, atoms = Merged.of(Centre(points, sample.masses)), Merged.of(centre)
        if len(rows.firsts) + len(atoms.firsts) < len(points) + len(centre.atoms):
            return _solve_merged(rows, cost, atoms, start, effort)
    evidence = solve_sparse(Pair(cost, points, sample.masses, *centre), start, effort)
    marginals = Marginals(sample.masses, sample.offsets, centre.masses)
    plans = judge(marginals, evidence, cost.nonnegative, effort.tol, "sparse")
    if plans.converged[0] or plans.costs[0] == np.inf or effort.monitor.expired:
        return plans
    if _is_worth_refining(plans, evidence.ground_costs, len(points) * len(centre.atoms), effort):
        return _solve_small(sample, cost, centre, NO_START, replace(effort, monitor=Monitor()))
    return plans


def _is_worth_refining(plans: Plans, ground_costs: Floats, n_arcs: int, effort: Effort) -> bool:
    """Between nearly equal measures a gap is large beside the cost, and yet of no account."""
    if effort.want is Want.PROOF:
        return n_arcs <= _PROMPT_ARCS
    cheapest = np.abs(ground_costs).min(where=ground_costs != 0, initial=np.inf)
    return bool(plans.costs[0] - plans.lower_bounds[0] > ACCURACY * cheapest)


def _solve_merged(rows: Merged, cost: Cost, atoms: Merged, start: Plans, effort: Effort) -> Plans:
    """Solve a pair on its distinct points, and give the answer in the original ones."""
    known, f = start.flows, start.potentials
    known = Flows(rows.places[known.rows], atoms.places[known.atoms], known.masses)
    start = Plans(known, f[:, atoms.firsts] if f.size else f)
    sample = Batch.of_centres(rows.distinct)
    plans = _solve(sample, cost, atoms.distinct, start, effort)
    if effort.want is Want.COSTS:
        return plans
    flows = rows.share_out(atoms.share_out(plans.flows.reversed()).reversed())
    f, g = plans.potentials[:, atoms.places], plans.row_potentials[rows.places]
    return plans._replace(flows=flows, potentials=f, row_potentials=g)
