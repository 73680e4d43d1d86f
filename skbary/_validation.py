"""Checking parameters, and reading data together with its ground cost."""

import math
import warnings
from collections.abc import Collection
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import joblib
import numpy as np

from skbary._measures.batch import Batch
from skbary._measures.numbers import as_floats, as_points, first_bad_mass
from skbary._measures.reading import Reading, read
from skbary._native.arrays import Floats
from skbary._transport.costs import Cost

#: The names that ``cdist`` knows in every supported SciPy, without their aliases.
METRICS = (
    *("sqeuclidean", "euclidean", "cityblock", "braycurtis", "canberra", "chebyshev"),
    *("correlation", "cosine", "dice", "hamming", "jaccard", "jensenshannon", "minkowski"),
    *("rogerstanimoto", "russellrao", "sokalsneath", "yule"),
)

#: Metrics that ``cdist`` would fit anew to each block of points, and the argument that fixes each.
FITTED_METRICS = {"seuclidean": "V=variances", "mahalanobis": "VI=inverse_covariance"}

SOLVERS = ("auto", "slrm", "dlrm")

#: All-zero rows that a warning lists.
MAX_LISTED = 10


def _is_among(value: Any, choices: Collection[Any]) -> bool:
    """Test membership without taking 1 for True, or comparing an array with a string."""
    value = value.item() if isinstance(value, np.generic) else value
    return any(isinstance(value, type(choice)) and value == choice for choice in choices)


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    """Require one of some values."""
    if not _is_among(value, choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_number(
    name: str,
    value: Any,
    *,
    minimum: float,
    integer: bool = False,
    inclusive: bool = True,
    also: Collection[Any] = (),
) -> None:
    """Require a finite number from `minimum` up, or one of the values in `also`."""
    if _is_among(value, also):
        return
    is_number = isinstance(value, Integral if integer else Real) and not isinstance(value, bool)
    if is_number and value < math.inf and (value >= minimum if inclusive else value > minimum):
        return
    kind = (
        f"{'an integer' if integer else 'a finite number'} {'>=' if inclusive else '>'} {minimum}"
    )
    raise ValueError(f"{name} must be {' or '.join([kind, *map(repr, also)])}; got {value!r}.")


def check_solver(solver: Any) -> None:
    """Require a solver's name or a backend object."""
    is_backend = callable(getattr(solver, "factorize", None)) and not isinstance(solver, type)
    if not is_backend and not _is_among(solver, SOLVERS):
        raise ValueError(
            f"solver must be one of {', '.join(map(repr, SOLVERS))}, or a backend instance with "
            f"a factorize method (see skbary.backends); got {solver!r}."
        )


def check_weights(sample_weight: Any, n: int) -> Floats:
    """Return a new array of `n` finite, non-negative weights, not all zero and not normalised."""
    weights = as_floats(1.0 if sample_weight is None else sample_weight, "sample_weight")
    weights = np.full(n, weights) if weights.ndim == 0 else weights.copy()
    if weights.shape != (n,):
        raise ValueError(
            f"sample_weight must have shape {(n,)}, one weight per sample, got {weights.shape}."
        )
    if (t := first_bad_mass(weights)) is not None:
        raise ValueError(
            f"sample_weight must be finite and non-negative, but sample {t} has {weights[t]}."
        )
    if not weights.any():
        raise ValueError("Every sample weight is zero: at least one must be positive.")
    return weights


def n_threads(n_jobs: Any) -> int:
    """Return the number of threads that `n_jobs` means under joblib's conventions."""
    is_integer = isinstance(n_jobs, Integral) and not isinstance(n_jobs, bool)
    if n_jobs is not None and (not is_integer or n_jobs == 0):
        raise ValueError(
            f"n_jobs must be None or a non-zero integer (-1 for all cores); got {n_jobs!r}."
        )
    return int(joblib.effective_n_jobs(n_jobs))


def read_problem(X: Any, bins: Any, metric: Any) -> tuple[Reading, Cost]:
    """Read samples and their ground cost. Under a cost matrix, points are the bins' numbers."""
    reading = read(X, bins)
    cost = _read_cost(metric, reading.batch)
    if isinstance(cost.metric, np.ndarray):
        numbers = np.arange(float(len(cost.metric)))[:, None]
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
        return Cost(metric)
    if isinstance(metric, str) and metric in FITTED_METRICS:
        raise ValueError(
            f"metric={metric!r} would be scaled by whichever points it is given, so costs would "
            f"not be comparable. Fix its scale in a callable: metric=functools.partial("
            f"scipy.spatial.distance.cdist, metric={metric!r}, {FITTED_METRICS[metric]})."
        )
    if _is_among(metric, METRICS):
        return Cost(str(metric))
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
    return Cost(matrix)


def public_points(atoms: Floats, bins: Any, cost: Cost) -> Floats:
    """Return where atoms are. Under a cost matrix, that turns bin numbers back into positions."""
    if bins is None or not isinstance(cost.metric, np.ndarray):
        return atoms
    return as_points(bins, "bins")[atoms[:, 0].astype(np.int64)]
