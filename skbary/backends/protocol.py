"""What the engine asks of a backend."""

from typing import Protocol, runtime_checkable

from skbary._native.arrays import Floats
from skbary.backends.blocks import Blocks


class Factors(Protocol):
    """The factorised Laplacians of some inputs.

    A Laplacian is singular. Its "inverse" here is any symmetric generalised inverse, such as the
    inverse with the row and column of ``blocks.ground`` removed and zeros in their place.
    """

    @property
    def inverse_sum(self) -> Floats:
        """The ``(m, m)`` sum of the inverses. Only its upper triangle is read."""

    def solve(self, rhs: Floats) -> Floats:
        """Apply each input's inverse to its own right-hand side.

        Parameters
        ----------
        rhs : ndarray of shape (n_inputs, m)
            One right-hand side for each input.

        Returns
        -------
        ndarray of shape (n_inputs, m)
            The solutions.
        """


@runtime_checkable
class Backend(Protocol):
    """Factorises the Newton blocks of some inputs, once in every iteration.

    Several threads may call one backend at once, each with its own blocks: keep state in the
    factors or in ``blocks.cache``.
    """

    def factorize(self, blocks: Blocks) -> Factors:
        """Factorise the Laplacians of some inputs.

        Parameters
        ----------
        blocks : Blocks
            The inputs' Newton blocks.

        Returns
        -------
        Factors
            They need stay valid only until the next call with the same ``blocks.cache``.
        """
