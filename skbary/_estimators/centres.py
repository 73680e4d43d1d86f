"""What the two k-means share: seeds, the fitted centres, and comparing samples with those."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning

from skbary._barycenter.support import SupportPlan
from skbary._cluster.assignment import Assignment, assign
from skbary._cluster.coarse import first_centres
from skbary._cluster.rule import UpdateRule
from skbary._cluster.seeding import greedy_seeds, random_seeds
from skbary._estimators.arguments import read_beside
from skbary._estimators.base import DistributionEstimator
from skbary._estimators.metric import check_price, priced, public_points
from skbary._estimators.progress import progress_bar
from skbary._estimators.validation import check_choice, check_weights
from skbary._geometry.costs import Cost
from skbary._measures.batch import Batch, Centre
from skbary._measures.measure import Measure
from skbary._measures.reading import Reading
from skbary._native.arrays import Bools, Floats, Ints
from skbary._parallel.monitor import Monitor
from skbary._parallel.workers import Workers, start_workers
from skbary._search.collection import Collection
from skbary._search.pairwise import cost_matrix
from skbary._transport.unbalanced import Padding


class Training(NamedTuple):
    """What a fit knows besides its samples."""

    bins: Floats | None
    padding: Padding
    #: The initial centres, if they were given, padded like the samples.
    init: Batch | None
    clock: Monitor


class CentreEstimator(
    ClassNamePrefixFeaturesOutMixin,  # type: ignore[misc]
    TransformerMixin,  # type: ignore[misc]
    ClusterMixin,  # type: ignore[misc]
    DistributionEstimator,
):
    """A clustering whose model is one distribution for each cluster."""

    n_clusters: int
    init: Any
    unmatched_cost: float | None
    max_time: float | None
    n_jobs: int | None
    verbose: int
    #: `unmatched_cost`, as it was in `fit`.
    _price: float | None = None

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
            Each pair's `Transport.distance`, such as W2, or ``inf`` where `metric` allows no plan.
        """
        parts = []
        for reading, cost in self._readings(X):
            collection, centres, unit = self._facing(reading.batch, reading.totals, cost)
            with start_workers(collection, self.n_jobs) as workers:
                costs = cost_matrix(workers, Batch.of_centres(*centres))
            parts.append(cost.distances(unit * costs))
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
        yield self._read_samples(X, False)

    def _read_samples(self, X: Any, reset: bool) -> tuple[Reading, Cost]:
        """Read `X`. Where totals count, an all-zero row is a sample like any other."""
        self._price = check_price(self.unmatched_cost) if reset else self._price
        reading, cost = self._read(X, reset, keep_empty=self._price is not None)
        return reading._replace(empty=reading.empty & (self._price is None)), cost

    def _training(
        self, batch: Batch, bins: Any, cost: Cost, largest: float, clock: Monitor
    ) -> Training:
        """Read `init` beside some samples, and make room for totals up to the `largest`."""
        given = None
        if not isinstance(self.init, str):
            keeps = self._price is not None
            given = read_beside(self.init, "init", batch, bins, self._metric, self._names, keeps)
            if len(given.batch) != self.n_clusters:
                raise ValueError(
                    f"init holds {len(given.batch)} distributions, but "
                    f"n_clusters={self.n_clusters}."
                )
            largest = max(largest, given.totals.max())
        padding = Padding.of(priced(cost, self._price), largest, largest)
        return Training(bins, padding, given and padding.batch(given.batch, given.totals), clock)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.init is None or np.isscalar(self.init) or callable(self.init):
            check_choice("init, unless it holds distributions,", self.init, ("k-means++", "random"))

    def _check_enough(self, n_samples: int) -> None:
        if n_samples < self.n_clusters:
            raise ValueError(f"n_samples={n_samples} should be >= n_clusters={self.n_clusters}.")

    def _first_centres(
        self,
        workers: Workers[Collection],
        rule: UpdateRule,
        training: Training,
        rng: np.random.Generator,
    ) -> list[Centre] | Assignment:
        merges = training.init is None and len(workers.shared.batch) > self.n_clusters > 1
        return first_centres(workers, rule, lambda own: self._seeds(own, training, rng), merges)

    def _seeds(
        self, workers: Workers[Collection], training: Training, rng: np.random.Generator
    ) -> Batch:
        """Return the initial centres of one run."""
        collection = workers.shared
        if training.init is not None:
            return training.init
        if self.init == "random":
            return collection.batch.take(random_seeds(collection.weights, self.n_clusters, rng))
        with progress_bar(self.verbose, "Seeding", self.n_clusters) as bar:
            seeds = greedy_seeds(workers, self.n_clusters, rng, training.clock, bar.update)
        return collection.batch.take(seeds)

    def _publish(self, centres: list[Centre], plan: SupportPlan, training: Training) -> None:
        """Set the attributes that describe the centres."""
        centres = list(map(training.padding.stripped, centres))
        trimmed, cost = [centre.trimmed() for centre in centres], training.padding.cost
        self._atoms = [centre.atoms for centre in trimmed]
        self._masses = [centre.masses for centre in trimmed]
        self.barycenters_ = [
            Measure(public_points(atoms, training.bins, cost), masses, self._price is None)
            for atoms, masses in trimmed
        ]
        self.cluster_centers_ = (
            np.array([centre.masses for centre in centres]) if plan.on_bins else self.barycenters_
        )

    def _facing(
        self, batch: Batch, totals: Floats, cost: Cost, skips: bool = False
    ) -> tuple[Collection, list[Centre], float]:
        """Return some samples and the centres as a balanced problem, and its unit of cost."""
        heaviest = max(map(np.sum, self._masses))
        padding = Padding.of(priced(cost, self._price), totals.max(), heaviest)
        centres = list(map(padding.centre, map(Centre, self._atoms, self._masses)))
        collection = Collection.of(padding.batch(batch, totals), padding.cost, skips=skips)
        return collection, centres, padding.capacity

    def _assign(self, batch: Batch, totals: Floats, cost: Cost) -> tuple[Ints, Floats]:
        """Return each sample's nearest centre, and the cost to it."""
        collection, centres, unit = self._facing(batch, totals, cost, self._skips)
        with start_workers(collection, self.n_jobs) as workers:
            found = assign(workers, centres, None)
        return found.labels.astype(np.int32), unit * found.costs

    def _label(self, readings: Iterator[tuple[Reading, Cost]]) -> tuple[Ints, Floats, Bools]:
        """Return the labels and costs of all samples, and which of them are all zero."""
        parts = [(*self._assign(own.batch, own.totals, cost), own.empty) for own, cost in readings]
        labels, costs, empty = map(np.concatenate, zip(*parts, strict=True))
        return labels, costs, empty

    def _warn_if_late(self, late: bool) -> None:
        if late:
            warnings.warn(
                f"The search for centres ran out of time: raise max_time={self.max_time}. Labels "
                f"and costs are exact for the centres as they are.",
                ConvergenceWarning,
                stacklevel=3,
            )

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
