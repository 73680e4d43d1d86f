"""A backend as a user would write it, in plain NumPy."""

from dataclasses import dataclass

import numpy as np


class Roots:
    def __init__(self, roots):
        self.roots = roots
        self.inverse_sum = sum(root.T @ root for root in roots)

    def solve(self, rhs):
        return np.array([root.T @ (root @ h) for root, h in zip(self.roots, rhs, strict=True)])


@dataclass(frozen=True)
class CholeskyBackend:
    """Gives a generalised inverse that is not zero at the ground."""

    def factorize(self, blocks):
        roots = []
        for t in range(len(blocks)):
            laplacian = blocks.laplacian(t)
            laplacian[np.diag_indices_from(laplacian)] *= 1 + 1e-14
            laplacian[blocks.ground, blocks.ground] += blocks[t][:, blocks.ground].sum()
            roots.append(np.linalg.inv(np.linalg.cholesky(laplacian)))
        return Roots(roots)
