"""A few numbers for each distribution, whose differences bound the transport distance."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from skbary._geometry.costs import Cost
from skbary._geometry.transform import powers
from skbary._measures.batch import Batch, Centre
from skbary._native.arrays import LANES, Floats, Ints, aligned_zeros, padded
from skbary._native.jit import kernel
from skbary._native.lanes import load, splat, total

#: The numbers that describe a distribution in one frame, unless it has more coordinates than that.
SKETCH_SIZE = 32

#: What a sketch's bound gives away, relative to the extent of the points. Masses are known to
#: about 1e-16, and W2 moves with their square root.
SKETCH_SLACK = 1e-7

#: The rotations in which samples in the plane are sketched, if they have more points than an axis
#: has slices. Smaller ones are solved too quickly for that to pay.
ROTATIONS = 4


@dataclass(frozen=True, eq=False)
class Sketch:
    """The means of equal slices of each coordinate's quantile function, for some distributions.

    A plan moves each coordinate at least as far as the monotone plan of that coordinate alone, and
    by Jensen's inequality averaging over a slice only lowers that. So distances between sketches
    bound W2, and W1 under the Euclidean and the city-block cost, from below. The first two do not
    change when the axes turn, so the best of several frames holds for them.
    """

    #: ``(n_samples, n_frames, dim * n_slices)`` in whole lanes, measured from `origin`.
    means: Floats
    origin: Floats
    extent: float

    @classmethod
    def of(cls, batch: Batch, cost: Cost) -> "Sketch":
        large = batch.sizes.mean() > SKETCH_SIZE / 2
        turns = batch.dim == 2 and cost.centroid != "median" and large
        return cls._of(batch, batch.pool[batch.index[0]], ROTATIONS if turns else 1)

    def like(self, *centres: Centre) -> "Sketch":
        """Sketch more distributions, for comparison with these."""
        return self._of(Batch.of_centres(*centres), self.origin, self.means.shape[1])

    def part(self, sample: int) -> "Sketch":
        return Sketch(self.means[sample : sample + 1], self.origin, self.extent)

    @classmethod
    def _of(cls, batch: Batch, origin: Floats, n_frames: int) -> "Sketch":
        points, index = batch.distinct_points(0, len(batch.index))
        points, n_slices = points - origin, _n_slices(batch.dim)
        means = aligned_zeros(len(batch), n_frames, padded(batch.dim * n_slices))
        extent = float(np.abs(points).max(axis=0).sum())
        if n_slices == 1:
            table = sparse.csr_array((batch.masses, index, batch.offsets))
            means[:, 0, : batch.dim] = table @ points
            return cls(means, origin, extent)
        owners = batch.owners
        for frame in range(n_frames):
            turned = _turned(points, np.pi / 2 * frame / n_frames) if frame else points
            for axis in range(batch.dim):
                places, masses = turned[index, axis], batch.masses
                if np.any((places[1:] < places[:-1]) & (owners[1:] == owners[:-1])):
                    order = places.argsort()
                    order = order[_narrow(owners[order]).argsort(kind="stable")]
                    places, masses = places[order], masses[order]
                _slice_means(places, masses, batch.offsets, n_slices, frame, axis * n_slices, means)
        return cls(means, origin, extent)

    def distances(self, cost: Cost, centre: "Sketch", samples: Ints) -> Floats:
        """Return lower bounds on the distances from `centre` to the chosen samples."""
        sums, dim = np.empty(len(samples)), len(self.origin)
        n_slices, euclidean = _n_slices(dim), cost.centroid == "descent"
        # Where a sketch is only the mean, the Euclidean cost is at least the distance of the means.
        squares = cost.exponent == 2 or (euclidean and n_slices == 1)
        _compare(self.means, samples, centre.means, squares, sums)
        if squares:
            bounds = np.sqrt(sums / n_slices)
        else:
            bounds = sums / n_slices / (np.sqrt(dim) if euclidean else 1.0)
        return np.asarray(bounds - SKETCH_SLACK * (self.extent + centre.extent))


def _n_slices(dim: int) -> int:
    return max(SKETCH_SIZE // dim, 1)


def _turned(points: Floats, angle: float) -> Floats:
    cos, sin = np.cos(angle), np.sin(angle)
    return np.asarray(points @ [[cos, -sin], [sin, cos]])


def _narrow(numbers: Ints) -> Ints:
    """Return the numbers in the smallest type that holds them, which NumPy may sort by radix."""
    return numbers.astype(np.min_scalar_type(numbers.max()))


@kernel
def _slice_means(
    points: Floats,
    masses: Floats,
    offsets: Ints,
    n_slices: int,
    frame: int,
    column: int,
    means: Floats,
) -> None:
    """Average each sample's sorted points over `n_slices` equal shares of its mass."""
    for t in range(len(offsets) - 1):
        at, room = column, 1.0
        for row in range(offsets[t], offsets[t + 1]):
            left = masses[row] * n_slices
            while left > room and at < column + n_slices - 1:
                means[t, frame, at] += room * points[row]
                left, at, room = left - room, at + 1, 1.0
            means[t, frame, at] += left * points[row]
            room -= left


@kernel
def _compare(means: Floats, samples: Ints, centre: Floats, squared: bool, sums: Floats) -> None:
    """Sum the squared or absolute differences from `centre`, in each sample's best frame."""
    _, n_frames, width = means.shape
    for k in range(len(samples)):
        sums[k], start = 0.0, samples[k] * n_frames * width
        for frame in range(n_frames):
            lanes = splat(0.0)
            for i in range(frame * width, (frame + 1) * width, LANES):
                lanes += powers(load(means, start + i) - load(centre, i), squared)
            sums[k] = max(sums[k], total(lanes))
