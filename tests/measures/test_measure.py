import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from skbary import Measure, from_histograms, from_images, from_samples, grid


def test_measure_owns_frozen_normalised_copies():
    points, masses = np.array([0.0, 10.0]), np.array([3.0, 1.0])
    measure = Measure(points, masses)
    points[0] = masses[0] = 7
    assert_array_equal(measure.points, [[0], [10]])
    assert_array_equal(measure.masses, [0.75, 0.25])
    for frozen in (measure, pickle.loads(pickle.dumps(measure))):
        with pytest.raises(AttributeError):
            frozen.masses = masses
        with pytest.raises(ValueError, match="read-only"):
            frozen.points[0] = 1


def test_measure_is_one_item_that_compares_by_value():
    measures = [Measure([0.0, 1]), Measure([-0.0, 1], [2, 2]), Measure([0, 1, 2])]
    assert np.array(measures).shape == (3,)
    assert measures[0] == measures[1] != measures[2]
    assert len(set(measures)) == 2


@pytest.mark.parametrize("scale", [5e-324, 1e-300, 1.0, 1.7e308])
def test_masses_of_any_scale_are_normalised(scale):
    assert_allclose(Measure([0, 1, 2], np.full(3, scale)).masses, 1 / 3, rtol=1e-15)


def test_normalising_twice_changes_no_bit():
    rng = np.random.default_rng(0)
    for size in rng.integers(1, 3000, 100):
        for masses in (None, rng.random(size) ** 8):
            measure = Measure(np.arange(size), masses)
            assert Measure(measure.points, measure.masses) == measure


@pytest.mark.parametrize(
    ("points", "masses", "message"),
    [
        ([], None, "at least one point"),
        (np.zeros((2, 2, 2)), None, r"shape \(n,\) or \(n, d\)"),
        ([[0, 1], [2]], None, "rectangular"),
        (["1", "2"], None, "real numbers"),
        ([1j, 2], None, "real numbers"),
        ([0, np.inf], None, "point 1"),
        ([0, 1], [1], "one for each point"),
        ([0, 1], [1, -1], "Negative.*atom 1"),
        ([0, 1], [np.nan, 1], "NaN.*atom 0"),
        ([0, 1], [0, 0], "All masses are zero"),
        (np.ma.masked_equal([0, 1], 1), None, "masked"),
    ],
)
def test_bad_measure_names_the_cause(points, masses, message):
    with pytest.raises(ValueError, match=message):
        Measure(points, masses)


@pytest.mark.parametrize("shape", [(4,), (3, 5), (2, 3, 4)])
def test_images_equal_histograms_on_their_grid(shape):
    images = np.random.default_rng(0).integers(0, 3, (4, *shape), dtype=np.uint8) * 100
    rows = images.reshape(4, -1)
    assert_array_equal(grid(*shape), list(np.ndindex(shape)))
    assert from_images(images) == from_histograms(rows, grid(*shape))
    assert from_images(images) == from_histograms(sparse.csc_array(rows), grid(*shape))


def test_from_samples_takes_optional_masses():
    measures = from_samples(iter([[1, 2], [3, 4, 5]]), [[1, 3], None])
    assert measures == [Measure([1, 2], [0.25, 0.75]), Measure([3, 4, 5])]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: grid(), "positive integer"),
        (lambda: grid((2, 3)), r"grid\(\*image.shape\)"),
        (lambda: grid(2, 0), "positive integer"),
        (lambda: from_samples([[0], [np.nan]]), "Sample 1"),
        (lambda: from_samples([[0], [1]], [[1]]), "2 clouds but 1"),
        (lambda: from_images([[[1]], [[0]]]), "Image 1 is all zero"),
        (lambda: from_images([[[1, -1]]]), r"pixel \[0, 1\] of image 0"),
        (lambda: from_images([1, 2]), r"pass \[image\]"),
        (lambda: from_histograms([[1, 0], [0, 0]]), "Sample 1 is all zero"),
        (lambda: from_histograms(np.ones((2, 2, 2))), "from_images"),
    ],
)
def test_converters_name_the_sample(call, message):
    with pytest.raises(ValueError, match=message):
        call()
