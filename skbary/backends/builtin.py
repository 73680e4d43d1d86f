"""The built-in backends, and the rule that chooses between them."""

from dataclasses import dataclass

import numpy as np

from skbary._geometry.arcs import Arcs
from skbary._native.arrays import Bools, Floats, Ints, aligned_zeros, pad, padded
from skbary.backends._dlrm import DoubleLowRank
from skbary.backends._slrm import SingleLowRank
from skbary.backends.blocks import Blocks
from skbary.backends.protocol import Backend, Factors

#: DLRM is the faster one below this ratio ``n / m``, as measured for ``m`` from 16 to 256.
_CROSSOVER = 0.55


class BuiltinFactors:
    """Factors of either method, input by input. Their arrays are reused at each iteration."""

    def __init__(self, arcs: Arcs, by_dlrm: Bools) -> None:
        self.n_atoms = m = arcs.n_atoms
        self.parts: list[SingleLowRank | DoubleLowRank] = []
        if not by_dlrm.all():
            self.parts.append(SingleLowRank(arcs, np.flatnonzero(~by_dlrm)))
        if by_dlrm.any():
            self.parts.append(DoubleLowRank(arcs, np.flatnonzero(by_dlrm)))
        self._sum = aligned_zeros(m, padded(m))

    @property
    def inverse_sum(self) -> Floats:
        return self._sum[:, : self.n_atoms]

    def update(self, K: Floats, ground: int) -> None:
        self._sum.fill(0.0)
        for part in self.parts:
            part.factorize(K, ground, self._sum.ravel())

    def solve(self, rhs: Floats) -> Floats:
        x = pad(rhs)
        self.solve_padded(x)
        return x[:, : self.n_atoms]

    def solve_padded(self, x: Floats) -> None:
        """Solve in place, on rows that are filled up to whole lanes with zeros."""
        for part in self.parts:
            part.solve(x.ravel())


@dataclass(frozen=True)
class Auto:
    """Gives each input to the method that is cheaper for its size."""

    def _by_dlrm(self, sizes: Ints, n_atoms: int) -> Bools:
        return sizes < _CROSSOVER * n_atoms

    def factorize(self, blocks: Blocks) -> Factors:
        """Factorise the Laplacians of some inputs.

        Parameters
        ----------
        blocks : Blocks
            The inputs' Newton blocks.

        Returns
        -------
        Factors
            Valid until the next call with the same ``blocks.cache``.
        """
        arcs = blocks._arcs
        if self not in blocks.cache:
            by_dlrm = self._by_dlrm(np.diff(arcs.first), arcs.n_atoms)
            blocks.cache[self] = BuiltinFactors(arcs, by_dlrm)
        factors: BuiltinFactors = blocks.cache[self]
        factors.update(blocks._values, blocks.ground)
        return factors


@dataclass(frozen=True)
class SLRM(Auto):
    """The single low-rank method, for inputs that have about as many atoms as the barycenter.

    It factorises each input's ``m × m`` Laplacian, in ``m² n + m³`` operations.

    Examples
    --------
    >>> blocks = Blocks.from_arrays([[[1.0, 1.0]]], ground=0)
    >>> SLRM().factorize(blocks).solve(np.array([[-1.0, 1.0]])).round(12)
    array([[0., 2.]])
    """

    def _by_dlrm(self, sizes: Ints, n_atoms: int) -> Bools:
        return np.zeros(len(sizes), dtype=bool)


@dataclass(frozen=True)
class DLRM(Auto):
    """The double low-rank method, for inputs that have far fewer atoms than the barycenter.

    It factorises an ``n × n`` matrix for each input, in ``m² n + 4 m n² + n³`` operations.

    Examples
    --------
    >>> blocks = Blocks.from_arrays([[[1.0, 1.0]]], ground=0)
    >>> DLRM().factorize(blocks).solve(np.array([[-1.0, 1.0]])).round(12)
    array([[0., 2.]])
    """

    def _by_dlrm(self, sizes: Ints, n_atoms: int) -> Bools:
        return np.ones(len(sizes), dtype=bool)


def inputs_by_dlrm(backend: Backend, sizes: Ints, n_atoms: int) -> Bools | None:
    """Tell which inputs a built-in backend gives to DLRM. Return None for any other backend."""
    return backend._by_dlrm(sizes, n_atoms) if isinstance(backend, Auto) else None
