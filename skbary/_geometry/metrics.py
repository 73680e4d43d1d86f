"""The costs that users give as `metric`: a name, a function or a matrix."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from skbary._geometry.costs import Cost
from skbary._geometry.grid import Grid, GridCost
from skbary._geometry.norms import NORMS
from skbary._native.arrays import Floats, Ints


@dataclass(frozen=True)
class NamedCost(Cost):
    """A metric that ``cdist`` knows."""

    name: str

    @property
    def symmetric(self) -> bool:
        return True

    @property
    def nonnegative(self) -> bool:
        return self.name != "dice"  # SciPy takes its coordinates for probabilities.

    def evaluate(self, points: Floats, atoms: Floats) -> Floats:
        return np.asarray(cdist(points, atoms, self.name))


@dataclass(frozen=True, eq=False)
class FunctionCost(Cost):
    """A callable ``(atoms, points) -> (len(atoms), len(points))``."""

    function: Callable[[Floats, Floats], Any]

    def evaluate(self, points: Floats, atoms: Floats) -> Floats:
        costs = np.asarray(self.function(atoms.copy(), points.copy()), dtype=np.float64)
        if costs.shape != (len(atoms), len(points)):
            raise ValueError(
                f"metric(A, B) must return an array of shape (len(A), len(B)) = "
                f"{(len(atoms), len(points))}, got {costs.shape}."
            )
        return costs.T


@dataclass(frozen=True, eq=False)
class MatrixCost(Cost):
    """``matrix[atom, point]``, where each is the number of a bin, as a float in one dimension."""

    matrix: Floats

    @property
    def positional(self) -> bool:
        return False

    @property
    def symmetric(self) -> bool:
        return np.array_equal(self.matrix, self.matrix.T)

    def evaluate(self, points: Floats, atoms: Floats) -> Floats:
        return np.asarray(self.matrix[np.ix_(_numbers(atoms), _numbers(points))].T)

    def at_arcs(self, points: Floats, atoms: Floats, rows: Ints, columns: Ints) -> Floats:
        return np.asarray(self.matrix[_numbers(atoms)[columns], _numbers(points)[rows]])


def _numbers(bins: Floats) -> Ints:
    return bins[:, 0].astype(np.int64)


def cost_for(metric: Any, points: Floats | None = None) -> Cost:
    """Return the cost that a valid `metric` means: on a grid, if `points` lie on one."""
    if callable(metric):
        return FunctionCost(metric)
    if not isinstance(metric, str):
        return MatrixCost(metric)
    if metric not in NORMS:
        return NamedCost(metric)
    norm = NORMS[metric]
    grid = Grid.through(points) if norm.separable and points is not None else None
    return norm if grid is None else GridCost(norm.name, norm.power, norm.root, grid)
