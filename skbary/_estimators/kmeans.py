"""K-means for distributions."""

import warnings
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from skbary._barycenter.support import plan_support
from skbary._cluster.assignment import Assignment, assign
from skbary._cluster.lloyd import Run, lloyd
from skbary._cluster.seeding import greedy_seeds, random_seeds, seed_centres
from skbary._cluster.update import Recipe
from skbary._estimators.base import DistributionEstimator
from skbary._estimators.distances import read_beside
from skbary._estimators.metric import public_points
from skbary._estimators.progress import progress_bar
from skbary._estimators.validation import (
    check_choice,
    check_number,
    check_solver,
    check_weights,
    n_threads,
)
from skbary._geometry.costs import Cost
from skbary._measures.batch import Batch, Centre
from skbary._measures.canonical import merge_duplicates
from skbary._measures.measure import Measure
from skbary._native.arrays import Floats, Ints
from skbary._parallel.workers import Workers, start_workers
from skbary._search.collection import Collection
from skbary._search.pairwise import cost_matrix
from skbary._solvers.problem import Settings

#: The runs that ``n_init="auto"`` means for ``init="random"``, as in scikit-learn.
RANDOM_RUNS = 10


class WassersteinKMeans(
    ClassNamePrefixFeaturesOutMixin,  # type: ignore[misc]
    TransformerMixin,  # type: ignore[misc]
    ClusterMixin,  # type: ignore[misc]
    DistributionEstimator,
):
    """K-means for distributions, with Wasserstein barycenters as centres.

    It seeks centres that minimise ``Σ_t weight_t · min_k cost(centre_k, sample_t)``, where the cost
    is that of exact optimal transport. Like any k-means it finds a local minimum.

    Parameters
    ----------
    n_clusters : int, default=8
        The number of clusters.
    bins : array-like of shape (n_bins,) or (n_bins, d), default=None
        Where the bins of histograms are. None puts them at 0, 1, 2, ... on a line.
    metric : str, callable or array-like of shape (n_bins, n_bins), default="sqeuclidean"
        The ground cost: a ``cdist`` name, a function ``(A, B) -> (len(A), len(B))``, or a matrix
        whose ``[i, j]`` is the cost between a centre's bin ``i`` and a sample's bin ``j``.
    support : {"auto", "bins", "kmeans"} or array-like of shape (m, d), default="auto"
        The centres' atoms: the bins, k-means centres of each cluster's points, or given points.
        "auto" is the bins for histograms and k-means for clouds.
    n_support : int or "auto", default="auto"
        Atoms per centre for ``support="kmeans"``. "auto" is the samples' mean size, at most 200,
        and on a line with free support as many as the exact barycenter has.
    free_support : bool or "auto", default="auto"
        Whether the atoms move too. "auto" moves them for clouds with ``support="auto"`` under
        "sqeuclidean", "euclidean" or "cityblock".
    init : {"k-means++", "random"} or distributions, default="k-means++"
        Greedy k-means++ under the transport cost, samples drawn by weight, or `n_clusters`
        distributions in any form that `X` takes.
    n_init : int or "auto", default="auto"
        Runs from different seeds, of which the best is kept. "auto" is 10 for "random", else 1.
    max_iter : int, default=100
        The most iterations of one run.
    tol : float, default=1e-4
        A run ends when the inertia falls by no more than this share of itself.
    algorithm : {"auto", "elkan", "lloyd"}, default="auto"
        "lloyd" solves every pair of a sample and a centre. "elkan" and "auto" skip pairs by the
        lower bounds that hold for the metric, and give the same labels.
    solver : {"auto", "slrm", "dlrm"} or backend, default="auto"
        How barycenters are solved, as in `BarycenterEstimator`.
    solver_tol : float, default=1e-6
        The relative gap to which the last barycenters are solved.
    solver_max_iter : int, default=200
        The most iterations of one barycenter's linear program.
    presolve : bool, default=True
        Whether barycenters are solved on screened atoms and arcs.
    n_jobs : int, default=None
        The number of joblib workers, which are threads unless ``joblib.parallel_config`` says
        otherwise. The result does not depend on it.
    random_state : int, RandomState instance or None, default=None
        Seeds the initial centres and atoms.
    verbose : int, default=0
        Whether to show progress bars.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        Each sample's nearest centre.
    inertia_ : float
        The weighted sum of the exact transport costs to those centres.
    n_iter_ : int
        The iterations of the best run.
    barycenters_ : list of Measure
        The centres, on the atoms that carry mass.
    cluster_centers_ : ndarray of shape (n_clusters, n_bins) or list of Measure
        The centres as histograms if they were solved on the bins, else `barycenters_`.
    n_features_in_ : int
        The number of bins, if `X` held histograms.
    feature_names_in_ : ndarray of shape (`n_features_in_`,)
        The bins' names, if `X` had string column names.

    See Also
    --------
    BarycenterEstimator : One barycenter, with its certificate.
    silhouette_scorer : A score by which to choose `n_clusters`.

    Examples
    --------
    Unit masses at 0, 2, 10 and 12 have their centres at 1 and 11, where no sample has any mass.

    >>> import numpy as np
    >>> from skbary import WassersteinKMeans
    >>> X = np.eye(13)[[0, 2, 10, 12]]
    >>> model = WassersteinKMeans(n_clusters=2, random_state=0).fit(X)
    >>> model.cluster_centers_.argmax(axis=1)[model.labels_].tolist()
    [1, 1, 11, 11]
    >>> model.inertia_
    4.0
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        bins: Any = None,
        metric: Any = "sqeuclidean",
        support: Any = "auto",
        n_support: int | str = "auto",
        free_support: bool | str = "auto",
        init: Any = "k-means++",
        n_init: int | str = "auto",
        max_iter: int = 100,
        tol: float = 1e-4,
        algorithm: str = "auto",
        solver: Any = "auto",
        solver_tol: float = 1e-6,
        solver_max_iter: int = 200,
        presolve: bool = True,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.bins = bins
        self.metric = metric
        self.support = support
        self.n_support = n_support
        self.free_support = free_support
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.algorithm = algorithm
        self.solver = solver
        self.solver_tol = solver_tol
        self.solver_max_iter = solver_max_iter
        self.presolve = presolve
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Cluster distributions.

        Parameters
        ----------
        X : histograms or point clouds
            One distribution per sample.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            The samples' weights. A weight of 2 is the same as a repeat.

        Returns
        -------
        self
            The fitted estimator.
        """
        with self._fitting():
            self._check_parameters()
            reading, cost = self._read(X, reset=True)
            batch = reading.batch
            if len(batch) < self.n_clusters:
                raise ValueError(
                    f"n_samples={len(batch)} should be >= n_clusters={self.n_clusters}."
                )
            weights = check_weights(sample_weight, len(batch))
            counts = (weights > 0) & ~reading.empty
            if not counts.any():
                raise ValueError("X has no distribution to fit: every weighted row is all zero.")
            used, unused = np.flatnonzero(counts), np.flatnonzero(~counts)
            distinct, totals, inverse = merge_duplicates(batch.take(used), weights[used])
            collection = Collection.of(distinct, cost, totals, skips=self.algorithm != "lloyd")

            run = self._best_run(collection)
            self.labels_ = np.empty(len(batch), dtype=np.int32)
            self.labels_[used] = run.labels[inverse]
            if len(unused):
                self.labels_[unused] = self._assign(batch.take(unused), cost).labels
            self._warn_of_shortfalls(run, len(distinct))
        return self

    def predict(self, X: Any) -> Ints:
        """Find each sample's nearest centre.

        Parameters
        ----------
        X : histograms or point clouds
            One distribution per sample.

        Returns
        -------
        ndarray of shape (n_samples,)
            The labels.
        """
        reading, cost = self._read(X, reset=False)
        return self._assign(reading.batch, cost).labels.astype(np.int32)

    def transform(self, X: Any) -> Floats:
        """Measure the distance from each sample to each centre.

        Parameters
        ----------
        X : histograms or point clouds
            One distribution per sample.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters)
            W2 under "sqeuclidean", and otherwise the transport cost.
        """
        reading, cost = self._read(X, reset=False)
        centres = Batch.of_clouds(self._atoms, self._masses)
        with start_workers(Collection.of(reading.batch, cost), self.n_jobs) as workers:
            return cost.distances(cost_matrix(workers, centres))

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return minus the inertia of some samples.

        Parameters
        ----------
        X : histograms or point clouds
            One distribution per sample. All-zero rows add nothing, as in `fit`.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            The samples' weights.

        Returns
        -------
        float
            Minus the weighted sum of the transport costs to the nearest centres.
        """
        reading, cost = self._read(X, reset=False)
        weights = check_weights(sample_weight, len(reading.batch)) * ~reading.empty
        return -float(weights @ self._assign(reading.batch, cost).costs)

    @property
    def _n_features_out(self) -> int:
        return len(self.barycenters_)

    def _check_parameters(self) -> None:
        for name in "n_clusters", "max_iter", "solver_max_iter":
            check_number(name, getattr(self, name), minimum=1, integer=True)
        for name in "n_support", "n_init":
            check_number(name, getattr(self, name), minimum=1, integer=True, also=("auto",))
        check_number("tol", self.tol, minimum=0)
        check_number("solver_tol", self.solver_tol, minimum=0, inclusive=False)
        check_number("verbose", self.verbose, minimum=0, integer=True, also=(False, True))
        check_choice("free_support", self.free_support, ("auto", True, False))
        check_choice("algorithm", self.algorithm, ("auto", "elkan", "lloyd"))
        check_choice("presolve", self.presolve, (True, False))
        check_solver(self.solver)
        n_threads(self.n_jobs)
        if self.init is None or np.isscalar(self.init) or callable(self.init):
            check_choice("init, unless it holds distributions,", self.init, ("k-means++", "random"))

    def _best_run(self, collection: Collection) -> Run:
        """Run Lloyd's iteration from each start, and keep the centres of the lowest inertia."""
        batch, cost = collection.batch, collection.cost
        closed_form = self.solver == "auto" and cost.on_line(batch)
        plan = plan_support(
            batch,
            collection.weights,
            cost,
            self.support,
            self.n_support,
            self.free_support,
            closed_form,
        )
        settings = Settings(self.solver, self.presolve, self.solver_tol, self.solver_max_iter)
        seed = int(check_random_state(self.random_state).randint(2**31 - 1))
        recipe = Recipe(plan, settings, seed)
        with start_workers(collection, self.n_jobs) as workers:
            runs = (
                self._iterate(workers, seed_centres(seeds, plan), recipe)
                for seeds in self._starts(workers, np.random.default_rng(seed))
            )
            best = min(runs, key=lambda run: run.inertia)

        centres = [centre.trimmed() for centre in best.centres]
        self._atoms = [centre.atoms for centre in centres]
        self._masses = [centre.masses for centre in centres]
        self.barycenters_ = [Measure(public_points(a, self.bins, cost), w) for a, w in centres]
        self.cluster_centers_ = (
            np.array([centre.masses for centre in best.centres])
            if plan.on_bins
            else self.barycenters_
        )
        self.inertia_, self.n_iter_ = best.inertia, best.n_iter
        return best

    def _starts(self, workers: Workers[Collection], rng: np.random.Generator) -> Iterator[Batch]:
        """Yield the initial centres of each run."""
        collection = workers.shared
        if not isinstance(self.init, str):
            yield self._given_start(collection)
            return
        auto = RANDOM_RUNS if self.init == "random" else 1
        for _ in range(auto if isinstance(self.n_init, str) else self.n_init):
            if self.init == "random":
                seeds = random_seeds(collection.weights, self.n_clusters, rng)
            else:
                with progress_bar(self.verbose, "Seeding", self.n_clusters) as bar:
                    seeds = greedy_seeds(workers, self.n_clusters, rng, bar.update)
            yield collection.batch.take(seeds)

    def _given_start(self, collection: Collection) -> Batch:
        seeds = read_beside(self.init, "init", collection.batch, self.bins, self.metric)
        if len(seeds) != self.n_clusters:
            raise ValueError(
                f"init holds {len(seeds)} distributions, but n_clusters={self.n_clusters}."
            )
        if self.n_init not in ("auto", 1):
            warnings.warn(
                f"The initial centres are given, so there is one run and not n_init={self.n_init}.",
                RuntimeWarning,
                stacklevel=2,
            )
        return seeds

    def _iterate(self, workers: Workers[Collection], centres: list[Centre], recipe: Recipe) -> Run:
        with progress_bar(self.verbose, "Clustering") as bar:

            def report(inertia: float) -> None:
                bar.set_postfix(inertia=f"{inertia:.7g}", refresh=False)
                bar.update()

            return lloyd(workers, centres, recipe, self.max_iter, self.tol, report)

    def _assign(self, batch: Batch, cost: Cost) -> Assignment:
        collection = Collection.of(batch, cost, skips=self.algorithm != "lloyd")
        with start_workers(collection, self.n_jobs) as workers:
            return assign(workers, list(map(Centre, self._atoms, self._masses)), None)

    def _warn_of_shortfalls(self, run: Run, n_distinct: int) -> None:
        n_found = len(np.unique(run.labels))
        if n_found < self.n_clusters:
            cause = (
                f"X has only {n_distinct} distinct samples with weight"
                if n_distinct < self.n_clusters
                else "the support may be too coarse to tell the samples apart, or max_iter too low"
            )
            warnings.warn(
                f"Found {n_found} distinct clusters and not n_clusters={self.n_clusters}: {cause}.",
                ConvergenceWarning,
                stacklevel=3,
            )
        if run.gap > self.solver_tol:
            warnings.warn(
                f"A centre's barycenter stopped at a relative gap of {run.gap:.2g}, above "
                f"solver_tol={self.solver_tol:g}. labels_ and inertia_ are exact for the centres "
                f"as they are. Raise solver_max_iter or solver_tol.",
                ConvergenceWarning,
                stacklevel=3,
            )
