"""The samples that are clustered or searched."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skbary._geometry.costs import Cost
from skbary._measures.batch import Batch, Centre
from skbary._native.arrays import Floats, Ints
from skbary._search.bounds import Sketch
from skbary._transport.pairs import transport_costs


@dataclass(frozen=True, eq=False)
class Collection:
    """The data that every task shares, and that a remote worker receives once."""

    batch: Batch
    weights: Floats
    cost: Cost
    #: Whether pairs may be skipped by lower bounds.
    skips: bool
    #: Present if pairs may be skipped and distances obey the triangle inequality.
    sketch: Sketch | None

    @classmethod
    def of(
        cls, batch: Batch, cost: Cost, weights: Floats | None = None, *, skips: bool = False
    ) -> "Collection":
        weights = np.ones(len(batch)) if weights is None else weights
        return cls(
            batch, weights, cost, skips, Sketch.of(batch) if skips and cost.movable else None
        )

    def costs(self, centre: Centre, samples: Ints) -> Floats:
        """Return the exact costs from `centre` to the chosen samples."""
        return transport_costs(self.batch, self.cost, *centre, samples)

    def pair_work(self, n_atoms: Any) -> Any:
        """Return about how many nanoseconds a pair takes. It decides only where tasks run."""
        size = len(self.batch.index) / len(self.batch)
        return 5 * (size + n_atoms) if self.cost.on_line(self.batch) else 25 * size * n_atoms
