"""Room for the factors of the inputs that one method handles."""

from typing import NamedTuple

import numpy as np

from skbary._native.arrays import Floats, Ints, aligned_zeros, offsets_of, padded
from skbary._native.jit import helper
from skbary.backends._elimination import MAX_PANEL, Triangle, whole_lanes


class Storage(NamedTuple):
    """A `Triangle` for each member, and scratch arrays that the members use in turn."""

    members: Ints
    sizes: Ints
    starts: Ints
    nodes: Ints
    values: Floats
    pivots: Floats
    envelope: Ints
    excess: Floats
    inverse: Floats
    panel: Floats

    @classmethod
    def allocate(cls, members: Ints, sizes: Ints) -> "Storage":
        starts, nodes = offsets_of(padded(sizes) ** 2), offsets_of(padded(sizes))
        widest = padded(int(sizes.max()))
        return cls(
            members,
            sizes,
            starts,
            nodes,
            values=aligned_zeros(starts[-1]),
            pivots=np.ones(nodes[-1]),
            envelope=np.zeros(nodes[-1], dtype=np.int64),
            excess=aligned_zeros(widest),
            inverse=aligned_zeros(widest * widest),
            panel=aligned_zeros(widest * MAX_PANEL),
        )


@helper
def triangle(storage: Storage, member: int) -> Triangle:
    s, size = storage, storage.sizes[member]
    at, node = s.starts[member], s.nodes[member]
    return Triangle(s.values, at, size, whole_lanes(size), s.pivots, s.envelope, node)
