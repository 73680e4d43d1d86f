"""Each sample's potentials towards its nearest rivals, kept from one iteration to the next.

Any potentials of a sample's points give a lower bound, so it does no harm that centres move or are
replaced. While they move little, the old potentials rule a rival out again in one c-transform.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skbary._measures.batch import Batch
from skbary._native.arrays import Floats, Ints
from skbary._search.bounds import Duals, rows_of

#: The rivals for which a sample keeps potentials. Sketches and drifts rule out most of the others.
N_RIVALS = 3


class Rivals(NamedTuple):
    """A few places for each sample, which each hold a centre's number and potentials."""

    #: ``(N_RIVALS, n_samples)``, with -1 in an empty place.
    labels: Ints
    #: ``(N_RIVALS, n_rows)``, in the order of the batch's rows.
    potentials: Floats

    @classmethod
    def empty(cls, batch: Batch) -> "Rivals":
        return cls(np.full((N_RIVALS, len(batch)), -1), np.zeros((N_RIVALS, len(batch.index))))

    @classmethod
    def joined(cls, parts: Sequence["Rivals"]) -> "Rivals":
        return cls(*(np.concatenate(field, axis=1) for field in zip(*parts, strict=True)))

    def part(self, samples: slice, offsets: Ints) -> "Rivals":
        """Return a view of some consecutive samples."""
        rows = slice(offsets[samples.start], offsets[samples.stop])
        return Rivals(self.labels[:, samples], self.potentials[:, rows])

    def recall(self, label: int, offsets: Ints) -> Duals:
        """Return the potentials that the samples hold for one centre."""
        places, samples = np.nonzero(self.labels == label)
        duals, rows = Duals.unknown(offsets), rows_of(offsets, samples)
        duals.known[samples] = True
        duals.values[rows] = self.potentials[places.repeat(np.diff(offsets)[samples]), rows]
        return duals

    def keep(self, label: int, duals: Duals, lower: Floats, own: Ints) -> None:
        """Store `duals` in place of this centre's old ones, or of those of a farther rival."""
        self.labels[self.labels == label] = -1
        samples = np.flatnonzero(duals.known)
        held = self.labels[:, samples]
        spare = (held < 0) | (held == own[samples])
        distances = np.where(spare, np.inf, lower[held, samples])
        nearer = distances.max(axis=0) >= lower[label, samples]
        samples, places = samples[nearer], distances.argmax(axis=0)[nearer]
        rows, sizes = rows_of(duals.offsets, samples), np.diff(duals.offsets)[samples]
        self.labels[places, samples] = label
        self.potentials[places.repeat(sizes), rows] = duals.values[rows]
