"""The memory that a solve needs."""

import numpy as np

from skbary._native.arrays import padded
from skbary._solvers.ipm.team import Team
from skbary._solvers.problem import Problem, Settings
from skbary.backends.builtin import Auto

_DOUBLE = 8


def check_room(
    team: Team,
    problem: Problem,
    settings: Settings,
    n_atoms: int,
    n_kept: int,
    width: float | None = None,
) -> None:
    """Raise `MemoryError` unless the LP on `n_kept` atoms fits: dense, or `width` arcs wide."""
    sizes, backend = problem.batch.sizes.astype(np.float64), settings.backend
    m = float(padded(n_kept))
    arcs = sizes * m if width is None else np.minimum(width * np.maximum(sizes, m), sizes * m)
    factors = np.full(len(sizes), m * m)
    if isinstance(backend, Auto):
        by_dlrm = backend._by_dlrm(problem.batch.sizes, n_kept)
        factors[by_dlrm] = (padded(sizes) ** 2 + arcs)[by_dlrm]
    # X, S, D and a part of the costs; potentials, their steps and copies; what a row holds.
    plans = (3.25 if width is None else 5) * arcs.sum()
    vectors = len(sizes) * (4 * m + 3 * n_atoms) + 10 * sizes.sum()
    scratch = 1.5 * m * m + 3 * sizes.max() * n_atoms
    what = (
        f"A barycenter of {len(sizes):,} inputs with {sizes.sum():,.0f} points on {n_atoms:,} atoms"
    )
    team.check_room(_DOUBLE * scratch, _DOUBLE * (plans + factors.sum() + vectors), what)
