"""One shard's part of the bounds. Costs are read afresh, and nothing of the solver is trusted."""

import numpy as np

from skbary._native.arrays import LANES, Floats, Ints, aligned_zeros, pad, padded
from skbary._native.jit import kernel
from skbary._native.lanes import (
    gather,
    keep,
    least,
    load,
    minimum,
    scatter_add,
    splat,
    store,
    total,
)
from skbary._solvers.ipm.shard import Shard, Worst
from skbary._transport.pairs import transport_costs
from skbary.backends.blocks import Arcs

#: The rows of a table from which the spacing of its costs is estimated.
_SAMPLED_ROWS = 32


def survey(shard: Shard) -> tuple[float, float, float, Worst]:
    """Return the mean over rows of their least, mean and mean absolute cost, and ``1 / spacing``.

    The spacing is the usual difference between a row's two smallest distinct costs.
    """
    batch, sums, spacing = shard.batch, np.zeros(3), np.inf
    masses = batch.masses * np.repeat(shard.weights, batch.sizes)
    for first, last, table, index in shard.tables():
        costs = table[:, : len(shard.atoms)]
        share = np.bincount(index, masses[batch.offsets[first] : batch.offsets[last]], len(table))
        lowest, mean = costs.min(axis=1), costs.mean(axis=1)
        sums += share @ lowest, share @ mean, share @ (mean - lowest + np.abs(lowest))
        stride = -(-len(table) // _SAMPLED_ROWS)
        above = costs[::stride] - lowest[::stride, None]
        seconds = np.sort(np.where(above > 0, above, np.inf).min(axis=1))
        spacing = min(spacing, float(seconds[(len(seconds) - 1) // 2]))
    return sums[0], sums[1], sums[2], Worst(1.0 / spacing)


def price(shard: Shard, idle: Ints | None) -> tuple[float, Floats, Floats]:
    """Extend the iterate's ``f`` to dual feasible potentials of all rows and atoms.

    In a restricted LP, missing arcs must be made up for where that is cheapest. So `idle` atoms,
    which have slack to give, do not lower ``g``; and ``g`` is not raised, as a light row would gain
    nothing and only hold down the atoms that were left out.
    """
    f = np.full((len(shard.batch), padded(len(shard.atoms))), -np.inf)
    f[:, shard.kept] = shard.iterate.f[:, : len(shard.kept)]
    if idle is None:
        return extend(shard, f)
    f[:, idle] = -np.inf
    return extend(shard, f, shard.iterate.g)


def extend(shard: Shard, f: Floats, ceiling: Floats | None = None) -> tuple[float, Floats, Floats]:
    """Set the shard's potentials to the double c-transform of `f`, which is −∞ where unknown.

    Return ``Σ a · g`` and ``Σ f``, and for each atom the size of the terms in their sum.
    """
    batch = shard.batch
    g = np.full(len(batch.index), np.inf) if ceiling is None else ceiling.copy()
    potentials = np.full_like(f, np.inf)
    for first, last, table, index in shard.tables():
        run = slice(first, last)
        offsets = batch.offsets[first : last + 1]
        _transform(table, index, offsets, shard.gains[run], f[run], g, potentials[run])
    shard.potentials = potentials = potentials[:, : len(shard.atoms)]
    size = batch.masses @ np.abs(g) + np.abs(potentials).sum(axis=0)
    # Pairwise sums, so that the rounding does not grow with the number of inputs.
    return float((batch.masses * g).sum()), np.ascontiguousarray(potentials.T).sum(axis=1), size


@kernel
def _transform(
    table: Floats, index: Ints, offsets: Ints, gains: Floats, f: Floats, g: Floats, out: Floats
) -> None:
    """Lower ``g[j]`` to ``min_i C[j, i] − f[i]``, then ``out[i] = min_j C[j, i] − g[j]``."""
    width = table.shape[1]
    for t, gain in enumerate(gains):
        for j in range(offsets[t], offsets[t + 1]):
            row, lowest = index[j - offsets[0]] * width, splat(np.inf)
            for i in range(0, width, LANES):
                lowest = minimum(load(table, row + i) * gain - load(f, t * width + i), lowest)
            g[j] = level = min(least(lowest), g[j])
            for i in range(0, width, LANES):
                reduced = load(table, row + i) * gain - level
                store(out, t * width + i, minimum(reduced, load(out, t * width + i)))


def repaired_cost(shard: Shard, masses: Floats) -> float:
    """Return the cost of plans to exactly `masses`, made from the iterate's."""
    w, cost = pad(masses[shard.kept]), 0.0
    scratch = aligned_zeros(2, len(w))
    unsent = np.empty(len(shard.batch.masses))
    for first, last, table, index in shard.kept_tables():
        plans = shard.iterate.X, shard.batch.masses, w, unsent
        cost += _repair(shard.arcs, table, index, first, shard.gains[first:last], plans, scratch)
    return cost


@kernel
def _repair(
    arcs: Arcs,
    table: Floats,
    index: Ints,
    first: int,
    gains: Floats,
    plans: tuple[Floats, Floats, Floats, Floats],
    scratch: Floats,
) -> float:
    """Scale overfull columns and rows down, and send what is left in a plan of rank one.

    This is the rounding of Altschuler, Weed and Rigollet (2017).
    """
    X, a, w, unsent = plans
    width, result = len(w), 0.0
    scales, room = 0, width  # The two rows of `scratch`.
    for t, gain in enumerate(gains):
        rows = range(arcs.first[first + t], arcs.first[first + t + 1])
        for i in range(0, width, LANES):
            store(scratch, scales + i, 0.0)
            store(scratch, room + i, load(w, i))
        for j in rows:
            for k in range(0, arcs.counts[j], LANES):
                arc = arcs.starts[j] + k
                scatter_add(scratch, scales, arcs.atoms, arc, k, load(X, arc))
        for i in range(0, width, LANES):
            store(scratch, scales + i, minimum(load(w, i) / load(scratch, scales + i), 1.0))
        cost = 0.0
        for j in rows:
            row, n = index[j - arcs.first[first]] * width, arcs.counts[j]
            sent, paid = splat(0.0), splat(0.0)
            for k in range(0, n, LANES):
                arc = arcs.starts[j] + k
                x = load(X, arc) * gather(scratch, scales, arcs.atoms, arc, k)
                sent += x
                paid += x * keep(gather(table, row, arcs.atoms, arc, k), n - k, 0.0)
            scale = a[j] / max(total(sent), a[j])
            unsent[j] = max(a[j] - total(sent), 0.0)
            cost += scale * total(paid)
            for k in range(0, n, LANES):
                arc = arcs.starts[j] + k
                x = load(X, arc) * gather(scratch, scales, arcs.atoms, arc, k)
                scatter_add(scratch, room, arcs.atoms, arc, k, x * -scale)
        left, n_atoms = 0.0, width
        while w[n_atoms - 1] == 0.0:
            n_atoms -= 1
        for i in range(n_atoms):
            scratch[1, i] = max(scratch[1, i], 0.0)
            left += scratch[1, i]
        for j in rows:
            if unsent[j] > 0.0 and left > 0.0:
                row, paid = index[j - arcs.first[first]] * width, splat(0.0)
                for i in range(0, n_atoms, LANES):
                    paid += keep(load(table, row + i) * load(scratch, room + i), n_atoms - i, 0.0)
                cost += unsent[j] * (total(paid) / left)
        result += gain * cost
    return result


def exact_cost(shard: Shard, masses: Floats) -> float:
    """Return the cost of optimal plans to `masses`."""
    return float(shard.gains @ transport_costs(shard.batch, shard.cost, shard.atoms, masses))
