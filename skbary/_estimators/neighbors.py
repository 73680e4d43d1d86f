"""The nearest distributions under the transport distance."""

from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn import get_config
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from skbary._estimators.base import DistributionEstimator
from skbary._estimators.metric import check_price, cost_between, priced
from skbary._estimators.progress import progress_bar
from skbary._estimators.validation import check_parameters
from skbary._geometry.costs import Cost
from skbary._measures.batch import Batch
from skbary._native.arrays import Bools, Floats, Ints, offsets_of
from skbary._parallel.workers import start_workers
from skbary._search.collection import Collection
from skbary._search.nearest import Reversed, nearest
from skbary._transport.unbalanced import Padding


class WassersteinNeighbors(
    ClassNamePrefixFeaturesOutMixin,  # type: ignore[misc]
    TransformerMixin,  # type: ignore[misc]
    DistributionEstimator,
):
    """The exact nearest neighbours of distributions, and their sparse graph.

    It behaves as scikit-learn's ``KNeighborsTransformer``, so `transform` feeds any estimator with
    ``metric="precomputed"``. Distances are those of ``wasserstein_distances(queries, X)``, and ties
    go to the lower index. Lower bounds rule out most pairs, and no table of all pairs is kept.

    Parameters
    ----------
    n_neighbors : int, default=5
        The number of neighbours. With ``mode="distance"``, `transform` gives one more, since a
        training sample is its own nearest neighbour.
    bins : array-like of shape (n_bins,) or (n_bins, d), or "grid", default=None
        Where the bins of histograms are. None puts them at 0, 1, 2, ... on a line, and "grid" says
        that each sample is an image with pixels one unit apart.
    metric : str, cost, callable or matrix of shape (n_bins, n_bins), default="sqeuclidean"
        The ground cost: a ``cdist`` name or "haversine", a cost from `skbary.costs`, a function
        that takes a training sample's points first, or a dense or sparse matrix with a row for
        each of its bins. See `transport`.
    unmatched_cost : float, default=None
        The price of each unit of mass that is left unmatched, as in `BarycenterEstimator`. Samples
        then keep their totals, and an all-zero row is a sample like any other.
    radius : float, default=1.0
        The distance up to which `radius_neighbors` looks.
    mode : {"distance", "connectivity"}, default="distance"
        Whether the graph from `transform` holds distances or ones.
    n_jobs : int, default=None
        The number of joblib workers, which are threads unless ``joblib.parallel_config`` says
        otherwise. The result does not depend on it.
    verbose : int, default=0
        Whether to show a progress bar.

    Attributes
    ----------
    n_samples_fit_ : int
        The number of training samples.
    n_features_in_ : int
        The number of bins, if `X` held histograms.
    feature_names_in_ : ndarray of shape (`n_features_in_`,)
        The bins' names, if `X` had string column names.

    See Also
    --------
    wasserstein_distances : The distances between all pairs.

    Examples
    --------
    >>> import numpy as np
    >>> from skbary import WassersteinNeighbors
    >>> model = WassersteinNeighbors(n_neighbors=2).fit(np.eye(10)[[0, 3, 9]])
    >>> model.kneighbors(np.eye(10)[[7]])
    (array([[2., 4.]]), array([[2, 1]]))
    """

    def __init__(
        self,
        n_neighbors: int = 5,
        *,
        bins: Any = None,
        metric: Any = "sqeuclidean",
        unmatched_cost: float | None = None,
        radius: float = 1.0,
        mode: str = "distance",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.bins = bins
        self.metric = metric
        self.unmatched_cost = unmatched_cost
        self.radius = radius
        self.mode = mode
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None) -> Self:
        """Keep the distributions among which neighbours will be sought.

        Parameters
        ----------
        X : histograms or point clouds
            One distribution per sample. An all-zero row is nobody's neighbour.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        with self._fitting():
            self._check_parameters()
            self._price = check_price(self.unmatched_cost)
            reading, cost = self._read(X, reset=True, keep_empty=self._price is not None)
            self._totals, empty = reading.totals, reading.empty & (self._price is None)
            if empty.all():
                raise ValueError("X has no distribution to fit: every row is all zero.")
            self._index(reading.batch, empty, cost)
            self.n_samples_fit_ = len(reading.batch)
        return self

    def kneighbors(
        self, X: Any = None, n_neighbors: int | None = None, return_distance: bool = True
    ) -> tuple[Floats, Ints] | Ints:
        """Find the training samples that are nearest to each query.

        Parameters
        ----------
        X : histograms or point clouds, default=None
            The queries. None takes each training sample, which is then not its own neighbour.
        n_neighbors : int, default=None
            The number of neighbours, if not the estimator's.
        return_distance : bool, default=True
            Whether to return the distances too.

        Returns
        -------
        distances : ndarray of shape (n_queries, n_neighbors)
            In rising order, and infinite where `metric` allows no plan or only all-zero rows are
            left. Only if `return_distance`.
        indices : ndarray of shape (n_queries, n_neighbors)
            The neighbours' places among the training samples.
        """
        distances, indices = self._nearest(X, n_neighbors)
        return (distances, indices) if return_distance else indices

    def kneighbors_graph(
        self, X: Any = None, n_neighbors: int | None = None, mode: str = "connectivity"
    ) -> Any:
        """Return the neighbours of each query as a sparse graph.

        Parameters
        ----------
        X : histograms or point clouds, default=None
            The queries. None takes each training sample, which is then not its own neighbour.
        n_neighbors : int, default=None
            The number of neighbours, if not the estimator's.
        mode : {"connectivity", "distance"}, default="connectivity"
            Whether the graph holds ones or distances.

        Returns
        -------
        sparse CSR matrix of shape (n_queries, `n_samples_fit_`)
            Each row lists its neighbours from the nearest on. A distance of zero is stored, and an
            infinite one is left out. Its class follows scikit-learn's ``sparse_interface``.
        """
        check_parameters(mode=mode)
        return self._graph(*self._nearest(X, n_neighbors), mode)

    def radius_neighbors(
        self,
        X: Any = None,
        radius: float | None = None,
        return_distance: bool = True,
        sort_results: bool = False,
    ) -> Any:
        """Find the training samples within some distance of each query, the boundary included.

        Parameters
        ----------
        X : histograms or point clouds, default=None
            The queries. None takes each training sample, which is then not its own neighbour.
        radius : float, default=None
            The distance, if not the estimator's.
        return_distance : bool, default=True
            Whether to return the distances too.
        sort_results : bool, default=False
            Accepted as in scikit-learn. The results are sorted either way.

        Returns
        -------
        distances : ndarray of shape (n_queries,), of arrays
            In rising order. Only if `return_distance`.
        indices : ndarray of shape (n_queries,), of arrays
            The neighbours' places among the training samples.
        """
        check_is_fitted(self)
        radius = self.radius if radius is None else radius
        check_parameters(radius=radius)
        found = self._search(X, self.n_samples_fit_, float(radius))
        distances, indices = np.empty((2, len(found)), dtype=object)
        for k, (near, samples) in enumerate(found):
            distances[k], indices[k] = near[near < np.inf], samples[near < np.inf]
        return (distances, indices) if return_distance else indices

    def radius_neighbors_graph(
        self,
        X: Any = None,
        radius: float | None = None,
        mode: str = "connectivity",
        sort_results: bool = False,
    ) -> Any:
        """Return the neighbours within some distance of each query as a sparse graph.

        Parameters
        ----------
        X : histograms or point clouds, default=None
            The queries. None takes each training sample, which is then not its own neighbour.
        radius : float, default=None
            The distance, if not the estimator's.
        mode : {"connectivity", "distance"}, default="connectivity"
            Whether the graph holds ones or distances.
        sort_results : bool, default=False
            Accepted as in scikit-learn. The rows are sorted either way.

        Returns
        -------
        sparse CSR matrix of shape (n_queries, `n_samples_fit_`)
            As from `kneighbors_graph`.
        """
        check_parameters(mode=mode)
        distances, indices = self.radius_neighbors(X, radius)
        return self._graph(distances, indices, mode)

    def transform(self, X: Any) -> Any:
        """Return the graph that an estimator with ``metric="precomputed"`` takes.

        Parameters
        ----------
        X : histograms or point clouds
            The queries.

        Returns
        -------
        sparse CSR matrix of shape (n_queries, `n_samples_fit_`)
            The distances to ``n_neighbors + 1`` neighbours, or ones for `n_neighbors` of them.
        """
        check_is_fitted(self)
        self._check_parameters()
        return self.kneighbors_graph(X, self.n_neighbors + (self.mode == "distance"), self.mode)

    @property
    def _n_features_out(self) -> int:
        return self.n_samples_fit_

    def _index(self, batch: Batch, empty: Bools, cost: Cost) -> None:
        """Keep all samples, and prepare to search those that have mass."""
        self._batch, self._empty = batch, empty
        searched = batch.take(np.flatnonzero(~empty)) if empty.any() else batch
        self._collection = Collection.of(searched, Reversed.of(cost), skips=True)

    def _graph(self, distances: Any, indices: Any, mode: str) -> Any:
        """Join each query's row of neighbours, but for those at an infinite distance."""
        counts = [np.isfinite(row).sum() for row in distances]
        distances, indices = np.concatenate(distances), np.concatenate(indices)
        joined = np.isfinite(distances)
        values = distances[joined] if mode == "distance" else np.ones(joined.sum())
        as_array = get_config().get("sparse_interface") == "sparray"
        kind = sparse.csr_array if as_array else sparse.csr_matrix
        return kind(
            (values, indices[joined], offsets_of(counts)), (len(counts), self.n_samples_fit_)
        )

    def _nearest(self, X: Any, n_neighbors: int | None) -> tuple[Floats, Ints]:
        """Search the samples that have mass. If they are too few, all-zero rows fill up the end."""
        check_is_fitted(self)
        count = self.n_neighbors if n_neighbors is None else n_neighbors
        check_parameters(n_neighbors=count)
        if count > self.n_samples_fit_ - (X is None):
            raise ValueError(
                f"Cannot find n_neighbors={count} among n_samples_fit={self.n_samples_fit_}"
                + (", as a sample is not its own neighbour." if X is None else ".")
            )
        found, blanks = self._search(X, int(count), np.inf), np.flatnonzero(self._empty)
        distances = np.full((len(found), count), np.inf)
        indices = np.empty(distances.shape, np.int64)
        for k, (near, samples) in enumerate(found):
            others = blanks[blanks != k] if X is None else blanks
            distances[k, : len(near)], indices[k] = near, np.append(samples, others)[:count]
        return distances, indices

    def _search(self, X: Any, count: int, radius: float) -> list[tuple[Floats, Ints]]:
        """Return the distances and places of each query's `count` nearest within `radius`."""
        members, queries, totals = np.flatnonzero(~self._empty), self._batch, self._totals
        selves = np.where(self._empty, -1, np.cumsum(~self._empty) - 1)
        if X is not None:
            reading = self._read(X, reset=False, keep_empty=self._price is not None)[0]
            queries, totals, selves = reading.batch, reading.totals, np.full(len(reading.batch), -1)
        collection = self._collection
        padding = Padding.of(priced(collection.cost, self._price), self._totals.max(), totals.max())
        if padding.pads:
            samples = padding.batch(self._batch, self._totals)
            collection = Collection.of(samples, padding.cost, skips=True)
        cost, unit = padding.cost, padding.capacity
        with np.errstate(over="ignore"):
            reach = float(np.float64(radius) ** cost.exponent)
        with (
            progress_bar(self.verbose, "Neighbours", len(queries)) as bar,
            start_workers(collection, self.n_jobs) as workers,
        ):
            asking = padding.batch(queries, totals), selves
            found = nearest(workers, *asking, count, reach / unit, bar.update)
        return [(cost.distances(unit * near.costs), members[near.samples]) for near in found]

    def __getstate__(self) -> dict[str, Any]:
        # Only the samples are stored, as plain arrays. Their sketches are made again on loading.
        state = super().__getstate__()
        if state.pop("_collection", None) is not None:
            state["_samples"] = vars(state.pop("_batch")).copy()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_samples" in state:
            samples = self.__dict__.pop("_samples")
            batch = Batch(**{name: _writable(x) for name, x in samples.items()})
            self._price = state.get("_price")
            self._totals = state.get("_totals", np.ones(len(batch)))
            empty = state.get("_empty", np.zeros(len(batch), dtype=bool))
            self._index(batch, empty, cost_between(batch, batch, ("X", "X"), self._metric))


def _writable(value: Any) -> Any:
    """Copy an array that was loaded as a read-only map, since kernels take writable ones."""
    return np.require(value, requirements=["C", "W", "E"]) if np.ndim(value) else value
