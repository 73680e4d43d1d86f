import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial.distance import cdist

from skbary import Measure, from_histograms, grid, to_histograms

SCATTERED = np.random.default_rng(0).normal(size=(12, 2))


@pytest.mark.parametrize("bins", [grid(12), grid(3, 4), grid(2, 1, 6) / 7, -grid(12), SCATTERED])
def test_it_undoes_from_histograms(bins):
    X = np.random.default_rng(0).integers(0, 3, (5, 12))
    found = to_histograms(from_histograms(X, bins), bins)
    assert_allclose(found, X / X.sum(axis=1, keepdims=True), rtol=1e-14)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_sharing_is_the_adjoint_of_linear_interpolation(dim):
    rng = np.random.default_rng(dim)
    axes = [np.r_[0, np.sort(rng.random(2 + k)), 1] for k in range(dim)]
    values = rng.normal(size=[len(axis) for axis in axes])
    order = rng.permutation(values.size)
    bins = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, dim)[order]
    measure = Measure(rng.random((30, dim)), rng.random(30))
    (row,) = to_histograms([measure], bins)
    expected = measure.masses @ RegularGridInterpolator(axes, values)(measure.points)
    assert_allclose([row.sum(), row @ values.ravel()[order]], [1, expected])
    assert_allclose(row @ bins, measure.masses @ measure.points)


def test_mass_outside_goes_to_the_edge():
    assert_array_equal(to_histograms([Measure([[-5, 0.25]])], grid(2, 2)), [[0.75, 0.25, 0, 0]])
    assert_array_equal(to_histograms([Measure([3, 4])], [7]), [[1]])


def test_scattered_bins_take_what_is_nearest():
    points = np.random.default_rng(1).normal(size=(40, 2))
    expected = np.bincount(cdist(points, SCATTERED).argmin(axis=1), minlength=12) / 40
    assert_allclose(to_histograms([Measure(points)], SCATTERED), [expected])


def test_the_first_of_equal_bins_takes_the_mass():
    assert_array_equal(to_histograms([Measure([0.5])], [1, 0, 1]), [[0.5, 0.5, 0]])


def test_no_measures_give_no_rows():
    assert to_histograms([], grid(3)).shape == (0, 3)


@pytest.mark.parametrize(
    ("measures", "bins", "error", "message"),
    [
        (Measure([0]), [0, 1], ValueError, r"pass \[measure\]"),
        ([Measure([0])], "grid", ValueError, r"grid\(height, width\)"),
        ([Measure([0])], [0, np.nan], ValueError, "bins must not hold NaN"),
        ([Measure([0])], grid(2, 2), ValueError, "dimension 1, but bins has dimension 2"),
        ([np.ones(2)], [0, 1], TypeError, r"measures\[0\] must be a Measure"),
    ],
)
def test_bad_arguments_are_named(measures, bins, error, message):
    with pytest.raises(error, match=message):
        to_histograms(measures, bins)
