"""Entropic transport on a grid, where ``exp(−cost / epsilon)`` is applied one axis at a time."""

from typing import Any, NamedTuple

import numpy as np

from skbary._geometry.costs import Cost
from skbary._geometry.grid import Cells, GridCost
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats, Ints
from skbary._native.blas import gemm_nn
from skbary._native.jit import helper, kernel
from skbary._solvers.entropic import LOG_RANGE, RELAXATION, Projections, fast_exp2, fast_log2

#: The least entry along an axis, and the least and largest scaling, so that no product or square
#: leaves the range of floats.
FLOOR, CEILING = 1e-100, 1e100

#: The products along the axes do this many multiplications in the time of one entry of a table.
PRODUCTS_PER_ENTRY = 4


def axes_pay(cost: Cost, entries: Any) -> Any:
    """Tell whether the cost has axes, and products along them beat a table of so many entries."""
    if not isinstance(cost, GridCost):
        return False
    return cost.grid.size * sum(cost.grid.shape) < PRODUCTS_PER_ENTRY * entries


class _AxisKernels(NamedTuple):
    """The kernel of each axis, laid end to end, and room for a field between the axes."""

    entries: Floats
    shape: Ints
    between: Floats


class GridGibbs:
    """The kernel ``K = exp(−cost / epsilon)`` between all cells of a grid."""

    def __init__(self, cells: Cells, epsilon: float) -> None:
        axes, power = cells.cost.grid.axes, cells.cost.power
        costs = np.concatenate([np.abs(axis[:, None] - axis).ravel() ** power for axis in axes])
        entries = np.exp(np.maximum(-costs / epsilon, np.log(FLOOR)))
        shape = np.array(cells.cost.grid.shape)
        self.factors = _AxisKernels(entries, shape, np.empty(cells.size))

    def sinkhorn(self, supplies: Floats, demand: Floats, at_atoms: Floats, n_steps: int) -> None:
        """Improve `at_atoms`, which is ``exp(−f / epsilon)`` for each sample's potentials ``f``."""
        scratch = np.empty((3, supplies.shape[1]))
        _sinkhorn(self.factors, supplies, demand[0], n_steps, at_atoms, *scratch)


class GridProjections(Projections):
    """The projections where bins and atoms lie on a grid, with no table.

    The samples may be a part of all. The parts then add up what `begin_step` returns.
    """

    def __init__(self, batch: Batch, weights: Floats, cells: Cells, epsilon: float) -> None:
        # An empty table stands in for the costs, so that the base class keeps only the books.
        super().__init__(cells.fields(batch), weights, np.zeros((0, len(cells.atoms))), epsilon)
        self._cells, self._gibbs = cells, GridGibbs(cells, epsilon)

    def step(self, n_steps: int = 1) -> None:
        for _ in range(n_steps):
            self.end_step(self.begin_step())

    def begin_step(self) -> Floats:
        """Project on the histograms, and return their share of the masses' logarithms."""
        atoms, (field, blurred) = self._cells.atoms[self.kept], np.empty((2, self._cells.size))
        log_masses, at_atoms = np.zeros((2, len(atoms)))
        inputs = self._gibbs.factors, self.histograms, self.weights, atoms
        _project(*inputs, self.logs, log_masses, at_atoms, field, blurred)
        return np.asarray(log_masses)

    def end_step(self, log_masses: Floats) -> None:
        self.logs += RELAXATION * log_masses
        self._set_masses(log_masses)

    def halve_epsilon(self, stay: Ints, extrapolate: bool = True) -> None:
        super().halve_epsilon(stay, extrapolate)
        self._gibbs = GridGibbs(self._cells, self.epsilon)


@helper
def _apply(factors: _AxisKernels, field: Floats, out: Floats) -> None:
    """``out = K field``, which uses `field` up."""
    source, target, start, inner = field, factors.between, 0, len(field)
    for n in factors.shape:
        matrix, inner = (factors.entries, start, n), inner // n
        if inner == 1:
            gemm_nn(len(field) // n, n, n, (source, 0, n), matrix, 0.0, (out, 0, n))
            return
        for at in range(0, len(field), n * inner):
            gemm_nn(n, inner, n, matrix, (source, at, inner), 0.0, (target, at, inner))
        source, target, start = target, source, start + n * n


@helper
def _clipped(scaling: float) -> float:
    return min(scaling, CEILING) if scaling > FLOOR else FLOOR


@helper
def _relax(new: Floats, old: Floats) -> None:
    """``old ← new (new / old) ** 0.75``, which is a step over-relaxed by 1.75."""
    for k in range(len(new)):
        root = np.sqrt(new[k] / old[k])
        old[k] = _clipped(new[k] * root * np.sqrt(root))


@kernel
def _sinkhorn(
    factors: _AxisKernels,
    supplies: Floats,
    demand: Floats,
    n_steps: int,
    at_atoms: Floats,
    at_bins: Floats,
    field: Floats,
    blurred: Floats,
) -> None:
    """Alternate ``at_bins = K (demand / at_atoms)`` and ``at_atoms = K (supply / at_bins)``."""
    for t in range(len(supplies)):
        supply, own = supplies[t], at_atoms[t]
        for k in range(len(own)):
            own[k] = _clipped(own[k])
        for step in range(n_steps):
            for k in range(len(own)):
                field[k] = demand[k] / own[k]
            _apply(factors, field, blurred if step else at_bins)
            if step:
                _relax(blurred, at_bins)
            for k in range(len(own)):
                field[k] = supply[k] / _clipped(at_bins[k])
            last = step == n_steps - 1
            _apply(factors, field, own if last else blurred)
            if not last:
                _relax(blurred, own)
        for k in range(len(own)):
            own[k] = _clipped(own[k])


@kernel
def _project(
    factors: _AxisKernels,
    supplies: Floats,
    weights: Floats,
    cells: Ints,
    logs: Floats,
    log_masses: Floats,
    at_atoms: Floats,
    field: Floats,
    blurred: Floats,
) -> None:
    """Move `logs` towards minus ``log K (supply / K 2**logs)``, and add up those logarithms."""
    for t in range(len(supplies)):
        for i in range(len(cells)):
            at_atoms[i] = fast_exp2(min(max(logs[t, i], -LOG_RANGE), LOG_RANGE))
        for k in range(len(field)):
            field[k] = 0.0
        for i, cell in enumerate(cells):
            field[np.uint64(cell)] += at_atoms[i]
        _apply(factors, field, blurred)
        for k in range(len(field)):
            field[k] = supplies[t, k] / max(blurred[k], FLOOR**3)
        _apply(factors, field, blurred)
        for i, cell in enumerate(cells):
            at_atoms[i] = blurred[np.uint64(cell)]
        for i in range(len(cells)):
            arrived = fast_log2(at_atoms[i])
            log_masses[i] += weights[t] * arrived
            logs[t, i] -= RELAXATION * (arrived + logs[t, i])
