"""The Newton blocks of some inputs, dense or sparse, in one flat array."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skbary._geometry.arcs import Arcs
from skbary._native.arrays import Floats, offsets_of, pad


@dataclass(frozen=True, eq=False)
class Blocks:
    """The matrices ``K_t = X_t / S_t`` of some inputs, at one iteration.

    ``blocks[t]`` is a dense ``(n_t, m)`` copy of ``K_t``, and ``len(blocks)`` counts the inputs.
    The values are valid only during `Backend.factorize`.

    Attributes
    ----------
    ground : int
        An atom with much mass: the stablest row and column to remove from a Laplacian.
    cache : dict
        For the backend's own use. It lasts as long as the blocks keep their shapes and pattern.

    Examples
    --------
    >>> Blocks.from_arrays([[[1.0, 1.0]]]).laplacian(0)
    array([[ 0.5, -0.5],
           [-0.5,  0.5]])
    """

    _arcs: Arcs
    _values: Floats
    ground: int
    cache: dict[Any, Any] = field(default_factory=dict)

    @classmethod
    def from_arrays(cls, arrays: Sequence[Any], ground: int = 0) -> "Blocks":
        """Make blocks for trying a backend outside the engine.

        Parameters
        ----------
        arrays : sequence of array-like of shape (n_t, m)
            The positive matrices ``K_t``.
        ground : int, default=0
            The atom to remove.

        Returns
        -------
        Blocks
            A copy of the arrays.
        """
        values = np.concatenate(arrays, dtype=np.float64)
        if values.ndim != 2 or not (values > 0).all() or not 0 <= ground < values.shape[1]:
            raise ValueError("Blocks are positive matrices, and ground is one of their columns.")
        arcs = Arcs.dense(offsets_of([len(array) for array in arrays]), values.shape[1])
        return cls(arcs, pad(values).ravel(), ground)

    def __len__(self) -> int:
        return len(self._arcs.first) - 1

    def __getitem__(self, t: int) -> Floats:
        arcs, t = self._arcs, range(len(self))[t]
        starts = arcs.starts[arcs.first[t] : arcs.first[t + 1] + 1]
        n_rows, span = len(starts) - 1, slice(starts[0], starts[-1])
        if arcs.atoms is None:
            return self._values[span].reshape(n_rows, -1)[:, : arcs.n_atoms].copy()
        block = np.zeros((n_rows, arcs.n_atoms))
        rows = np.repeat(np.arange(n_rows), np.diff(starts))
        np.add.at(block, (rows, arcs.atoms[span]), self._values[span])
        return block

    def laplacian(self, t: int) -> Floats:
        """Return ``L_t = diag(Kᵀ 1) − Kᵀ diag(1 / K 1) K``.

        Parameters
        ----------
        t : int
            The input.

        Returns
        -------
        ndarray of shape (m, m)
            A graph Laplacian. Its diagonal is summed from the other entries, as the formula above
            cancels near the optimum.
        """
        block = self[t]
        laplacian: Floats = -(block / block.sum(axis=1, keepdims=True)).T @ block
        np.fill_diagonal(laplacian, 0.0)
        np.fill_diagonal(laplacian, -laplacian.sum(axis=1))
        return laplacian
