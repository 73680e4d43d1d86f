"""Factorising, inverting and solving with a grounded graph Laplacian, without cancellation.

The matrix is given by the upper triangle ``W`` of its edge weights and by each node's `excess`,
its weight to the ground. It is factorised as ``(I − U)ᵀ diag(pivots) (I − U)``. Following
Grassmann, Taksar and Heyman, a pivot is the sum of the weights left in its row. Only positive
numbers are ever added, so the factors are accurate however near the graph is to falling apart,
which it always is at an optimum. Cholesky's method breaks down there.

Row ``k`` is zero from column ``envelope[k]`` on, and no work is done beyond that envelope.
"""

from typing import NamedTuple

import numpy as np

from skbary._native.arrays import LANES, Floats, Ints
from skbary._native.blas import gemm_nn, gemm_tn
from skbary._native.jit import helper
from skbary._native.lanes import keep, load, splat, store, total

#: The widest panel of rows that is updated by one matrix product.
MAX_PANEL = 32


class Triangle(NamedTuple):
    """One matrix of order `size`: ``W``, and after `factorize` ``U``, within shared arrays."""

    values: Floats
    at: int
    size: int
    stride: int
    #: Entries ``node:node + size`` of these two belong to this matrix.
    pivots: Floats
    envelope: Ints
    node: int


@helper
def whole_lanes(size: int) -> int:
    return (size + LANES - 1) & -LANES


@helper
def panel_rows(size: int) -> int:
    """Choose the panel: products are fast on narrow ones only while the matrix is in cache."""
    return LANES if size <= 128 else 2 * LANES if size <= 400 else MAX_PANEL


@helper
def close_envelope(T: Triangle) -> None:
    """Make the reaches whole lanes that rise and agree within a panel, to hold all fill-in."""
    panel, envelope = panel_rows(T.size), 0
    for top in range(0, T.size, panel):
        bottom = min(top + panel, T.size)
        for k in range(top, bottom):
            envelope = max(envelope, T.envelope[T.node + k], bottom)
        for k in range(top, bottom):
            T.envelope[T.node + k] = whole_lanes(envelope)


@helper
def factorize(T: Triangle, excess: Floats, scratch: Floats) -> None:
    """Overwrite ``W`` with ``U``, panel by panel. `scratch` holds ``MAX_PANEL × size``."""
    U, stride, panel = T.values, T.stride, panel_rows(T.size)
    oldest = 0
    for top in range(0, T.size, panel):
        rows, envelope = min(panel, T.size - top), T.envelope[T.node + top]
        while T.envelope[T.node + oldest] <= top:
            oldest += 1
        if oldest < top:
            for p in range(oldest, top):
                for i in range(0, rows, LANES):
                    weights = load(U, T.at + p * stride + top + i) * T.pivots[T.node + p]
                    store(scratch, (p - oldest) * panel + i, weights)
            above, here = T.at + oldest * stride + top, T.at + top * stride + top
            columns = T.envelope[T.node + top - 1] - top
            A, B, C = (scratch, 0, panel), (U, above, stride), (U, here, stride)
            gemm_tn(rows, columns, top - oldest, A, B, 1.0, C)
        for k in range(top, top + rows):
            row, left = T.at + k * stride, k & -LANES
            for p in range(k - top):
                scratch[p] = U[T.at + (top + p) * stride + k] * T.pivots[T.node + top + p]
            degree = splat(0.0)
            for i in range(left, envelope, LANES):
                weights = load(U, row + i)
                for p in range(k - top):
                    weights += scratch[p] * load(U, T.at + (top + p) * stride + i)
                weights = keep(0.0, k + 1 - i, weights)
                store(U, row + i, weights)
                degree += weights
            own = excess[k]
            T.pivots[T.node + k] = pivot = total(degree) + own
            for i in range(left, envelope, LANES):
                shares = load(U, row + i) * (1.0 / pivot)
                store(U, row + i, shares)
                store(excess, i, load(excess, i) + shares * own)


@helper
def invert(T: Triangle, Z: Floats) -> None:
    """Fill the upper triangle of `Z` with the inverse, by ``Z = diag(1 / pivots) + U Z``."""
    U, stride, size, panel = T.values, T.stride, T.size, panel_rows(T.size)
    for top in range((size - 1) // panel * panel, -1, -panel):
        bottom, end = min(top + panel, size), min(top + panel, stride)
        rows, depth = bottom - top, min(T.envelope[T.node + top], size) - bottom
        beside = (U, T.at + top * stride + bottom, stride)
        if bottom < size:
            B, C = (Z, bottom * stride + bottom, stride), (Z, top * stride + bottom, stride)
            gemm_nn(rows, stride - bottom, depth, beside, B, 0.0, C)
            for k in range(bottom - 1, top - 1, -1):
                for i in range(bottom, stride, LANES):
                    z = load(Z, k * stride + i)
                    for p in range(k + 1, bottom):
                        z += U[T.at + k * stride + p] * load(Z, p * stride + i)
                    store(Z, k * stride + i, z)
            for i in range(bottom, bottom + depth):
                for k in range(top, bottom):
                    Z[i * stride + k] = Z[k * stride + i]
        B, C = (Z, bottom * stride + top, stride), (Z, top * stride + top, stride)
        gemm_nn(rows, end - top, depth, beside, B, 0.0, C)
        for k in range(bottom - 1, top - 1, -1):
            row, diagonal = T.at + k * stride, Z[k * stride + k] + 1.0 / T.pivots[T.node + k]
            for i in range(k & -LANES, end, LANES):
                z = load(Z, k * stride + i)
                for p in range(k + 1, bottom):
                    z += U[row + p] * load(Z, p * stride + i)
                store(Z, k * stride + i, keep(z, size - i, 0.0))
            for p in range(k + 1, bottom):
                Z[p * stride + k] = Z[k * stride + p]
                diagonal += U[row + p] * Z[k * stride + p]
            Z[k * stride + k] = diagonal


@helper
def substitute(T: Triangle, x: Floats, at: int) -> None:
    """Overwrite ``x[at : at + size]`` with the solution. `x` is zero up to whole lanes.

    Rows go `LANES` at a time: by scalars within their own lanes, where each waits for the last,
    and by vectors beyond. The fixed counts let the compiler unroll.
    """
    U, stride = T.values, T.stride
    for top in range(0, T.size, LANES):
        corner, here = T.at + top * stride + top, at + top
        for k in range(LANES):
            for i in range(k + 1, LANES):
                x[np.uint64(here + i)] += (
                    U[np.uint64(corner + k * stride + i)] * x[np.uint64(here + k)]
                )
        for i in range(LANES, T.envelope[T.node + top] - top, LANES):
            pushed = load(x, here + i)
            for k in range(LANES):
                pushed += load(U, corner + k * stride + i) * x[np.uint64(here + k)]
            store(x, here + i, pushed)
    for top in range(stride - LANES, -1, -LANES):
        corner, here = T.at + top * stride + top, at + top
        store(x, here, load(x, here) / load(T.pivots, T.node + top))
        span = T.envelope[T.node + top] - top
        for k in range(LANES):
            far = splat(0.0)
            for i in range(LANES, span, LANES):
                far += load(U, corner + k * stride + i) * load(x, here + i)
            x[np.uint64(here + k)] += total(far)
        for i in range(LANES - 1, 0, -1):
            for k in range(i):
                x[np.uint64(here + k)] += (
                    U[np.uint64(corner + k * stride + i)] * x[np.uint64(here + i)]
                )
