"""Predicting a distribution from ordinary features."""

from collections.abc import Callable, Iterator
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import RegressorMixin, clone
from sklearn.neighbors import NearestNeighbors
from sklearn.utils import InputTags
from sklearn.utils.validation import check_is_fitted, validate_data

from skbary._barycenter.regression import design_of, from_quantiles, regress_quantiles
from skbary._estimators.barycenter import BarycenterEstimator
from skbary._estimators.base import DistributionEstimator
from skbary._estimators.distances import wasserstein_distances
from skbary._estimators.metric import read_samples
from skbary._estimators.validation import (
    check_choice,
    check_weights,
    draw_seed,
)
from skbary._measures.batch import Batch
from skbary._measures.histograms import to_histograms
from skbary._measures.measure import Measure
from skbary._measures.numbers import normalised
from skbary._native.arrays import EPS, Floats, Ints
from skbary._native.memory import require_memory
from skbary._parallel.workers import start_workers

#: The rough time of a small barycenter, which tells whether threads are worth starting.
NANOSECONDS_PER_BARYCENTER = 2e7


class WassersteinRegressor(RegressorMixin, DistributionEstimator):  # type: ignore[misc]
    """Predict a whole distribution from ordinary features.

    `y` holds a distribution for each row of `X`: histograms, images or point clouds, in any form
    that `BarycenterEstimator` takes. Errors are measured by the squared W2 distance, so a
    prediction moves mass between the examples where a mean of histograms would fade it.

    Parameters
    ----------
    method : {"linear", "neighbors"}, default="linear"
        "linear" is the global Fréchet regression of Petersen and Müller (2019). On a line it is
        exact: least squares on the quantiles, made monotone. Elsewhere it is approximated by least
        squares on the embedding about the barycenter. "neighbors" predicts the barycenter of the
        nearest training rows' distributions.
    n_neighbors : int, default=10
        The number of training rows that "neighbors" averages, by Euclidean distance in `X`.
    weights : {"uniform", "distance"} or callable, default="uniform"
        The neighbours' weights, as in ``KNeighborsRegressor``.
    bins : "grid" or array-like of shape (n_bins,) or (n_bins, d), default=None
        Where the bins of histograms in `y` are. By default at 0, 1, 2, ... "grid" reads images.
    n_support : int or "auto", default="auto"
        The number of atoms of each barycenter, as in `BarycenterEstimator`. For "linear" on a line,
        the most atoms of a prediction, where "auto" is as many as the exact answer has.
    tol : float, default=1e-7
        The relative gap to which each barycenter is certified.
    n_jobs : int, default=None
        The number of joblib workers, among which the barycenters are shared.
    random_state : int, RandomState instance or None, default=None
        Seeds the barycenters of point clouds.

    Attributes
    ----------
    n_features_in_ : int
        The number of columns of `X`.
    feature_names_in_ : ndarray of shape (`n_features_in_`,)
        The column names. Only for a data frame whose columns are all named by strings.

    Examples
    --------
    >>> from skbary import WassersteinRegressor
    >>> model = WassersteinRegressor().fit([[0], [4]], [[1, 0, 0, 0, 0], [0, 0, 0, 0, 1]])
    >>> model.predict([[1], [2.5]]).round(6)
    array([[0. , 1. , 0. , 0. , 0. ],
           [0. , 0. , 0.5, 0.5, 0. ]])
    """

    def __init__(
        self,
        method: str = "linear",
        *,
        n_neighbors: int = 10,
        weights: str | Callable[[Floats], ArrayLike] | None = "uniform",
        bins: ArrayLike | str | None = None,
        n_support: int | str = "auto",
        tol: float = 1e-7,
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.method = method
        self.n_neighbors = n_neighbors
        self.weights = weights
        self.bins = bins
        self.n_support = n_support
        self.tol = tol
        self.n_jobs = n_jobs
        self.random_state = random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags = InputTags()  # `X` is an ordinary table.
        return tags

    def fit(self, X: ArrayLike, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        """Learn how the distributions depend on the features.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.
        y : histograms or point clouds
            A distribution for each row. All-zero histograms are left out, with a warning.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights. Under "neighbors" they multiply the neighbours' weights, and a row
            of weight zero is nobody's neighbour.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._check_parameters()
        with self._fitting():
            features = validate_data(self, X, dtype=np.float64)
            batch, rows, weights = _read_targets(y, self.bins, len(features), sample_weight)
            if self.bins is not None and not batch.on_bins:
                raise ValueError("bins is for histograms, but y holds point clouds. Leave it out.")
            self._bins = batch.pool.copy() if batch.on_bins else None
            seed: Any = self.random_state
            if not isinstance(seed, Integral):  # Drawn once, so that predictions repeat.
                seed = draw_seed(seed)
            self._seed, self._y_dim = int(seed), batch.dim
            self._examples: tuple[Floats, Any, Floats] | None = None
            self._linear: tuple[Floats, Floats, Any] | None = None
            if self.method == "neighbors":
                self._examples = features[rows], _public(batch), weights
            else:
                self._linear = self._least_squares(features[rows], batch, weights)
        return self

    def predict(self, X: ArrayLike) -> Floats | list[Measure]:
        """Predict a distribution for each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.

        Returns
        -------
        ndarray of shape (n_samples, n_bins), or list of Measure
            Rows of masses if `y` held histograms or images, and else measures.
        """
        check_is_fitted(self)
        self._check_parameters()
        features = validate_data(self, X, dtype=np.float64, reset=False)
        found = self._by_neighbors(features) if self._examples else self._by_linear(features)
        return list(found) if self._bins is None else to_histograms(found, self._bins)

    def score(self, X: ArrayLike, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return the share of the distributions' variance that the predictions explain.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The features.
        y : histograms or point clouds
            The true distributions.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights in both means.

        Returns
        -------
        float
            1 minus the mean squared W2 distance to the predictions, over that to the barycenter of
            `y`. If all of `y` are alike, it is 1 for perfect predictions and else 0.
        """
        predicted = self.predict(X)
        batch, rows, weights = _read_targets(y, self._bins, len(predicted), sample_weight)
        if batch.dim != self._y_dim:
            raise ValueError(
                f"y has points of dimension {batch.dim}, but WassersteinRegressor was fitted in "
                f"dimension {self._y_dim}. Pass y in the form that fit was given."
            )
        bins = batch.pool if batch.on_bins else None
        errors = [
            wasserstein_distances([predicted[row]], [Measure(*batch.sample(t))], bins=self._bins)
            for t, row in enumerate(rows)
        ]
        error = weights @ np.ravel(errors) ** 2
        # Whatever `n_support` is, so that a search over it compares like with like.
        baseline = self._barycenter(bins=bins, n_support="auto", n_jobs=self.n_jobs)
        variance = baseline.fit(_public(batch), sample_weight=weights).objective_
        if variance > 0:
            return float(1 - error / variance)
        # Rounding may have put a trace of mass on another bin.
        return float(error <= len(batch.pool) * EPS * np.sum(np.ptp(batch.pool, axis=0) ** 2))

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if not callable(self.weights):
            check_choice("weights", self.weights, ("uniform", "distance", None))

    def _barycenter(self, **changes: Any) -> BarycenterEstimator:
        shared: dict[str, Any] = {"bins": self._bins, "n_support": self.n_support, "tol": self.tol}
        return BarycenterEstimator(**shared | changes, random_state=self._seed)

    def _least_squares(
        self, features: Floats, batch: Batch, weights: Floats
    ) -> tuple[Floats, Floats, Any]:
        """Return the features' mean, the coefficients, and the quantiles' masses or an embedder."""
        centre, solver = design_of(features, weights)
        if batch.dim == 1:
            n_atoms = None if self.n_support == "auto" else int(self.n_support)
            return centre, *regress_quantiles(batch, solver, n_atoms)
        targets = _public(batch)
        embedder = self._barycenter(output="embedding", n_jobs=self.n_jobs)
        embedder.set_output(transform="default").fit(targets, sample_weight=weights)
        return centre, solver @ embedder.transform(targets), embedder

    def _by_linear(self, features: Floats) -> Iterator[Measure]:
        assert self._linear is not None
        centre, coefficients, decoder = self._linear
        if self._bins is None:
            size = 16 * len(features) * coefficients.shape[1]
            advice = "Predict fewer rows at a time, or lower n_support."
            require_memory(size, f"Predicting {len(features):,} distributions", advice)
        for row in features:
            values = coefficients[0] + (row - centre) @ coefficients[1:]
            if self._y_dim == 1:
                yield from_quantiles(values, decoder)
            else:
                yield from decoder.inverse_transform(values[None])

    def _by_neighbors(self, features: Floats) -> Iterator[Measure]:
        assert self._examples is not None
        known, targets, weights = self._examples
        if self.n_neighbors > len(known):
            raise ValueError(
                f"n_neighbors={self.n_neighbors} is more than the {len(known)} samples that fit "
                f"was given. Lower n_neighbors."
            )
        distances, near = (
            NearestNeighbors(n_neighbors=self.n_neighbors).fit(known).kneighbors(features)
        )
        tasks = list(zip(near, self._pulls(distances) * weights[near], strict=True))
        with start_workers((self._barycenter(n_jobs=1), targets), self.n_jobs) as workers:
            return iter(workers.map(_average, tasks, NANOSECONDS_PER_BARYCENTER * len(tasks)))

    def _pulls(self, distances: Floats) -> Floats:
        """Return the neighbours' weights."""
        if callable(self.weights):
            pulls = np.asarray(self.weights(distances), dtype=np.float64)
            valid = pulls.shape == distances.shape and ((pulls >= 0) & (pulls < np.inf)).all()
            if not valid or not pulls.any(axis=1).all():
                raise ValueError(
                    "weights must return a finite, non-negative weight for each distance, and at "
                    "least one positive weight in each row."
                )
            return pulls
        pulls = np.ones(distances.shape)
        if self.weights == "distance":  # Neighbours at distance zero share all the weight.
            np.divide(distances[:, :1], distances, out=pulls, where=distances > 0)
        return pulls


def _read_targets(y: Any, bins: Any, n_rows: int, sample_weight: Any) -> tuple[Batch, Ints, Floats]:
    """Return the distributions that count, their rows, and their weights, which sum to 1."""
    if y is None:
        raise ValueError("WassersteinRegressor requires y to be passed, but the target y is None.")
    try:
        reading = read_samples(y, bins, "sqeuclidean", name="y")
    except ValueError as error:
        raise ValueError(
            f"Cannot read y, which must hold a distribution for each row, in a form that "
            f"BarycenterEstimator takes as X. {error}"
        ) from None
    if len(reading.batch) != n_rows:
        raise ValueError(
            f"X has {n_rows} rows, but y has {len(reading.batch)} distributions. Pass one for each."
        )
    weights = normalised(check_weights(sample_weight, n_rows))
    rows = np.flatnonzero(weights * ~reading.empty)
    if len(rows) == 0:
        raise ValueError("y holds no distribution: every sample is all zero or has zero weight.")
    return reading.batch.take(rows), rows, normalised(weights[rows])


def _public(batch: Batch) -> Any:
    """Return samples as `BarycenterEstimator` takes them, in a container that rows can index."""
    if batch.on_bins:
        parts = batch.masses, batch.index, batch.offsets
        return sparse.csr_array(parts, shape=(len(batch), len(batch.pool)))
    return np.array([Measure(*batch.sample(t)) for t in range(len(batch))], dtype=object)


def _average(shared: tuple[BarycenterEstimator, Any], rows: Ints, weights: Floats) -> Measure:
    """Return the barycenter of some of the training distributions."""
    model, targets = shared
    barycenter: Measure = clone(model).fit(targets[rows], sample_weight=weights).barycenter_
    return barycenter
