"""Solving the LP on few of its atoms and arcs, until the certificate finds none of them missing."""

import os
import numpy as np

from skbary._ipm import screening
from skbary._ipm.descent import Descent
from skbary._ipm.footprint import check_room
from skbary._ipm.newton import Newton
from skbary._ipm.settings import Problem
from skbary._native.arrays import Floats, Ints

T = lambda k, d: float(os.environ.get(k, d))
#: The arcs for each row or atom in the first round, and their growth from round to round.
_WIDTH, _GROWTH = T("PW0", 14), T("PG", 1.15)
#: A round starts with ``Σ X ∘ S`` at this many certified gaps.
_WARM_START = T("WS", 1.0)
#: Beside the atoms in use, a round keeps this many more of the most promising, as a share.
_MARGIN = T("PM", 0.1)
#: After this many rounds, screening has failed.
_ROUNDS = 12


def screening_pays(problem: Problem, n_atoms: int) -> bool:
    """Tell whether the blocks are so large that sparse ones are faster, guess included."""
    size = float(problem.batch.sizes.mean())
    return min(size, n_atoms) >= 100 and n_atoms >= 150 or n_atoms >= 400


def presolve(descent: Descent, problem: Problem, guess: Floats) -> int:
    """Work in rounds from the masses `guess`, and return the number of atoms in the last.

    The LP is left unsolved if screening fails or floating point gives out.
    """
    team, best, atoms = descent.team, descent.best, descent.atoms
    axis = _principal_axis(atoms, guess)
    team.run(screening.sort_rows, axis)
    cost, pricing = team.run(screening.adopt, guess)
    kept = np.flatnonzero(guess)
    best.offer_masses(guess, cost)
    best.offer_potentials(pricing, kept)
    masses, width, products = guess, _WIDTH, T("W0", 0.1) * abs(cost) + 1e-3
    for _ in range(_ROUNDS):
        if descent.solved or descent.spent:
            break
        hub = masses.argmax()
        kept = np.append(kept[kept != hub][np.argsort(atoms[kept[kept != hub]] @ axis)], hub)
        check_room(team, problem, descent.settings, len(atoms), len(kept), width)
        team.run(screening.choose_arcs, kept, width)
        newton = Newton(team, len(kept), best.spacing, sparse=True)
        if os.environ.get("TR"): print("round", len(kept), newton.n_arcs / len(problem.batch.index), best.gap, descent.monitor.elapsed)
        newton.start(products, best.imbalance)
        if not descent.run(newton, kept):
            break
        masses = np.zeros(len(atoms))
        masses[kept] = newton.state.masses
        kept = _next_atoms(masses, best.reduced_costs, abs(best.upper))
        width *= _GROWTH
        products = _WARM_START * min(best.upper - best.lower, 0.1 * abs(best.upper) + 1e-3)
    return len(kept)


def _next_atoms(masses: Floats, reduced_costs: Floats, objective: float) -> Ints:
    """Keep the atoms in use, and add those that are missed most, at most doubling their number."""
    in_use = (masses > 0) & (masses * objective >= T("PU", 0.01) * reduced_costs)
    others = np.flatnonzero(~in_use)
    missed = min(np.count_nonzero(reduced_costs[others] < 0), np.count_nonzero(in_use) + 32)
    count = missed + int(_MARGIN * np.count_nonzero(in_use)) + 8
    return np.append(np.flatnonzero(in_use), others[np.argsort(reduced_costs[others])[:count]])


def _principal_axis(atoms: Floats, masses: Floats) -> Floats:
    spread = ((atoms - masses @ atoms) * np.sqrt(masses)[:, None])[masses > 0]
    return np.asarray(np.linalg.svd(spread, full_matrices=False)[2][0])
