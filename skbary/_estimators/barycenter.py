"""The barycenter as a scikit-learn transformer."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted

from skbary._barycenter.anywhere.generation import barycenter_anywhere
from skbary._barycenter.embedding import displaced, sparse_plans
from skbary._barycenter.method import find_barycenter, has_closed_form, has_one_plan
from skbary._barycenter.settings import Settings, Solution
from skbary._barycenter.support import check_anywhere, plan_support
from skbary._barycenter.unmatched import Unbalanced, unmatched_barycenter
from skbary._estimators.base import DistributionEstimator
from skbary._estimators.metric import check_price, public_points
from skbary._estimators.progress import progress_bar
from skbary._estimators.report import explain_shortfall, show_record, show_solution
from skbary._estimators.validation import (
    check_choice,
    check_weights,
    draw_seed,
    n_threads,
)
from skbary._geometry.costs import Cost
from skbary._geometry.dummy import DummyCost
from skbary._geometry.metrics import cost_for
from skbary._measures.batch import Batch, Centre
from skbary._measures.canonical import merge_duplicates
from skbary._measures.measure import Measure
from skbary._measures.numbers import as_floats, normalised
from skbary._measures.reading import Reading
from skbary._native.arrays import Floats
from skbary._parallel.monitor import Monitor, Record
from skbary._search.comparison import Comparison
from skbary._solvers.problem import Problem
from skbary.backends import Backend

HISTORY = np.dtype(list(Record.__annotations__.items()))


class BarycenterEstimator(
    ClassNamePrefixFeaturesOutMixin,  # type: ignore[misc]
    TransformerMixin,  # type: ignore[misc]
    DistributionEstimator,
):
    """The exact Wasserstein barycenter of some distributions, with a certificate.

    Finds the distribution that minimises the weighted mean cost of optimal transport to the
    samples, without entropic blur: by the interior-point method of Ge, Wang, Xiong and Ye,
    *Interior-point Methods Strike Back* (NeurIPS 2019), by a first-order method where the samples
    are large, as flows for cityblock costs on a grid, or in closed form on a line.

    Each sample of `X` is a distribution: a row of a table of histograms, or a `Measure`, a
    ``(points, masses)`` pair or an ``(n_i, d)`` array in a list.

    Parameters
    ----------
    bins : "grid" or array-like of shape (n_bins,) or (n_bins, d), default=None
        Where the bins of histograms are. By default at 0, 1, 2, ... "grid" says that each sample is
        an image or a volume, with pixels one unit apart.
    metric : str, cost, callable or matrix of shape (n_bins, n_bins), default="sqeuclidean"
        The ground cost: a ``cdist`` name or "haversine", a cost from `skbary.costs`, a callable
        ``(atoms, points) -> (len(atoms), len(points))``, or a dense or sparse matrix whose
        ``[i, j]`` is the cost between the barycenter's bin ``i`` and a sample's bin ``j``. A cost
        of ``inf`` forbids that move, as does an entry that a sparse matrix leaves out.
    unmatched_cost : float, default=None
        The price of each unit of mass that is left unmatched, on either side. Samples then keep
        their totals, the barycenter has whatever total is best, and mass moves only where that
        costs less than twice the price. By default every sample is normalised.
    support : {"auto", "bins", "kmeans", "anywhere"} or array-like of shape (m, d), default="auto"
        Where the barycenter's atoms are, or where they start. "kmeans" clusters the pooled points
        by mass. "auto" is the bins for histograms, and k-means for clouds or a given `n_support`;
        unless `metric` is "sqeuclidean", "euclidean" or "cityblock", it chooses among the samples'
        points by their cost.
        "anywhere" takes any number of atoms at any positions, and its bounds hold against every
        distribution. It needs "sqeuclidean", and at most three dimensions or two samples.
    n_support : int or "auto", default="auto"
        The number of atoms for "kmeans". "auto" is the samples' mean size, at most 200. With free
        support, on a line or for two samples, it is as many as the exact answer has.
    free_support : bool or "auto", default="auto"
        Whether to move the atoms too, which needs "sqeuclidean", "euclidean", "cityblock",
        "haversine" or a cost from `skbary.costs`. "auto" does so for clouds with
        ``support="auto"`` and such a metric.
    n_jumps : int or "auto", default="auto"
        How many escapes from local minima free support tries.
    solver : {"auto", "halpern", "slrm", "dlrm"} or backend, default="auto"
        "auto" takes a closed form where there is one, and else the solver that should be faster.
        "halpern" forces the first-order solver, which suits large samples. Any other value forces
        the interior-point method. See `skbary.backends`.
    presolve : bool, default=True
        Whether to solve on a screened part of the problem. The certificate covers all of it.
        Without it, "auto" is the interior-point method on all arcs.
    tol : float, default=1e-7
        Stop when ``dual_gap_ <= tol``.
    max_iter : int, default=200
        The most iterations for one linear program. The first-order solver counts restarts.
        With ``support="anywhere"``, also the most rounds of adding atoms.
    max_time : float, default=None
        Seconds after which the fit ends with the best answer so far.
    output : {"distance", "embedding"}, default="distance"
        What `transform` returns.
    executor : {"threads", "dask"}, default="threads"
        What runs the fit: local threads, or the workers of the current Dask client.
    n_jobs : int, default=None
        The number of threads. None is 1 outside a joblib context, and -1 is all cores.
    random_state : int, RandomState instance or None, default=None
        Seeds the k-means support and the free-support search.
    verbose : int, default=0
        If positive, show a progress bar with the gap.

    Attributes
    ----------
    support_ : ndarray of shape (m, d)
        The atoms.
    masses_ : ndarray of shape (m,)
        Their masses, which sum to 1 and are exactly zero off the barycenter. For histograms solved
        on their bins, this is a histogram like a row of `X`. Under `unmatched_cost`, their sum is
        free.
    barycenter_ : Measure or None
        The atoms that carry mass, normalised. None if `unmatched_cost` makes it best to have none.
    objective_ : float
        The weighted mean cost of feasible plans to `barycenter_`: an upper bound.
    lower_bound_ : float
        No distribution on `support_` does better. It says nothing of other supports, except that
        with ``support="anywhere"`` no distribution at all does better.
    dual_gap_ : float
        The bounds' difference relative to the objective, and 0 where it is the rounding noise of a
        zero optimum.
    converged_ : bool
        Whether ``dual_gap_ <= tol``. If not, `fit` warns, and the bounds still hold.
    n_iter_ : int
        The number of iterations, of restarts, or of rounds of adding atoms.
    solver_ : str
        What ran: "line", "pair", "halpern", "flows", "slrm", "dlrm", "mixed" (both backends), the
        class name of a custom backend, or "simplex" if moving atoms ended before any solve.
    solver_path_ : tuple of str
        The methods that took steps, in the order of their first: the names of `solver_`, and
        "presolve" or "shortlist" in front of a solver that ran on a part of the arcs or atoms.
        "anywhere" is the search of all positions. The path is empty if the first guess was
        already proven.
    history_ : structured ndarray
        A record for each iteration, with fields ``time`` (seconds), ``objective``,
        ``lower_bound`` and ``certified``: whether these two are proven bounds on `support_`, or
        on all positions with ``support="anywhere"``.
    n_features_in_ : int
        The number of bins. Only for histograms.
    feature_names_in_ : ndarray of shape (`n_features_in_`,)
        The column names. Only for a data frame whose columns are all named by strings.

    Examples
    --------
    >>> from skbary import BarycenterEstimator
    >>> model = BarycenterEstimator().fit([[2, 0, 0], [0, 0, 6]])
    >>> model.masses_
    array([0., 1., 0.])
    >>> model.transform([[0, 1, 0], [1, 0, 1]])
    array([[0.],
           [1.]])
    """

    def __init__(
        self,
        *,
        bins: ArrayLike | str | None = None,
        metric: Any = "sqeuclidean",
        unmatched_cost: float | None = None,
        support: str | ArrayLike = "auto",
        n_support: int | str = "auto",
        free_support: bool | str = "auto",
        n_jumps: int | str = "auto",
        solver: str | Backend = "auto",
        presolve: bool = True,
        tol: float = 1e-7,
        max_iter: int = 200,
        max_time: float | None = None,
        output: str = "distance",
        executor: str = "threads",
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = None,
        verbose: int = 0,
    ) -> None:
        self.bins = bins
        self.metric = metric
        self.unmatched_cost = unmatched_cost
        self.support = support
        self.n_support = n_support
        self.free_support = free_support
        self.n_jumps = n_jumps
        self.solver = solver
        self.presolve = presolve
        self.tol = tol
        self.max_iter = max_iter
        self.max_time = max_time
        self.output = output
        self.executor = executor
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Find the barycenter.

        Parameters
        ----------
        X : histograms or point clouds
            The distributions.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            The samples' non-negative weights in the mean. Equal by default.

        Returns
        -------
        self
            The fitted estimator.
        """
        settings = self._settings()
        monitor = Monitor(self.max_time)
        with self._fitting():
            reading, cost = self._read(X, reset=True, keep_empty=self._price is not None)
            self._embeds(cost)
            weights = self._weights(reading, sample_weight)
            with progress_bar(self.verbose, "Barycenter") as bar:
                monitor.listener = partial(show_record, bar, monitor) if self.verbose else None
                solution = self._solve(reading, weights, cost, settings, monitor)
                show_solution(bar, monitor, solution)
            self.support_ = public_points(solution.atoms, reading.bins, cost)
            self.masses_ = solution.masses
            carried = self.masses_ > 0
            shape = self.support_[carried], self.masses_[carried]
            self.barycenter_ = Measure(*shape) if carried.any() else None
            self.objective_ = float(solution.objective)
            self.lower_bound_ = float(solution.lower_bound)
            self.dual_gap_ = float(solution.gap)
            self.converged_ = bool(solution.gap <= self.tol)
            self.n_iter_ = int(solution.n_iter)
            self.solver_, self.solver_path_ = solution.solver, tuple(monitor.path)
            final = (self.objective_, self.lower_bound_, True)
            if not monitor.history or monitor.history[-1][1:] != final:
                monitor.history.append(Record(monitor.elapsed, *final))
            self.history_ = np.array(monitor.history, dtype=HISTORY)
            if not self.converged_:
                message = explain_shortfall(solution, settings, self.max_time, self._is_anywhere)
                warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def transform(self, X: Any) -> Floats:
        """Describe each sample by its optimal transport from the barycenter.

        Parameters
        ----------
        X : histograms or point clouds
            The distributions.

        Returns
        -------
        ndarray of shape (n_samples, 1) or (n_samples, k * d)
            For ``output="distance"``, each sample's `Transport.distance`, such as W2. For
            ``output="embedding"``, the mean displacement of each of the ``k`` atoms of
            `barycenter_`, times the root of its mass.
        """
        reading, cost = self._read(X, reset=False, keep_empty=self._price is not None)
        if self._embeds(cost):
            return self._compare(reading, cost).embeddings(self.n_jobs)
        costs = self._compare(reading, cost).costs(np.arange(len(reading.batch)), self.n_jobs)
        return cost.distances(costs)[:, None]

    def inverse_transform(self, X: ArrayLike) -> list[Measure]:
        """Turn embeddings back into distributions, by displacing the barycenter's atoms.

        Parameters
        ----------
        X : array-like of shape (n_samples, k * d)
            Embeddings, or any combinations of them.

        Returns
        -------
        list of Measure
            Measures with the masses of `barycenter_`. Each is the embedded sample itself if no
            atom was split on the way to it.
        """
        check_is_fitted(self)
        if self.output != "embedding":
            raise ValueError(
                "A distance has no inverse: inverse_transform needs output='embedding'."
            )
        embeddings = check_array(as_floats(X, "X"))
        if embeddings.shape[1] != self._n_features_out:
            raise ValueError(
                f"X has {embeddings.shape[1]} columns, but the embedding has "
                f"{self._n_features_out}."
            )
        assert self.barycenter_ is not None
        return displaced(self.barycenter_, embeddings, cost_for(self._metric))

    def score(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """Return minus the weighted mean transport cost from the barycenter to the samples.

        Parameters
        ----------
        X : histograms or point clouds
            The distributions. All-zero rows are left out, as in `fit`.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            The samples' non-negative weights in the mean. Equal by default.

        Returns
        -------
        float
            Higher is better.
        """
        reading, cost = self._read(X, reset=False, keep_empty=self._price is not None)
        weights = normalised(self._weights(reading, sample_weight))
        counted = np.flatnonzero(weights)
        costs = self._compare(reading, cost).costs(counted, self.n_jobs)
        return -float((weights[counted] * costs).sum())

    def transport_plans(self, X: Any) -> list[Any]:
        """Return an optimal plan from the barycenter to each sample.

        Parameters
        ----------
        X : histograms or point clouds
            The distributions.

        Returns
        -------
        list of scipy.sparse.csr_array of shape (m, n_t)
            Entry ``[i, j]`` is the mass that goes from ``support_[i]`` to the sample's bin or
            point ``j``.
        """
        reading, cost = self._read(X, reset=False, keep_empty=self._price is not None)
        return sparse_plans(reading, self._priced(cost), Centre(self._atoms(cost), self.masses_))

    @property
    def _n_features_out(self) -> int:
        size = self.support_[self.masses_ > 0].size  # Before a fit, this raises as is expected.
        return size if self.output == "embedding" else 1

    @property
    def _price(self) -> float | None:
        return check_price(self.unmatched_cost)

    @property
    def _is_anywhere(self) -> bool:
        return isinstance(self.support, str) and self.support == "anywhere"

    def _settings(self) -> Settings:
        """Check the parameters that do not depend on the data, and gather the engine's."""
        self._check_parameters()
        return Settings(
            solver=self.solver,
            presolve=bool(self.presolve),
            tol=float(self.tol),
            max_iter=int(self.max_iter),
            executor=self.executor,
            n_threads=n_threads(self.n_jobs),
            n_jumps=None if self.n_jumps == "auto" else int(self.n_jumps),
        )

    def _embeds(self, cost: Cost) -> bool:
        """Check `output`, and tell whether it asks for the embedding."""
        check_choice("output", self.output, ("distance", "embedding"))
        if self.output == "embedding" and not cost.positional:
            raise ValueError(
                "output='embedding' needs points to displace, and a matrix as metric has none. "
                "Pass bins, and a metric's name, a cost from skbary.costs or a callable."
            )
        if self.output == "embedding" and self._price is not None:
            raise ValueError(
                "output='embedding' has no meaning with unmatched_cost, as unmatched mass is not "
                "displaced. Use output='distance', or transport_plans."
            )
        return self.output == "embedding"

    def _weights(self, reading: Reading, sample_weight: ArrayLike | None) -> Floats:
        """Return the samples' weights, which are zero for those that do not count."""
        weights = check_weights(sample_weight, len(reading.batch))
        weights[reading.empty & (self._price is None)] = 0.0
        if not weights.any():
            raise ValueError(
                "X holds no distribution: every sample is all zero or has zero weight."
            )
        # Scaling by a power of two is exact, so that whole weights equal repeats to the last bit.
        weights = np.ldexp(weights, -np.frexp(weights.max())[1])
        return np.where(weights / weights.sum() > 0, weights, 0.0)

    def _solve(
        self, reading: Reading, weights: Floats, cost: Cost, settings: Settings, monitor: Monitor
    ) -> Solution:
        price, counted = self._price, np.flatnonzero(weights)
        # The support starts where the mass is.
        pulls = weights if price is None else weights * reading.totals
        batch, pulls = _distinct(reading.batch, pulls if pulls.any() else weights)
        if self._is_anywhere:
            problem = Problem(batch, pulls, cost)
            check_anywhere(problem, self.n_support, self.free_support, price, self.executor)
            return barycenter_anywhere(problem, settings, monitor)
        on_line = price is None and has_closed_form(batch, cost, self.solver)
        one_plan = has_one_plan(len(batch if price is None else counted), self.solver)
        options = self.support, self.n_support, self.free_support
        plan = plan_support(batch, pulls, cost, *options, on_line, one_plan)
        settings = replace(settings, seed=draw_seed(self.random_state))
        if price is None:
            return find_barycenter(Problem(batch, pulls, cost), plan, settings, monitor)
        samples = reading.batch.take(counted), reading.totals[counted], normalised(weights[counted])
        return unmatched_barycenter(Unbalanced(*samples, cost, price), plan, settings, monitor)

    def _atoms(self, cost: Cost) -> Floats:
        """Return the atoms as `cost` reads them: under a matrix, the numbers of all bins."""
        if not cost.positional:
            return np.arange(float(len(self.masses_)))[:, None]
        return self.support_

    def _compare(self, reading: Reading, cost: Cost) -> Comparison:
        centre = Centre(self._atoms(cost), self.masses_).trimmed()
        return Comparison(reading.batch, reading.totals, self._priced(cost), centre)

    def _priced(self, cost: Cost) -> Cost:
        return cost if self._price is None else DummyCost(cost, self._price)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "solver_" in state:  # An older release kept only the last method's name.
            state = {"solver_path_": (state["solver_"],)} | state
        super().__setstate__(state)


def _distinct(batch: Batch, weights: Floats) -> tuple[Batch, Floats]:
    """Return the distinct samples that have weight, with weights that sum to 1."""
    counted = np.flatnonzero(weights)
    batch = batch if len(counted) == len(weights) else batch.take(counted)
    batch, totals, _ = merge_duplicates(batch, weights[counted])
    return batch, normalised(totals)
