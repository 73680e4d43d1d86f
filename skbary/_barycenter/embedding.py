"""Samples as seen from a barycenter: their plans, and the linear optimal transport embedding."""

from typing import Any

import numpy as np
from scipy import sparse

from skbary._geometry.costs import Cost
from skbary._measures.batch import Batch
from skbary._measures.measure import Measure
from skbary._measures.reading import Reading
from skbary._native.arrays import Floats
from skbary._native.memory import require_memory
from skbary._transport.pairs import Plans, transport_plans

#: The bytes of an arc while plans are found, sorted and turned into sparse arrays.
_BYTES_PER_ARC = 80
_ADVICE = (
    "Fit a barycenter with fewer atoms (a smaller n_support), or pass fewer samples at a time."
)


def require_embedding_memory(batch: Batch, n_atoms: int) -> None:
    """Refuse embeddings that would not fit, both in parts and joined."""
    what = f"The embedding of {len(batch):,} samples by {n_atoms:,} atoms"
    require_memory(2 * 8 * len(batch) * n_atoms * batch.dim, what, _ADVICE)


def _plans(batch: Batch, cost: Cost, atoms: Floats, masses: Floats) -> Plans:
    """Return the plans, unless they would not fit or one does not exist."""
    what = f"Transport from {len(atoms):,} atoms to each of {len(batch):,} samples"
    require_memory(_BYTES_PER_ARC * (len(batch.index) + len(batch) * len(atoms)), what, _ADVICE)
    plans = transport_plans(batch, cost, atoms, masses)
    if (plans.costs == np.inf).any():
        raise ValueError(
            f"No transport plan exists from the barycenter to sample {plans.costs.argmax()}: every "
            f"one needs a forbidden move, whose cost is inf."
        )
    return plans


def embed(batch: Batch, cost: Cost, atoms: Floats, masses: Floats) -> Floats:
    """Return ``Σ_j plan[i, j] (point_j − atom_i) / √mass_i``, flattened, for each sample."""
    plans = _plans(batch, cost, atoms, masses)
    samples = np.searchsorted(batch.offsets, plans.rows, side="right") - 1
    slots, points = samples * len(atoms) + plans.atoms, batch.index[plans.rows]
    shares = plans.flows / np.sqrt(masses)[plans.atoms]
    moves = np.empty((len(batch) * len(atoms), batch.dim))
    for axis in range(batch.dim):
        steps = batch.pool[points, axis] - atoms[plans.atoms, axis]
        moves[:, axis] = np.bincount(slots, shares * steps, len(moves))
    return moves.reshape(len(batch), -1)


def displaced(barycenter: Measure, embeddings: Floats) -> list[Measure]:
    """Return the barycenter with its atoms moved as each embedding says."""
    points, masses = barycenter.points, barycenter.masses
    moves = embeddings.reshape(-1, *points.shape) / np.sqrt(masses)[:, None]
    return [Measure(points + move, masses) for move in moves]


def sparse_plans(reading: Reading, cost: Cost, atoms: Floats, masses: Floats) -> list[Any]:
    """Return each sample's plan, with a row for each atom and the columns that the user gave."""
    carried = np.flatnonzero(masses)
    plans = _plans(reading.batch, cost, atoms[carried], masses[carried])
    used = np.flatnonzero(plans.flows)
    used = used[np.argsort(plans.rows[used], kind="stable")]
    parts = np.split(used, np.searchsorted(plans.rows[used], reading.batch.offsets[1:-1]))
    rows, columns = carried[plans.atoms], reading.columns[plans.rows]
    return [
        sparse.csr_array((plans.flows[part], (rows[part], columns[part])), (len(atoms), width))
        for part, width in zip(parts, reading.widths, strict=True)
    ]
