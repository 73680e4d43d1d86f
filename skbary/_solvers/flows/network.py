"""A grid's edges, and Poisson's equation on them."""

from functools import reduce

import numpy as np
from scipy import fft

from skbary._geometry.grid import Grid
from skbary._native.arrays import Floats
from skbary._native.jit import kernel

#: From this many ticks on, a fast cosine transform beats a product with its matrix.
_LONG_AXIS = 192


class Network:
    """Edge ``[k, i]`` goes from cell ``i`` to ``i + strides[k]``, and has no length at the rim.

    The Laplacian ``Dᵀ D`` does not depend on the lengths. Cosines make it diagonal along all axes
    but the longest, which leaves a tridiagonal system on each line along that one.
    """

    def __init__(self, grid: Grid) -> None:
        self.shape, self.size = grid.shape, grid.size
        self.strides = self.size // np.cumprod(self.shape)
        lengths = np.meshgrid(*(np.diff(x, append=x[-1]) for x in grid.axes), indexing="ij")
        self.lengths = np.reshape(lengths, (-1, self.size))
        longest = int(np.argmax(self.shape))
        self._links, self._stride = np.sign(self.lengths[longest]), self.strides[longest]
        self._bases = {k: _cosines(n) for k, n in enumerate(self.shape) if k != longest}
        halves = [np.arange(n) * (np.pi / 2 / n) * (k != longest) for k, n in enumerate(self.shape)]
        self._eigenvalues = reduce(np.add.outer, [4 * np.sin(x) ** 2 for x in halves]).ravel()

    def factorise(self, shift: float) -> Floats:
        """Return the inverse pivots of ``Dᵀ D + shift``. Without a shift, one end is grounded."""
        pivots: Floats = self._eigenvalues + shift
        _eliminate(self._links, self._stride, pivots)
        return pivots

    def solve(self, pivots: Floats, sources: Floats) -> Floats:
        """Solve the factorised system for each row of `sources`, which may be overwritten."""
        modes = self._transform(sources, forward=True)
        _substitute(self._links, self._stride, pivots, modes)
        return self._transform(modes, forward=False)

    def differences(self, y: Floats) -> Floats:
        """Return ``D y`` for each row of `y`."""
        ahead = np.stack([np.roll(y, -stride, axis=1) for stride in self.strides], axis=1)
        return np.asarray((ahead - y[:, None]) * (self.lengths > 0))

    def _transform(self, x: Floats, forward: bool) -> Floats:
        for k, basis in self._bases.items():
            x = x.reshape(-1, self.shape[k], self.strides[k])
            if basis is None:
                x = (fft.dct if forward else fft.idct)(x, axis=1, overwrite_x=True)
            elif self.strides[k] == 1:
                x = x[..., 0] @ np.ascontiguousarray(basis.T if forward else basis)
            else:
                x = (basis if forward else basis.T) @ x
        return x.reshape(-1, self.size)


def _cosines(n: int) -> Floats | None:
    """Return the matrix of the cosine transform, unless the fast transform is to be used."""
    if n >= _LONG_AXIS and fft.next_fast_len(n) == n:
        return None
    return np.asarray(fft.dct(np.eye(n), axis=0, norm="ortho"))


@kernel
def _eliminate(links: Floats, stride: int, pivots: Floats) -> None:
    """Turn what each cell leaks to the ground into its inverse pivot, without a subtraction."""
    for i in range(len(pivots)):
        leak = pivots[i]
        pivots[i] = 1 / (leak + links[i]) if leak + links[i] > 0 else 0.0
        if links[i]:
            pivots[i + stride] += leak * pivots[i]


@kernel
def _substitute(links: Floats, stride: int, pivots: Floats, modes: Floats) -> None:
    """Solve the tridiagonal systems in place: forward along all lines at once, and back."""
    step, size = np.uint64(stride), np.uint64(len(pivots))
    for t in range(len(modes)):
        for i in range(size - step):
            modes[t, i + step] += links[i] * pivots[i] * modes[t, i]
        for i in range(size - step, size):
            modes[t, i] *= pivots[i]
        for start in range(len(pivots) - 2 * stride, -1, -stride):
            for i in range(np.uint64(start), np.uint64(start + stride)):
                modes[t, i] = (modes[t, i] + links[i] * modes[t, i + step]) * pivots[i]
