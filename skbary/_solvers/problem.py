"""The linear program that a solver is given.

Input ``t`` of ``N`` has weight ``λ_t`` and masses ``a_t`` on ``n_t`` points, called *rows*. The
barycenter has masses ``w`` on ``m`` *atoms*. An *arc* joins a row to an atom, at a cost ``C_t``::

    primal  min Σ λ_t <C_t, X_t>    X_t 1 = a_t,  X_tᵀ 1 = w,  X_t ≥ 0
    dual    max Σ λ_t a_t · g_t     C_t − g_t 1ᵀ − 1 f_tᵀ ≥ 0,  Σ λ_t f_t ≥ 0

``X`` are the plans, and ``g`` and ``f`` the potentials of rows and atoms.
"""

from typing import NamedTuple

import numpy as np

from skbary._geometry.costs import Cost
from skbary._geometry.pricing import Pricer
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats, even_runs
from skbary._parallel.monitor import Monitor
from skbary._parallel.resident import Resident
from skbary._solvers.scale import Scale
from skbary._transport.result import Plans


class Problem(NamedTuple):
    """Some inputs, their positive weights and the ground cost. All inputs' weights sum to 1."""

    batch: Batch
    weights: Floats
    cost: Cost

    @property
    def heaviest_row(self) -> float:
        """The heaviest row's share of the objective's mass, over the mean row's.

        All arcs have the same ``X ∘ S`` on the central path, and the heaviest row needs the most.
        """
        masses = self.batch.masses * np.repeat(self.weights, self.batch.sizes)
        return float(masses.max() * len(masses))

    def mean(self, values: Floats) -> Floats:
        """Return this problem's share of the weighted mean of a value for each input."""
        return self.weights @ values

    def cost_of(self, plans: Plans) -> float:
        return float(self.weights @ plans.costs)

    def row_potentials(self, f: Floats, atoms: Floats) -> Floats:
        """Return the highest ``g`` that is feasible beside the atoms' `f`."""
        return self.cost.c_transform(self.batch, atoms).to_rows(f).values

    def atom_potentials(self, g: Floats, atoms: Floats) -> Floats:
        """Return the highest ``f`` that is feasible beside the rows' `g`."""
        return self.cost.c_transform(self.batch, atoms).to_atoms(g).values

    def describe(self, n_atoms: int) -> str:
        """Name the problem for a message."""
        n_inputs, n_rows = len(self.batch), len(self.batch.index)
        return f"A barycenter of {n_inputs:,} inputs with {n_rows:,} points on {n_atoms:,} atoms"

    def split(self, count: int) -> list["Problem"]:
        """Cut the inputs into at most `count` runs of like size. They keep their weights."""
        batch, weights, cost = self
        runs = even_runs(batch.sizes, count)
        if len(runs) == 1:
            return [self]
        return [Problem(batch.take(np.arange(*run)), weights[slice(*run)], cost) for run in runs]


class Part(NamedTuple):
    """A partition's share of a program."""

    batch: Batch
    weights: Floats
    cost: Cost
    atoms: Floats
    pricer: Pricer

    @classmethod
    def of(cls, partition: Problem, atoms: Floats, monitor: Monitor) -> "Part":
        return cls(*partition, atoms, Pricer(partition.cost, partition.batch, atoms, monitor))


class Program(NamedTuple):
    """The barycenter of a problem on fixed atoms."""

    problem: Problem
    atoms: Floats
    scale: Scale
    parts: Resident[Part]

    @classmethod
    def of(
        cls,
        problem: Problem,
        partitions: Resident[Problem],
        atoms: Floats,
        monitor: Monitor | None = None,
    ) -> "Program":
        """Set a program up. Its pricings end a little after `monitor` has expired."""
        scale = Scale.of(problem.batch, problem.weights, problem.cost, atoms)
        parts = partitions.map(Part.of, atoms, monitor.extended() if monitor else Monitor())
        return cls(problem, atoms, scale, parts)
