"""About how many nanoseconds of one core each solver will take. It decides only which one runs.

The formulas are fitted to digits, shapes, photographs and Gaussian clouds, to a factor of about 2.
"""

import numpy as np

from skbary._geometry.grid import Grid
from skbary._solvers.problem import Problem

#: The time for one entry in one step of the first-order solver.
ENTRY = 1.8


def atoms_in_use(problem: Problem, n_atoms: int) -> int:
    """A solver on few arcs keeps about twice as many atoms as an input has points."""
    return min(n_atoms, int(2 * problem.batch.sizes.mean()))


def interior_point_work(problem: Problem, n_kept: int, width: float | None = None) -> float:
    """Some twenty times: each input's block, and passes over all arcs or `width` for each row."""
    sizes = problem.batch.sizes.astype(np.float64)
    blocks = n_kept**2 * (100 + 0.9 * np.minimum(sizes, n_kept))
    # Sparse blocks are assembled from the pairs of a row's arcs, and without BLAS.
    arcs = n_kept if width is None else min(width, n_kept)
    return float((blocks + sizes * arcs * (500 if width is None else 500 + 20 * arcs)).sum())


def first_order_work(problem: Problem, n_kept: int, tol: float) -> float:
    """The steps, which grow with the digits and slowly with the inputs, and the restarts."""
    n_inputs = len(problem.batch)
    entries = 4 * len(problem.batch.index) + 2.5 * n_inputs * n_kept
    n_steps = 300 * (1e-3 / max(tol, 1e-16)) ** 0.35 * max(n_inputs / 10, 1) ** 0.25
    return float(ENTRY * entries * (n_steps + 2000) + 1e8)


def flow_steps(problem: Problem, tol: float) -> float:
    """The steps of the solver on a grid's edges, which hardly depend on the size of the grid."""
    return float(400 * (1e-4 / max(tol, 1e-16)) ** 0.2 * max(len(problem.batch) / 10, 1) ** 0.25)


def flow_step_work(problem: Problem, grid: Grid) -> float:
    """One such step: a few passes over each input's edges, and the calls from Python."""
    return 3.0 * len(problem.batch) * len(grid.shape) * grid.size + 4e4
