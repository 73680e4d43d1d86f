"""Entropic transport on a grid, where ``exp(−cost / epsilon)`` is applied one axis at a time."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from skbary._geometry.costs import Cost
from skbary._geometry.grid import GridCost
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats, Ints
from skbary._native.blas import gemm_nn
from skbary._native.jit import helper, kernel
from skbary._solvers.entropic import LOG_RANGE, fast_exp2, fast_log2

#: The least entry along an axis, and the least and largest scaling, so that no product or square
#: leaves the range of floats.
FLOOR, CEILING = 1e-100, 1e100

#: The products along the axes do this many multiplications in the time of one entry of a table.
PRODUCTS_PER_ENTRY = 4

#: The cells of all samples that are held at once: 2 MiB in each array.
RUN_CELLS = 2**18


def axes_pay(cost: Cost, entries: Any) -> Any:
    """Tell whether the cost has axes, and products along them beat a table of so many entries."""
    if not isinstance(cost, GridCost):
        return False
    return math.prod(cost.grid.shape) * sum(cost.grid.shape) < PRODUCTS_PER_ENTRY * entries


class GridCells(NamedTuple):
    """Where on a grid the bins of some histograms and some atoms are."""

    cost: GridCost
    bins: Ints
    atoms: Ints

    @classmethod
    def of(cls, batch: Batch, cost: Cost, atoms: Floats) -> "GridCells | None":
        if not (isinstance(cost, GridCost) and batch.on_bins):
            return None
        bins, cells = cost.grid.cells(batch.pool), cost.grid.cells(atoms)
        if bins is None or cells is None:
            return None
        layout = cls(cost, bins, cells)
        return layout if 0 < layout.diameter < np.inf else None

    @property
    def size(self) -> int:
        return math.prod(self.cost.grid.shape)

    @property
    def diameter(self) -> float:
        """The cost from corner to corner."""
        corners = np.array([axis[[0, -1]] for axis in self.cost.grid.axes]).T
        return float(self.cost.evaluate(corners, corners)[0, 1])

    def runs(self, samples: Ints) -> Iterator[Ints]:
        """Cut some samples into runs whose fields stay in cache."""
        step = -(-RUN_CELLS // self.size)
        return (samples[start : start + step] for start in range(0, len(samples), step))

    def fields(self, batch: Batch) -> Floats:
        """Return each sample's mass in each cell."""
        places = batch.owners * self.size + self.bins[batch.index]
        masses = np.bincount(places, batch.masses, len(batch) * self.size)
        return np.asarray(masses, dtype=np.float64).reshape(len(batch), self.size)


class _AxisKernels(NamedTuple):
    """The kernel of each axis, laid end to end, and room for a field between the axes."""

    entries: Floats
    shape: Ints
    between: Floats


class GridGibbs:
    """The kernel ``K = exp(−cost / epsilon)`` between all cells of a grid."""

    def __init__(self, layout: GridCells, epsilon: float) -> None:
        axes, power = layout.cost.grid.axes, layout.cost.power
        costs = np.concatenate([np.abs(axis[:, None] - axis).ravel() ** power for axis in axes])
        entries = np.exp(np.maximum(-costs / epsilon, np.log(FLOOR)))
        shape = np.array(layout.cost.grid.shape)
        self._factors = _AxisKernels(entries, shape, np.empty(layout.size))

    def sinkhorn(self, supplies: Floats, demand: Floats, at_atoms: Floats, n_steps: int) -> None:
        """Improve `at_atoms`, which is ``exp(−f / epsilon)`` for each sample's potentials ``f``."""
        scratch = np.empty((3, supplies.shape[1]))
        _sinkhorn(self._factors, supplies, demand[0], n_steps, at_atoms, *scratch)

    def project(
        self, supplies: Floats, weights: Floats, cells: Ints, relaxation: float, logs: Floats
    ) -> Floats:
        """Take these samples' part of a step of `Projections`, with atoms on `cells`.

        Return their part of the masses' logs. All parts, times `relaxation`, are yet to be added.
        """
        log_masses, scratch = (
            np.zeros(len(cells)),
            (np.empty(len(cells)), *np.empty((2, supplies.shape[1]))),
        )
        _project(self._factors, supplies, weights, cells, relaxation, logs, log_masses, *scratch)
        return log_masses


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
    relaxation: float,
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
            logs[t, i] -= relaxation * (arrived + logs[t, i])
