"""Iterative Bregman projections (Benamou et al.), which give a blurry barycenter of histograms.

They serve as guesses only, so logarithms and powers have four digits. Those vectorise, and take a
fraction of the time of NumPy's.
"""

import numpy as np

from skbary._native.arrays import Floats, Ints
from skbary._native.blas import gemm_nn
from skbary._native.jit import helper, kernel

#: Limits on the kernel's entries and on the scalings' binary logarithms, so that no product
#: overflows.
FLOOR, LOG_RANGE = 1e-100, 288.0

#: Over-relaxed projections converge faster, for values below 2.
RELAXATION = 1.7

# A double's bits, read as an integer, are its binary logarithm interpolated between powers of two.
# They are converted by way of the mantissa of 2**20 + 1023 + logarithm, which holds the same bits
# 20 places lower, as only AVX-512 converts between integers and doubles in vectors.
_SHIFT = 20
_OFFSET, _EXPONENT = 2.0**_SHIFT + 1023, (1023 + _SHIFT) << 52


class Projections:
    """The scalings of some `histograms`, for `costs` from their bins to the atoms.

    Each row of `costs` has the least value zero.
    """

    #: The barycenter on the `kept` atoms, as of the last step.
    masses: Floats

    def __init__(self, histograms: Floats, weights: Floats, costs: Floats, epsilon: float) -> None:
        self.histograms, self.weights, self.epsilon = histograms, weights, epsilon
        self.kept = np.arange(costs.shape[1])
        self._use(np.exp(np.minimum(costs, -np.log(FLOOR) * epsilon) / -epsilon))
        self.logs = np.zeros((len(histograms), len(self.kept)))
        self._coarser: Floats | None = None

    def _use(self, gibbs: Floats) -> None:
        self.gibbs, self.transposed = np.ascontiguousarray(gibbs), np.ascontiguousarray(gibbs.T)

    def step(self, n_steps: int = 1) -> None:
        """Project in turn on the histograms, and on a common barycenter."""
        log_masses = np.empty(len(self.kept))
        scratch = np.empty(self.logs.shape), np.empty(self.histograms.shape)
        inputs = self.histograms, self.weights, self.gibbs, self.transposed
        _project(*inputs, n_steps, self.logs, log_masses, *scratch)
        self._set_masses(log_masses)

    def _set_masses(self, log_masses: Floats) -> None:
        masses = np.exp2(log_masses - log_masses.max())
        self.masses = masses / masses.sum()

    def potentials(self, places: Ints) -> Floats:
        """Estimate some atoms' potentials in exact transport to the barycenter."""
        logs = self.logs.take(places, axis=1) - np.log2(self.masses[places])
        return np.asarray(np.log(2) * self.epsilon * logs)

    def halve_epsilon(self, stay: Ints, extrapolate: bool = True) -> None:
        """Halve the epsilon, and keep only the atoms at the places `stay`.

        The logarithms are nearly linear in ``1 / epsilon``, so two stages can predict the next.
        """
        self.kept, self.masses, self.epsilon = self.kept[stay], self.masses[stay], self.epsilon / 2
        self._use(np.maximum(self.gibbs[:, stay] ** 2, FLOOR))
        logs, coarser = self.logs.take(stay, axis=1), self._coarser
        self.logs = 2 * logs if coarser is None else 3 * logs - 2 * coarser.take(stay, axis=1)
        self._coarser = logs if extrapolate else None


@helper
def fast_log2(x: float) -> float:
    rough = np.int64(np.float64(x).view(np.int64) >> _SHIFT | _EXPONENT).view(np.float64) - _OFFSET
    part = rough - np.floor(rough)
    return float(rough + part * (1.0 - part) * (0.43807 + part * (-0.23669 + part * 0.08031)))


@helper
def fast_exp2(x: float) -> float:
    part = x - np.floor(x)
    rough = x - part * (1.0 - part) * (0.30700 + part * (0.06544 + part * 0.01369))
    return float(np.int64(np.float64(rough + _OFFSET).view(np.int64) << _SHIFT).view(np.float64))


@kernel
def _project(
    histograms: Floats,
    weights: Floats,
    gibbs: Floats,
    transposed: Floats,
    n_steps: int,
    logs: Floats,
    log_masses: Floats,
    at_atoms: Floats,
    at_bins: Floats,
) -> None:
    """Update the scalings' `logs`, and write the barycenter's, up to a constant."""
    n, (n_bins, m) = len(weights), gibbs.shape
    for _ in range(n_steps):
        for k in range(n * m):
            at_atoms.flat[k] = fast_exp2(min(max(logs.flat[k], -LOG_RANGE), LOG_RANGE))
        gemm_nn(n, n_bins, m, (at_atoms, 0, m), (transposed, 0, n_bins), 0.0, (at_bins, 0, n_bins))
        for k in range(n * n_bins):
            at_bins.flat[k] = histograms.flat[k] / at_bins.flat[k]
        gemm_nn(n, m, n_bins, (at_bins, 0, n_bins), (gibbs, 0, m), 0.0, (at_atoms, 0, m))
        for k in range(n * m):
            at_atoms.flat[k] = fast_log2(at_atoms.flat[k])
        gemm_nn(1, m, n, (weights, 0, n), (at_atoms, 0, m), 0.0, (log_masses, 0, m))
        for t in range(n):
            for i in range(m):
                logs[t, i] += RELAXATION * (log_masses[i] - at_atoms[t, i] - logs[t, i])
