"""The guess on a coarser grid, for costs that are no sums over the axes."""

import numpy as np
import pytest

from skbary import BarycenterEstimator, grid
from skbary._barycenter import start
from tests.oracles import rescore

BINS = grid(40, 33)


@pytest.mark.parametrize(
    ("support", "n_guessed"),
    [(BINS, 20 * 17), (BINS[: 32 * 33], 16 * 17), (BINS + 0.25, len(BINS))],
    ids=["all cells", "some cells", "off the grid"],
)
def test_a_euclidean_guess_is_made_on_a_coarser_grid(support, n_guessed, monkeypatch):
    sizes, guess = [], start.guess_masses

    def counting(problem, atoms, monitor):
        sizes.append(len(atoms))
        return guess(problem, atoms, monitor)

    monkeypatch.setattr(start, "guess_masses", counting)
    X = np.random.default_rng(0).random((3, len(BINS))) ** 2 * (BINS @ [1, 2] < [[40], [60], [90]])
    options = {"metric": "euclidean", "support": support, "free_support": False, "tol": 1e-2}
    model = BarycenterEstimator(bins=BINS, solver="halpern", **options).fit(X)
    assert sizes == [n_guessed]
    true = rescore([(BINS, x) for x in X], support, model.masses_, metric="euclidean")
    assert model.lower_bound_ <= true <= model.objective_ * (1 + 1e-12)
