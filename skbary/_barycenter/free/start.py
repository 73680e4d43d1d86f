"""The first barycenter of a search. Masses that are freed at once trap the atoms near the start."""

from skbary._barycenter.free.dummies import even_masses, matching_all, repriced
from skbary._barycenter.free.level import Candidate, Level
from skbary._native.arrays import Floats
from skbary._solvers.problem import Problem


def start(problem: Problem, level: Level, atoms: Floats, tol: float = 0.0) -> Candidate:
    """Give the atoms even masses, and score them to `tol`.

    At a low price for unmatched mass, an atom on one input may be matched with no other, and never
    learn of them. So the atoms are also tried after a move in which all that can be is matched.
    """
    masses = even_masses(problem, atoms)
    best = level.score(atoms, masses, tol=tol)
    if (cost := matching_all(problem)) is None or level.monitor.expired:
        return best
    balanced = Level(level.partitions.map(repriced, cost), cost, level.monitor)
    drawn = level.score(
        balanced.moved(balanced.score(atoms, masses, tol=tol)).atoms, masses, tol=tol
    )
    return min(level.moved(best), level.moved(drawn), key=lambda found: found.cost)
