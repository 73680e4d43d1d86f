"""Nearly optimal potentials on a small grid, from an entropic barycenter. They are only a start."""

from collections.abc import Iterator

import numpy as np

from skbary._native.arrays import Floats
from skbary._parallel.monitor import Monitor
from skbary._parallel.resident import Resident
from skbary._solvers.gibbs import GridCells, GridGibbs
from skbary._solvers.problem import Part, Program

#: The steps at each regularisation. It halves, and ends at the cost between neighbouring cells.
_STAGES = 16, 16, 24, 48
_RELAXATION = 1.7


class _Scalings:
    """One partition's part of iterative Bregman projections."""

    def __init__(self, part: Part, layout: GridCells) -> None:
        self._layout, self._weights = layout, part.weights
        self._fields = layout.fields(part.batch)
        self._logs = np.zeros((len(part.batch), len(part.atoms)))

    def step(self, epsilon: float, log_masses: Floats) -> Floats:
        """End the last step with all partitions' `log_masses`, and return a part of the next."""
        self._logs += _RELAXATION * log_masses
        gibbs, cells = GridGibbs(self._layout, epsilon), self._layout.atoms
        return gibbs.project(self._fields, self._weights, cells, _RELAXATION, self._logs)

    def halve(self, epsilon: float, log_masses: Floats) -> Floats:
        """End the last step, return its potentials, and go on at half the regularisation."""
        self._logs = 2 * (self._logs + _RELAXATION * log_masses)
        return np.asarray(np.log(2) / 2 * epsilon * self._logs)


def entropic_potentials(
    program: Program, layout: GridCells, monitor: Monitor
) -> Iterator[Resident[Floats]]:
    """Yield the potentials at each regularisation."""
    scalings, axes = program.parts.map(_Scalings, layout), layout.cost.grid.axes
    hop = max(float(np.diff(axis).mean()) for axis in axes if len(axis) > 1) ** layout.cost.power
    for k, n_steps in enumerate(_STAGES):
        epsilon, log_masses = hop * 2.0 ** (len(_STAGES) - 1 - k), np.zeros(len(program.atoms))
        for _ in range(n_steps):
            if monitor.expired:
                return
            log_masses = scalings.sum(_Scalings.step, epsilon, log_masses).copy()
        yield scalings.map(_Scalings.halve, epsilon, log_masses)
