"""Reading data together with its ground cost."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from skbary._estimators.validation import is_among
from skbary._geometry.costs import Cost
from skbary._geometry.metrics import cost_for
from skbary._measures.batch import Batch
from skbary._measures.numbers import as_floats, as_points
from skbary._measures.reading import Reading, read
from skbary._native.arrays import Floats

#: The names that ``cdist`` knows in every supported SciPy, without their aliases.
METRICS = (
    *("sqeuclidean", "euclidean", "cityblock", "braycurtis", "canberra", "chebyshev"),
    *("correlation", "cosine", "dice", "hamming", "jaccard", "jensenshannon", "minkowski"),
    *("rogerstanimoto", "russellrao", "sokalsneath", "yule"),
)

#: Metrics that ``cdist`` would fit anew to each block of points, and the argument that fixes each.
FITTED_METRICS = {"seuclidean": "V=variances", "mahalanobis": "VI=inverse_covariance"}

#: All-zero rows that a warning lists.
MAX_LISTED = 10


def read_problem(X: Any, bins: Any, metric: Any) -> tuple[Reading, Cost]:
    """Read samples and their ground cost. Under a cost matrix, points are the bins' numbers."""
    reading = read(X, bins)
    cost = _read_cost(metric, reading.batch)
    if not cost.positional:
        numbers = np.arange(float(len(reading.batch.pool)))[:, None]
        reading = reading._replace(batch=replace(reading.batch, pool=numbers))
    if reading.empty.any():
        rows = np.flatnonzero(reading.empty)
        more = f" and {len(rows) - MAX_LISTED} more" if len(rows) > MAX_LISTED else ""
        warnings.warn(
            f"X has all-zero rows, which are no distributions: {rows[:MAX_LISTED].tolist()}{more}. "
            f"They take no part in a fit, and count as uniform where an output for them is due.",
            UserWarning,
            stacklevel=4,
        )
    return reading, cost


def _read_cost(metric: Any, batch: Batch) -> Cost:
    if callable(metric):
        return cost_for(metric)
    if isinstance(metric, str) and metric in FITTED_METRICS:
        raise ValueError(
            f"metric={metric!r} would be scaled by whichever points it is given, so costs would "
            f"not be comparable. Fix its scale in a callable: metric=functools.partial("
            f"scipy.spatial.distance.cdist, metric={metric!r}, {FITTED_METRICS[metric]})."
        )
    if is_among(metric, METRICS):
        return cost_for(str(metric), batch.pool)
    if np.isscalar(metric) or metric is None:
        raise ValueError(
            f"metric must be a callable (A, B) -> costs, a matrix of costs between bins, or one "
            f"of {', '.join(map(repr, METRICS))}; got {metric!r}."
        )
    if not batch.on_bins:
        raise ValueError(
            "A matrix as metric needs histograms, but X holds point clouds. "
            "Pass a metric's name or a callable (A, B) -> costs."
        )
    matrix, n_bins = as_floats(metric, "metric"), len(batch.pool)
    if matrix.shape != (n_bins, n_bins):
        raise ValueError(
            f"X has {n_bins} bins, so a matrix as metric must have shape {(n_bins, n_bins)}, "
            f"got {matrix.shape}."
        )
    if not np.isfinite(matrix).all():
        i, j = np.argwhere(~np.isfinite(matrix))[0]
        raise ValueError(f"Costs must be finite, but metric[{i}, {j}] is {matrix[i, j]}.")
    return cost_for(matrix)


def public_points(atoms: Floats, bins: Any, cost: Cost) -> Floats:
    """Return where atoms are. Under a cost matrix, that turns bin numbers back into positions."""
    if bins is None or cost.positional:
        return atoms
    return as_points(bins, "bins")[atoms[:, 0].astype(np.int64)]
