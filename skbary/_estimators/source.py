"""Reading a large `X` some rows at a time."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from skbary._estimators.metric import EMPTY_MEANS
from skbary._geometry.costs import Cost
from skbary._measures.batch import Batch
from skbary._measures.reading import Reading
from skbary._native.arrays import Bools, Floats, Ints

#: The stored entries in one part of a pass. Reading takes some 50 bytes for each.
PART_ENTRIES = 2**20


class Source:
    """The samples of `X`. Large arrays and sparse matrices are read by rows, all else at once."""

    def __init__(
        self, X: Any, read: Callable[[Any, bool], tuple[Reading, Cost]], reset: bool
    ) -> None:
        self._read, self._reset = read, reset
        self._whole: tuple[Reading, Cost] | None = None
        #: Where the bins are, once something has been read.
        self.bins: Any = None
        is_table = (sparse.issparse(X) or isinstance(X, np.ndarray)) and X.ndim > 1
        if is_table and X.dtype.kind in "biuf" and X.size > PART_ENTRIES:
            self._X, self._step = _by_rows(X), max(PART_ENTRIES * X.shape[0] // X.size, 1)
        else:
            self._whole = read(X, reset)
            self.bins = self._whole[0].bins

    def survey(self) -> tuple[Ints, Bools, Floats]:
        """Check all samples. Return their sizes, which are all zero, and their totals."""
        parts = [(own.batch.sizes, own.empty, own.totals) for own, _ in self.parts(warn=True)]
        sizes, empty, totals = map(np.concatenate, zip(*parts, strict=True))
        return sizes, empty, totals

    def take(self, rows: Ints) -> tuple[Batch, Cost]:
        """Return some samples that have been surveyed, and their cost."""
        if self._whole is not None:
            return self._whole[0].batch.take(rows), self._whole[1]
        reading, cost = self._read(self._X[rows], False)
        return reading.batch, cost

    def parts(self, warn: bool) -> Iterator[tuple[Reading, Cost]]:
        """Yield all samples in order, and say at the end which are all zero, if asked to."""
        if self._whole is not None:
            yield self._whole
            return
        empty = []
        for start in range(0, self._X.shape[0], self._step):
            reading, cost = self._read_part(start)
            empty.append(start + np.flatnonzero(reading.empty))
            yield reading, cost
        if warn and len(rows := np.concatenate(empty)):
            warnings.warn(
                f"X has all-zero rows, which are no distributions: {len(rows)} in all, the first "
                f"being row {rows[0]}. {EMPTY_MEANS}",
                UserWarning,
                stacklevel=2,
            )

    def _read_part(self, start: int) -> tuple[Reading, Cost]:
        with warnings.catch_warnings():
            # This would number the rows within the part. `parts` gives it once, for all of `X`.
            warnings.filterwarnings("ignore", "X has all-zero rows")
            try:
                reading, cost = self._read(self._X[start : start + self._step], self._reset)
            except ValueError as error:
                if start == 0:
                    raise
                raise ValueError(f"Counting from row {start} of X: {error}") from error
        self._reset, self.bins = False, reading.bins
        return reading, cost


def _by_rows(X: Any) -> Any:
    """Return `X` in a form whose rows can be taken."""
    if not sparse.issparse(X) or X.format == "csr":
        return X
    entries = X.tocoo()  # Duplicates are summed as floats, which cannot wrap around.
    return sparse.csr_array((entries.data.astype(np.float64), (entries.row, entries.col)), X.shape)
