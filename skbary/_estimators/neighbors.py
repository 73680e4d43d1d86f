"""The nearest distributions under the transport distance."""

from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from skbary._estimators.base import DistributionEstimator
from skbary._estimators.progress import progress_bar
from skbary._estimators.validation import check_choice, check_number, n_threads
from skbary._geometry.metrics import MatrixCost, cost_for
from skbary._measures.batch import Batch
from skbary._native.arrays import Floats, Ints
from skbary._parallel.workers import start_workers
from skbary._search.collection import Collection
from skbary._search.nearest import Reversed, nearest

MODES = ("distance", "connectivity")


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
    metric : str, callable or array-like of shape (n_bins, n_bins), default="sqeuclidean"
        The ground cost: a ``cdist`` name, a function of a training sample's points and a query's
        points, or a matrix whose ``[i, j]`` is the cost between their bins ``i`` and ``j``.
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
        mode: str = "distance",
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.bins = bins
        self.metric = metric
        self.mode = mode
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None) -> Self:
        """Keep the distributions among which neighbours will be sought.

        Parameters
        ----------
        X : histograms or point clouds
            One distribution per sample. An all-zero row counts as uniform.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        with self._fitting():
            self._check_parameters()
            reading, cost = self._read(X, reset=True)
            self._collection = Collection.of(reading.batch, Reversed.of(cost), skips=True)
            self._metric = cost.matrix if isinstance(cost, MatrixCost) else self.metric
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
            In rising order, and infinite where `metric` allows no plan. Only if `return_distance`.
        indices : ndarray of shape (n_queries, n_neighbors)
            The neighbours' places among the training samples.
        """
        distances, indices = self._search(X, n_neighbors)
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
        scipy.sparse.csr_matrix of shape (n_queries, `n_samples_fit_`)
            Each row lists its neighbours from the nearest on. A distance of zero is stored.
        """
        check_choice("mode", mode, MODES)
        distances, indices = self._search(X, n_neighbors)
        values = distances.ravel() if mode == "distance" else np.ones(distances.size)
        starts = np.arange(0, indices.size + 1, indices.shape[1])
        shape = len(indices), self.n_samples_fit_
        return sparse.csr_matrix((values, indices.ravel(), starts), shape=shape)

    def transform(self, X: Any) -> Any:
        """Return the graph that an estimator with ``metric="precomputed"`` takes.

        Parameters
        ----------
        X : histograms or point clouds
            The queries.

        Returns
        -------
        scipy.sparse.csr_matrix of shape (n_queries, `n_samples_fit_`)
            The distances to ``n_neighbors + 1`` neighbours, or ones for `n_neighbors` of them.
        """
        check_is_fitted(self)
        self._check_parameters()
        return self.kneighbors_graph(X, self.n_neighbors + (self.mode == "distance"), self.mode)

    @property
    def _n_features_out(self) -> int:
        return self.n_samples_fit_

    def _check_parameters(self) -> None:
        check_number("n_neighbors", self.n_neighbors, minimum=1, integer=True)
        check_choice("mode", self.mode, MODES)
        check_number("verbose", self.verbose, minimum=0, integer=True, also=(False, True))
        n_threads(self.n_jobs)

    def _search(self, X: Any, n_neighbors: int | None) -> tuple[Floats, Ints]:
        check_is_fitted(self)
        count = self.n_neighbors if n_neighbors is None else n_neighbors
        check_number("n_neighbors", count, minimum=1, integer=True)
        queries = None if X is None else self._read(X, reset=False)[0].batch
        if count > self.n_samples_fit_ - (X is None):
            raise ValueError(
                f"Cannot find n_neighbors={count} among n_samples_fit={self.n_samples_fit_}"
                + (", as a sample is not its own neighbour." if X is None else ".")
            )
        n_queries = self.n_samples_fit_ if queries is None else len(queries)
        with (
            progress_bar(self.verbose, "Neighbours", n_queries) as bar,
            start_workers(self._collection, self.n_jobs) as workers,
        ):
            costs, indices = nearest(workers, queries, int(count), bar.update)
        return self._collection.cost.distances(costs), indices

    def __getstate__(self) -> dict[str, Any]:
        # Only the samples are stored, as plain arrays. Their sketches are made again on loading.
        state = super().__getstate__()
        if "_collection" in state:
            state["_samples"] = vars(state.pop("_collection").batch).copy()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_samples" in state:
            batch = Batch(
                **{name: _writable(x) for name, x in self.__dict__.pop("_samples").items()}
            )
            cost = Reversed.of(cost_for(self._metric, batch.pool))
            self._collection = Collection.of(batch, cost, skips=True)


def _writable(value: Any) -> Any:
    """Copy an array that was loaded as a read-only map, since kernels take writable ones."""
    return np.require(value, requirements=["C", "W", "E"]) if np.ndim(value) else value
