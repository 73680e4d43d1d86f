"""Merging equal samples, so that neither their order nor their repeats change a fit."""

from typing import Any

import numpy as np

from skbary._measures.batch import Batch
from skbary._native.arrays import Floats, Ints


def merge_duplicates(batch: Batch, weights: Floats) -> tuple[Batch, Floats, Ints]:
    """Return the distinct samples, their summed weights, and each sample's place among them.

    The order is by size, then points, then masses, so it survives a change of units or origin.
    """
    sizes = batch.sizes
    by_size = np.argsort(sizes, kind="stable")
    inverse = np.empty(len(batch), dtype=np.int64)
    distinct: list[Ints] = []
    n_distinct = 0
    for samples in np.split(by_size, np.flatnonzero(np.diff(sizes[by_size])) + 1):
        rows = batch.offsets[samples, None] + np.arange(sizes[samples[0]])
        places = batch.index[rows] if batch.on_bins else batch.pool[batch.index[rows]]
        table = np.hstack([places.reshape(len(samples), -1), batch.masses[rows]], dtype=np.float64)
        firsts, ranks = distinct_rows(table)
        inverse[samples] = n_distinct + ranks
        distinct.append(samples[firsts])
        n_distinct += len(firsts)
    # Summing in order of weight makes even the rounding independent of the samples' order.
    by_weight = np.argsort(weights)
    totals = np.asarray(np.bincount(inverse[by_weight], weights[by_weight]), dtype=np.float64)
    return batch.take(np.concatenate(distinct)), totals, inverse


def distinct_rows(table: Floats) -> tuple[Ints, Ints]:
    """Return one position of each distinct row, in lexicographic order, and each row's rank."""
    keys = table[:, 0] if table.shape[1] == 1 else _byte_keys(table)
    _, firsts, ranks = np.unique(keys, return_index=True, return_inverse=True)
    return firsts, ranks


def _byte_keys(table: Floats) -> Any:
    """Return a byte string for each row that sorts as the row does, and much faster."""
    bits = np.add(table, 0.0, order="C").view(np.int64)  # Adding zero turns -0.0 into 0.0.
    # With the sign bit flipped, and all bits of negative numbers, floats sort as unsigned integers.
    bits ^= (bits >> 63) | np.iinfo(np.int64).min
    return bits.astype(">i8").view(f"S{8 * table.shape[1]}").ravel()
