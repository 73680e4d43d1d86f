"""What the two k-means share: seeds, the fitted centres, and comparing samples with those."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning

from skbary._barycenter.support import SupportPlan
from skbary._cluster.assignment import assign
from skbary._cluster.seeding import greedy_seeds, random_seeds
from skbary._estimators.arguments import read_beside
from skbary._estimators.base import DistributionEstimator
from skbary._estimators.metric import public_points
from skbary._estimators.progress import progress_bar
from skbary._estimators.validation import check_choice, check_number, check_weights, n_threads
from skbary._geometry.costs import Cost
from skbary._measures.batch import Batch, Centre
from skbary._measures.measure import Measure
from skbary._measures.reading import Reading
from skbary._native.arrays import Bools, Floats, Ints
from skbary._parallel.workers import Workers, start_workers
from skbary._search.collection import Collection
from skbary._search.pairwise import cost_matrix


class CentreEstimator(
    ClassNamePrefixFeaturesOutMixin,  # type: ignore[misc]
    TransformerMixin,  # type: ignore[misc]
    ClusterMixin,  # type: ignore[misc]
    DistributionEstimator,
):
    """A clustering whose model is one distribution for each cluster."""

    n_clusters: int
    n_support: int | str
    free_support: bool | str
    init: Any
    max_iter: int
    n_jobs: int | None
    verbose: int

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
        return self._label(self._readings(X))[0]

    def transform(self, X: Any) -> Floats:
        """Measure the distance from each sample to each centre.

        Parameters
        ----------
        X : histograms or point clouds
            One distribution per sample.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters)
            W2 under "sqeuclidean", and otherwise the transport cost, which is infinite where
            `metric` allows no plan.
        """
        parts = []
        for reading, cost in self._readings(X):
            centres = Batch.of_clouds(self._atoms, self._masses)
            with start_workers(Collection.of(reading.batch, cost), self.n_jobs) as workers:
                parts.append(cost.distances(cost_matrix(workers, centres)))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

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
        _, costs, empty = self._label(self._readings(X))
        weights = check_weights(sample_weight, len(costs)) * ~empty
        return -float(weights @ np.where(weights > 0, costs, 0.0))

    @property
    def _n_features_out(self) -> int:
        return len(self.barycenters_)

    @property
    def _skips(self) -> bool:
        """Whether pairs may be skipped by lower bounds."""
        return True

    def _readings(self, X: Any) -> Iterator[tuple[Reading, Cost]]:
        """Read later input, in consecutive parts."""
        yield self._read(X, reset=False)

    def _check_parameters(self) -> None:
        for name in "n_clusters", "max_iter":
            check_number(name, getattr(self, name), minimum=1, integer=True)
        check_number("n_support", self.n_support, minimum=1, integer=True, also=("auto",))
        check_number("verbose", self.verbose, minimum=0, integer=True, also=(False, True))
        check_choice("free_support", self.free_support, ("auto", True, False))
        n_threads(self.n_jobs)
        if self.init is None or np.isscalar(self.init) or callable(self.init):
            check_choice("init, unless it holds distributions,", self.init, ("k-means++", "random"))

    def _check_enough(self, n_samples: int) -> None:
        if n_samples < self.n_clusters:
            raise ValueError(f"n_samples={n_samples} should be >= n_clusters={self.n_clusters}.")

    def _seeds(self, workers: Workers[Collection], bins: Any, rng: np.random.Generator) -> Batch:
        """Return the initial centres of one run."""
        collection = workers.shared
        if not isinstance(self.init, str):
            seeds = read_beside(
                self.init, "init", collection.batch, bins, self._metric, self._names
            )
            if len(seeds) != self.n_clusters:
                raise ValueError(
                    f"init holds {len(seeds)} distributions, but n_clusters={self.n_clusters}."
                )
            return seeds
        if self.init == "random":
            return collection.batch.take(random_seeds(collection.weights, self.n_clusters, rng))
        with progress_bar(self.verbose, "Seeding", self.n_clusters) as bar:
            return collection.batch.take(greedy_seeds(workers, self.n_clusters, rng, bar.update))

    def _publish(self, centres: list[Centre], plan: SupportPlan, bins: Any, cost: Cost) -> None:
        """Set the attributes that describe the centres."""
        trimmed = [centre.trimmed() for centre in centres]
        self._atoms = [centre.atoms for centre in trimmed]
        self._masses = [centre.masses for centre in trimmed]
        self.barycenters_ = [Measure(public_points(a, bins, cost), w) for a, w in trimmed]
        self.cluster_centers_ = (
            np.array([centre.masses for centre in centres]) if plan.on_bins else self.barycenters_
        )

    def _assign(self, batch: Batch, cost: Cost) -> tuple[Ints, Floats]:
        """Return each sample's nearest centre, and the cost to it."""
        with start_workers(Collection.of(batch, cost, skips=self._skips), self.n_jobs) as workers:
            labels, costs, *_ = assign(workers, list(map(Centre, self._atoms, self._masses)), None)
        return labels.astype(np.int32), costs

    def _label(self, readings: Iterator[tuple[Reading, Cost]]) -> tuple[Ints, Floats, Bools]:
        """Return the labels and costs of all samples, and which of them are all zero."""
        parts = [(*self._assign(reading.batch, cost), reading.empty) for reading, cost in readings]
        labels, costs, empty = map(np.concatenate, zip(*parts, strict=True))
        return labels, costs, empty

    def _warn_of_empty_clusters(self, labels: Ints, n_distinct: int | None) -> None:
        n_found = len(np.unique(labels))
        if n_found < self.n_clusters:
            cause = (
                f"X has only {n_distinct} distinct samples with weight"
                if n_distinct is not None and n_distinct < self.n_clusters
                else "the support may be too coarse to tell the samples apart, or max_iter too low"
            )
            warnings.warn(
                f"Found {n_found} distinct clusters and not n_clusters={self.n_clusters}: {cause}.",
                ConvergenceWarning,
                stacklevel=3,
            )


def counted_weights(sample_weight: Any, empty: Bools) -> Floats:
    """Return the samples' weights in a fit, in which all-zero rows have none."""
    weights = check_weights(sample_weight, len(empty)) * ~empty
    if not weights.any():
        raise ValueError("X has no distribution to fit: every weighted row is all zero.")
    return weights
