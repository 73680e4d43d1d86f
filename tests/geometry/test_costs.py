"""Every kind of cost against its own dense table."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from skbary import grid
from skbary._geometry.dummy import DummyCost, DummyTransform, add_dummy, with_dummies
from skbary._geometry.grid import GridCost
from skbary._geometry.metrics import cost_for
from skbary._geometry.separable import GridTransform
from skbary._geometry.transform import SearchTransform
from skbary._measures.reading import read


def tilted(atoms, points):
    return np.abs(atoms[:, None] - 2 * points).sum(axis=2) - 3


def histograms(rng, bins, n_samples=3):
    X = rng.random((n_samples, len(bins)))
    return read(X * (X > 0.3), bins).batch


def uneven_grid(rng, shape, shift=0.0):
    axes = [shift + np.cumsum(rng.integers(1, 64, n)) / 32 for n in shape]
    return rng.permutation(np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(shape)))


def check_transform(cost, batch, atoms, rng, count):
    transform, table = cost.c_transform(batch, atoms), cost.table(batch.points, atoms)
    f, g = 20 * rng.normal(size=(len(batch), len(atoms))), 20 * rng.normal(size=len(table))
    f[rng.random(f.shape) < 0.3] = g[rng.random(g.shape) < 0.3] = -np.inf
    by_atom = np.where(batch.owners[:, None] == range(len(batch)), 0, np.inf).T[:, None]
    for (values, places), reduced in (
        (transform.to_rows(f, count), table - f[batch.owners]),
        (transform.to_atoms(g, count), by_atom + (table.T - g)),
    ):
        assert_allclose(values, reduced.min(axis=-1), atol=1e-11, rtol=0)
        listed = np.where(places >= 0, np.take_along_axis(reduced, places, -1), 1e300)
        if count:
            assert_allclose(listed[..., 0], np.minimum(values, 1e300), atol=1e-11, rtol=0)
            assert (np.diff(listed) >= -1e-11).all()
            ordered = np.sort(places)
            assert ((np.diff(ordered) > 0) | (ordered[..., 1:] < 0)).all()
    return transform


@pytest.mark.parametrize("count", [0, 1, 5])
@pytest.mark.parametrize("metric", ["sqeuclidean", "cityblock"])
@pytest.mark.parametrize(
    ("shape", "shift"), [((200,), 0), ((17, 12), 0), ((1, 30, 9), 1e7), ((6, 7, 8), 0)], ids=str
)
def test_a_grid_is_recognised_and_transformed_by_axis(shape, shift, metric, count):
    rng = np.random.default_rng(0)
    bins = uneven_grid(rng, shape, shift)
    atoms = np.vstack([bins[5:], bins[-3:]])
    transform = check_transform(cost_for(metric, bins), histograms(rng, bins), atoms, rng, count)
    assert isinstance(transform, GridTransform)


def test_a_grid_cost_holds_off_the_grid():
    rng, bins = np.random.default_rng(0), grid(15, 15)
    cost = cost_for("sqeuclidean", bins)
    assert isinstance(cost, GridCost)
    check_transform(cost, histograms(rng, bins), bins + 0.5, rng, 2)
    assert not isinstance(cost_for("sqeuclidean", rng.random((50, 2))), GridCost)


@pytest.mark.parametrize("size", [30, 1500])
@pytest.mark.parametrize(
    "metric", ["sqeuclidean", "euclidean", "cityblock", "cosine", tilted, None]
)
def test_any_cost_gives_its_arcs_and_transforms(metric, size):
    rng = np.random.default_rng(1)
    bins = rng.normal(size=(size, 2)) if metric else np.arange(float(size))[:, None]
    cost = cost_for(metric or rng.normal(size=(size, size)), bins)
    rows, columns = rng.integers(size, size=(2, 2000))
    assert_allclose(cost.at_arcs(bins, bins, rows, columns), cost.table(bins, bins)[rows, columns])
    for count in 0, 3:
        check_transform(cost, histograms(rng, bins, 2), bins, rng, count)


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock"])
@pytest.mark.parametrize(("dim", "shift"), [(1, 0), (3, 1e9), (5, 0), (19, 0), (19, 1e9)])
def test_clouds_are_searched_without_a_table(dim, shift, metric):
    rng, cost = np.random.default_rng(2), cost_for(metric)
    # Two clumps, which no one centre brings near the origin.
    x, atoms = (
        rng.normal(size=(n, dim)) + shift * (np.arange(n) % 2)[:, None] for n in (600, 2100)
    )
    batch = read([x[:250], x[250:]]).batch
    transform = check_transform(cost, batch, atoms, rng, 3)
    assert isinstance(transform, SearchTransform) == (dim <= 5 or metric != "cityblock")
    # Potentials that slope as they do when mass moves far.
    f = cost.table(np.full((1, dim), 5.0), atoms % 1e9)[0] - cost.table(x[:1], atoms % 1e9)[0] * (
        shift == 0
    )
    expected = (cost.table(x, atoms) - f).min(axis=1)
    assert_allclose(transform.to_rows(np.array([f, f])).values, expected, rtol=1e-13, atol=1e-12)


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
@pytest.mark.parametrize("shift", [0, 3, 1e9])
def test_a_table_in_many_dimensions_loses_no_digits(shift, metric):
    x = np.random.default_rng(3).normal(size=(60, 50)) + shift * (np.arange(60) % 2)[:, None]
    atoms = np.vstack([x[:20], x[20:40] + 1e-5])
    assert_allclose(cost_for(metric).table(x, atoms), cdist(x, atoms, metric), rtol=1e-13, atol=0)
    with pytest.raises(ValueError, match="is inf"):
        cost_for(metric).table(1e200 * x, atoms)


@pytest.mark.parametrize("count", [0, 1, 4])
@pytest.mark.parametrize("form", ["grid", "clouds"])
def test_dummies_are_priced_beside_the_base_cost(form, count):
    rng, bins = np.random.default_rng(4), grid(14, 15).astype(float)
    batch = histograms(rng, bins) if form == "grid" else read([bins[:9], bins[9:], bins[:1]]).batch
    batch, rows = with_dummies(batch, np.array([2.0, 0.0, 0.5]), 4.0)
    assert batch.sizes[1] == 1
    assert (rows[batch.offsets[1:] - 1] == -1).all()
    assert_allclose(batch.masses[rows < 0], [0.5, 1, 0.875])
    cost = DummyCost(cost_for("sqeuclidean", bins), 7.0)
    assert isinstance(check_transform(cost, batch, add_dummy(bins), rng, count), DummyTransform)
