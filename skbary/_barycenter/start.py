"""Starting the loop from the same problem on coarser grids."""

from skbary._barycenter.loop import Loop
from skbary._geometry.grid import GridCost
from skbary._geometry.pyramid import Halving
from skbary._native.arrays import Floats
from skbary._parallel.resident import Resident
from skbary._solvers.halpern.solver import Halpern
from skbary._solvers.problem import Problem, Program

#: A grid of fewer cells than this is solved from zero potentials.
_COARSEST = 100


def is_on_grid(problem: Problem, atoms: Floats) -> bool:
    """Tell whether the inputs' points and the atoms all lie on the grid of a separable cost."""
    cost = problem.cost
    return isinstance(cost, GridCost) and cost.grid.cells(atoms) is not None


def start_from_coarser(loop: Loop, partitions: Resident[Problem]) -> None:
    """Price the potentials that a few restarts give at half the resolution, started likewise."""
    (problem, atoms, *_), settings = loop.program, loop.settings
    assert isinstance(problem.cost, GridCost)
    halving = Halving(problem.cost)
    if halving.fine.size >= _COARSEST and halving.cost.grid.size < halving.fine.size:
        partitions = partitions.map(_coarse_problem, halving)
        program = Program.of(_coarse_problem(problem, halving), partitions, halving.points)
        coarse = Loop(program, settings, loop.monitor)
        start_from_coarser(coarse, partitions)
        solver = Halpern(program, 0.0, settings.stepping, loop.monitor)
        potentials = coarse.explore(solver, settings.stepping.coarse_restarts)
        loop.certificate.price_potentials(potentials.map(halving.refine, atoms))
    loop.monitor.stage = "×".join(map(str, halving.fine.shape))


def _coarse_problem(problem: Problem, halving: Halving) -> Problem:
    return Problem(halving.coarsen(problem.batch), problem.weights, halving.cost)
