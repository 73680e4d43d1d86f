"""Solving the LP on few of its atoms and arcs, until the certificate finds none of them missing."""

import numpy as np

from skbary._native.arrays import Floats, Ints
from skbary._solvers.ipm import screening
from skbary._solvers.ipm.descent import Descent
from skbary._solvers.ipm.footprint import check_room
from skbary._solvers.ipm.guess import fineness
from skbary._solvers.ipm.newton import Newton
from skbary._solvers.ipm.shard import Shard
from skbary._solvers.problem import Problem

#: The arcs that a round chooses for each row or atom. Fewer cost more rounds than they save,
#: and a round that fails suggests that this problem needs more.
WIDTH, _GROWTH = 14, 1.25
#: The same for a start from a nearby barycenter, whose potentials are better than a blurry one's.
#: That helps under squared cost only: the others have many ties, and the optimum uses many arcs.
_NEAR_WIDTH = 6
#: The first round's ``Σ X ∘ S`` as a share of the guess's cost, and a later one's in gaps.
_FIRST_START, _LATER_START = 0.9, 3.0
#: They are raised for problems with more skew than this.
_USUAL_SKEW = 3.0
#: A later start lies between these shares of the objective. Below, it is too near the boundary
#: to regain feasibility.
_COLDEST, _HOTTEST = 1e-2, 0.15
#: After the first round, an atom is dropped if its mass is below this times its relative reduced
#: cost. Nothing is dropped later, so rounds cannot cycle.
_DROP = 2e-3
#: Sparse arcs pay below this density. With few atoms they never do, and with many always.
_SPARSE, _FEW_ATOMS, _MANY_ATOMS = 0.3, 48, 2000
#: Above this share of the arcs to the kept atoms, it is faster to take them all.
_SPARSE_ARCS = 0.6
#: After this many iterations, an LP of up to this many arcs is better solved whole.
_LONG, _AFFORDABLE = 60, 5_000_000
#: Screening has failed after this many rounds, or more than this many that rounding has ended.
_ROUNDS, _STALLS = 12, 1


def worth_a_guess(problem: Problem, n_atoms: int) -> bool:
    """Tell whether the blocks are so large that a guess takes little time beside their solve."""
    return n_atoms >= 300 or (n_atoms >= 150 and bool(problem.batch.sizes.mean() >= 50))


def screening_pays(problem: Problem, guess: Floats) -> bool:
    """Tell whether a guess leaves so few arcs that sparse blocks are faster than dense ones."""
    n_atoms, n_kept = len(guess), np.count_nonzero(guess)
    density = n_kept / n_atoms * min(1.0, WIDTH / min(problem.batch.sizes.mean(), n_kept))
    return n_atoms >= _MANY_ATOMS or (n_atoms >= _FEW_ATOMS and bool(density <= _SPARSE))


def presolve(descent: Descent, problem: Problem, guess: Floats, near: bool) -> int:
    """Work in rounds from the masses `guess`, and return the number of atoms in the last.

    A `near` guess is the barycenter of similar inputs, and not a blurry one, so its plans are worth
    starting from. The LP is left unsolved if screening fails or floating point gives out.
    """
    team, best, atoms = descent.team, descent.best, descent.atoms
    axis = _principal_axis(atoms, guess)
    team.run(screening.sort_rows, axis)
    cost, pricing = team.run(screening.adopt, guess, near)
    kept = np.flatnonzero(guess)
    best.offer_masses(guess, cost)
    best.offer_potentials(pricing, kept)
    if descent.solved or descent.spent:
        return len(kept)
    masses, products, stalls = guess, _FIRST_START * max(abs(cost), best.spacing / 10), 0
    first_width = _NEAR_WIDTH if near and problem.cost.squared else WIDTH
    for n_rounds in range(_ROUNDS):
        # Along the axis, which makes the blocks banded, and with the heaviest last as the hub.
        kept = kept[np.lexsort((atoms[kept] @ axis, kept == masses.argmax()))]
        width = first_width * fineness(problem) * _GROWTH**n_rounds
        sparse = width <= _SPARSE_ARCS * min(problem.batch.sizes.mean(), len(kept))
        check_room(
            team, problem, descent.settings, len(atoms), len(kept), width if sparse else None
        )
        if sparse:
            team.run(screening.choose_arcs, kept, width)
        else:
            team.run(Shard.choose_all, kept)
        newton = Newton(team, len(kept), best.spacing, sparse)
        newton.start(products * max(1.0, problem.skew / _USUAL_SKEW), best.imbalance)
        stalls += not descent.run(newton, kept)
        if descent.solved or descent.spent or stalls > _STALLS:
            break
        if descent.n_iter >= _LONG and len(problem.batch.index) * len(atoms) <= _AFFORDABLE:
            break
        state, masses = newton.state, np.zeros(len(atoms))
        masses[kept] = state.masses
        scale = max(abs(best.upper), best.spacing / 10)
        if n_rounds == 0:
            kept = np.flatnonzero(masses > np.maximum(_DROP * best.imbalance / scale, 0.0))
        kept = _with_missed_atoms(np.union1d(kept, masses.argmax()), best.reduced_costs)
        gap = max(state.dual_objective - best.lower, state.products)
        products = min(max(_LATER_START * gap, _COLDEST * scale), _HOTTEST * scale)
    return len(kept)


def _with_missed_atoms(kept: Ints, reduced_costs: Floats) -> Ints:
    """Add the atoms that are missed and as many of the next best, at most doubling the number."""
    others = np.setdiff1d(np.arange(len(reduced_costs)), kept)
    count = min(2 * np.count_nonzero(reduced_costs[others] < 0) + 4, len(kept) + 64)
    return np.append(kept, others[np.argsort(reduced_costs[others])[:count]])


def _principal_axis(atoms: Floats, masses: Floats) -> Floats:
    spread = ((atoms - masses @ atoms) * np.sqrt(masses)[:, None])[masses > 0]
    return np.asarray(np.linalg.svd(spread, full_matrices=False)[2][0])
