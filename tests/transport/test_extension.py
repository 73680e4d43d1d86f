import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skbary import Measure, grid, transport
from skbary._transport import extension
from skbary._transport.extension import PlanMap


def map_between(source, target, masses=None):
    return PlanMap.of(transport(Measure(source, masses), Measure(target)).plan, source, target)


@pytest.mark.parametrize("dim", [1, 2, 7])
def test_a_source_goes_to_the_mean_of_its_targets(dim):
    rng = np.random.default_rng(dim)
    x, y, a = rng.normal(size=(40, dim)), rng.normal(size=(25, dim)), rng.dirichlet(np.ones(40))
    expected = ot.emd(a, ot.unif(25), ot.dist(x, y)) @ y / a[:, None]
    found = map_between(x, y, a)
    assert_allclose(found.apply(x), expected, atol=1e-10)
    assert_allclose(found.apply(x + 1e-10), expected, atol=1e-5)


def test_equal_sources_share_a_destination_and_empty_ones_have_none():
    x, y = np.array([[0.0], [0.0], [9.0]]), np.array([[1.0], [3.0]])
    assert_array_equal(map_between(x, y, [1, 1, 0]).apply(x), [[2], [2], [11]])


def test_a_line_is_interpolated_inside_and_shifted_outside():
    found = map_between(np.array([[2.0], [0.0]]), np.array([[10.0], [20.0]]))
    assert_array_equal(found.apply(np.array([[-1], [0.5], [5]])), [[9], [12.5], [23]])


@pytest.mark.parametrize(("n", "dim"), [(1, 2), (3, 8), (50, 2), (50, 8)])
def test_a_shift_is_the_same_everywhere(n, dim):
    rng = np.random.default_rng(0)
    x, shift, new = rng.normal(size=(n, dim)), rng.normal(size=dim), rng.normal(0, 9, (20, dim))
    assert_allclose(map_between(x, x + shift).apply(new), new + shift, atol=1e-10)


def test_new_points_keep_the_spread_in_many_dimensions():
    x, y, new = np.random.default_rng(0).normal(size=(3, 500, 8))
    assert map_between(x, 3 * y).apply(new).var() > 0.8 * 9


@pytest.mark.parametrize("dim", [2, 6])
def test_units_and_origin_do_not_matter(dim):
    x, y, new = np.random.default_rng(0).normal(size=(3, 60, dim))
    expected = map_between(x, y).apply(new)
    for scale, shift in (1e-100, 0), (1e100, 0), (1, 1e8):
        found = map_between(scale * x + shift, scale * y + shift).apply(scale * new + shift)
        assert_allclose((found - shift) / scale, expected, atol=1e-5)


def test_neither_ties_nor_chunks_change_a_move(monkeypatch):
    rng = np.random.default_rng(0)
    corners = rng.permutation(grid(*[2] * 9))
    found, new = map_between(corners[:300], rng.normal(size=(50, 9))), corners[300:310]
    new = np.vstack([new, np.full(9, 0.5)])
    together = found.apply(new)
    monkeypatch.setattr(extension, "CHUNK", 1)
    assert_allclose(found.apply(new), together, atol=1e-12)
