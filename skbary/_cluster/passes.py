"""The order in which a mini-batch fit takes its samples, what it forgets, and when it stops."""

from collections.abc import Iterator

import numpy as np

from skbary._cluster.minibatch import Step, Summary
from skbary._native.arrays import Floats, Ints

#: An automatic batch has this many samples, as in scikit-learn, unless that is more points.
AUTO_SAMPLES, AUTO_POINTS = 1024, 2**20

#: The first batch and an automatic one have at least this many samples for each cluster.
SAMPLES_PER_CLUSTER = 3

#: A batch weighs this power of the samples before it, as early labels come from poor centres.
RECENCY = 2

#: The smoothed cost improves if it falls by this share. The choice of batches alone does less.
LEAST_FALL = 3e-3


def batch_size_for(sizes: Ints, n_clusters: int) -> int:
    """Return what ``batch_size="auto"`` means for samples with so many points."""
    return max(min(AUTO_SAMPLES, int(AUTO_POINTS / sizes.mean())), SAMPLES_PER_CLUSTER * n_clusters)


class Passes:
    """Yields batches of rows and their weights. Each step goes to `after`.

    A pass draws as many rows as have weight, each about as often as its weight says.
    """

    def __init__(
        self,
        weights: Floats,
        size: int,
        n_clusters: int,
        max_iter: int,
        patience: int | None,
        rng: np.random.Generator,
    ) -> None:
        self.rows = rows = np.flatnonzero(weights)
        self.weights, self._n_batches, self.rng = weights[rows], -(-len(rows) // size), rng
        self.max_iter, self.patience = max_iter, patience
        self.n_iter, self.n_steps = 0, 1
        #: The mean cost of the batches, smoothed over about half a pass.
        self.smoothed = np.nan
        self._n_first = min(max(size, SAMPLES_PER_CLUSTER * n_clusters), len(rows))
        self._n_seen = float(self._n_first)
        self._lowest, self._n_stalled, self._has_empty = np.inf, 0, False
        #: For each cluster, the samples that have gone by since it last won one.
        self._idle: Floats = np.zeros(n_clusters)

    def first_batch(self) -> tuple[Ints, Floats]:
        if self._n_first == len(self.rows):
            return self.rows, self.weights
        return self._batch(self.rng.choice(self._drawn(), self._n_first, replace=False))

    def __iter__(self) -> Iterator[tuple[Ints, Floats]]:
        for places in self._batches():
            yield self._batch(places)
            if self.patience is not None and self._n_stalled >= max(self.patience, 1):
                break
        # A cluster that stands for nothing may be waiting for a rare sample, so all are shown.
        for places in np.array_split(np.arange(len(self.rows)), self._n_batches):
            if self._has_empty:
                yield self.rows[places], self.weights[places]

    def _batches(self) -> Iterator[Ints]:
        while self.n_iter < self.max_iter:
            self.n_iter += 1
            yield from np.array_split(self.rng.permutation(self._drawn()), self._n_batches)

    def _drawn(self) -> Ints:
        """Sample at even steps through the weight, which takes each row once if all are alike."""
        if self.weights.min() == self.weights.max():
            return np.arange(len(self.rows))
        levels = np.cumsum(self.weights / self.weights.max())
        steps = (np.arange(len(levels)) + self.rng.random()) * (levels[-1] / len(levels))
        return np.asarray(levels[:-1].searchsorted(steps, "right"))

    def _batch(self, places: Ints) -> tuple[Ints, Floats]:
        places, counts = np.unique(places, return_counts=True)
        return self.rows[places], counts * self.weights.mean()

    def after(self, step: Step) -> Summary:
        """Take note of a step, and return its summary with the older samples weighing less."""
        self.n_steps, n_samples = self.n_steps + 1, len(self.rows) / self._n_batches
        # Until it has enough batches for a moving average, this is their plain mean.
        share = max(min(2 * n_samples / len(self.rows), 1.0), 1 / (self.n_steps - 1))
        fall = 0.0 if self.n_steps == 2 else (1 - share) * (self.smoothed - step.mean_cost)
        self.smoothed = step.mean_cost + fall
        improves = self.smoothed + LEAST_FALL * abs(self.smoothed) < self._lowest
        self._lowest = self.smoothed if improves else self._lowest
        self._n_stalled = 0 if improves else self._n_stalled + 1

        kept = (self._n_seen / (self._n_seen + n_samples)) ** RECENCY
        self._n_seen += n_samples
        # Two passes' worth of samples hold a whole pass, so such a cluster is empty.
        self._idle = np.where(step.won > 0, 0, self._idle + n_samples)
        totals = np.where(self._idle < 2 * len(self.rows), kept * step.summary.totals, 0.0)
        self._has_empty = not totals.all()
        return step.summary._replace(totals=totals)
