"""A cheap, blurry barycenter that tells presolve where to look. Nothing relies on its quality."""

import numpy as np
from scipy.cluster.vq import vq

from skbary._native.arrays import Floats, Ints
from skbary._parallel.monitor import Monitor
from skbary._solvers.entropic import Projections
from skbary._solvers.problem import Problem

#: At most this many inputs are looked at, through a cost table of at most this many entries.
_INPUTS, _ENTRIES = 256, 2**23
#: Clouds share no points, so they are rounded to as many points as this many of them have.
_CLOUD_INPUTS = 8
#: The epsilon is halved after each of these stages, at most this often.
_STAGE, _HALVINGS = 10, 8
#: The last epsilon, in costs between neighbouring atoms. With less, atoms in use are missed.
_FINAL_EPSILON = 0.45
#: The lightest atoms are dropped, up to this total mass: between stages, and at the end.
_NEGLIGIBLE, _TAIL = 1e-5, 2e-3


def guess_masses(problem: Problem, atoms: Floats, monitor: Monitor) -> Floats:
    """Run iterative Bregman projections while shrinking the epsilon to the atoms' spacing."""
    points, histograms, weights = _summarise(problem, len(atoms))
    costs = problem.cost.table(points, atoms)
    costs = costs - costs.min(axis=1, keepdims=True)
    pooled = weights @ histograms
    neighbour = min(3, len(atoms) - 1)
    spacing = float(pooled @ np.partition(costs, neighbour, axis=1)[:, neighbour])
    spread = float((pooled @ costs).min())
    if not spread > 0:  # One atom is the cheapest for every point.
        return np.asarray(np.arange(len(atoms)) == (pooled @ costs).argmin(), dtype=np.float64)
    halvings = int(np.clip(np.log2(spread / 4 / max(spacing, spread * 1e-9)), 0, _HALVINGS))
    epsilon = max(spacing * _FINAL_EPSILON, spread / 4 / 2**_HALVINGS) * 2**halvings

    projections = Projections(histograms, weights, costs, epsilon)
    for stage in range(halvings + 1):
        for _ in range(_STAGE * (1 if stage < halvings else 2)):
            projections.step()
            if monitor.expired:
                break
        last = stage == halvings or monitor.expired
        projections.halve_epsilon(_heavy(projections.masses, _TAIL if last else _NEGLIGIBLE))
        if last:
            break
    kept, masses = projections.kept, projections.masses
    # A vertex of the LP has no more atoms than the inputs together.
    heaviest = np.argsort(-masses)[: len(problem.batch.index)]
    guess = np.zeros(len(atoms))
    guess[kept[heaviest]] = masses[heaviest] / masses[heaviest].sum()
    return guess


def _heavy(masses: Floats, tail: float) -> Ints:
    order = np.argsort(masses)
    return np.sort(order[np.cumsum(masses[order]) > tail * masses.sum()])


def _summarise(problem: Problem, n_atoms: int) -> tuple[Floats, Floats, Floats]:
    """Return a few points, some inputs as histograms on them, and those inputs' weights."""
    batch, weights = problem.batch, problem.weights
    if len(batch) > _INPUTS:
        levels = (np.arange(_INPUTS) + 0.5) / _INPUTS
        chosen, counts = np.unique(np.searchsorted(np.cumsum(weights), levels), return_counts=True)
        batch, weights = batch.take(chosen), counts / _INPUTS
    used, index = np.unique(batch.index, return_inverse=True)
    points, limit = batch.pool[used], max(_ENTRIES // n_atoms, 16)
    if not batch.on_bins:
        limit = min(limit, max(min(len(points) // 2, _CLOUD_INPUTS * int(batch.sizes.mean())), 16))
    if len(points) > limit:
        # A fixed seed, as the guess changes only the time.
        few = points[np.random.default_rng(0).choice(len(points), limit, replace=False)]
        points, index = few, vq(points - points[0], few - points[0])[0][index]
    histograms = np.zeros((len(batch), len(points)))
    np.add.at(histograms, (batch.owners, index), batch.masses)
    return points, histograms, weights
