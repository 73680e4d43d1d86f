"""Saying what an array means: observations, an image or histograms."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skbary._measures.images import grey_levels, is_picture, pixel_points, warn_of_channels
from skbary._measures.items import check_column_order
from skbary._measures.measure import Measure
from skbary._measures.numbers import as_floats, first_bad_mass, mass_error
from skbary._measures.reading import read
from skbary._native.arrays import Floats


def grid(*shape: int) -> Floats:
    """Return the coordinates of an image's pixels, for use as `bins` or `support`.

    Parameters
    ----------
    *shape : int
        The number of pixels along each axis.

    Returns
    -------
    ndarray of shape (prod(shape), len(shape))
        The pixels' indices, in the order of ``image.ravel()``.

    Examples
    --------
    >>> from skbary import grid
    >>> grid(2, 3).tolist()
    [[0.0, 0.0], [0.0, 1.0], [0.0, 2.0], [1.0, 0.0], [1.0, 1.0], [1.0, 2.0]]
    """
    if not shape or not all(isinstance(size, Integral) and size > 0 for size in shape):
        raise ValueError(
            f"grid takes a positive integer for each axis, as in grid(28, 28) or "
            f"grid(*image.shape), got {shape}."
        )
    return pixel_points(shape)


def from_samples(
    clouds: Iterable[ArrayLike], masses: Iterable[ArrayLike | None] | None = None
) -> list[Measure]:
    """Read each array as observations: a point cloud.

    Parameters
    ----------
    clouds : iterable of array-like of shape (n_i, d) or (n_i,)
        The points of each distribution. Sizes may differ.
    masses : iterable of array-like of shape (n_i,), default=None
        The masses of each cloud's points. Uniform by default.

    Returns
    -------
    list of Measure
        A measure for each cloud.

    Examples
    --------
    >>> from skbary import from_samples
    >>> from_samples([[0.3, 1.2, 0.7], [5.0, 4.1]])
    [<Measure: 3 atoms in 1-D>, <Measure: 2 atoms in 1-D>]
    """
    clouds = _listed(clouds)
    check_column_order(clouds)
    masses = [None] * len(clouds) if masses is None else _listed(masses)
    if len(masses) != len(clouds):
        raise ValueError(f"Got {len(clouds)} clouds but {len(masses)} arrays of masses.")
    return [
        named_measure(f"Sample {t}", *pair)
        for t, pair in enumerate(zip(clouds, masses, strict=True))
    ]


def from_images(images: Iterable[ArrayLike]) -> list[Measure]:
    """Read each array as an image: a mass at every pixel that is not zero.

    Parameters
    ----------
    images : iterable of array-like or Pillow images
        Non-negative arrays of any dimension and shape. Every axis of an array counts as a
        direction in space. A Pillow image is read as its grey levels, times their opacity.

    Returns
    -------
    list of Measure
        A measure for each image, whose points are the indices of its pixels.

    Examples
    --------
    >>> from skbary import from_images
    >>> (measure,) = from_images([[[0, 3, 0], [0, 0, 1]]])
    >>> measure.points.tolist(), measure.masses.tolist()
    ([[0.0, 1.0], [1.0, 2.0]], [0.75, 0.25])
    """
    if is_picture(images):
        raise ValueError("from_images takes several images. For one image, pass [image].")
    measures = []
    for t, item in enumerate(_listed(images)):
        image = grey_levels(item) if is_picture(item) else as_floats(item, f"Image {t}")
        if t == 0:
            warn_of_channels(item, "Image 0")
        if image.ndim == 0:
            raise ValueError(f"Image {t} is a single number. For one image, pass [image].")
        pixels, masses = np.argwhere(image), image[image != 0]
        if (bad := first_bad_mass(masses)) is not None:
            raise mass_error(masses[bad], f"pixel {pixels[bad].tolist()} of image {t}")
        if len(masses) == 0:
            raise ValueError(f"Image {t} is all zero, which is no distribution.")
        measures.append(Measure(pixels, masses))
    return measures


def from_histograms(X: Any, bins: ArrayLike | str | None = None) -> list[Measure]:
    """Read each row as a histogram: a mass at every bin that is not zero.

    Parameters
    ----------
    X : {array-like, sparse matrix} of shape (n_samples, n_bins)
        Counts or masses. No row may be all zero.
    bins : "grid" or array-like of shape (n_bins,) or (n_bins, d), default=None
        Where the bins are. By default at 0, 1, 2, ... on a line. "grid" reads images.

    Returns
    -------
    list of Measure
        A measure for each row.

    Examples
    --------
    >>> from skbary import from_histograms
    >>> (measure,) = from_histograms([[1, 0, 3]], bins=[10, 20, 30])
    >>> measure.points.tolist(), measure.masses.tolist()
    ([[10.0], [30.0]], [0.25, 0.75])
    """
    reading = read(X, bins)
    batch, empty = reading.batch, reading.empty
    if not batch.on_bins:
        raise ValueError("X must have a row for each histogram. For images, use from_images(X).")
    if empty.any():
        raise ValueError(f"Sample {empty.argmax()} is all zero, which is no distribution.")
    return [Measure(*batch.sample(t)) for t in range(len(batch))]


def named_measure(name: str, points: Any, masses: Any) -> Measure:
    """Build a measure, and say in any error which one it was."""
    try:
        return Measure(points, masses)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _listed(items: Any) -> list[Any]:
    """List some items. Iterating over a data frame would give its column names, not its rows."""
    return list(np.asarray(items) if hasattr(items, "columns") else items)
