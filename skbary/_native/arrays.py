"""Array types, and allocation that suits the SIMD kernels."""

import ctypes
import math
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Bools: TypeAlias = NDArray[np.bool_]

EPS = float(np.finfo(np.float64).eps)

#: Doubles that a kernel handles at once: one cache line, and one AVX-512 register.
LANES = 8


def padded(size: Any) -> Any:
    """Round a size, or an array of sizes, up to whole lanes."""
    return (size + LANES - 1) // LANES * LANES


def aligned_zeros(*shape: int) -> Floats:
    """Return zeros that start on a cache line, so that no load of whole lanes straddles two."""
    size = math.prod(shape)
    raw = np.zeros(size + LANES)
    # Faster than `raw.ctypes.data`, which counts for the many small arrays.
    skip = -ctypes.addressof(ctypes.c_char.from_buffer(raw.data)) // raw.itemsize % LANES
    return raw[skip : skip + size].reshape(shape)


def pad(values: Floats, fill: float = 0.0) -> Floats:
    """Copy `values` with the last axis filled up to whole lanes."""
    size = values.shape[-1]
    out = aligned_zeros(*values.shape[:-1], padded(size))
    out[..., :size] = values
    out[..., size:] = fill
    return out


def offsets_of(sizes: Any) -> Ints:
    """Return where each of some consecutive runs starts, and where the last one ends."""
    offsets = np.zeros(len(sizes) + 1, dtype=np.int64)
    np.add.accumulate(sizes, out=offsets[1:])
    return offsets


def even_runs(loads: Any, n_runs: int) -> list[tuple[int, int]]:
    """Cut a sequence into at most `n_runs` non-empty runs ``(start, stop)`` of like total load."""
    if n_runs <= 1:
        return [(0, len(loads))]
    middles = np.cumsum(loads) - np.asarray(loads) / 2
    cuts = np.searchsorted(middles, np.arange(1, n_runs) * (np.sum(loads) / n_runs))
    bounds = sorted({0, len(loads), *cuts.tolist()})
    return list(pairwise(bounds))
