"""One partition's flows, and its share of each step."""

import numpy as np

from skbary._geometry.grid import Cells
from skbary._geometry.pyramid import Halving, points_of
from skbary._native.arrays import Floats, Ints
from skbary._native.jit import helper, kernel
from skbary._solvers.flows.network import Network
from skbary._solvers.problem import Part
from skbary._solvers.protocol import Draft


class Inputs:
    """Each input's ``a`` on all cells, its ``z`` on all edges, and its own part of ``y``."""

    def __init__(self, part: Part, network: Network, cells: Cells) -> None:
        self._weights, self._network, self._pivots = part.weights, network, network.factorise(0.0)
        self._a = cells.fields(part.batch)
        self._z = self._anchor = np.zeros((len(self._a), *network.lengths.shape))
        self._y, self._limits = np.zeros(self._a.shape), np.zeros_like(network.lengths)

    def mean(self) -> Floats:
        return np.asarray(self._weights @ self._a)

    def centre(self, mean: Floats, w: Floats) -> float:
        """Count masses from the `mean`. Return the square of the least-squares flows to `w`."""
        self._a -= mean
        return self._square(self._correction(np.zeros_like(self._z), w))

    def refine(
        self, coarse: "Inputs", f: Floats, halving: Halving, parents: Ints, sigma: float
    ) -> None:
        """Take up the flows and the potentials `f` of the same inputs on a coarser grid."""
        network = self._network
        flows = coarse._flows(coarse._z).take(parents, axis=2) / np.bincount(parents)[parents]
        for k, stride in enumerate(network.strides):
            if coarse._network.shape[k] < network.shape[k]:
                flows[:, k] += np.roll(flows[:, k], stride, axis=1)
        self._limits = sigma * network.lengths
        duals = sigma * network.differences(halving.refine(f, points_of(halving.fine)))
        self._z = flows * (network.lengths > 0) + duals.clip(-self._limits, self._limits)

    def restart(self, sigma: float, factor: float) -> None:
        """Anchor the steps here, with a step size `sigma` that is `factor` times the last."""
        self._z += (factor - 1) * self._z.clip(-self._limits, self._limits)
        self._anchor, self._limits = self._z.copy(), sigma * self._network.lengths

    def advance(self, shared: Floats, pull: float) -> tuple[Floats, Floats]:
        """End a step and begin the next. Return the means of what arrives, and of the own ``y``."""
        network, arrivals = self._network, self._a.copy()
        self._y += shared
        _reflect(network.strides, self._limits, self._y, self._anchor, pull, self._z, arrivals)
        mean = self._weights @ arrivals
        self._y = network.solve(self._pivots, arrivals)
        return mean, self._weights @ self._y

    def moves(self) -> tuple[float, float]:
        """Return the squares of how far the flows and the duals have come from the anchor."""
        primal = self._flows(self._z) - self._flows(self._anchor)
        return self._square(primal), self._square(self._z - self._anchor - primal)

    def potentials(self, shared: Floats, sigma: float) -> Floats:
        return (self._y + shared) / -sigma

    def draft(self, f: Floats, w: Floats, atoms: Ints) -> Draft:
        """Return `f` at the cells of the `atoms`, and the nearest flows that end at `w`."""
        flows = self._flows(self._z)
        return Draft(f.take(atoms, axis=1), None, None, flows + self._correction(flows, w))

    def _flows(self, z: Floats) -> Floats:
        return np.asarray(z - z.clip(-self._limits, self._limits))

    def _correction(self, flows: Floats, w: Floats) -> Floats:
        missing = w - self._a + flows.sum(axis=1)
        for k, stride in enumerate(self._network.strides):
            missing[:, stride:] -= flows[:, k, :-stride]
        return self._network.differences(self._network.solve(self._pivots, missing))

    def _square(self, flows: Floats) -> float:
        return float(self._weights @ np.einsum("tki,tki->t", flows, flows))


@helper
def _mirrored(z: float, limit: float) -> float:
    """Twice the flow in `z`, less `z`."""
    return z - 2 * min(max(z, -limit), limit)


@kernel
def _reflect(
    strides: Ints,
    limits: Floats,
    y: Floats,
    anchor: Floats,
    pull: float,
    z: Floats,
    arrivals: Floats,
) -> None:
    """``z = (1 − pull) (mirrored z − 2 D y) + pull anchor``, and ``arrivals += Dᵀ mirrored z``."""
    for t in range(len(z)):
        for k in range(len(strides)):
            step, n_edges = np.uint64(strides[k]), np.uint64(y.shape[1] - strides[k])
            for i in range(n_edges):
                limit, rise = limits[k, i], y[t, i + step] - y[t, i]
                new = _mirrored(z[t, k, i], limit) - (2 * rise if limit > 0 else 0.0)
                z[t, k, i] = new = new + pull * (anchor[t, k, i] - new)
                arrivals[t, i] -= _mirrored(new, limit)
            for i in range(n_edges):
                arrivals[t, i + step] += _mirrored(z[t, k, i], limits[k, i])
