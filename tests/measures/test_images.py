import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps, ImageSequence

from skbary import Measure, from_histograms, from_images, from_samples, grid, wasserstein_distances


def dot(row, column, mode="L"):
    """A black picture of 3 rows and 5 columns with one white pixel."""
    levels = np.zeros((3, 5), dtype=np.uint8)
    levels[row, column] = 255
    picture = Image.fromarray(levels)
    steps = {"La": ["LA"], "RGBa": ["RGBA"], "LAB": ["RGB"], "HSV": ["RGB"], "I;16B": ["I"]}
    for step in [*steps.get(mode, []), mode]:
        picture = picture.convert(step)
    return picture


def saved(picture, **options):
    file = io.BytesIO()
    picture.save(file, "PNG", **options)
    return Image.open(file)


@pytest.mark.parametrize("mode", Image.MODES)
def test_every_mode_is_read_by_what_it_shows(mode):
    X = [dot(0, 0, mode), dot(2, 4, mode)]
    expected = [Measure([[0, 0]]), Measure([[2, 4]])]
    assert from_images(X) == from_histograms(X, "grid") == expected
    assert from_histograms(pd.Series(X), grid(3, 5)) == expected
    assert wasserstein_distances(X, bins="grid")[0, 1] == pytest.approx(20**0.5)


def test_a_palette_counts_and_not_its_indices():
    picture = Image.new("P", (3, 1))
    picture.putpalette([255, 255, 255, 0, 0, 0, 85, 85, 85])
    picture.putdata([0, 1, 2])
    assert from_images([picture]) == [Measure([[0, 0], [0, 2]], [3, 1])]
    assert from_images([saved(picture, transparency=0)]) == [Measure([[0, 2]])]
    (faded,) = from_images([saved(picture, transparency=bytes([85, 255, 255]))])
    assert_allclose(faded.masses, [0.5, 0.5])


@pytest.mark.parametrize(
    ("pixels", "dtype", "options"),
    [
        ([[255, 0], [255, 255], [255, 85]], np.uint8, {}),
        ([[255, 255, 255, 0], [90, 90, 90, 255], [30, 30, 30, 255]], np.uint8, {}),
        ([[1, 200, 3], [90, 90, 90], [30, 30, 30]], np.uint8, {"transparency": (1, 200, 3)}),
        ([200, 90, 30], np.uint8, {"transparency": 200}),
        ([50_000, 9_000, 3_000], np.uint16, {"transparency": 50_000}),
    ],
)
def test_transparent_pixels_have_no_mass(pixels, dtype, options):
    (measure,) = from_images([saved(Image.fromarray(np.array([pixels], dtype)), **options)])
    assert_array_equal(measure.points, [[0, 1], [0, 2]])
    assert_allclose(measure.masses, [0.75, 0.25])


@pytest.mark.parametrize("shape", [(3, 5), (1, 4), (2, 3, 4)])
@pytest.mark.parametrize("form", [np.array, list])
def test_the_word_grid_stands_for_the_pixels(shape, form):
    X = np.random.default_rng(0).random((3, *shape))
    assert from_histograms(form(X), "grid") == from_histograms(X, grid(*shape))


@pytest.mark.parametrize(
    ("X", "bins", "message"),
    [
        (np.ones((2, 15)), "grid", r"flat.*grid\(height, width\)"),
        (np.ones((2, 3, 5)), "pixels", "bins must be 'grid'"),
        ([dot(0, 0)], grid(*dot(0, 0).size), r"shape \(3, 5\), but bins is grid\(5, 3\)"),
        ([dot(0, 0)], None, "Sample 0 is an image. Pass bins='grid'"),
        (dot(0, 0), "grid", r"pass \[X\]"),
        ([np.ones((3, 5)), np.ones((5, 3))], "grid", "sample 1 has.*from_images"),
        ([Measure([[0, 0]]), np.ones((3, 2))], "grid", "Sample 1 could be a histogram"),
        ([Measure([[0, 0]]), np.ones((3, 2))], grid(3, 2), "Sample 1 could be a histogram"),
    ],
)
def test_images_that_would_be_misread_are_refused(X, bins, message):
    with pytest.raises(ValueError, match=message):
        wasserstein_distances(X, bins=bins)


@pytest.mark.parametrize(
    "convert", [np.asarray, lambda picture: np.asarray(picture.convert("RGBA")) / 255]
)
@pytest.mark.parametrize("read", [from_images, lambda X: from_histograms(X, "grid")])
@pytest.mark.parametrize("form", [list, np.array])
def test_an_array_of_colours_draws_a_warning(convert, read, form):
    X = form([convert(dot(0, 0, "RGB")), convert(dot(2, 4, "RGB"))])
    with pytest.warns(UserWarning, match="last axis is colour.*fromarray"):
        read(X)
    assert from_histograms(X, grid(*X[0].shape))[0].points.shape[1] == 3


@pytest.mark.parametrize("read", [Measure, from_images, lambda picture: from_samples([picture])])
def test_a_picture_is_never_taken_for_rows(read):
    with pytest.raises(ValueError, match=r"\[image\]"):
        read(dot(0, 0))


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("kind", ["PNG", "JPEG", "TIFF"])
def test_a_picture_is_read_as_it_is_shown(kind, orientation):
    stored = Image.fromarray(np.arange(10, 250, 16, dtype=np.uint8).reshape(3, 5))
    tags, tagged, plain = Image.Exif(), io.BytesIO(), io.BytesIO()
    tags[274] = orientation
    stored.save(tagged, kind, exif=tags)
    stored.save(plain, kind)
    twin = Image.fromarray(np.asarray(Image.open(plain)))
    twin.getexif()[274] = orientation
    expected = from_images([np.asarray(ImageOps.exif_transpose(twin))])
    picture = Image.open(tagged)
    assert from_images([picture]) == from_histograms([picture], "grid") == expected
    assert from_images(iter([Image.open(tagged)])) == expected


@pytest.mark.parametrize("kind", ["GIF", "TIFF", "PNG"])
def test_each_frame_of_an_animation_is_read(kind):
    file = io.BytesIO()
    dot(0, 0).save(file, kind, save_all=True, append_images=[dot(1, 2), dot(2, 4)])
    frames = from_images(ImageSequence.Iterator(Image.open(file)))
    assert frames == [Measure([[0, 0]]), Measure([[1, 2]]), Measure([[2, 4]])]
    for read in from_images, lambda X: wasserstein_distances(X, bins="grid"):
        with pytest.raises(ValueError, match=r"Item 1 .* same open animation"):
            read(list(ImageSequence.Iterator(Image.open(file))))
