"""What a solve is asked to do, and what it returns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skbary._geometry.costs import Cost
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats
from skbary.backends import DLRM, SLRM, Backend
from skbary.backends.builtin import Auto

_BACKENDS: dict[str, Backend] = {"auto": Auto(), "slrm": SLRM(), "dlrm": DLRM()}


class Problem(NamedTuple):
    """The inputs, their weights, which are positive and sum to 1, and the ground cost."""

    batch: Batch
    weights: Floats
    cost: Cost

    @property
    def skew(self) -> float:
        """The heaviest row's share of the objective's mass, over the mean row's.

        All arcs have the same ``X ∘ S`` on the central path, and the heaviest row needs the most.
        """
        masses = self.batch.masses * np.repeat(self.weights, self.batch.sizes)
        return float(masses.max() * len(masses))


@dataclass(frozen=True)
class Settings:
    """The engine's options, with the meanings of the estimators' parameters."""

    solver: str | Backend = "auto"
    presolve: bool = True
    tol: float = 1e-7
    max_iter: int = 200
    executor: str = "threads"
    n_threads: int = 1

    @property
    def backend(self) -> Backend:
        return _BACKENDS[self.solver] if isinstance(self.solver, str) else self.solver


class Solution(NamedTuple):
    """A barycenter with its certificate."""

    atoms: Floats
    masses: Floats
    objective: float
    lower_bound: float
    #: The relative gap, or 0 where it is the rounding noise of a zero optimum.
    gap: float
    n_iter: int
    #: ``"line"``, ``"slrm"``, ``"dlrm"``, ``"mixed"``, or the class name of a user's backend.
    solver: str
