"""Write your own backend: the engine's linear algebra in plain NumPy.

In each iteration the engine hands over one graph Laplacian per input. A backend returns the sum
of their inverses, and a way to solve with each. The engine does the rest, and certifies the result
without trusting the backend. The data are scikit-learn's digits (E. Alpaydin and C. Kaynak).
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits

from skbary import BarycenterEstimator, grid, plot


class DenseFactors:
    """A matrix ``R`` for each input, whose Laplacian has the inverse ``Rᵀ R``."""

    def __init__(self, roots):
        self.roots = roots
        stacked = np.concatenate(roots)
        self.inverse_sum = stacked.T @ stacked

    def solve(self, rhs):
        # One factor at a time: near the optimum, their product has lost too many digits.
        return np.einsum("tji,tj->ti", self.roots, np.einsum("tij,tj->ti", self.roots, rhs))


class DenseBackend:
    """Inverts each Laplacian through its Cholesky factor."""

    def factorize(self, blocks):
        laplacians = np.array([blocks.laplacian(t) for t in range(len(blocks))])
        diagonal = np.arange(laplacians.shape[1])
        # A Laplacian is singular. Doubling one diagonal entry gives a generalised inverse, and
        # the slight rise of the others keeps rounding from making the matrix indefinite.
        laplacians[:, diagonal, diagonal] *= np.where(diagonal == blocks.ground, 2, 1 + 1e-14)
        return DenseFactors(np.linalg.inv(np.linalg.cholesky(laplacians)))


def main(output="custom_backend.png", n_images=30):
    digits = load_digits()
    X = digits.data[digits.target == 3][:n_images]

    figure, axes = plt.subplots(1, 2, figsize=(9, 3.5), sharey=True, layout="constrained")
    objectives = {}
    for ax, solver in zip(axes, ["slrm", DenseBackend()], strict=True):
        model = BarycenterEstimator(bins=grid(8, 8), solver=solver).fit(X)
        objectives[model.solver_] = model.objective_
        plot.convergence(model, ax=ax)
        ax.set_title(f"{model.solver_}: objective {model.objective_:.7f}")
    figure.savefig(output)
    return objectives


if __name__ == "__main__":
    print(main(*sys.argv[1:2]))
