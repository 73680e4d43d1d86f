"""Laying arcs out so that each lane of a vector works on a row of its own."""

from typing import NamedTuple

import numpy as np

from skbary._native.arrays import LANES, Floats, Ints, aligned_zeros, offsets_of, padded


class Slices(NamedTuple):
    """A *slice* is one row for each lane, from one input, with the rows' k-th arcs side by side."""

    #: Slice ``s`` owns the entries ``starts[s]:starts[s + 1]``.
    starts: Ints
    #: Input ``t`` owns the slices ``firsts[t]:firsts[t + 1]``.
    firsts: Ints
    #: Each row's lane, counted over all slices, and its first entry.
    lanes: Ints
    heads: Ints

    @classmethod
    def of(cls, offsets: Ints, counts: Ints) -> "Slices":
        """Lay out ``counts[j]`` arcs for each row of the inputs that `offsets` bounds."""
        sizes = np.diff(offsets)
        corners, firsts = np.repeat(offsets[:-1], sizes), offsets_of(padded(sizes))
        ranks = np.arange(offsets[-1]) - corners
        keys = corners * (counts.max() + 1) - counts  # Rows of like length waste few entries.
        lanes, widths = np.empty_like(ranks), np.zeros(firsts[-1], dtype=np.int64)
        lanes[keys.argsort(kind="stable")] = np.repeat(firsts[:-1], sizes) + ranks
        widths[lanes] = counts
        starts = offsets_of(LANES * widths[::LANES])
        return cls(starts, firsts // LANES, lanes, starts[lanes // LANES] + lanes % LANES)

    def by_row(self, values: Floats) -> Floats:
        """Put a value for each row in its lane, and zeros in the idle lanes."""
        out = aligned_zeros(LANES * (len(self.starts) - 1))
        out[self.lanes] = values
        return out
