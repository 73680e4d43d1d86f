"""K-means for distributions."""

import warnings
from typing import Any, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skbary._barycenter.method import has_closed_form
from skbary._barycenter.settings import Settings
from skbary._barycenter.support import SupportPlan, plan_support
from skbary._cluster.assignment import Assignment
from skbary._cluster.lloyd import Run, lloyd
from skbary._cluster.rule import UpdateRule
from skbary._cluster.update import Shortfall
from skbary._estimators.centres import CentreEstimator, Training, counted_weights
from skbary._estimators.progress import progress_bar
from skbary._estimators.validation import draw_seed
from skbary._measures.batch import Centre
from skbary._measures.canonical import merge_duplicates
from skbary._parallel.monitor import Monitor, Status
from skbary._parallel.workers import Workers, start_workers
from skbary._search.collection import Collection

#: The runs that ``n_init="auto"`` means for ``init="random"``, as in scikit-learn.
RANDOM_RUNS = 10


class WassersteinKMeans(CentreEstimator):
    """K-means for distributions, with Wasserstein barycenters as centres.

    It seeks centres that minimise ``Σ_t weight_t · min_k cost(centre_k, sample_t)``, where the cost
    is that of exact optimal transport. Like any k-means it finds a local minimum.

    Parameters
    ----------
    n_clusters : int, default=8
        The number of clusters.
    bins : array-like of shape (n_bins,) or (n_bins, d), or "grid", default=None
        Where the bins of histograms are. None puts them at 0, 1, 2, ... on a line, and "grid" says
        that each sample is an image with pixels one unit apart.
    metric : str, cost, callable or matrix of shape (n_bins, n_bins), default="sqeuclidean"
        The ground cost: a ``cdist`` name or "haversine", a cost from `skbary.costs`, a function
        that takes a centre's points first, or a dense or sparse matrix with a row for
        each of its bins. See `transport`.
    unmatched_cost : float, default=None
        The price of each unit of mass that is left unmatched, as in `BarycenterEstimator`. Samples
        then keep their totals, and each centre has the total that is best for it.
    support : {"auto", "bins", "kmeans"} or array-like of shape (m, d), default="auto"
        The centres' atoms: the bins, k-means centres of each cluster's points, or given points.
        "auto" is the bins for histograms and k-means for clouds.
    n_support : int or "auto", default="auto"
        Atoms per centre for ``support="kmeans"``. "auto" is the samples' mean size, at most 200,
        and on a line with free support as many as the exact barycenter has.
    free_support : bool or "auto", default="auto"
        Whether the atoms move too. "auto" moves them for clouds with ``support="auto"`` under
        "sqeuclidean", "euclidean", "cityblock", "haversine" or a cost from `skbary.costs`.
    init : {"k-means++", "random"} or distributions, default="k-means++"
        Greedy k-means++ under the transport cost, samples drawn by weight, or `n_clusters`
        distributions in any form that `X` takes.
    n_init : int or "auto", default="auto"
        Runs from different seeds, of which the best is kept. "auto" is 10 for "random", else 1.
    max_iter : int, default=100
        The most iterations of one run.
    max_time : float, default=None
        Seconds after which `fit` ends its search, with a ``ConvergenceWarning``. One exact
        labelling may follow.
    tol : float, default=1e-4
        A run ends when the inertia falls by no more than this share of itself. Where exact centres
        take over from quick stand-ins, it is ten times that share, as they take ten times as long.
    algorithm : {"auto", "elkan", "lloyd"}, default="auto"
        "lloyd" solves every pair of a sample and a centre. "elkan" and "auto" skip pairs by the
        lower bounds that hold for the metric, and give the same labels.
    solver : {"auto", "slrm", "dlrm", "halpern"} or backend, default="auto"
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
        The centres, on the atoms that carry mass. Under `unmatched_cost` they keep their totals.
    cluster_centers_ : ndarray of shape (n_clusters, n_bins) or list of Measure
        The centres as histograms if they were solved on the bins, else `barycenters_`.
    n_features_in_ : int
        The number of bins, if `X` held histograms.
    feature_names_in_ : ndarray of shape (`n_features_in_`,)
        The bins' names, if `X` had string column names.

    See Also
    --------
    BarycenterEstimator : One barycenter, with its certificate.
    MiniBatchWassersteinKMeans : The same a batch at a time, for large data and streams.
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
        unmatched_cost: float | None = None,
        support: Any = "auto",
        n_support: int | str = "auto",
        free_support: bool | str = "auto",
        init: Any = "k-means++",
        n_init: int | str = "auto",
        max_iter: int = 100,
        max_time: float | None = None,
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
        self.unmatched_cost = unmatched_cost
        self.support = support
        self.n_support = n_support
        self.free_support = free_support
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.max_time = max_time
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
            clock, (reading, cost) = Monitor(self.max_time), self._read_samples(X, True)
            batch, totals = reading.batch, reading.totals
            self._check_enough(len(batch))
            weights = counted_weights(sample_weight, reading.empty)
            used, unused = np.flatnonzero(weights), np.flatnonzero(weights == 0)
            training = self._training(batch, reading.bins, cost, totals[used].max(), clock)
            padding, counted = training.padding, batch.take(used)
            closed_form = not padding.pads and has_closed_form(batch, cost, self.solver)
            support = self.support, self.n_support, self.free_support
            plan = plan_support(counted, weights[used], cost, *support, closed_form)
            distinct, merged, inverse = merge_duplicates(
                padding.batch(counted, totals[used]), weights[used]
            )

            collection = Collection.of(distinct, padding.cost, merged, skips=self._skips)
            run = self._best_run(collection, plan.with_dummy() if padding.pads else plan, training)
            self._publish(run.centres, plan, training)
            self.inertia_, self.n_iter_ = padding.capacity * run.inertia, run.n_iter
            self.labels_ = np.empty(len(batch), dtype=np.int32)
            self.labels_[used] = run.assignment.labels[inverse]
            if len(unused):
                self.labels_[unused] = self._assign(batch.take(unused), totals[unused], cost)[0]
            self._warn_if_late(late := clock.expired)
            if not late:
                self._warn_of_empty_clusters(run.assignment.labels, len(distinct))
            if run.shortfall is not None and not late:
                warnings.warn(self._explain(run.shortfall), ConvergenceWarning, stacklevel=2)
        return self

    @property
    def _skips(self) -> bool:
        return self.algorithm != "lloyd"

    def _best_run(self, collection: Collection, plan: SupportPlan, training: Training) -> Run:
        """Run Lloyd's iteration from each start, and return the run of the lowest inertia."""
        seed = draw_seed(self.random_state)
        limits = self.solver_tol, self.solver_max_iter
        settings = Settings(
            self.solver, self.presolve, *limits, n_jumps=0, seed=seed, keeps_plans=True
        )
        rule, rng = UpdateRule(plan, settings, training.clock), np.random.default_rng(seed)
        with start_workers(collection, self.n_jobs) as workers:
            runs = (
                self._iterate(workers, self._first_centres(workers, rule, training, rng), rule)
                for k in range(self._n_runs())
                if k == 0 or not training.clock.expired
            )
            return min(runs, key=lambda run: run.inertia)

    def _n_runs(self) -> int:
        if isinstance(self.init, str):
            auto = RANDOM_RUNS if self.init == "random" else 1
            return auto if isinstance(self.n_init, str) else self.n_init
        if self.n_init not in ("auto", 1):
            warnings.warn(
                f"The initial centres are given, so there is one run and not n_init={self.n_init}.",
                RuntimeWarning,
                stacklevel=4,
            )
        return 1

    def _iterate(
        self, workers: Workers[Collection], start: list[Centre] | Assignment, rule: UpdateRule
    ) -> Run:
        with progress_bar(self.verbose, "Clustering") as bar:

            def report(inertia: float) -> None:
                bar.set_postfix(inertia=f"{inertia:.7g}", refresh=False)
                bar.update()

            return lloyd(workers, start, rule, self.max_iter, self.tol, report)

    def _explain(self, shortfall: Shortfall) -> str:
        """Say how far a barycenter got, and why."""
        if shortfall.status is Status.CROSSED:
            return (
                "A centre's barycenter is not certified, as its bounds cross. Check "
                "that metric gives a pair of points the same cost whichever others come with it."
            )
        reason = {
            Status.ITERATIONS: "It ran out of iterations: raise solver_max_iter or solver_tol.",
            Status.MEMORY: "More arcs would not fit in memory: use fewer atoms.",
        }.get(shortfall.status, "Rounding errors prevent further progress: raise solver_tol.")
        return (
            f"A centre's barycenter stopped at a relative gap of {shortfall.gap:.2g}, above "
            f"solver_tol={self.solver_tol:g}. labels_ and inertia_ are exact for the centres as "
            f"they are. {reason}"
        )
