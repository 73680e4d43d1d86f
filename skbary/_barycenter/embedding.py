"""Samples as seen from a barycenter: their plans, and the linear optimal transport embedding."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from skbary._geometry.arcs import Flows
from skbary._geometry.costs import Cost
from skbary._geometry.dummy import DummyCost
from skbary._geometry.transform import BLOCK_ENTRIES
from skbary._measures.batch import Batch, Centre
from skbary._measures.measure import Measure
from skbary._measures.reading import Reading
from skbary._native.arrays import Floats
from skbary._native.memory import require_memory
from skbary._transport.result import Want
from skbary._transport.solve import solve_pairs
from skbary._transport.unbalanced import solve_unbalanced

#: The bytes of an arc while plans are found, sorted and turned into sparse arrays.
_BYTES_PER_ARC = 80
_ADVICE = (
    "Fit a barycenter with fewer atoms (a smaller n_support), or pass fewer samples at a time."
)


def require_embedding_memory(batch: Batch, n_atoms: int) -> None:
    """Refuse embeddings that would not fit, both in parts and joined."""
    what = f"The embedding of {len(batch):,} samples by {n_atoms:,} atoms"
    require_memory(2 * 8 * len(batch) * n_atoms * batch.dim, what, _ADVICE)


def _flows(batch: Batch, cost: Cost, centre: Centre, totals: Floats | None = None) -> Flows:
    """Return the plans, unless they would not fit or one does not exist."""
    n_atoms = len(centre.masses)
    what = f"Transport from {n_atoms:,} atoms to each of {len(batch):,} samples"
    require_memory(_BYTES_PER_ARC * (len(batch.index) + len(batch) * n_atoms), what, _ADVICE)
    if isinstance(cost, DummyCost) and totals is not None:
        return solve_unbalanced(batch, totals, cost, centre, Want.FLOWS).flows
    plans = solve_pairs(batch, cost, centre, Want.FLOWS)
    if (plans.costs == np.inf).any():
        raise ValueError(
            f"No transport plan exists from the barycenter to sample {plans.costs.argmax()}: every "
            f"one needs a forbidden move, whose cost is inf."
        )
    return plans.flows


def embed(batch: Batch, cost: Cost, centre: Centre) -> Floats:
    """Return ``Σ_j plan[i, j] (point_j − atom_i) / √mass_i``, flattened, for each sample."""
    flows, atoms = _flows(batch, cost, centre), centre.atoms
    slots = batch.owners[flows.rows] * len(atoms) + flows.atoms
    shares = flows.masses / np.sqrt(centre.masses)[flows.atoms]
    ends = batch.index[flows.rows]
    moves = np.zeros((len(batch) * len(atoms), batch.dim))
    step = -(-BLOCK_ENTRIES // batch.dim)
    for arcs in (slice(first, first + step) for first in range(0, len(slots), step)):
        offsets = cost.offsets(atoms[flows.atoms[arcs]], batch.points_of(ends[arcs]))
        np.add.at(moves, slots[arcs], shares[arcs, None] * offsets)
    return moves.reshape(len(batch), -1)


def displaced(barycenter: Measure, embeddings: Floats, cost: Cost) -> list[Measure]:
    """Return the barycenter with its atoms moved as each embedding says."""
    points, masses = barycenter.points, barycenter.masses
    moves = embeddings.reshape(-1, *points.shape) / np.sqrt(masses)[:, None]
    return [Measure(cost.shifted(points, move), masses) for move in moves]


def sparse_plans(reading: Reading, cost: Cost, centre: Centre) -> list[Any]:
    """Return each sample's plan, with a row for each atom and the columns that the user gave."""
    flows = _flows(reading.batch, cost, centre, reading.totals)
    flows = flows.select(np.argsort(flows.rows, kind="stable"))
    ends = flows.rows.searchsorted(reading.batch.offsets).tolist()
    parts = (flows.select(slice(*run)) for run in pairwise(ends))
    return [
        sparse.csr_array(
            (own.masses, (own.atoms, reading.columns[own.rows])), (len(centre.masses), n)
        )
        for own, n in zip(parts, reading.widths, strict=True)
    ]
