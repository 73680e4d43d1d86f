"""Lower bounds on transport, each far cheaper than the exact solve that it may save."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skbary._geometry.costs import Cost
from skbary._measures.batch import Batch
from skbary._native.arrays import EPS, LANES, Floats, Ints, aligned_zeros, pad, padded
from skbary._native.jit import kernel
from skbary._native.lanes import if_less, load, maximum, minimum, splat, store, total

#: The numbers that describe a distribution in a sketch, unless it has more coordinates than that.
SKETCH_SIZE = 32

#: What a sketch's bound gives away, relative to the extent of the points. Masses are known to
#: about 1e-16, and W2 moves with their square root.
SKETCH_SLACK = 1e-7

#: Passes of dual ascent, after which most pairs that are left would fail with many more too.
ASCENT_PASSES = 24

#: The ascent aims this far above its goal, so that its steps do not fade as it gets there.
OVERSHOOT = 0.4


@dataclass(frozen=True, eq=False)
class Sketch:
    """The means of equal slices of each coordinate's quantile function, for some distributions.

    A plan moves each coordinate at least as far as the monotone plan of that coordinate alone, and
    by Jensen's inequality averaging over a slice only lowers that. So distances between sketches
    bound W2, and W1 under the Euclidean and the city-block cost, from below.
    """

    #: ``(n_samples, dim * n_slices)`` in whole lanes, measured from `origin`.
    means: Floats
    n_slices: int
    origin: Floats
    extent: float

    @classmethod
    def of(cls, batch: Batch) -> "Sketch":
        origin = batch.pool[batch.index[0]]
        n_slices = max(SKETCH_SIZE // batch.dim, 1)
        means = aligned_zeros(len(batch), padded(batch.dim * n_slices))
        owners = np.repeat(np.arange(len(batch)), batch.sizes)
        extents = np.zeros(batch.dim)
        for axis in range(batch.dim):
            points, masses = batch.pool[batch.index, axis] - origin[axis], batch.masses
            extents[axis] = np.abs(points).max()
            if n_slices > 1 and np.any((points[1:] < points[:-1]) & (owners[1:] == owners[:-1])):
                order = np.lexsort((points, owners))
                points, masses = points[order], masses[order]
            _slice_means(points, masses, batch.offsets, n_slices, axis * n_slices, means)
        return cls(means, n_slices, origin, float(extents.sum()))

    def like(self, atoms: Floats, masses: Floats) -> "Sketch":
        """Sketch one more distribution, for comparison with these."""
        points, offsets, n_slices = atoms - self.origin, np.array([0, len(atoms)]), self.n_slices
        means = aligned_zeros(1, self.means.shape[1])
        for axis, order in enumerate(points.argsort(axis=0).T):
            _slice_means(
                points[order, axis], masses[order], offsets, n_slices, axis * n_slices, means
            )
        return Sketch(means, n_slices, self.origin, float(np.abs(points).max(axis=0).sum()))

    def distances(self, cost: Cost, centre: "Sketch", samples: Ints) -> Floats:
        """Return lower bounds on the distances from `centre` to the chosen samples."""
        sums = np.empty(len(samples))
        _compare(self.means, samples, centre.means, cost.squared, sums)
        bounds = cost.distances(sums / self.n_slices)
        if cost.average == "geometric median":
            bounds = bounds / np.sqrt(len(self.origin))
        return bounds - SKETCH_SLACK * (self.extent + centre.extent)


@kernel
def _slice_means(
    points: Floats, masses: Floats, offsets: Ints, n_slices: int, column: int, means: Floats
) -> None:
    """Average each sample's sorted points over `n_slices` equal shares of its mass."""
    for t in range(len(offsets) - 1):
        at, room = column, 1.0
        for row in range(offsets[t], offsets[t + 1]):
            left = masses[row] * n_slices
            while left > room and at < column + n_slices - 1:
                means[t, at] += room * points[row]
                left, at, room = left - room, at + 1, 1.0
            means[t, at] += left * points[row]
            room -= left


@kernel
def _compare(means: Floats, samples: Ints, centre: Floats, squared: bool, sums: Floats) -> None:
    """Sum the squared or absolute differences between the chosen rows of `means` and `centre`."""
    width = means.shape[1]
    for k in range(len(samples)):
        lanes = splat(0.0)
        for i in range(0, width, LANES):
            apart = load(means, samples[k] * width + i) - load(centre, i)
            lanes += apart * apart if squared else maximum(apart, 0.0 - apart)
        sums[k] = total(lanes)


class _Ascent(NamedTuple):
    """The centre's side of a dual ascent, in whole lanes."""

    demand: Floats
    #: The length of each atom's step per unit of unmet demand.
    scales: Floats
    potentials: Floats
    unmet: Floats
    #: One sample's costs with a row for each atom, so that lanes run over its points.
    costs: Floats
    supply: Floats
    choices: Floats


def dual_bounds(batch: Batch, cost: Cost, atoms: Floats, masses: Floats, goals: Floats) -> Floats:
    """Return lower bounds on the costs from a centre to the samples, trying to pass `goals`.

    For any potentials ``f`` of the atoms, ``Σ_i w_i f_i + Σ_j a_j min_i (C_ji - f_i)`` is a lower
    bound, whatever the cost. It is raised by subgradient steps of Polyak's length.
    """
    scales = 1 / (masses + 0.3 / len(masses))
    potentials, unmet = aligned_zeros(2, padded(len(masses)))
    costs = aligned_zeros(len(masses), padded(int(batch.sizes.max())))
    supply, choices = aligned_zeros(2, costs.shape[1])
    ascent = _Ascent(pad(masses), pad(scales), potentials, unmet, costs, supply, choices)
    bounds = np.empty(len(batch))
    for first, last, table, index in cost.blocks(batch, atoms):
        offsets = batch.offsets[first : last + 1]
        supplies = batch.masses[offsets[0] : offsets[-1]]
        samples = slice(first, last)
        _ascend(
            table, index, supplies, offsets - offsets[0], ascent, goals[samples], bounds[samples]
        )
    return bounds


@kernel
def _ascend(
    table: Floats,
    index: Ints,
    supplies: Floats,
    offsets: Ints,
    ascent: _Ascent,
    goals: Floats,
    bounds: Floats,
) -> None:
    """Write the best bound seen for each sample, less its rounding error."""
    demand, scales, potentials, unmet, costs, supply, choices = ascent
    width = table.shape[1]
    for t in range(len(goals)):
        n_points = offsets[t + 1] - offsets[t]
        rounding = 8 * EPS * (width + n_points)
        store(supply, (n_points - 1) & -LANES, 0.0)
        for j in range(np.uint64(n_points)):
            row = np.uint64(offsets[t]) + j
            supply[j], source = supplies[row], np.uint64(index[row])
            for i in range(np.uint64(len(costs))):
                costs[i, j] = table[source, i]
        best, step, target = -np.inf, 0.0, 0.0
        for i in range(0, width, LANES):
            store(potentials, i, 0.0)
            store(unmet, i, 0.0)
        for done in range(ASCENT_PASSES):
            values, sizes = splat(0.0), splat(0.0)
            for i in range(0, width, LANES):
                potential = load(potentials, i) + step * load(scales, i) * load(unmet, i)
                values += potential * load(demand, i)
                sizes += maximum(potential, 0.0 - potential) * load(demand, i)
                store(potentials, i, potential)
                store(unmet, i, load(demand, i))
            for j in range(0, n_points, LANES):
                lowest, choice, atom = splat(np.inf), splat(0.0), splat(0.0)
                for i in range(np.uint64(len(costs))):
                    reduced = (
                        load(costs, i * np.uint64(costs.shape[1]) + np.uint64(j)) - potentials[i]
                    )
                    choice = if_less(reduced, lowest, atom, choice)
                    lowest, atom = minimum(reduced, lowest), atom + 1.0
                store(choices, j, choice)
                values += load(supply, j) * lowest
                sizes += load(supply, j) * maximum(lowest, 0.0 - lowest)
            for j in range(np.uint64(n_points)):
                unmet[np.uint32(choices[j])] -= supply[j]
            value, size = total(values), total(sizes)
            if value - rounding * size > best:
                best = value - rounding * size
            norms = splat(0.0)
            for i in range(0, width, LANES):
                norms += load(scales, i) * load(unmet, i) * load(unmet, i)
            if done == 0:
                target = goals[t] + OVERSHOOT * (goals[t] - value)
            step = (target - value) / total(norms)
            if best > goals[t] or not step < np.inf:
                break
        bounds[t] = best
