"""The single low-rank method: factorise each input's ``m × m`` Laplacian ``L`` directly."""

from typing import Any

import numpy as np

from skbary._geometry.arcs import Arcs
from skbary._native.arrays import LANES, Floats, Ints, aligned_zeros, padded
from skbary._native.blas import add_upper_product
from skbary._native.jit import helper, kernel
from skbary._native.lanes import load, splat, store, total
from skbary.backends._elimination import (
    Triangle,
    close_envelope,
    factorize,
    invert,
    substitute,
)
from skbary.backends._storage import Storage, triangle

#: An excess so large that its node is the ground, yet whose square does not overflow.
_PINNED = 1e150


class SingleLowRank:
    """The SLRM factors of the inputs `members`."""

    def __init__(self, arcs: Arcs, members: Ints) -> None:
        self.arcs = arcs
        self.storage = Storage.allocate(members, np.full(len(members), arcs.n_atoms))
        n_rows = np.diff(arcs.first)[members].max() if arcs.atoms is None else 0
        self.shares = aligned_zeros(n_rows * padded(arcs.n_atoms))

    def factorize(self, K: Floats, ground: int, inverse_sum: Floats) -> None:
        _factorize(self.arcs, self.arcs.atoms, K, ground, self.storage, self.shares, inverse_sum)

    def solve(self, x: Floats) -> None:
        _solve(self.storage, x)


@helper
def _assemble_dense(arcs: Arcs, t: int, K: Floats, T: Triangle, shares: Floats) -> None:
    """``W = Kᵀ diag(1 / c) K``."""
    width, n_rows = T.stride, arcs.first[t + 1] - arcs.first[t]
    start = arcs.starts[arcs.first[t]]
    for row in range(0, n_rows * width, width):
        c = splat(0.0)
        for i in range(row, row + width, LANES):
            c += load(K, start + i)
        scale = 1.0 / total(c)
        for i in range(row, row + width, LANES):
            store(shares, i, load(K, start + i) * scale)
    for k in range(T.size):
        T.envelope[T.node + k] = width
    A, B, C = (shares, 0, width), (K, start, width), (T.values, T.at, width)
    add_upper_product(T.size, n_rows, A, B, 0.0, C)


@helper
def _assemble_sparse(arcs: Arcs, t: int, K: Floats, T: Triangle, excess: Floats) -> None:
    """The same, with the edges to the hub counted as excess so that the envelope stays narrow."""
    atoms = arcs.atoms
    if T.envelope[T.node] == 0:
        for j in range(arcs.first[t], arcs.first[t + 1]):
            start, hub = arcs.starts[j], arcs.starts[j] + arcs.counts[j] - 1
            if start < hub:
                node = T.node + atoms[start]
                T.envelope[node] = max(T.envelope[node], atoms[hub - 1] + 1)
        close_envelope(T)
    for k in range(T.size):
        for i in range(k & -LANES, T.envelope[T.node + k], LANES):
            store(T.values, T.at + k * T.stride + i, 0.0)
    for j in range(arcs.first[t], arcs.first[t + 1]):
        start, hub = arcs.starts[j], arcs.starts[j] + arcs.counts[j] - 1
        c = splat(0.0)
        for arc in range(start, hub + 1, LANES):
            c += load(K, arc)
        scale = 1.0 / total(c)
        for arc in range(start, hub):
            share, row = K[arc] * scale, T.at + atoms[arc] * T.stride
            excess[atoms[arc]] += share * K[hub]
            # Unsigned positions save the test for negative ones.
            for other in range(np.uint64(arc + 1), np.uint64(hub)):
                T.values[np.uint64(row + atoms[other])] += share * K[other]


@kernel
def _factorize(
    arcs: Arcs, atoms: Any, K: Floats, ground: int, s: Storage, shares: Floats, inverse_sum: Floats
) -> None:
    for member, t in enumerate(s.members):
        T = triangle(s, member)
        for i in range(0, T.stride, LANES):
            store(s.excess, i, 0.0)
        if atoms is None:
            _assemble_dense(arcs, t, K, T, shares)
        else:
            _assemble_sparse(arcs, t, K, T, s.excess)
        s.excess[ground] = _PINNED
        factorize(T, s.excess, s.panel)
        invert(T, s.inverse)
        for k in range(T.size):
            for i in range(k * T.stride + (k & -LANES), (k + 1) * T.stride, LANES):
                store(inverse_sum, i, load(inverse_sum, i) + load(s.inverse, i))


@kernel
def _solve(s: Storage, x: Floats) -> None:
    for member, t in enumerate(s.members):
        T = triangle(s, member)
        substitute(T, x, t * T.stride)
