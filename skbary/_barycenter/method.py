"""The one place that chooses how a barycenter is found."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from skbary._barycenter import work
from skbary._barycenter.forbidden import avoid_forbidden_moves
from skbary._barycenter.free.search import AtomSearch
from skbary._barycenter.line import line_barycenter
from skbary._barycenter.loop import Loop
from skbary._barycenter.pair import pair_barycenter
from skbary._barycenter.partitions import gathered, partitioned, scattered
from skbary._barycenter.settings import Guess, Settings, Solution, Start
from skbary._barycenter.shortlist import Shortlist
from skbary._barycenter.start import guess_from_coarser, start_on_grid
from skbary._barycenter.support import SupportPlan, starting_atoms
from skbary._geometry.costs import Cost
from skbary._geometry.dummy import DummyCost
from skbary._geometry.grid import Cells
from skbary._geometry.metrics import MatrixCost
from skbary._geometry.pyramid import halving_of
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats
from skbary._native.threads import serial_blas
from skbary._parallel.monitor import Monitor
from skbary._parallel.resident import Resident
from skbary._solvers.flows.solver import GridFlows
from skbary._solvers.guess import guess_masses
from skbary._solvers.halpern.solver import Halpern, require_room
from skbary._solvers.ipm.dense import Dense
from skbary._solvers.ipm.footprint import check_room
from skbary._solvers.ipm.presolve import Screened
from skbary._solvers.problem import Problem, Program
from skbary._solvers.protocol import Solver, Verdict

#: The interior point is the steadier solver, and gives way only if it should take this much longer.
_MARGIN = 1.4
#: Costs other than the squared one have many ties, which slow a solver on few arcs down so much.
_TIES = 4
#: Flows may take this many times their usual steps, as the last digits of sparse inputs do.
_FLOWS_MARGIN = 10
#: Up to this many dimensions, a barycenter's atoms are spread as widely as the inputs' points.
_FEW_DIMENSIONS = 8


def has_closed_form(batch: Batch, cost: Cost, solver: object) -> bool:
    """Tell whether barycenters of these samples come from their quantiles."""
    return solver == "auto" and cost.on_line(batch)


def has_one_plan(n_samples: int, solver: object) -> bool:
    """Tell whether the free barycenter of so many samples comes from the plan between them."""
    return solver == "auto" and n_samples <= 2


def find_barycenter(
    problem: Problem,
    support: SupportPlan,
    settings: Settings,
    monitor: Monitor,
    start: Start | None = None,
) -> Solution:
    """Return the barycenter on the `support`. The caller judges its gap.

    The weights are positive and sum to 1. A `start` brings its own atoms, which are those of a
    fixed support or the first of a free one.
    """
    batch, weights, cost = problem
    on_line, atoms = has_closed_form(batch, cost, settings.solver), None
    if start is not None:
        atoms = start.centre.atoms
    elif on_line or not _holds_a_plan(problem, support, settings):
        atoms = starting_atoms(support, problem, settings.seed, monitor)
    if on_line or atoms is None:
        if on_line:
            solution = line_barycenter(batch, weights, cost, atoms, support.free)
        else:
            solution = pair_barycenter(problem, settings.tol, monitor, support.n_atoms or 0)
        monitor.ran(solution.solver)
        monitor.record(solution.objective, solution.lower_bound, certified=True)
        return solution
    if cost.forbids or isinstance(cost, MatrixCost):

        def solve_finite(cost: Cost, tol: float) -> Solution:
            finite, own = Problem(batch, weights, cost), replace(settings, tol=tol)
            return find_barycenter(finite, SupportPlan.on(atoms), own, monitor, start)

        return avoid_forbidden_moves(problem, atoms, settings.tol, monitor, solve_finite)
    first_order = _first_order_budget(problem, settings, len(atoms)) > 0
    cells = None if support.free else _cells_for_flows(problem, settings, atoms)
    with (
        serial_blas(),
        partitioned(problem, len(atoms), settings, monitor, first_order, cells) as partitions,
    ):
        solve, guess = partial(_solve_fixed, settings, monitor, problem, partitions), None
        if start is not None:
            plans = scattered(start.plans, problem, partitions)
            guess = Guess(start.centre.masses, plans, proven=plans is not None)
        if not support.free:
            return solve(atoms, guess, settings.tol, cells)[0]
        search = AtomSearch(problem, partitions, settings, monitor, solve)
        useful = search.useful_atoms(len(atoms))
        _budget_that_fits(problem, partitions, settings, useful)
        anneals = settings.n_jumps or (guess is None and not _is_large(problem, settings, useful))
        return search.run(atoms, guess, bool(anneals))


def _holds_a_plan(problem: Problem, support: SupportPlan, settings: Settings) -> bool:
    """Tell whether a pair is given a free atom for each arc that its optimal plan may have."""
    batch, unplaced = problem.batch, support.free and support.fixed is None
    enough = (support.n_atoms or 0) >= len(batch.index) - len(batch) + 1
    balanced = not isinstance(problem.cost, DummyCost)
    return unplaced and enough and balanced and has_one_plan(len(batch), settings.solver)


def _solve_fixed(
    settings: Settings,
    monitor: Monitor,
    problem: Problem,
    partitions: Resident[Problem],
    atoms: Floats,
    guess: Guess | None,
    tol: float,
    cells: Cells | None = None,
) -> tuple[Solution, Verdict]:
    """Find the best masses on `atoms`, to `tol`. The answer is never worse than the `guess`.

    With `cells` it is found by flows, and may be worse by `tol`.
    """
    settings = replace(settings, tol=tol)
    if cells is not None:
        choose: Callable[..., Iterator[Solver]] = partial(_flows, cells)
    elif _has_vocabulary(problem, settings, len(atoms)):
        require_room(partitions, problem, len(atoms), 0)
        choose = _shortlist
    else:
        choose = partial(_solvers, _budget_that_fits(problem, partitions, settings, len(atoms)))
    loop = Loop(Program.of(problem, partitions, atoms, monitor), settings, monitor)
    solution = loop.run(choose(loop, partitions, guess))
    if settings.keeps_plans:
        solution = solution._replace(plans=gathered(loop.plans(), partitions))
    return solution, loop.certificate.verdict


def _shortlist(loop: Loop, partitions: Resident[Problem], guess: Guess | None) -> Iterator[Solver]:
    """Yield the solver for a vocabulary. On its lists, the first-order solver is the faster."""
    solver = "halpern" if loop.settings.solver == "auto" else loop.settings.solver
    settings = replace(loop.settings, solver=solver, shortlist_from=math.inf, keeps_plans=False)
    if guess is not None:
        loop.score(guess)
    solve = partial(_solve_fixed, settings, loop.monitor.silent())
    yield Shortlist(loop.program, partitions, settings.tol, solve)


def _flows(
    cells: Cells, loop: Loop, partitions: Resident[Problem], guess: Guess | None
) -> Iterator[Solver]:
    """Yield the solver on a grid's edges, and then those on arcs, from its bounds.

    Scoring a `guess` costs more than its own start, so that is done only if it may fall short.
    """
    (problem, atoms, *_), settings = loop.program, loop.settings
    if guess is not None and loop.monitor.left < math.inf:
        loop.score(guess)
    step = work.flow_step_work(problem, cells.cost.grid)
    steps = _second_order_work(problem, settings, len(atoms)) / step
    steps = max(steps, _FLOWS_MARGIN * work.flow_steps(problem, settings.tol))
    yield GridFlows(loop.program, cells, loop.monitor, steps)
    try:
        budget = _budget_that_fits(problem, partitions, settings, len(atoms))
    except MemoryError:
        return
    if guess is not None:
        loop.score(guess)
    reached = Guess(loop.certificate.masses, loop.plans(), proven=True)
    yield from _solvers(budget, loop, partitions, reached)


def _solvers(
    budget: float, loop: Loop, partitions: Resident[Problem], start: Guess | None
) -> Iterator[Solver]:
    """Yield the solvers to try in turn, each once the loop has a start that suits it."""
    program, settings, near = loop.program, loop.settings, start is not None
    problem, m, tol = program.problem, len(program.atoms), settings.tol
    first_order = partial(Halpern, program, tol, settings.stepping, loop.monitor)
    guess = _start(loop, partitions, start, budget > 0) if loop.certificate.gap > tol else None
    if budget:
        yield first_order(budget)
        if budget == math.inf:
            return
        guess, near = loop.certificate.masses, True
        loop.start(Guess(guess))
    if settings.presolve and guess is not None and settings.screening.pays(problem, guess):
        yield Screened(program, settings.backend, tol, settings.screening, guess, near)
        slower = work.interior_point_work(problem, m) / work.first_order_work(problem, m, tol)
        if settings.solver == "auto" and slower > _MARGIN:
            loop.start(Guess(loop.certificate.masses))
            yield first_order()
            return
    yield Dense(program, settings.backend, tol)


def _start(
    loop: Loop, partitions: Resident[Problem], start: Guess | None, first_order: bool
) -> Floats | None:
    """Give the loop its first potentials, where that pays. Return the masses they belong to."""
    (problem, atoms, *_), settings = loop.program, loop.settings
    halving = halving_of(problem.cost, atoms) if first_order else None
    if start is not None and (start.proven or halving is None):
        loop.start(start)
        return start.masses
    if halving is not None:
        start_on_grid(loop, partitions, halving)
    elif _is_large(problem, settings, len(atoms)) and (problem.batch.on_bins or not first_order):
        # For clouds, a guess takes longer than the first-order steps that it saves.
        guess = (guess_from_coarser if first_order else guess_masses)(problem, atoms, loop.monitor)
        if first_order or settings.screening.pays(problem, guess):
            loop.start(Guess(guess))
            return guess
    return None


def _has_vocabulary(problem: Problem, settings: Settings, n_atoms: int) -> bool:
    """Tell whether the atoms have many dimensions, and are many more than can be in use."""
    many = n_atoms >= max(settings.shortlist_from, 4 * work.atoms_in_use(problem, n_atoms))
    words = problem.batch.on_bins and problem.batch.dim > _FEW_DIMENSIONS
    return settings.presolve and many and words


def _is_large(problem: Problem, settings: Settings, n_atoms: int) -> bool:
    return settings.presolve and settings.screening.worth_a_guess(problem, n_atoms)


def _second_order_work(problem: Problem, settings: Settings, n_atoms: int) -> float:
    if _is_large(problem, settings, n_atoms):
        n_kept = work.atoms_in_use(problem, n_atoms)
        return work.interior_point_work(problem, n_kept, settings.screening.width)
    return work.interior_point_work(problem, n_atoms)


def _cells_for_flows(problem: Problem, settings: Settings, atoms: Floats) -> Cells | None:
    """Return the problem's cells, if flows between them can solve it and should be the fastest."""
    if settings.solver != "auto" or not settings.presolve or problem.cost.exponent != 1:
        return None
    if (cells := Cells.of(problem.batch, problem.cost, atoms)) is None:
        return None
    flows = work.flow_steps(problem, settings.tol) * work.flow_step_work(problem, cells.cost.grid)
    ties = _TIES if _is_large(problem, settings, len(atoms)) else 1
    return cells if flows < ties * _second_order_work(problem, settings, len(atoms)) else None


def _first_order_budget(problem: Problem, settings: Settings, n_atoms: int) -> float:
    """Return the entries that the first-order solver may pass over, which is 0 if it is not to run.

    Its time is the harder one to predict, so it gets about what the interior point would take.
    """
    if settings.solver != "auto" or not settings.presolve:
        return math.inf if settings.solver == "halpern" else 0.0
    n_kept = work.atoms_in_use(problem, n_atoms)
    second_order = _second_order_work(problem, settings, n_atoms)
    first_order = work.first_order_work(problem, n_kept, settings.tol)
    if second_order < _MARGIN * first_order:
        return 0.0
    ties = 1 if problem.cost.centroid == "mean" else _TIES
    return ties * max(second_order, 3 * first_order) / work.ENTRY


def _budget_that_fits(
    problem: Problem, partitions: Resident[Problem], settings: Settings, n_atoms: int
) -> float:
    """Return the first-order budget, in view of memory. Raise `MemoryError` if no solver fits."""
    budget = _first_order_budget(problem, settings, n_atoms)
    n_kept, width = n_atoms, None
    if _is_large(problem, settings, n_atoms):
        # A barycenter has at least about as many atoms as an input.
        n_kept, width = work.atoms_in_use(problem, 2 * n_atoms) // 2, settings.screening.width
    try:
        check_room(partitions, problem, settings.backend, n_atoms, n_kept, width)
    except MemoryError:
        if not (budget or (settings.solver == "auto" and settings.presolve)):
            raise
        budget = math.inf
    if budget:
        require_room(partitions, problem, n_atoms, settings.stepping.first_width)
    return budget
