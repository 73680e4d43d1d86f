"""The double low-rank method: factorise an ``n × n`` Laplacian over each input's rows.

With ``r = Kᵀ 1``, ``A = K diag(1 / r)`` and the ground's ``1 / r`` set to zero::

    G = diag(K 1) − K Aᵀ        L⁻¹ = diag(1 / r) + Aᵀ G⁻¹ A

``G`` is a Laplacian in which row ``j`` has the excess ``K[j, ground]``.
"""

from typing import Any, NamedTuple

import numpy as np

from skbary._geometry.arcs import Arcs
from skbary._native.arrays import LANES, Floats, Ints, aligned_zeros, offsets_of, padded
from skbary._native.blas import add_upper_product, gemm_nn, gemm_nt
from skbary._native.jit import helper, kernel
from skbary._native.lanes import gather, keep, load, scatter_add, splat, store, total
from skbary.backends._elimination import (
    Triangle,
    close_envelope,
    factorize,
    invert,
    substitute,
    whole_lanes,
)
from skbary.backends._storage import Storage, triangle


class _Wings(NamedTuple):
    """What surrounds ``G⁻¹``, and scratch for one input."""

    #: Member ``i`` has its entries of ``A``, laid out as those of ``K``, from ``starts[i]`` on.
    A: Floats
    starts: Ints
    #: A row of ``1 / r`` for each member.
    diagonal: Floats
    wide: Floats
    tall: Floats
    last_row: Ints


class DoubleLowRank:
    """The DLRM factors of the inputs `members`."""

    def __init__(self, arcs: Arcs, members: Ints) -> None:
        self.arcs = arcs
        self.storage = Storage.allocate(members, np.diff(arcs.first)[members])
        starts = offsets_of(np.diff(arcs.starts[arcs.first])[members])
        width = padded(arcs.n_atoms)
        block = width * len(self.storage.excess)
        self.wings = _Wings(
            aligned_zeros(starts[-1]),
            starts,
            diagonal=aligned_zeros(len(members) * width),
            wide=aligned_zeros(block),
            tall=aligned_zeros(0 if arcs.atoms is None else block),
            last_row=np.zeros(width, dtype=np.int64),
        )

    def factorize(self, K: Floats, ground: int, inverse_sum: Floats) -> None:
        _factorize(self.arcs, self.arcs.atoms, K, ground, self.storage, self.wings, inverse_sum)

    def solve(self, x: Floats) -> None:
        _solve(self.arcs, self.storage, self.wings, x)


@helper
def _scale_columns(arcs: Arcs, t: int, K: Floats, ground: int, wings: _Wings, member: int) -> int:
    """Fill ``1 / r`` and ``A``. Return what turns a position in ``K`` into one in ``A``."""
    width = whole_lanes(arcs.n_atoms)
    at, shift = member * width, wings.starts[member] - arcs.starts[arcs.first[t]]
    for i in range(0, width, LANES):
        store(wings.diagonal, at + i, 0.0)
    for j in range(arcs.first[t], arcs.first[t + 1]):
        for k in range(0, arcs.counts[j], LANES):
            arc = arcs.starts[j] + k
            scatter_add(wings.diagonal, at, arcs.atoms, arc, k, load(K, arc))
    for i in range(0, width, LANES):
        inverse = 1.0 / load(wings.diagonal, at + i)
        store(wings.diagonal, at + i, keep(inverse, arcs.n_atoms - i, 0.0))
    wings.diagonal[at + ground] = 0.0
    for j in range(arcs.first[t], arcs.first[t + 1]):
        for k in range(0, arcs.counts[j], LANES):
            arc = arcs.starts[j] + k
            inverse = gather(wings.diagonal, at, arcs.atoms, arc, k)
            store(wings.A, shift + arc, load(K, arc) * inverse)
    return int(shift)


@helper
def _assemble_sparse(arcs: Arcs, t: int, K: Floats, wings: _Wings, shift: int, T: Triangle) -> None:
    """``W = K Aᵀ``, through a dense ``Aᵀ``."""
    first, atoms = arcs.first[t], arcs.atoms
    for i in range(0, arcs.n_atoms * T.stride, LANES):
        store(wings.tall, i, 0.0)
    for j in range(T.size):
        start = arcs.starts[first + j]
        for arc in range(start, start + arcs.counts[first + j] - 1):
            wings.tall[atoms[arc] * T.stride + j] = wings.A[shift + arc]
            wings.last_row[atoms[arc]] = j
    if T.envelope[T.node] == 0:
        for j in range(T.size):
            start = arcs.starts[first + j]
            for arc in range(start, start + arcs.counts[first + j] - 1):
                T.envelope[T.node + j] = max(T.envelope[T.node + j], wings.last_row[atoms[arc]] + 1)
        close_envelope(T)
    for j in range(T.size):
        start, row = arcs.starts[first + j], T.at + j * T.stride
        for i in range(j & -LANES, T.envelope[T.node + j], LANES):
            store(T.values, row + i, 0.0)
        for arc in range(start, start + arcs.counts[first + j] - 1):
            column, weight = atoms[arc] * T.stride, K[arc]
            for i in range(j & -LANES, wings.last_row[atoms[arc]] + 1, LANES):
                store(
                    T.values,
                    row + i,
                    load(T.values, row + i) + weight * load(wings.tall, column + i),
                )


@helper
def _add_sparse(arcs: Arcs, t: int, wings: _Wings, shift: int, Z: Floats, out: Floats) -> None:
    """``out += Aᵀ Z A``, in the upper triangle."""
    first, size = arcs.first[t], arcs.first[t + 1] - arcs.first[t]
    stride, width = whole_lanes(size), whole_lanes(arcs.n_atoms)
    tall, wide = wings.tall, wings.wide
    for i in range(0, width * stride, LANES):
        store(tall, i, 0.0)
    for j in range(size):
        start = arcs.starts[first + j]
        for arc in range(start, start + arcs.counts[first + j] - 1):
            row, share = arcs.atoms[arc] * stride, wings.A[shift + arc]
            for i in range(0, stride, LANES):
                store(tall, row + i, load(tall, row + i) + share * load(Z, j * stride + i))
    for j in range(size):
        start = arcs.starts[first + j]
        for i in range(np.uint64(arcs.atoms[start] & -LANES), np.uint64(width)):
            wide[i] = tall[i * np.uint64(stride) + np.uint64(j)]
        for arc in range(start, start + arcs.counts[first + j] - 1):
            row, share = arcs.atoms[arc] * width, wings.A[shift + arc]
            for i in range(arcs.atoms[arc] & -LANES, width, LANES):
                store(out, row + i, load(out, row + i) + share * load(wide, i))


@kernel
def _factorize(
    arcs: Arcs, atoms: Any, K: Floats, ground: int, s: Storage, wings: _Wings, inverse_sum: Floats
) -> None:
    m, width, Z = arcs.n_atoms, whole_lanes(arcs.n_atoms), s.inverse
    for member, t in enumerate(s.members):
        T, first = triangle(s, member), arcs.first[t]
        shift = _scale_columns(arcs, t, K, ground, wings, member)
        A, wide = (wings.A, wings.starts[member], width), (wings.wide, 0, width)
        if atoms is None:
            block = (K, arcs.starts[first], width)
            gemm_nt(T.size, T.size, width, block, A, 0.0, (T.values, T.at, T.stride))
            for j in range(T.size):
                s.excess[j] = K[arcs.starts[first + j] + ground]
                T.envelope[T.node + j] = T.stride
        else:
            _assemble_sparse(arcs, t, K, wings, shift, T)
            for j in range(T.size):
                s.excess[j] = K[arcs.starts[first + j] + arcs.counts[first + j] - 1]
        factorize(T, s.excess, s.panel)
        invert(T, Z)
        for j in range(T.size):
            for k in range(j):
                Z[j * T.stride + k] = Z[k * T.stride + j]
        if atoms is None:
            gemm_nn(T.size, width, T.size, (Z, 0, T.stride), A, 0.0, wide)
            add_upper_product(m, T.size, A, wide, 1.0, (inverse_sum, 0, width))
        else:
            _add_sparse(arcs, t, wings, shift, Z, inverse_sum)
        for i in range(m):
            inverse_sum[i * width + i] += wings.diagonal[member * width + i]


@kernel
def _solve(arcs: Arcs, s: Storage, wings: _Wings, x: Floats) -> None:
    """``x ← x / r + Aᵀ G⁻¹ A x``."""
    width, y = whole_lanes(arcs.n_atoms), s.excess
    for member, t in enumerate(s.members):
        T, first, at = triangle(s, member), arcs.first[t], t * width
        shift = wings.starts[member] - arcs.starts[first]
        store(y, T.stride - LANES, 0.0)
        for j in range(T.size):
            dot = splat(0.0)
            for k in range(0, arcs.counts[first + j], LANES):
                arc = arcs.starts[first + j] + k
                dot += load(wings.A, shift + arc) * gather(x, at, arcs.atoms, arc, k)
            y[j] = total(dot)
        substitute(T, y, 0)
        for i in range(0, width, LANES):
            store(x, at + i, load(x, at + i) * load(wings.diagonal, member * width + i))
        for j in range(T.size):
            for k in range(0, arcs.counts[first + j], LANES):
                arc = arcs.starts[first + j] + k
                scatter_add(x, at, arcs.atoms, arc, k, load(wings.A, shift + arc) * y[j])
