"""When presolve is tried, and how it chooses and widens its arcs."""

from dataclasses import dataclass

import numpy as np

from skbary._native.arrays import Floats
from skbary._solvers.problem import Problem


@dataclass(frozen=True)
class Screening:
    """The tuned choices. None of them can change a certified answer."""

    #: From this many atoms on, or half as many with inputs of 50 points, a guess is worth its time.
    guess_from: int = 300
    #: Sparse blocks pay if they leave at most this share of the arcs.
    density: float = 0.3
    #: The arcs that a round chooses for each row or atom. Fewer cost more rounds than they save.
    width: float = 14
    #: The first round's ``Σ X ∘ S`` as a share of the objective, and a later one's. Much below, a
    #: start is too near the boundary to regain feasibility.
    first_start: float = 0.9
    later_start: float = 0.05
    #: After the first round, an atom is dropped if its mass is below this times its relative
    #: reduced cost. Nothing is dropped later, so rounds cannot cycle.
    drop: float = 2e-3
    #: Screening has failed after this many rounds.
    rounds: int = 12
    #: After this many iterations, a program of a few million arcs is better solved whole.
    patience: float = 60

    def worth_a_guess(self, problem: Problem, n_atoms: int) -> bool:
        """Tell whether the blocks are so large that a guess is quick beside their solve."""
        return bool(n_atoms * (2 if problem.batch.sizes.mean() >= 50 else 1) >= self.guess_from)

    def pays(self, problem: Problem, guess: Floats) -> bool:
        """Tell whether a guess leaves so few arcs that sparse blocks are faster than dense ones."""
        n_atoms, n_kept = len(guess), np.count_nonzero(guess)
        n_arcs = n_kept * min(1.0, self.width / min(problem.batch.sizes.mean(), n_kept))
        # With few atoms, dense blocks are too quick to beat. With many, they are out of reach.
        return n_atoms >= 2000 or (n_atoms >= 48 and bool(n_arcs <= self.density * n_atoms))
