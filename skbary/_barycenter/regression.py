"""Least squares from features to distributions."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import pinv
from scipy.optimize import isotonic_regression

from skbary._measures.batch import Batch
from skbary._measures.measure import Measure
from skbary._native.arrays import Floats
from skbary._native.memory import require_memory
from skbary._transport.quantiles import masses_between, pieces_of, quantiles_of


class Design(NamedTuple):
    """Weighted least squares for any targets ``Y``: ``[1, x − centre] @ solver @ Y`` predicts."""

    centre: Floats
    solver: Floats


def design_of(features: Floats, weights: Floats) -> Design:
    """Prepare least squares with an intercept, for weights that sum to 1."""
    # Counting from the first row makes a constant column exactly zero.
    shifted, roots = features - features[0], np.sqrt(weights)
    mean = weights @ shifted
    slopes = pinv(roots[:, None] * (shifted - mean)) * roots
    return Design(features[0] + mean, np.vstack([weights, slopes]))


def regress_quantiles(batch: Batch, solver: Floats, n_atoms: int | None) -> tuple[Floats, Floats]:
    """Return ``solver @ quantiles`` for samples on a line, and the mass of each column.

    A column is a run of levels on which all quantiles are constant, or one of at most `n_atoms`
    unions of such runs. The table of all quantiles is never formed: the product changes only where
    one sample's quantile jumps, so it is a running sum over the jumps.
    """
    points, firsts = quantiles_of(batch).points, batch.offsets[:-1]
    what = f"A regression of {len(points):,} quantiles on {len(solver) - 1:,} features"
    require_memory(8 * len(points) * len(solver), what, "Use fewer features or coarser bins.")
    jumps = np.diff(points, prepend=0.0)
    origin = np.median(points[firsts])  # Slopes sum to zero only to rounding, so centre the data.
    jumps[firsts] = points[firsts] - origin
    order, levels, lasts = pieces_of(batch)
    owners, jumps, masses = batch.owners[order], jumps[order], masses_between(levels)
    runs = np.arange(len(masses))
    if n_atoms is not None and n_atoms < len(masses):
        middles = np.cumsum(masses) - masses / 2
        runs = np.unique(np.minimum(middles * n_atoms // 1, n_atoms - 1), return_inverse=True)[1]
    totals = np.asarray(np.bincount(runs, masses), dtype=np.float64)
    shares, coefficients = masses / totals[runs], np.empty((len(solver), len(totals)))
    for row, factors in zip(coefficients, solver, strict=True):
        row[:] = np.bincount(runs, shares * np.cumsum(factors[owners] * jumps)[lasts])
    coefficients[0] += origin
    return coefficients, totals


def from_quantiles(quantiles: Floats, masses: Floats) -> Measure:
    """Return the distribution whose quantiles are nearest to values that need not rise."""
    pooled = isotonic_regression(quantiles, weights=masses)
    return Measure(pooled.x[pooled.blocks[:-1]], pooled.weights)
