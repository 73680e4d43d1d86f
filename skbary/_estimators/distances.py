"""Exact distances between distributions, and the silhouette score that rests on them."""

from typing import Any

import numpy as np
from sklearn.metrics import silhouette_score
from sklearn.pipeline import Pipeline

from skbary._estimators.arguments import read_both
from skbary._estimators.metric import check_price, check_share, priced
from skbary._estimators.progress import progress_bar
from skbary._estimators.validation import check_parameters
from skbary._native.arrays import Floats
from skbary._parallel.workers import start_workers
from skbary._search.collection import Collection
from skbary._search.pairwise import cost_matrix
from skbary._transport.unbalanced import Padding


def wasserstein_distances(
    X: Any,
    Y: Any = None,
    *,
    bins: Any = None,
    metric: Any = "sqeuclidean",
    unmatched_cost: float | None = None,
    matched_share: float | None = None,
    tol: float = 0.0,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Floats:
    """Compute the exact transport distance between each pair of distributions.

    Parameters
    ----------
    X : histograms or point clouds
        One distribution per sample.
    Y : histograms or point clouds, default=None
        More distributions. None compares `X` with itself, at half the work if `metric` is a name,
        a cost from `skbary.costs` or a symmetric dense matrix.
    bins : array-like of shape (n_bins,) or (n_bins, d), or "grid", default=None
        Where the bins of histograms are. None puts them at 0, 1, 2, ... on a line. "grid" reads
        images, with pixels one unit apart.
    metric : str, cost, callable or matrix of shape (n_bins_Y, n_bins_X), default="sqeuclidean"
        The ground cost: a ``cdist`` name or "haversine", a cost from `skbary.costs`, a function of
        `Y`'s points and then `X`'s, or a dense or sparse matrix whose ``[i, j]`` is the cost
        between `Y`'s bin ``i`` and `X`'s bin ``j``. See `transport`.
    unmatched_cost : float, default=None
        The price of each unit of mass that is left unmatched, on either side. Masses are then not
        normalised, and mass moves only where that costs less than twice the price.
    matched_share : float, default=None
        The share of each normalised side that moves, at the least cost. It excludes
        `unmatched_cost`.
    tol : float, default=0.0
        Each cost is that of a feasible plan, and proven to be within this share of the best.
        A ``ConvergenceWarning`` counts the pairs for which floating point cannot prove that.
    n_jobs : int, default=None
        The number of joblib workers, which are threads unless ``joblib.parallel_config`` says
        otherwise.
    verbose : int, default=0
        Whether to show a progress bar.

    Returns
    -------
    ndarray of shape (len(X), len(Y))
        Each pair's `Transport.distance`, such as W2, or ``inf`` where no plan exists. It suits
        estimators that take ``metric="precomputed"``.

    Examples
    --------
    >>> from skbary import wasserstein_distances
    >>> wasserstein_distances([[1, 0, 0, 0], [0, 0, 0, 1]])
    array([[0., 3.],
           [3., 0.]])
    """
    check_parameters(n_jobs=n_jobs, verbose=verbose, tol=tol)
    price = check_price(unmatched_cost)
    share = check_share(matched_share, price)
    samples, others, cost = read_both(X, Y, bins, metric, keep_empty=price is not None)
    padding = Padding.of(priced(cost, price, share), samples.totals.max(), others.totals.max())
    batch, centres = (padding.batch(side.batch, side.totals) for side in (samples, others))
    symmetric = Y is None and cost.symmetric
    n_pairs = len(batch) * (len(batch) + 1) // 2 if symmetric else len(batch) * len(centres)
    with (
        progress_bar(verbose, "Distances", n_pairs) as bar,
        start_workers(Collection.of(batch, padding.cost), n_jobs) as workers,
    ):
        costs = cost_matrix(workers, centres, tol, symmetric=symmetric, tick=bar.update)
    costs *= padding.capacity
    return cost.distances(costs)


def silhouette_scorer(estimator: Any, X: Any, y: Any = None) -> float:
    """Score a clustering by its mean silhouette under the estimator's own transport distance.

    Unlike the inertia, it can compare numbers of clusters. It solves all pairs of samples.

    Parameters
    ----------
    estimator : WassersteinKMeans or Pipeline
        A fitted clusterer, or a pipeline that ends in one.
    X : histograms or point clouds
        The samples to label and score.
    y : None
        Ignored.

    Returns
    -------
    float
        From -1 to 1; higher is better. Pass the function as ``GridSearchCV(scoring=...)``.

    Examples
    --------
    >>> import numpy as np
    >>> from skbary import WassersteinKMeans, silhouette_scorer
    >>> X = np.eye(13)[[0, 2, 10, 12]]
    >>> round(silhouette_scorer(WassersteinKMeans(2, random_state=0).fit(X), X), 5)
    0.79798
    """
    while isinstance(estimator, Pipeline):
        X = estimator[:-1].transform(X) if len(estimator) > 1 else X
        estimator = estimator[-1]
    if not all(
        hasattr(estimator, name) for name in ("predict", "bins", "metric", "unmatched_cost")
    ):
        raise TypeError(
            f"silhouette_scorer needs a WassersteinKMeans, or a Pipeline that ends in one; got "
            f"{type(estimator).__name__}."
        )
    labels = estimator.predict(X)
    options = {name: getattr(estimator, name) for name in ("unmatched_cost", "n_jobs")}
    distances = wasserstein_distances(X, bins=estimator._bins, metric=estimator._metric, **options)
    # A silhouette leaves out each sample's distance to itself, which some costs make non-zero.
    np.fill_diagonal(distances, 0.0)
    return float(silhouette_score(distances, labels, metric="precomputed"))
