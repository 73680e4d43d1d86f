"""Starting the loop from the same problem on coarser grids."""

from skbary._barycenter.loop import Loop
from skbary._barycenter.settings import Guess
from skbary._geometry.pyramid import Halving, halving_of
from skbary._native.arrays import Floats
from skbary._parallel.resident import Resident
from skbary._solvers.halpern.solver import Halpern
from skbary._solvers.problem import Problem, Program

#: A grid of fewer cells than this is solved from zero potentials.
_COARSEST = 100


def start_from_coarser(loop: Loop, partitions: Resident[Problem], halving: Halving) -> None:
    """Price the potentials of a few restarts at half the resolution, which start likewise.

    If time runs out on the way, the masses of the finest grid that was reached are scored.
    """
    masses = _descend(loop, partitions, halving)
    if masses is not None and loop.monitor.expired:
        loop.score(Guess(masses))


def _descend(loop: Loop, partitions: Resident[Problem], halving: Halving) -> Floats | None:
    """Start `loop`, and return the coarser grid's masses, spread over its atoms."""
    (problem, atoms, *_), settings, monitor = loop.program, loop.settings, loop.monitor
    masses = None
    if halving.fine.size >= _COARSEST and len(halving.points) < halving.fine.size:
        partitions = partitions.map(_coarse_problem, halving)
        program = Program.of(_coarse_problem(problem, halving), partitions, halving.points, monitor)
        coarse, coarser = Loop(program, settings, monitor), halving_of(halving.cost, halving.points)
        assert coarser is not None
        masses = _descend(coarse, partitions, coarser)
        solver = Halpern(program, 0.0, settings.stepping, monitor)
        if (found := coarse.explore(solver, settings.stepping.coarse_restarts)) is not None:
            masses = found
        if not monitor.expired:
            loop.price(coarse.certificate.proof.potentials.map(halving.refine, atoms))
    monitor.stage = "×".join(map(str, halving.fine.shape))
    return None if masses is None else halving.spread(masses, atoms)


def _coarse_problem(problem: Problem, halving: Halving) -> Problem:
    return Problem(halving.coarsen(problem.batch), problem.weights, halving.cost)
