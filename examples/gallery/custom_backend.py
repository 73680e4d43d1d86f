"""
A backend of your own
=====================

In each iteration, the interior-point solver hands its backend one graph Laplacian for each input.
The backend returns the sum of their inverses, and a way to solve with each. The solver does the
rest, and the result is certified without trusting the backend. This one is plain NumPy.

The digits are scikit-learn's copy of the UCI set by E. Alpaydin and C. Kaynak.
"""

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


digits = load_digits()
X = digits.data[digits.target == 3][:30]
models = [BarycenterEstimator(bins=grid(8, 8), solver=s).fit(X) for s in ["slrm", DenseBackend()]]

figure, axes = plt.subplots(1, 2, figsize=(9, 3.5), sharey=True, layout="constrained")
for ax, model in zip(axes, models, strict=True):
    plot.convergence(model, ax=ax)
    ax.set_title(f"{model.solver_}: objective {model.objective_:.7f}")
plt.show()

# %%
# It reaches the same optimum as the built-in backend.

assert models[1].converged_
assert np.isclose(models[1].objective_, models[0].objective_, rtol=2e-7, atol=0)
