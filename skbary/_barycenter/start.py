"""Starting the first-order solver on a grid: from coarser grids, or from entropic potentials."""

import numpy as np

from skbary._barycenter.loop import Loop
from skbary._barycenter.settings import Guess
from skbary._geometry.grid import Cells, Grid
from skbary._geometry.norms import NormCost
from skbary._geometry.pyramid import DummyHalving, Halving, halving_of
from skbary._native.arrays import Floats
from skbary._parallel.monitor import Monitor
from skbary._parallel.resident import Resident
from skbary._solvers.gibbs import GridProjections
from skbary._solvers.guess import guess_masses
from skbary._solvers.halpern.solver import Halpern
from skbary._solvers.problem import Part, Problem, Program

#: A grid of fewer cells than this is solved from zero potentials.
_COARSEST = 100
#: From this many atoms on, a guess on them all is a large share of a first-order solve.
_FINE_GUESS = 1000
#: Up to this many cells, entropic potentials are a better start than those of a coarser grid.
_ENTROPIC_CELLS = 1200
#: The projections at each epsilon. It halves, and ends at the cost between neighbouring cells.
_STAGES = 16, 16, 24, 48
#: The share of the time that the coarser grids may take. One restart takes about as long as they.
_TIME_SHARE = 0.4


def start_on_grid(loop: Loop, partitions: Resident[Problem], halving: Halving) -> None:
    """Price entropic potentials on a small grid, and else those of a coarser grid.

    If that takes so much of the time that no restart would fit in the rest, the masses of the
    finest grid that was reached are scored in it instead, or even masses if none was.
    """
    monitor = loop.monitor.within(_TIME_SHARE * loop.monitor.left)
    policy, dummies = loop.settings.stepping, isinstance(halving, DummyHalving)
    restarts = policy.dummy_restarts if dummies else (policy.coarse_restarts,)
    (problem, atoms, *_), masses = loop.program, None
    cells = Cells.of(problem.batch, problem.cost, atoms) if problem.batch.on_bins else None
    if cells is not None and cells.size <= _ENTROPIC_CELLS and cells.cost.power == 2:
        _start_from_entropic(loop, cells, monitor)
    else:
        masses = _descend(loop, partitions, halving, monitor, restarts)
    if monitor.expired:
        loop.start(Guess(np.full(len(atoms), 1 / len(atoms)) if masses is None else masses))


def guess_from_coarser(problem: Problem, atoms: Floats, monitor: Monitor) -> Floats:
    """Guess the masses, at half the resolution for a norm with many atoms on the bins' grid.

    The guess is blurred anyway, and its table in the plane is then 16 times smaller.
    """
    many = len(atoms) >= _FINE_GUESS and isinstance(problem.cost, NormCost)
    grid = Grid.through(problem.batch.pool) if many else None
    if grid is None or grid.cells(atoms) is None:
        return guess_masses(problem, atoms, monitor)
    halving = Halving(problem.cost, grid)
    used = np.unique(halving.parents(atoms))
    coarse = guess_masses(_coarse_problem(problem, halving), halving.points[used], monitor)
    masses = halving.spread(np.bincount(used, coarse, len(halving.points)).astype(float), atoms)
    assert masses is not None
    return masses


def _descend(
    loop: Loop,
    partitions: Resident[Problem],
    halving: Halving,
    monitor: Monitor,
    restarts: tuple[int, ...],
) -> Floats | None:
    """Start `loop`, and return the coarser grid's masses, spread over its atoms."""
    (problem, atoms, *_), settings, masses = loop.program, loop.settings, None
    if halving.fine.size >= _COARSEST and len(halving.points) < halving.fine.size:
        partitions = partitions.map(_coarse_problem, halving)
        program = Program.of(_coarse_problem(problem, halving), partitions, halving.points, monitor)
        coarse = Loop(program, settings, loop.monitor)
        coarser = halving_of(halving.cost, halving.points)
        assert coarser is not None
        masses = _descend(coarse, partitions, coarser, monitor, restarts[1:] or restarts)
        solver = Halpern(program, 0.0, settings.stepping, monitor)
        if (found := coarse.explore(solver, restarts[0], monitor)) is not None:
            masses = found
        if not monitor.expired:
            loop.price(coarse.certificate.proof.potentials.map(halving.refine, atoms))
    loop.monitor.stage = "×".join(map(str, halving.fine.shape))
    return None if masses is None else halving.spread(masses, atoms)


def _start_from_entropic(loop: Loop, cells: Cells, monitor: Monitor) -> None:
    """Price entropic potentials. Long moves leave the range of floats, so the last may be poor."""
    hop = max(float(np.diff(axis).mean()) for axis in cells.cost.grid.axes if len(axis) > 1) ** 2
    projections = loop.program.parts.map(_projections, cells, hop * 2 ** (len(_STAGES) - 1))
    certificate, everywhere = loop.certificate, np.arange(len(cells.atoms))
    for n_steps in _STAGES:
        for _ in range(n_steps):
            if monitor.expired:
                return
            projections.sum(GridProjections.end_step, projections.sum(GridProjections.begin_step))
        loop.price(projections.map(_potentials))
        # Extrapolated potentials make a worse start here: the fit takes a quarter longer.
        projections.sum(GridProjections.halve_epsilon, everywhere, False)
    if certificate.prices is not certificate.proof:
        loop.price(certificate.proof.potentials)


def _projections(part: Part, cells: Cells, epsilon: float) -> GridProjections:
    return GridProjections(part.batch, part.weights, cells, epsilon)


def _potentials(projections: GridProjections) -> Floats:
    return np.asarray(np.log(2) * projections.epsilon * projections.logs)


def _coarse_problem(problem: Problem, halving: Halving) -> Problem:
    return Problem(halving.coarsen(problem.batch), problem.weights, halving.cost)
