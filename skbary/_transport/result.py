"""What is known of the transport from one centre to each sample of a batch."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from skbary._geometry.arcs import Flows
from skbary._measures.batch import Batch
from skbary._native.arrays import Bools, Floats, Ints

NO_FLOWS = Flows(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0))


class Want(IntEnum):
    """How much a caller needs. Each level includes those before it."""

    COSTS = 0
    FLOWS = 1
    POTENTIALS = 2
    #: Bounds that meet the costs wherever they can, and a plan and a bound however late it is.
    PROOF = 3


class Plans(NamedTuple):
    """Plans with their proofs. A field that was not wanted may be empty.

    As the start of a solve, only `flows` and `potentials` count, and they may be anything: a start
    changes the time and the rounding, and never the optimum.
    """

    #: The arcs that carry mass, sample after sample.
    flows: Flows = NO_FLOWS
    #: ``f``, for each sample and atom. In a start, a row of NaN stands for none.
    potentials: Floats = np.zeros((0, 0))
    #: ``g``, for each row of the batch: ``f[t, i] + g[j] ≤ C[j, i]``.
    row_potentials: Floats = np.zeros(0)
    #: Infinite where the plan makes a forbidden move.
    costs: Floats = np.zeros(0)
    lower_bounds: Floats = np.zeros(0)
    converged: Bools = np.zeros(0, dtype=bool)
    #: For each sample, "line", "dense" or "sparse".
    solvers: tuple[str, ...] = ()

    def on_atoms(self, kept: Bools) -> "Plans":
        """Return a start for some of the atoms."""
        flows = self.flows.select(kept[self.flows.atoms])
        potentials = self.potentials[:, kept] if self.potentials.size else self.potentials
        return Plans(flows._replace(atoms=(kept.cumsum() - 1)[flows.atoms]), potentials)

    def of_samples(self, batch: Batch, samples: Any) -> "Plans":
        """Return a start for ``batch.take(samples)``, which are in rising order."""
        potentials = self.potentials[samples] if self.potentials.size else self.potentials
        if len(self.flows.rows) == 0:
            return Plans(potentials=potentials)
        flows = self.flows
        if len(samples) == 1:  # The arcs of one sample lie together, and are soon found.
            start, stop = batch.offsets[samples[0] : samples[0] + 2]
            flows = flows.select(slice(*flows.rows.searchsorted([start, stop])))
            flows = flows.select((start <= flows.rows) & (flows.rows < stop))
            return Plans(flows._replace(rows=flows.rows - start), potentials)
        places, rows = np.full(len(batch.index), -1), batch.rows_of(samples)
        places[rows] = np.arange(len(rows))
        flows = flows._replace(rows=places[flows.rows])
        return Plans(flows.select(flows.rows >= 0), potentials)


NO_START = Plans()


def joined(batch: Batch, parts: Sequence[tuple[Ints, Plans]], want: Want) -> Plans:
    """Put together the plans of some samples each, which cover the batch once."""
    if len(parts) == 1:
        return parts[0][1]
    samples = np.concatenate([chosen for chosen, _ in parts])
    order = np.argsort(samples)

    def field(name: str, order: Ints = order) -> Any:
        return np.concatenate([getattr(plans, name) for _, plans in parts])[order]

    whole = Plans(
        costs=field("costs"),
        lower_bounds=field("lower_bounds"),
        converged=field("converged"),
        solvers=tuple(field("solvers").tolist()),
    )
    if want >= Want.FLOWS:
        lists = [p.flows._replace(rows=batch.rows_of(chosen)[p.flows.rows]) for chosen, p in parts]
        flows = Flows.joined(lists)
        whole = whole._replace(flows=flows.select(batch.owners[flows.rows].argsort(kind="stable")))
    if want >= Want.POTENTIALS:
        g = field("row_potentials", batch.rows_of(samples).argsort(kind="stable"))
        whole = whole._replace(potentials=field("potentials"), row_potentials=g)
    return whole
