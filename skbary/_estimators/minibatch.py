"""K-means for distributions, a batch at a time."""

from collections.abc import Iterator
from itertools import takewhile
from typing import Any, Self

import numpy as np

from skbary._barycenter.support import SupportPlan
from skbary._cluster.feasibility import NO_PLAN
from skbary._cluster.minibatch import Summary, batch_rule, first_step, plan_batches, take_step
from skbary._cluster.passes import Passes, batch_size_for
from skbary._cluster.rule import UpdateRule
from skbary._estimators.centres import CentreEstimator, Training, counted_weights
from skbary._estimators.progress import progress_bar
from skbary._estimators.source import Source
from skbary._estimators.validation import check_weights, draw_seed
from skbary._geometry.costs import Cost
from skbary._measures.batch import Batch, Centre
from skbary._measures.reading import Reading
from skbary._native.arrays import EPS, Floats, Ints
from skbary._parallel.monitor import Monitor
from skbary._parallel.workers import start_workers
from skbary._search.collection import Collection
from skbary._solvers.problem import Problem

#: Lloyd's iterations on the first batch. The later steps are short, so a good start matters.
START_ITER = 15


class MiniBatchWassersteinKMeans(CentreEstimator):
    """K-means for distributions that takes the samples in batches.

    It is to `WassersteinKMeans` as scikit-learn's ``MiniBatchKMeans`` is to ``KMeans``. The centres
    are approximate barycenters, and all labels, costs and distances are exact for those centres.
    Arrays, memory maps and sparse matrices are read a batch at a time.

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
        Atoms per centre for ``support="kmeans"``. "auto" is the mean size in the first batch, at
        most 200.
    free_support : bool or "auto", default="auto"
        Whether the atoms move too. "auto" moves them for clouds with ``support="auto"`` under
        "sqeuclidean", "euclidean", "cityblock", "haversine" or a cost from `skbary.costs`.
    init : {"k-means++", "random"} or distributions, default="k-means++"
        Greedy k-means++ under the transport cost, samples drawn by weight, or `n_clusters`
        distributions in any form that `X` takes.
    batch_size : int or "auto", default="auto"
        The samples in one step of `fit`. "auto" is 1,024, or fewer if the samples are large.
    max_iter : int, default=100
        The most passes of `fit` over the data.
    max_time : float, default=None
        Seconds after which a call ends its search, with a ``ConvergenceWarning``. One exact
        labelling may follow.
    max_no_improvement : int or None, default=10
        `fit` ends after so many steps in which the smoothed cost of the batches did not fall.
        None makes all `max_iter` passes, unless one batch holds the data and its labels stand.
    compute_labels : bool, default=True
        Whether to set `labels_` and `inertia_`, which takes one more pass.
    n_jobs : int, default=None
        The number of joblib workers, which are threads unless ``joblib.parallel_config`` says
        otherwise. The result does not depend on it.
    random_state : int, RandomState instance or None, default=None
        Seeds the initial centres and atoms, and the order of the samples.
    verbose : int, default=0
        Whether to show progress bars.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        Each sample's nearest centre; after `partial_fit`, for that batch. Only if `compute_labels`.
    inertia_ : float
        The weighted sum of the exact transport costs to those centres. Only if `compute_labels`.
    n_iter_ : int
        The passes over the data that `fit` began.
    n_steps_ : int
        The batches so far.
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
    WassersteinKMeans : Exact centres, from all samples at once.

    Examples
    --------
    >>> import numpy as np
    >>> from skbary import MiniBatchWassersteinKMeans
    >>> model = MiniBatchWassersteinKMeans(n_clusters=2, random_state=0)
    >>> for places in [0, 20], [4, 24]:
    ...     model = model.partial_fit(np.eye(25)[places])
    >>> sorted(model.cluster_centers_.argmax(axis=1).tolist())
    [2, 22]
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
        batch_size: int | str = "auto",
        max_iter: int = 100,
        max_time: float | None = None,
        max_no_improvement: int | None = 10,
        compute_labels: bool = True,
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
        self.batch_size = batch_size
        self.max_iter = max_iter
        self.max_time = max_time
        self.max_no_improvement = max_no_improvement
        self.compute_labels = compute_labels
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Cluster distributions, in batches that are drawn at random.

        Parameters
        ----------
        X : histograms or point clouds
            One distribution per sample.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            The samples' weights. Batches draw the samples in proportion to them.

        Returns
        -------
        self
            The fitted estimator.
        """
        with self._fitting():
            self._check_parameters()
            clock, source = Monitor(self.max_time), Source(X, self._read_samples, reset=True)
            sizes, empty, totals = source.survey()
            self._check_enough(len(empty))
            weights = counted_weights(sample_weight, empty)
            used = np.flatnonzero(weights)
            size = self.batch_size
            size = batch_size_for(sizes[used], self.n_clusters) if isinstance(size, str) else size
            rng = self._new_generator()
            passes = Passes(
                weights, size, self.n_clusters, self.max_iter, self.max_no_improvement, rng
            )

            rows, counts = passes.first_batch()
            (batch, cost), whole = source.take(rows), len(rows) == len(used)
            training = self._training(batch, source.bins, cost, totals[used].max(), clock)
            self._settle_support(Problem(batch, counts, cost), training)
            first = _collection(training, batch, totals[rows], counts)
            summary, n_iter = self._start(
                first, training, self.max_iter if whole else START_ITER, rng
            )
            self.n_iter_ = self.n_steps_ = n_iter
            if not whole:
                summary = self._make_passes(source, totals, passes, summary, training)
            self._keep(summary, training)
            self._warn_if_late(late := clock.expired)
            if self.compute_labels:
                self._set_labels(self._with_progress(source, len(weights)), weights)
                if not late:
                    self._warn_of_empty_clusters(
                        self.labels_[used], len(first.batch) if whole else None
                    )
        return self

    def partial_fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Move the centres by one batch. The first call clusters its batch, to start from.

        Parameters
        ----------
        X : histograms or point clouds
            One distribution per sample.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            The samples' weights. They compare with those of other batches.

        Returns
        -------
        self
            The fitted estimator.
        """
        first, before = not hasattr(self, "barycenters_"), dict(vars(self))
        with self._fitting():
            self.__dict__.update(before)
            self._check_parameters()
            clock, (reading, cost) = Monitor(self.max_time), self._read_samples(X, first)
            weights = check_weights(sample_weight, len(reading.batch), may_be_zero=not first)
            weights = counted_weights(weights, reading.empty) if first else weights * ~reading.empty
            if len(used := np.flatnonzero(weights)):
                problem = Problem(reading.batch.take(used), weights[used], cost)
                largest = max(
                    [reading.totals[used].max(), *([] if first else map(np.sum, self._masses))]
                )
                training = self._training(reading.batch, reading.bins, cost, largest, clock)
                if first:
                    self._check_enough(len(weights) if training.init is None else self.n_clusters)
                    self._settle_support(problem, training)
                batch = _collection(training, problem.batch, reading.totals[used], problem.weights)
                self._keep(self._step(batch, training, first), training)
                self._warn_if_late(clock.expired)
            self.n_steps_ = 1 if first else self.n_steps_ + 1
            for name in "labels_", "inertia_":
                self.__dict__.pop(name, None)
            if self.compute_labels:
                self._set_labels(iter([(reading, cost)]), weights)
        return self

    def fit_predict(self, X: Any, y: Any = None, sample_weight: Any = None) -> Ints:
        """Cluster distributions and return their labels, whatever `compute_labels` says.

        Parameters
        ----------
        X : histograms or point clouds
            One distribution per sample.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            The samples' weights.

        Returns
        -------
        ndarray of shape (n_samples,)
            The labels.
        """
        self.fit(X, sample_weight=sample_weight)
        return self.labels_ if self.compute_labels else self.predict(X)

    def _readings(self, X: Any) -> Iterator[tuple[Reading, Cost]]:
        return Source(X, self._read_samples, reset=False).parts(warn=True)

    def _new_generator(self) -> np.random.Generator:
        self._seed = draw_seed(self.random_state)
        return np.random.default_rng(self._seed)

    def _rule(self, training: Training) -> UpdateRule:
        return batch_rule(SupportPlan(*self._plan), self._seed, training.clock)

    def _settle_support(self, problem: Problem, training: Training) -> None:
        options = self.support, self.n_support, self.free_support
        # In the order of its fields, which pickles fix.
        self._plan: tuple[Any, ...] = tuple(plan_batches(problem, training.padding, *options))

    def _start(
        self, collection: Collection, training: Training, max_iter: int, rng: np.random.Generator
    ) -> tuple[Summary, int]:
        """Cluster the first batch. Return that and its iterations."""
        with start_workers(collection, self.n_jobs) as workers:
            start = self._first_centres(workers, self._rule(training), training, rng)
            with progress_bar(self.verbose, "First batch") as bar:
                return first_step(workers, start, self._rule(training), max_iter, bar.update)

    def _step(self, batch: Collection, training: Training, first: bool) -> Summary:
        """Return the summary after one more batch of a stream."""
        if not first:
            summary = self._summary(training)
        elif training.init is None or len(batch.batch) >= self.n_clusters:
            return self._start(batch, training, START_ITER, self._new_generator())[0]
        else:  # The given centres stand for next to nothing, until samples come for them.
            weights = np.full(self.n_clusters, EPS * batch.weights.min())
            given = Collection.of(training.init, batch.cost, weights)
            summary = self._start(given, training, 1, self._new_generator())[0]
        with start_workers(batch, self.n_jobs) as workers:
            return take_step(workers, summary, self._rule(training)).summary

    def _make_passes(
        self, source: Source, totals: Floats, passes: Passes, summary: Summary, training: Training
    ) -> Summary:
        with progress_bar(self.verbose, "Batches") as bar:
            for rows, weights in takewhile(lambda _: not training.clock.expired, passes):
                batch = _collection(training, source.take(rows)[0], totals[rows], weights)
                with start_workers(batch, self.n_jobs) as workers:
                    step = take_step(workers, summary, self._rule(training))
                summary = passes.after(step)
                bar.set_postfix(mean_cost=f"{passes.smoothed:.5g}", refresh=False)
                bar.update()
        self.n_iter_, self.n_steps_ = passes.n_iter, passes.n_steps
        return summary

    def _keep(self, summary: Summary, training: Training) -> None:
        """Store a summary as plain arrays, so that pickles name no private class."""
        self._centres = [tuple(training.padding.stripped(centre)) for centre in summary.centres]
        self._totals = summary.totals
        self._publish(summary.centres, SupportPlan(*self._plan), training)

    def _summary(self, training: Training) -> Summary:
        if len(self._centres) != self.n_clusters:
            raise ValueError(
                f"n_clusters={self.n_clusters}, but the batches so far made {len(self._centres)} "
                f"clusters. Call fit, or clone the estimator, to start again."
            )
        return Summary(
            [training.padding.centre(Centre(*own)) for own in self._centres], self._totals
        )

    def _with_progress(self, source: Source, n_samples: int) -> Iterator[tuple[Reading, Cost]]:
        with progress_bar(self.verbose, "Labels", n_samples) as bar:
            for reading, cost in source.parts(warn=False):
                yield reading, cost
                bar.update(len(reading.batch))

    def _set_labels(self, readings: Iterator[tuple[Reading, Cost]], weights: Floats) -> None:
        self.labels_, costs, _ = self._label(readings)
        self.inertia_ = float(weights @ np.where(weights > 0, costs, 0.0))
        if np.isinf(costs[weights > 0]).any():
            raise ValueError(NO_PLAN)


def _collection(training: Training, batch: Batch, totals: Floats, weights: Floats) -> Collection:
    padding = training.padding
    return Collection.of_distinct(padding.batch(batch, totals), padding.cost, weights)
