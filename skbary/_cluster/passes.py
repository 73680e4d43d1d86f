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
    """Yields batches of `rows`, in a new order for each pass. Each step goes to `after`."""

    def __init__(
        self,
        rows: Ints,
        size: int,
        n_clusters: int,
        max_iter: int,
        patience: int | None,
        rng: np.random.Generator,
    ) -> None:
        self.rows, self.size, self.rng = rows, size, rng
        self.max_iter, self.patience = max_iter, patience
        self.n_iter, self.n_steps = 0, 1
        #: The mean cost of the batches, smoothed over about half a pass.
        self.smoothed = np.nan
        self._n_seen = min(max(size, SAMPLES_PER_CLUSTER * n_clusters), len(rows))
        self._lowest, self._n_stalled = np.inf, 0
        #: For each cluster, the samples that have gone by since it last won one.
        self._idle: Floats = np.zeros(n_clusters)

    def first_batch(self) -> Ints:
        if self._n_seen == len(self.rows):
            return self.rows
        return np.sort(self.rng.choice(self.rows, self._n_seen, replace=False))

    def __iter__(self) -> Iterator[Ints]:
        while self.n_iter < self.max_iter:
            self.n_iter += 1
            n_batches = -(-len(self.rows) // self.size)
            for rows in np.array_split(self.rng.permutation(self.rows), n_batches):
                yield np.sort(rows)
                if self.patience is not None and self._n_stalled >= max(self.patience, 1):
                    return

    def after(self, step: Step, n_samples: int) -> Summary:
        """Take note of a step, and return its summary with the older samples weighing less."""
        self.n_steps += 1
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
        return step.summary._replace(totals=totals)
