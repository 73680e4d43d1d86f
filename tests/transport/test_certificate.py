"""Costs, bounds and `converged` against exact rational arithmetic."""

import warnings
from fractions import Fraction

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning

from skbary import BarycenterEstimator, Measure, transport, wasserstein_distances
from skbary._transport import solve

M = 1e16


def minimum(costs, rows, sides):
    """Return ``min costs · x`` for ``rows x = sides`` and ``x ≥ 0``, by Bland's simplex rule."""
    n, m = len(costs), len(rows)
    huge = Fraction(10) ** 400  # The cost of an artificial variable.
    table = [
        [*map(Fraction, row), *(Fraction(k == j) for j in range(m)), side]
        for k, (row, side) in enumerate(zip(rows, sides, strict=True))
    ]
    own = [*map(Fraction, costs), *[huge] * m, 0]
    reduced = [c - huge * sum(row[j] for row in table) for j, c in enumerate(own)]
    basis = list(range(n, n + m))
    while (j := next((j for j in range(n) if reduced[j] < 0), None)) is not None:
        k = min((r[-1] / r[j], basis[k], k) for k, r in enumerate(table) if r[j] > 0)[2]
        basis[k], table[k] = j, [x / table[k][j] for x in table[k]]
        for row in [*table[:k], *table[k + 1 :], reduced]:
            if factor := row[j]:
                row[:] = [x - factor * y for x, y in zip(row, table[k], strict=True)]
    return float(-reduced[-1])


def shares(masses):
    return [Fraction(mass) / sum(map(Fraction, masses)) for mass in masses]


def exact_pair(a, b, C):
    n, m = C.shape
    rows = np.r_[np.kron(np.eye(n), np.ones(m)), np.kron(np.ones(n), np.eye(m))]
    return minimum(C.ravel(), rows, shares(a) + shares(b))


def exact_barycenter(X, C):
    (N, n), blocks = X.shape, np.eye(len(X))
    sent = np.c_[np.kron(blocks, np.kron(np.ones(n), np.eye(n))), np.zeros((N * n, n))]
    taken = np.c_[np.kron(blocks, np.kron(np.eye(n), np.ones(n))), -np.tile(np.eye(n), (N, 1))]
    sides = [share for row in X for share in shares(row)] + [0] * (N * n)
    return minimum(np.r_[np.tile(C.ravel(), N), np.zeros(n)], np.r_[sent, taken], sides) / N


@pytest.fixture(params=["dense", "sparse"])
def first_method(request, monkeypatch):
    if request.param == "sparse":
        monkeypatch.setattr(solve, "SPARSE_NODES", dict.fromkeys(solve.SPARSE_NODES, 0))
    return request.param


@pytest.mark.parametrize(
    ("C", "shift"),
    [
        ([[1, 7, M, M], [6, 1, M, M], [M, M, 9, 2], [M, M, 3, 2]], [2**-48, 0, -(2**-48), 0]),
        ([[3, 6, M, M], [3, 8, M, M], [M, M, 2, 3], [M, M, 8, 4]], [-(2**-47), 0, 2**-47, 0]),
    ],
)
def test_a_trace_of_mass_that_must_make_a_huge_move(C, shift, first_method):
    a = np.full(4, 0.25)
    result, best = transport(a, a + shift, metric=C), exact_pair(a, a + shift, np.array(C))
    assert result.converged
    assert result.cost == pytest.approx(best, rel=1e-12)
    assert best * (1 - 1e-9) <= result.lower_bound <= best


def test_a_proof_beside_a_light_point_of_huge_cost(first_method):
    result = transport([1e-20, 1], [1, 1e-20], metric=[[1e20, 1e20], [1000, 100]])
    (f, g), expected = result.potentials, pytest.approx(1001, rel=1e-9)
    assert (result.cost, result.lower_bound, result.converged) == (expected, expected, True)
    assert f @ [1e-20, 1] + g @ [1, 1e-20] == expected


def test_pairs_over_24_decades(first_method):
    rng, solvers = np.random.default_rng(0), set()
    for _ in range(150):
        n, m = rng.integers(2, 5, 2)
        a, b, C = (10 ** rng.uniform(-12, 12, size) for size in (n, m, (n, m)))
        result, best = transport(a, b, metric=C), exact_pair(a, b, C)
        assert result.converged
        assert result.lower_bound <= min(best * (1 + 1e-15), result.cost)
        assert result.cost == pytest.approx(best, rel=1e-9)
        assert wasserstein_distances([b], [a], metric=C)[0, 0] == pytest.approx(best, rel=1e-9)
        solvers.add(result.solver)
    assert first_method in solvers


def test_lines_over_24_decades():
    rng, solvers = np.random.default_rng(1), set()
    for _ in range(100):
        (x, a), (y, b) = (10 ** rng.uniform(-6, 6, (2, n)) for n in rng.integers(2, 5, 2))
        result = transport(Measure(x, a**2), Measure(y, b**2))
        best = exact_pair(a**2, b**2, np.subtract.outer(x, y) ** 2)
        assert result.lower_bound <= min(best * (1 + 1e-15), result.cost)
        assert result.cost == pytest.approx(best, rel=1e-9)
        solvers.add(result.solver)
    assert "line" in solvers


@pytest.mark.parametrize("solver", ["slrm", "halpern"])
def test_barycenters_over_24_decades(solver):
    rng, n_converged = np.random.default_rng(2), 0
    for _ in range(12):
        X, C = 10 ** rng.uniform(-12, 12, (2, 3)), 10 ** rng.uniform(-12, 12, (3, 3))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ConvergenceWarning)
            model = BarycenterEstimator(metric=C, solver=solver, max_iter=60).fit(X)
        best, n_converged = exact_barycenter(X, C), n_converged + model.converged_
        assert bool(caught) != model.converged_
        assert model.lower_bound_ <= best * (1 + 1e-12)
        assert model.objective_ >= best * (1 - 1e-9)
        assert not model.converged_ or model.objective_ <= best * (1 + 2e-7)
    assert n_converged >= 6


def test_what_rounding_leaves_on_a_forbidden_arc_is_in_neither_bound():
    inf = np.inf
    C = [[0, inf, inf, inf], [inf, 0, 1, 1], [inf, 1, 0, 1], [inf, 1e9, 1, 0]]
    X = [[5e-10, 1, 0, 0], [0, 0, 1, 0]]
    model = BarycenterEstimator(metric=C).fit(X)
    assert model.objective_ == pytest.approx(-model.score(X)) == pytest.approx(0.5)
    assert 0.499 < model.lower_bound_ <= model.objective_


@pytest.mark.parametrize("huge", [1e9, 1e15, 1e30, np.inf])
def test_a_huge_cost_is_as_good_as_a_forbidden_move(huge):
    steps = np.abs(np.subtract.outer(range(5), range(5)))
    X, C = np.array([[3, 1, 0, 0, 0], [0, 0, 0, 1, 3], [1, 0, 0, 0, 0]]), np.sqrt(steps)
    model = BarycenterEstimator(metric=np.where(steps <= 2, C, huge)).fit(X)
    best = exact_barycenter(X.astype(float), np.where(steps <= 2, C, 1e3))
    assert model.objective_ == pytest.approx(best, rel=1e-7) == -model.score(X)


def test_only_bounds_of_the_final_support_are_certified():
    rng = np.random.default_rng(0)
    X = [rng.normal(size=(8, 2)) for _ in range(4)]
    model = BarycenterEstimator(n_support=8, random_state=0).fit(X)
    proven = model.history_[model.history_["certified"]]
    assert proven["lower_bound"].max() <= model.objective_ <= proven["objective"].min()


@pytest.mark.parametrize("dim", [2, 3])
def test_equal_points_are_merged_and_get_their_own_rows_back(dim):
    rng = np.random.default_rng(3)
    x, y = rng.integers(0, 3, (2, 700, dim)).astype(float)
    a, b = 10 ** rng.uniform(-20, 0, (2, 700))
    result, a, b, C = (
        transport((x, a), (y, b)),
        a / a.sum(),
        b / b.sum(),
        cdist(x, y, "sqeuclidean"),
    )
    (f, g), plan = result.potentials, result.plan.toarray()
    assert result.solver == "dense"
    assert_allclose([result.cost, (plan * C).sum(), f @ a + g @ b], ot.emd2(a, b, C), rtol=1e-10)
    assert_allclose(plan.sum(axis=1), a, rtol=1e-9)
    assert_allclose(plan.sum(axis=0), b, rtol=1e-9)
    assert (f[:, None] + g <= C + 1e-12).all()
