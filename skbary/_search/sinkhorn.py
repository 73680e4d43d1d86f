"""The kernel behind `dual_bounds`, for costs that come as a table.

A stage takes a few of Sinkhorn's steps and then finds the bound that its potentials prove. The
next has half the epsilon. Each starts from the reduced costs, so that no scaling grows large.
"""

from typing import NamedTuple

import numpy as np

from skbary._native.arrays import EPS, LANES, Floats, Ints
from skbary._native.jit import helper, kernel
from skbary._native.lanes import if_less, least, load, maximum, minimum, splat, store, total

#: The steps in a stage, and the most stages.
STEPS, MAX_STAGES = 5, 8

#: The last stage has an epsilon below the cost over this. With less epsilon, the steps fall behind.
COST_PER_EPSILON = 3.5

#: The first epsilon, as a share of what it costs to pair points with atoms at random.
FIRST_EPSILON = 1 / 16


class Scratch(NamedTuple):
    """Room for one pair, in whole lanes."""

    #: ``exp((f_i + g_j − C_ji) / epsilon)``.
    gibbs: Floats
    g: Floats
    at_rows: Floats
    f: Floats
    h: Floats
    at_atoms: Floats
    scalings: Floats


class _TabledPair(NamedTuple):
    """Point ``j`` has the mass ``supply[j]``, and costs ``table[rows[j], i]`` at atom ``i``."""

    table: Floats
    rows: Ints
    supply: Floats
    demand: Floats
    n_atoms: int


@helper
def _bound(pair: _TabledPair, s: Scratch) -> tuple[float, float]:
    """Set ``g`` and ``h`` from ``f``. Return their bound less its rounding, and ``Σ a_j g_j``."""
    table, width = pair.table, len(s.f)
    for i in range(0, width, LANES):
        store(s.h, i, np.inf)
    of_rows = size = 0.0
    for j, row in enumerate(pair.rows):
        lowest = splat(np.inf)
        for i in range(0, width, LANES):
            lowest = minimum(load(table, row * width + i) - load(s.f, i), lowest)
        s.g[j] = g = least(lowest)
        for i in range(0, width, LANES):
            store(s.h, i, minimum(load(table, row * width + i) - g, load(s.h, i)))
        of_rows, size = of_rows + pair.supply[j] * g, max(size, abs(g))
    value = of_rows
    for i in range(pair.n_atoms):
        value, size = value + pair.demand[i] * s.h[i], size + pair.demand[i] * abs(s.h[i])
    return value - 8 * EPS * (width + len(pair.rows)) * size, of_rows


@helper
def _record(s: Scratch, f: Floats) -> None:
    for i in range(len(f)):
        f[i] = s.f[i]


@helper
def _spread(pair: _TabledPair, s: Scratch) -> float:
    """Return ``Σ a_j w_i (C_ji − g_j)`` over the arcs that are allowed."""
    width, sums = len(s.f), splat(0.0)
    for j, row in enumerate(pair.rows):
        lanes = splat(0.0)
        for i in range(0, width, LANES):
            reduced = load(pair.table, row * width + i) - s.g[j]
            lanes += if_less(reduced, np.inf, reduced, 0.0) * load(pair.demand, i)
        sums += lanes * pair.supply[j]
    return float(total(sums))


@helper
def _fill_gibbs(pair: _TabledPair, s: Scratch, epsilon: float) -> None:
    """Take ``(1 + x / 32) ** 32`` for ``exp(x)``, but no less than 1e-32."""
    width, scale = len(s.f), 1 / (32 * epsilon)
    for j, row in enumerate(pair.rows):
        for i in range(0, width, LANES):
            reduced = load(pair.table, row * width + i) - load(s.f, i) - s.g[j]
            power = maximum(1.0 - reduced * scale, 0.1)
            for _ in range(5):
                power *= power
            store(s.gibbs, j * width + i, power)


@helper
def _relaxed(new: float, old: float) -> float:
    """Return the scaling after a step that is over-relaxed by 1.75."""
    root = np.sqrt(new / old)
    return float(new * root * np.sqrt(root))


@helper
def _take_steps(pair: _TabledPair, s: Scratch, epsilon: float) -> None:
    """Alternate ``at_rows = K (w / at_atoms)`` and ``at_atoms = Kᵀ (a / at_rows)``; move ``f``."""
    width, n_rows = len(s.f), len(pair.rows)
    for i in range(width):
        s.at_atoms[i] = 1.0
    for step in range(STEPS):
        for i in range(width):
            s.scalings[i], s.h[i] = pair.demand[i] / s.at_atoms[i], 0.0
        for j in range(n_rows):
            lanes = splat(0.0)
            for i in range(0, width, LANES):
                lanes += load(s.gibbs, j * width + i) * load(s.scalings, i)
            s.g[j] = total(lanes)
        for j in range(n_rows):
            s.at_rows[j] = _relaxed(s.g[j], s.at_rows[j]) if step else s.g[j]
            s.g[j] = pair.supply[j] / s.at_rows[j]
        for j in range(n_rows):
            for i in range(0, width, LANES):
                store(s.h, i, load(s.h, i) + load(s.gibbs, j * width + i) * s.g[j])
        for i in range(width):
            s.at_atoms[i] = _relaxed(s.h[i], s.at_atoms[i])
    for i in range(pair.n_atoms):
        change = epsilon * np.log(s.h[i])
        s.f[i] -= change if abs(change) < np.inf else 0.0


@kernel
def bound_samples(
    table: Floats,
    index: Ints,
    supplies: Floats,
    offsets: Ints,
    demand: Floats,
    goals: Floats,
    s: Scratch,
    bounds: Floats,
    potentials: Floats,
) -> None:
    """Write the best bound seen for each sample, with the potentials that gave it."""
    for t in range(len(goals)):
        start, stop = offsets[t], offsets[t + 1]
        pair = _TabledPair(
            table, index[start:stop], supplies[start:stop], demand, potentials.shape[1]
        )
        for i in range(len(s.f)):
            s.f[i] = 0.0
        value, base = _bound(pair, s)
        # A point or an atom that has no arc at all gives NaN, which proves nothing.
        bounds[t] = value if value < np.inf else -np.inf
        epsilon = FIRST_EPSILON * _spread(pair, s) if value <= goals[t] else 0.0
        _record(s, potentials[t])
        for _ in range(MAX_STAGES if 0 < epsilon < np.inf else 0):
            _fill_gibbs(pair, s, epsilon)
            _take_steps(pair, s, epsilon)
            value, _ = _bound(pair, s)
            if bounds[t] < value < np.inf:
                bounds[t] = value
                _record(s, potentials[t])
            if value > goals[t] or not COST_PER_EPSILON * epsilon > value - base:
                break
            epsilon /= 2
