"""Many distributions in a few flat arrays: the form that all numerical code reads."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skbary._native.arrays import Floats, Ints, offsets_of


class Centre(NamedTuple):
    """A distribution on some atoms, of which any may be without mass."""

    atoms: Floats
    masses: Floats

    def trimmed(self) -> "Centre":
        """Return the same distribution on the atoms that carry mass."""
        live = self.masses > 0
        return Centre(self.atoms[live], self.masses[live])


@dataclass(frozen=True, eq=False)
class Batch:
    """Distributions laid end to end. Sample ``t`` owns rows ``offsets[t]:offsets[t + 1]``.

    Every sample has at least one row. All arrays are C-contiguous, writable float64 or int64, so
    that each kernel is compiled once.
    """

    #: ``(n_points, d)``: the bins of histograms, or the points of all clouds.
    pool: Floats
    #: Each row's point in `pool`.
    index: Ints
    #: Each row's mass: positive, and summing to 1 over a sample.
    masses: Floats
    offsets: Ints
    #: Whether `pool` holds bins that the samples share.
    on_bins: bool = False

    @classmethod
    def of_clouds(cls, points: list[Floats], masses: list[Floats]) -> "Batch":
        """Join clouds whose masses are already positive and normalised."""
        offsets = offsets_of([len(mass) for mass in masses])
        pool = np.ascontiguousarray(np.concatenate(points))
        return cls(pool, np.arange(offsets[-1]), np.concatenate(masses), offsets)

    @classmethod
    def of_centres(cls, *centres: Centre) -> "Batch":
        return cls.of_clouds([c.atoms for c in centres], [c.masses for c in centres])

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def dim(self) -> int:
        return int(self.pool.shape[1])

    @property
    def sizes(self) -> Ints:
        return self.offsets[1:] - self.offsets[:-1]

    @property
    def owners(self) -> Ints:
        """Each row's sample."""
        return np.repeat(np.arange(len(self)), self.sizes)

    @property
    def points(self) -> Floats:
        """Each row's point."""
        return self.points_of(self.index)

    def points_of(self, index: Ints) -> Floats:
        """Return ``pool[index]``, several times faster than by indexing."""
        return self.pool.take(index, axis=0)

    def distinct_points(self, start: int, stop: int) -> tuple[Floats, Ints]:
        """Return the points of some rows, with each bin once, and each row's place among them."""
        index = self.index[start:stop]
        if not self.on_bins:
            return self.points_of(index), np.arange(len(index))
        used = np.zeros(len(self.pool), dtype=bool)
        used[index] = True
        bins, places = used.nonzero()[0], np.empty(len(used), dtype=np.int64)
        places[bins] = np.arange(len(bins))
        return self.points_of(bins), places[index]

    def sample(self, t: int) -> tuple[Floats, Floats]:
        """Return the points and masses of one sample."""
        rows = slice(self.offsets[t], self.offsets[t + 1])
        return self.pool[self.index[rows]], self.masses[rows]

    def rows_of(self, samples: Ints) -> Ints:
        """Return the rows of the chosen samples, one sample after another."""
        sizes = self._sizes_of(samples)
        ends = sizes.cumsum()
        return np.asarray((self.offsets[samples + 1] - ends).repeat(sizes) + np.arange(sizes.sum()))

    def _sizes_of(self, samples: Ints) -> Ints:
        return self.offsets[samples + 1] - self.offsets[samples]

    def take(self, samples: Any) -> "Batch":
        """Return the chosen samples. Bins are kept whole; clouds keep only their own points."""
        samples = np.asarray(samples, dtype=np.int64)
        rows, offsets = self.rows_of(samples), offsets_of(self._sizes_of(samples))
        index, masses = self.index.take(rows), self.masses.take(rows)
        if self.on_bins:
            return Batch(self.pool, index, masses, offsets, on_bins=True)
        return Batch(self.points_of(index), np.arange(len(rows)), masses, offsets)

    def pooled_masses(self, weights: Floats) -> Floats:
        """Return the weighted sum of the samples, as a mass for each point of `pool`."""
        masses = self.masses * np.repeat(weights, self.sizes)
        return np.asarray(np.bincount(self.index, masses, len(self.pool)), dtype=np.float64)
