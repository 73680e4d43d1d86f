"""The samples that are clustered or searched."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skbary._geometry.costs import Cost
from skbary._geometry.norms import NormCost
from skbary._measures.batch import Batch, Centre
from skbary._measures.canonical import merge_duplicates
from skbary._native.arrays import Floats, Ints
from skbary._parallel.workers import task_monitor
from skbary._search.minorant import minorant_of
from skbary._search.sketch import Sketch
from skbary._transport.result import NO_START, Plans, Want
from skbary._transport.solve import solve_pairs


@dataclass(frozen=True, eq=False)
class Collection:
    """The data that every task shares, and that a remote worker receives once."""

    batch: Batch
    weights: Floats
    cost: Cost
    #: Whether pairs may be skipped by lower bounds.
    skips: bool
    #: Present if pairs may be skipped and the cost is a norm.
    sketch: Sketch | None
    #: The cost that dual bounds are taken on, which is nowhere above `cost`.
    minorant: Cost

    @classmethod
    def of(
        cls, batch: Batch, cost: Cost, weights: Floats | None = None, *, skips: bool = False
    ) -> "Collection":
        weights = np.ones(len(batch)) if weights is None else weights
        sketch = Sketch.of(batch, cost) if skips and isinstance(cost, NormCost) else None
        return cls(batch, weights, cost, skips, sketch, minorant_of(batch, cost) if skips else cost)

    @classmethod
    def of_distinct(cls, batch: Batch, cost: Cost, weights: Floats) -> "Collection":
        """Merge equal samples, and prepare to skip pairs."""
        distinct, totals, _ = merge_duplicates(batch, weights)
        return cls.of(distinct, cost, totals, skips=True)

    def costs(self, centre: Centre, samples: Ints, start: Plans = NO_START) -> Floats:
        """Return the exact costs from `centre` to the chosen samples, given any `start`."""
        options: Any = {"samples": samples, "start": start, "monitor": task_monitor()}
        return solve_pairs(self.batch, self.cost, centre, Want.COSTS, **options).costs

    def pair_work(self, n_atoms: Any) -> Any:
        """Return about how many nanoseconds a pair takes. It decides only where tasks run."""
        size = len(self.batch.index) / len(self.batch)
        if self.cost.on_line(self.batch):
            return 5 * (size + n_atoms)
        # The dense simplex takes its time by the arc, and the sparse one by the point.
        return np.minimum((25 + self.batch.dim // 8) * size * n_atoms, 4e4 * (size + n_atoms))
