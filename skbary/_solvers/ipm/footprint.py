"""The memory that a solve needs."""

from typing import Any

import numpy as np

from skbary._native.arrays import padded
from skbary._parallel.resident import Resident
from skbary._solvers.problem import Problem
from skbary.backends import Backend
from skbary.backends.builtin import inputs_by_dlrm

_DOUBLE = 8

_ADVICE = (
    "Use fewer atoms (coarser bins, or support='kmeans' with a smaller n_support), fewer or "
    "smaller inputs, solver='auto' with presolve=True, or executor='dask' with more workers."
)


def check_room(
    partitions: Resident[Any],
    problem: Problem,
    backend: Backend,
    n_atoms: int,
    n_kept: int,
    width: float | None = None,
) -> None:
    """Raise `MemoryError` unless the LP on `n_kept` atoms fits: dense, or `width` arcs wide."""
    sizes = problem.batch.sizes.astype(np.float64)
    m = float(padded(n_kept))
    arcs = sizes * m if width is None else np.minimum(width * np.maximum(sizes, m), sizes * m)
    factors = np.full(len(sizes), m * m)
    if (by_dlrm := inputs_by_dlrm(backend, problem.batch.sizes, n_kept)) is not None:
        factors[by_dlrm] = (padded(sizes) ** 2 + arcs)[by_dlrm]
    # X, S, D and a part of the costs; potentials, their steps and copies; what a row holds.
    plans = (3.25 if width is None else 5) * arcs.sum()
    vectors = len(sizes) * (4 * m + 3 * n_atoms) + 10 * sizes.sum()
    scratch = 1.5 * m * m + 3 * sizes.max() * n_atoms
    what = problem.describe(n_atoms)
    spread = plans + factors.sum() + vectors
    partitions.require_memory(_DOUBLE * scratch, _DOUBLE * spread, what, _ADVICE)
