"""`transport` against POT, HiGHS and closed forms."""

import pickle
from dataclasses import FrozenInstanceError

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning

from skbary import Measure, grid, transport
from skbary._native import memory

APART = np.abs(np.subtract.outer(range(5), range(5)))
STEPS = np.where(APART <= 2, np.sqrt(APART), np.inf)


def linear_program(a, b, costs, price=None):
    """Solve by HiGHS, with a variable for each allowed move and for each leftover."""
    (i, j), n = np.nonzero(costs < np.inf), len(a) + len(b)
    arcs = np.tile(np.arange(len(i)), 2)
    A, c = (
        sparse.csr_array((np.ones(len(arcs)), (np.r_[i, len(a) + j], arcs)), (n, len(i))),
        costs[i, j],
    )
    if price is not None:
        A, c = sparse.hstack([A, sparse.eye(n)]), np.r_[c, np.full(n, price)]
    result = linprog(c, A_eq=A, b_eq=np.r_[a, b])
    assert result.status in (0, 2)
    return np.inf if result.status else result.fun


def check(result, a, b, costs, price=None):
    """Check that the plan is feasible and has its cost, and that the potentials prove the bound."""
    plan, (f, g) = result.plan.tocoo(), result.potentials
    left = np.r_[a - plan.sum(axis=1), b - plan.sum(axis=0)]
    assert left.min() > -1e-12 * a.sum() - 1e-12 * b.sum()
    assert left.max() < 1e-12 if price is None else max(f.max(), g.max()) <= price
    paid = plan.data @ costs[plan.row, plan.col] + (price or 0) * left.sum()
    assert_allclose([paid, a @ f + b @ g], [result.cost, result.lower_bound], rtol=1e-8, atol=1e-12)
    assert (costs - f[:, None] - g).min() >= -1e-12 * max(price or 0, np.abs(f).max(), 1)
    if result.converged:
        assert result.lower_bound == pytest.approx(result.cost, rel=1e-8)


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock"])
@pytest.mark.parametrize("dim", [1, 2, 20])
def test_clouds_agree_with_pot_and_keep_their_massless_points(metric, dim):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(150, dim)), rng.random((110, dim))
    a, b = rng.integers(0, 4, 150), rng.integers(0, 4, 110)
    result, costs = transport((x, a), Measure(y, b), metric=metric), cdist(x, y, metric)
    check(result, a / a.sum(), b / b.sum(), costs)
    assert result.converged
    assert_allclose(result.cost, ot.emd2(a / a.sum(), b / b.sum(), costs), rtol=1e-12)
    assert_allclose(result.distance ** (2 if metric == "sqeuclidean" else 1), result.cost)


def test_a_callable_gets_the_source_first():
    def uphill(A, B):
        return np.maximum(B[:, 0] - A, 0)

    assert transport([[0.0]], [[2.0], [4.0]], metric=uphill).cost == 3
    assert transport([[2.0], [4.0]], [[0.0]], metric=uphill).cost == 0


def test_images_need_not_share_a_shape_or_a_form():
    a, b = np.random.default_rng(1).integers(0, 3, (2, 12, 14)).astype(np.uint8)
    result = transport(Image.fromarray(a), b[:9], bins="grid")
    a, b = a.ravel() / a.sum(), b[:9].ravel() / b[:9].sum()
    check(result, a, b, cdist(grid(12, 14), grid(9, 14), "sqeuclidean"))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["images", "clouds"])
def test_large_pairs_are_proven_by_an_independent_transform(kind):
    rng = np.random.default_rng(2)
    if kind == "images":
        x = y = grid(128, 128)
        a, b = rng.random((2, len(x))) * [x[:, 0] + 60, x[:, 1] + 90]
        result = transport(a, b, bins=x, n_jobs=2)
    else:
        x, y = rng.normal(size=(9000, 2)), rng.normal(size=(7000, 2)) * [0.8, 1.2]
        a, b = rng.random(len(x)), rng.random(len(y))
        result = transport((x, a), (y, b), n_jobs=2)
    a, b, plan, (f, g) = a / a.sum(), b / b.sum(), result.plan.tocoo(), result.potentials
    assert plan.nnz < len(a) + len(b)
    assert_allclose(np.r_[plan.sum(axis=1), plan.sum(axis=0)], np.r_[a, b], rtol=1e-9)
    lifted = KDTree(np.c_[x, np.sqrt(f.max() - f)])
    highest = lifted.query(np.c_[y, np.zeros(len(y))])[0] ** 2 - f.max()
    assert (g <= highest + 1e-10).all()
    paid = plan.data @ ((x[plan.row] - y[plan.col]) ** 2).sum(axis=1)
    assert_allclose([paid, a @ f + b @ g], result.cost, rtol=1e-10)


@pytest.mark.parametrize("shift", [0, 2.0**-10, 2.0**-30])
def test_near_duplicates_are_matched_with_themselves(shift):
    x = np.round(np.random.default_rng(3).normal(size=(2000, 2)) * 2**20) / 2**20
    result = transport(x, x + shift)
    assert result.converged
    assert_allclose(
        [result.cost, result.lower_bound], 2 * shift**2, rtol=1e-8, atol=1e-40 if shift else 1e-13
    )
    assert_array_equal(*result.plan.nonzero())


@pytest.mark.parametrize("share", [0.02, 0.06, 0.5])
@pytest.mark.parametrize("seed", range(3))
def test_forbidden_moves_are_never_made(share, seed):
    rng = np.random.default_rng(seed)
    costs = np.where(rng.random((130, 120)) < share, rng.normal(size=(130, 120)), np.inf)
    a, b = np.full(130, 1 / 130), np.full(120, 1 / 120)
    if (expected := linear_program(a, b, costs)) == np.inf:
        with pytest.raises(ValueError, match="No transport plan exists"):
            transport(a, b, metric=costs)
    else:
        check(result := transport(a, b, metric=costs), a, b, costs)
        assert_allclose(result.cost, expected)
        with pytest.warns(ConvergenceWarning):
            check(transport(a, b, metric=costs, max_time=1e-9), a, b, costs)
    result = transport(a, b, metric=costs, unmatched_cost=2.0)
    check(result, a, b, costs, 2.0)
    assert_allclose(result.cost, linear_program(a, b, costs, 2.0))


def test_a_long_chain_is_preferred_to_one_forbidden_move():
    costs = np.full((300, 300), np.inf)
    costs[range(300), range(300)], costs[range(1, 300), range(299)] = 1.0, 0.0
    assert transport(np.ones(300), np.ones(300), metric=costs).cost == pytest.approx(1)


@pytest.mark.parametrize("price", [1e-7, 0.05, 1.0, 1e5])
@pytest.mark.parametrize(
    ("metric", "dim"), [("sqeuclidean", 2), ("euclidean", 1), ("chebyshev", 3)]
)
def test_unequal_totals_agree_with_explicit_leftovers(price, metric, dim):
    rng = np.random.default_rng(4)
    x, y = rng.normal(size=(90, dim)), rng.normal(size=(70, dim))
    a, costs = rng.integers(0, 5, 90) * 1.0, cdist(x, y, metric)
    result = transport((x, a), y, metric=metric, unmatched_cost=price)
    check(result, a, np.ones(70), costs, price)
    assert result.converged
    assert_allclose(result.cost, linear_program(a, np.ones(70), costs, price), rtol=1e-7)


@pytest.mark.parametrize("price", [1e3, 1e12, 1e100])
def test_equal_totals_at_a_huge_price_give_the_balanced_cost(price):
    x, y = np.random.default_rng(5).normal(size=(2, 1200, 2))
    result = transport(x, y, unmatched_cost=price)
    assert result.converged
    assert_allclose([result.cost, result.lower_bound], 1200 * transport(x, y).cost, rtol=1e-9)


def test_an_outlier_stays_unmatched_and_fades():
    x, y = [[0, 0], [4, 0], [40, 0]], [[0, 3], [4, 3]]
    result = transport(x, y, metric="euclidean", unmatched_cost=10)
    assert result.cost == pytest.approx(16)
    halfway = result.interpolate(0.5)
    assert_allclose(halfway.points, [[0, 1.5], [4, 1.5], [40, 0]])
    assert_allclose(halfway.masses, [0.4, 0.4, 0.2])
    assert_allclose(result.interpolate(1).points, y)


def test_an_empty_side_pays_for_all_of_the_other():
    for a, b, cost in ([0, 0], [1, 2], 6), ([1, 2], [0, 0], 6), ([0, 0], [0, 0], 0):
        result = transport(a, b, bins=[0, 1], unmatched_cost=2)
        assert (result.cost, result.lower_bound, result.plan.nnz) == pytest.approx((cost, cost, 0))


@pytest.mark.parametrize("price", [None, 0.5])
def test_stopping_early_gives_a_feasible_plan_and_a_bound(price, capsys):
    x, y = np.random.default_rng(6).normal(size=(2, 400, 2)) + np.array([0, 1])[:, None, None]
    masses, costs = np.full(400, 1 if price else 1 / 400), cdist(x, y, "sqeuclidean")
    with pytest.warns(ConvergenceWarning, match="max_time"):
        late = transport(x, y, unmatched_cost=price, max_time=1e-9)
    assert not late.converged
    check(late, masses, masses, costs, price)
    rough, exact = (transport(x, y, unmatched_cost=price, tol=tol, verbose=1) for tol in (0.2, 0))
    assert rough.converged
    assert 0.8 * rough.cost <= rough.lower_bound < exact.cost < rough.cost
    assert "gap=" in capsys.readouterr().err


def test_a_result_is_frozen_and_interpolates_after_pickling():
    source, target = Measure([[0.1], [0.7]], [1, 3]), Measure([[2.0], [3.0], [9.0]])
    result = pickle.loads(pickle.dumps(transport(source, target)))
    for t, end in (0, source), (1, target):
        assert_array_equal(result.interpolate(t).points, end.points)
        assert_allclose(result.interpolate(t).masses, end.masses)
    assert_allclose(transport(source, result.interpolate(0.3)).distance, 0.3 * result.distance)
    with pytest.raises(FrozenInstanceError):
        result.cost = 0
    for t in -0.1, 1.1, np.nan, "half":
        with pytest.raises(ValueError, match="t must be"):
            result.interpolate(t)


def test_a_matrix_interpolates_only_with_bins():
    ends = np.eye(5)[[0, 2]]
    assert transport(*ends, bins=[0, 1, 8, 9, 10], metric=STEPS).interpolate(0.5) == Measure([4])
    with pytest.raises(ValueError, match="pass bins"):
        transport(*ends, metric=STEPS).interpolate(0.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"source": [1.0, 2.0]}, "source is a 1-D array.*Measure.*bins"),
        (
            {"target": np.ones((2, 3))},
            "source has points of dimension 2, but target has dimension 3",
        ),
        ({"target": (np.eye(2), np.zeros(2))}, "All masses of target are zero"),
        ({"target": [[0, np.nan]]}, "NaN"),
        ({"source": [[1e200, 0]]}, "rescale"),
        ({"metric": np.ones((4, 3))}, r"must have shape \(4, 4\)"),
        ({"metric": np.full((4, 4), -np.inf)}, r"metric\[0, 0\] is -inf"),
        ({"metric": lambda A, B: np.nan * cdist(A, B)}, "is nan"),
        ({"source": Measure([0]), "target": Measure([1]), "bins": [0]}, "bins is for histograms"),
        ({"tol": -1}, "tol must be"),
        ({"max_time": 0}, "max_time must be"),
        *(
            ({"unmatched_cost": bad}, "unmatched_cost must be")
            for bad in (0, -1, np.inf, np.nan, "1")
        ),
        ({"source": (np.eye(2), np.full(2, 1e308)), "unmatched_cost": 1}, "overflows"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        transport(**{"source": np.eye(2), "target": np.eye(2)} | arguments)


def test_a_pair_that_cannot_fit_is_refused_at_once(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 2**26)
    with pytest.raises(MemoryError, match="between 100,000 and 1 points"):
        transport(np.zeros((100_000, 2)), [[0, 0]])


def test_mass_that_crosses_between_very_distant_clumps_keeps_the_digits_within_them():
    x, y = np.random.default_rng(7).integers(0, 2**10, (2, 2, 60, 2)) / 2**10
    within = sum(ot.emd2([], [], ot.dist(*both)) for both in zip(x, y, strict=True)) / 2
    x, y = (np.vstack([z[0], z[1] + [2**27, 0], [[end, 0]]]) for z, end in ((x, 0), (y, 2**27)))
    masses = np.r_[np.ones(120), 120 * 2.0**-44]
    assert_allclose(transport((x, masses), (y, masses)).cost, within + 2**10, rtol=1e-7)


def test_apply_extends_the_plan_to_new_points():
    x, new = np.random.default_rng(0).normal(size=(2, 30, 3))
    assert_allclose(transport(x, 2 * x[::-1]).apply(x), 2 * x)
    assert_allclose(transport(x, x + 5).apply(new), new + 5)
    partly = transport([[0], [50]], [[1]], unmatched_cost=2)
    assert_allclose(partly.apply([0, 50]), [1, 50])
    with pytest.raises(ValueError, match="dimension 3, but the source has dimension 1"):
        partly.apply(new)
    with pytest.raises(ValueError, match="does not say where"):
        transport([1], [1], metric=[[1]]).apply([0])


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_texts_are_solved_on_their_own_words(dtype):
    rng = np.random.default_rng(0)
    words, texts = rng.normal(size=(20_000, 64)).astype(dtype), np.zeros((2, 20_000))
    texts[0, :25], texts[1, -25:] = 1, 1
    costs = cdist(words[:25], words[-25:], "sqeuclidean")
    result, middle = transport(*texts, bins=words), words[:25].mean() / 2 + words[-25:].mean() / 2
    words[:] = np.nan
    assert_allclose(result.cost, linear_program(np.full(25, 0.04), np.full(25, 0.04), costs))
    assert result.interpolate(0.5).points.mean() == pytest.approx(middle, abs=1e-6)
    with pytest.raises(ValueError, match="bins must not hold NaN"):
        transport(*texts, bins=words)


@pytest.mark.parametrize("dim", [1, 2])
def test_the_plan_is_in_canonical_form(dim):
    rng = np.random.default_rng(0)
    plan = transport(rng.random((7, dim)), rng.random((40, dim))).plan
    assert_array_equal(plan.indices, sparse.csr_array(plan.toarray()).indices, strict=True)


def test_the_words_in_use_are_copied_from_a_vocabulary():
    words = np.random.default_rng(0).random((2**15, 32), dtype=np.float32)
    a, b = np.eye(2, len(words))
    result, middle = transport(a, b, bins=words), words[:2].mean(axis=0, dtype=float)
    words[:] = 0
    for kept in result, pickle.loads(pickle.dumps(result)):
        assert_allclose(kept.interpolate(0.5).points, [middle])
