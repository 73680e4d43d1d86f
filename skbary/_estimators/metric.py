"""Reading data together with its ground cost."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from skbary._estimators.validation import check_number, is_among
from skbary._geometry.costs import Cost
from skbary._geometry.dummy import DummyCost
from skbary._geometry.metrics import NamedCost, as_forbidden, cost_for
from skbary._geometry.norms import NORMS
from skbary._measures.batch import Batch
from skbary._measures.flatten import MAX_UNIFORM_BINS
from skbary._measures.names import Names, agreed, labels_of, shown
from skbary._measures.numbers import as_floats, as_points
from skbary._measures.reading import Reading, read
from skbary._native.arrays import Floats
from skbary.costs import Euclidean, Sphere

#: The names that ``cdist`` knows in every supported SciPy, without aliases, and scikit-learn's own.
METRICS = (
    *("sqeuclidean", "euclidean", "cityblock", "braycurtis", "canberra", "chebyshev"),
    *("correlation", "cosine", "dice", "hamming", "jaccard", "jensenshannon", "minkowski"),
    *("rogerstanimoto", "russellrao", "sokalsneath", "yule", "haversine"),
)

#: Metrics that ``cdist`` would fit anew to each block of points, and the argument that fixes each.
FITTED_METRICS = {"seuclidean": "V=variances", "mahalanobis": "VI=inverse_covariance"}

#: Clouds of fewer points are solved before a grid through them could be found.
FEW_POINTS = 200

EMPTY_MEANS = (
    f"They take no part in a fit, and are nobody's neighbours. Where an output for one is due, it "
    f"counts as uniform, on at most {MAX_UNIFORM_BINS:,} evenly spaced bins."
)

#: Totals that agree to this share differ only by rounding, perhaps in single precision.
SAME_TOTAL = 1e-6


def read_problem(
    X: Any, bins: Any, metric: Any, *, keep_empty: bool = False
) -> tuple[Reading, Cost]:
    """Read samples and their ground cost. Under a cost matrix, points are the bins' numbers."""
    reading = read_samples(X, bins, metric, keep_empty=keep_empty)
    return reading, cost_between(reading.batch, reading.batch, ("X", "X"), metric)


def read_samples(
    X: Any, bins: Any, metric: Any, *, name: str = "X", keep_empty: bool = False
) -> Reading:
    """Read samples as `metric` needs them, and warn of those without mass unless they are kept."""
    reading = read(X, bins, histograms=is_matrix(metric), keep_empty=keep_empty)
    if is_matrix(metric) and reading.batch.on_bins:
        numbers = np.arange(float(len(reading.batch.pool)))[:, None]
        reading = reading._replace(batch=replace(reading.batch, pool=numbers))
    if reading.empty.any() and not keep_empty:
        rows = shown(np.flatnonzero(reading.empty).tolist())
        warnings.warn(
            f"{name} has all-zero rows, which are no distributions: {rows}. {EMPTY_MEANS}",
            UserWarning,
            stacklevel=5,
        )
    return reading


def check_names(source: tuple[str, Names], target: tuple[str, Names], metric: Any) -> None:
    """Refuse two arguments whose names disagree, with each other or with those of a cost matrix."""
    agreed([source, target], same_sets_only=is_matrix(metric))
    if len(getattr(metric, "shape", ())) == 2:
        for axis, side in enumerate((source, target)):
            agreed([side, ("metric", {"bins": labels_of(metric, axis)})], same_sets_only=True)


def warn_of_lost_totals(*divisors: float) -> None:
    """Warn if samples whose totals now count were divided by different numbers before."""
    if max(divisors) > min(divisors) * (1 + SAME_TOTAL):
        warnings.warn(
            f"unmatched_cost compares total masses, but normalising has divided the samples by "
            f"totals from {min(divisors):.7g} to {max(divisors):.7g}. To keep them, pass "
            f"normalize=False to Measure or to the converter. If equal totals are meant, scale "
            f"the masses to 1 yourself.",
            UserWarning,
            stacklevel=4,
        )


def is_matrix(metric: Any) -> bool:
    return not (
        callable(metric) or np.isscalar(metric) or isinstance(metric, Euclidean | Sphere | None)
    )


def check_price(unmatched_cost: Any) -> float | None:
    """Require None, or a positive and finite price of unmatched mass."""
    check_number("unmatched_cost", unmatched_cost, minimum=0, inclusive=False, also=(None,))
    return None if unmatched_cost is None else float(unmatched_cost)


def check_share(matched_share: Any, price: float | None) -> float | None:
    """Require None, or the share of the mass that is to move. All of it is the same as None."""
    check_number("matched_share", matched_share, minimum=0, inclusive=False, also=(None,))
    if matched_share is not None and matched_share > 1:
        raise ValueError(f"matched_share must be at most 1; got {matched_share!r}.")
    if matched_share is not None and price is not None:
        raise ValueError(
            "matched_share and unmatched_cost both say how much mass moves. Pass only one of them."
        )
    return None if matched_share in (None, 1) else float(matched_share)


def priced(cost: Cost, price: float | None, share: float | None = None) -> Cost:
    """Return the cost under which mass may stay unmatched, at a `price` or but for a `share`."""
    return cost if price is None and share is None else DummyCost(cost, price or 0.0, share)


def cost_between(source: Batch, target: Batch, names: tuple[str, str], metric: Any) -> Cost:
    """Return the cost that `metric` means from one argument's points to another's."""
    if is_matrix(metric):
        return _read_matrix(source, target, names, metric)
    if source.dim != target.dim:
        raise ValueError(
            f"{names[0]} has points of dimension {source.dim}, but {names[1]} has dimension "
            f"{target.dim}."
        )
    if callable(metric):
        return cost_for(metric)
    if isinstance(metric, str) and metric in FITTED_METRICS:
        raise ValueError(
            f"metric={metric!r} would be scaled by whichever points it is given, so costs would "
            f"not be comparable. Fix its scale in a callable: metric=functools.partial("
            f"scipy.spatial.distance.cdist, metric={metric!r}, {FITTED_METRICS[metric]})."
        )
    if not (isinstance(metric, Euclidean | Sphere) or is_among(metric, METRICS)):
        raise ValueError(
            f"metric must be a callable (A, B) -> costs, a matrix of costs between bins, a cost "
            f"from skbary.costs, or one of {', '.join(map(repr, METRICS))}; got {metric!r}."
        )
    metric = str(metric) if isinstance(metric, str) else metric
    shared = source.pool is target.pool or np.array_equal(source.pool, target.pool)
    if isinstance(metric, str) and metric not in (*NORMS, "haversine"):
        return NamedCost(metric, target.pool if shared and target.on_bins else None)
    if not target.on_bins and len(source.pool) + len(target.pool) < FEW_POINTS and metric in NORMS:
        return cost_for(metric)
    return cost_for(metric, target.pool if shared else np.vstack([source.pool, target.pool]))


def as_matrix(metric: Any) -> Any:
    """Return a matrix of costs as float64, which may share the memory of a dense `metric`."""
    if not sparse.issparse(metric):
        return as_floats(metric, "metric")
    entries = metric.tocoo()  # Duplicates are summed as floats, and stored zeros stay.
    if metric.format == "dia":  # It would drop its zeros, so its entries go by their numbers.
        numbers = np.arange(1, metric.data.size + 1).reshape(metric.data.shape)
        entries = sparse.dia_array((numbers, metric.offsets), metric.shape).tocoo()
        entries.data = metric.data.ravel()[entries.data - 1]
    return sparse.csr_array((as_floats(entries.data, "metric"), entries.coords), metric.shape)


def _read_matrix(source: Batch, target: Batch, names: tuple[str, str], metric: Any) -> Cost:
    for batch, name in zip((source, target), names, strict=True):
        if not batch.on_bins:
            raise ValueError(
                f"A matrix as metric needs histograms, but {name} holds point clouds. "
                f"Pass a metric's name, a cost from skbary.costs or a callable (A, B) -> costs."
            )
    matrix, shape = as_matrix(metric), (len(source.pool), len(target.pool))
    if matrix.shape != shape:
        other = "" if source is target else f" and {names[1]} has {shape[1]}"
        raise ValueError(
            f"{names[0]} has {shape[0]} bins{other}, so a matrix as metric must have shape "
            f"{shape}, got {matrix.shape}. Under a matrix, a sample is its masses, not its points."
        )
    costs = matrix.data if sparse.issparse(matrix) else matrix
    if not costs.min(initial=0.0) > -np.inf:
        bad = int(np.argmin(costs > -np.inf))
        i, j = (
            divmod(bad, shape[1]) if costs is matrix else (at[bad] for at in matrix.tocoo().coords)
        )
        raise ValueError(
            f"Costs must be finite, or inf for a forbidden move, but metric[{i}, {j}] is "
            f"{costs.flat[bad]}."
        )
    if costs is matrix:
        return cost_for(as_forbidden(matrix))
    matrix.data = as_forbidden(costs)
    return cost_for(matrix)


def public_points(atoms: Floats, bins: Any, cost: Cost) -> Floats:
    """Return where atoms are. Under a cost matrix, that turns bin numbers back into positions."""
    if bins is None or cost.positional:
        return atoms
    return as_points(bins, "bins")[atoms[:, 0].astype(np.int64)]
