"""The built-in backends against dense NumPy and exact rational arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skbary._native.arrays import aligned_zeros, offsets_of, padded
from skbary.backends import DLRM, SLRM, Blocks
from skbary.backends.blocks import Arcs
from skbary.backends.builtin import Auto

BACKENDS = [SLRM(), DLRM(), Auto()]


def sparse_blocks(rng, sizes, m):
    """Banded blocks in which every row has the hub and every atom has a row."""
    rows = []
    for n in sizes:
        band = np.abs(np.arange(n)[:, None] / n - np.arange(m) / m) <= 0.1
        band &= rng.random((n, m)) < 0.6
        band[np.arange(m) * n // m, np.arange(m)] = band[:, -1] = True
        rows += [np.flatnonzero(row) for row in band]
    counts = np.array([len(row) for row in rows])
    starts = offsets_of(padded(counts))
    atoms, values = np.zeros(starts[-1], dtype=np.int32), aligned_zeros(starts[-1])
    for start, row in zip(starts, rows, strict=False):
        atoms[start : start + len(row)] = row
        values[start : start + len(row)] = rng.random(len(row)) + 0.01
    return Blocks(Arcs(offsets_of(sizes), starts, counts, atoms, m), values, m - 1)


def grounded_inverse(blocks, t):
    laplacian = blocks.laplacian(t)
    others = np.delete(np.arange(len(laplacian)), blocks.ground)
    inverse = np.zeros_like(laplacian)
    inverse[np.ix_(others, others)] = np.linalg.inv(laplacian[np.ix_(others, others)])
    return inverse


@pytest.mark.parametrize("backend", BACKENDS, ids=repr)
@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("m", [1, 2, 8, 9, 50, 141, 430])
def test_factors_match_dense_inverses(backend, sparse, m):
    rng = np.random.default_rng(m)
    sizes = [m + 3, 1, 8, 21, 2]
    if sparse:
        blocks = sparse_blocks(rng, sizes, m)
    else:
        blocks = Blocks.from_arrays([rng.random((n, m)) + 0.01 for n in sizes], ground=m // 3)
    inverses = np.array([grounded_inverse(blocks, t) for t in range(len(blocks))])
    rhs = rng.normal(size=(len(sizes), m))
    for _ in range(2):  # The second call reuses the arrays of the first.
        factors = backend.factorize(blocks)
        assert_allclose(np.triu(factors.inverse_sum), np.triu(inverses.sum(0)), 1e-8, 1e-100)
        assert_allclose(factors.solve(rhs), np.einsum("tij,tj->ti", inverses, rhs), 1e-7, 1e-9)


@pytest.mark.parametrize("backend", BACKENDS, ids=repr)
def test_a_graph_that_nearly_falls_apart_keeps_every_digit(backend):
    K = np.array([[1e12, 1e-13, 1e-14], [1e-12, 1e11, 1e13]])
    exact = np.vectorize(Fraction)(K)
    weights = (exact / exact.sum(axis=1, keepdims=True)).T @ exact
    a, b, d = weights[1, 0] + weights[1, 2], weights[1, 2], weights[2, 0] + weights[2, 1]
    expected = (np.array([[d, b], [0, a]]) / (a * d - b * b)).astype(float)
    inverse = backend.factorize(Blocks.from_arrays([K])).inverse_sum
    assert_allclose(np.triu(inverse)[1:, 1:], expected, rtol=1e-14)


def test_blocks_must_be_positive():
    with pytest.raises(ValueError, match="positive"):
        Blocks.from_arrays([[[1.0, -1.0]]])
