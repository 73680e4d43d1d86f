"""Saying what an array means: observations, an image or histograms."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skbary._measures.images import grey_levels, is_picture, pixel_points, warn_of_channels
from skbary._measures.items import listed
from skbary._measures.measure import (
    NO_DISTRIBUTION,
    Measure,
    Origin,
    check_normalize,
    origin_of,
    set_origin,
)
from skbary._measures.names import Names, agreed, mass_names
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
    clouds: Iterable[ArrayLike],
    masses: Iterable[ArrayLike | None] | None = None,
    *,
    normalize: bool = True,
) -> list[Measure]:
    """Read each array as observations: a point cloud.

    Parameters
    ----------
    clouds : iterable of array-like of shape (n_i, d) or (n_i,)
        The points of each distribution. Sizes may differ.
    masses : iterable of array-like of shape (n_i,), default=None
        The masses of each cloud's points. By default each point has a mass of 1.
    normalize : bool, default=True
        Whether to scale each measure to a total of 1. False keeps the masses for `unmatched_cost`.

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
    check_normalize(normalize)
    clouds = listed(clouds, "clouds")
    masses = [None] * len(clouds) if masses is None else listed(masses, "masses")
    if len(masses) != len(clouds):
        raise ValueError(f"Got {len(clouds)} clouds but {len(masses)} arrays of masses.")
    measures = [
        named_measure(f"Sample {t}", *pair, normalize)
        for t, pair in enumerate(zip(clouds, masses, strict=True))
    ]
    return _agreeing(measures, "Sample")


def from_images(images: Iterable[ArrayLike], *, normalize: bool = True) -> list[Measure]:
    """Read each array as an image: a mass at every pixel that is not zero.

    Parameters
    ----------
    images : iterable of array-like or Pillow images
        Non-negative arrays of any dimension and shape. Every axis of an array counts as a
        direction in space. A Pillow image is read as its grey levels, times their opacity.
    normalize : bool, default=True
        Whether to scale each measure to a total of 1. False keeps the masses for `unmatched_cost`.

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
        raise ValueError(
            "from_images takes several images. For one image, pass [image], and for the frames of "
            "an animation, PIL.ImageSequence.Iterator(image)."
        )
    check_normalize(normalize)
    measures = []
    for t, item in enumerate(listed(images, "images")):
        image = grey_levels(item) if is_picture(item) else as_floats(item, f"Image {t}")
        if t == 0:
            warn_of_channels(item, "Image 0")
        if image.ndim == 0:
            raise ValueError(f"Image {t} is a single number. For one image, pass [image].")
        pixels, masses = np.argwhere(image), image[image != 0]
        if (bad := first_bad_mass(masses)) is not None:
            raise mass_error(masses[bad], f"pixel {pixels[bad].tolist()} of image {t}")
        if normalize and len(masses) == 0:
            raise ValueError(f"Image {t} is all zero, {NO_DISTRIBUTION}")
        names = mass_names(item, image.ndim, on_grid=True)
        measures.append(named_measure(f"Image {t}", pixels, masses, normalize, names))
    return _agreeing(measures, "Image")


def from_histograms(
    X: Any, bins: ArrayLike | str | None = None, *, normalize: bool = True
) -> list[Measure]:
    """Read each row as a histogram: a mass at every bin that is not zero.

    Parameters
    ----------
    X : {array-like, sparse matrix} of shape (n_samples, n_bins)
        Counts or masses. A row may be all zero only with ``normalize=False``.
    bins : "grid" or array-like of shape (n_bins,) or (n_bins, d), default=None
        Where the bins are. By default at 0, 1, 2, ... on a line. "grid" reads images.
    normalize : bool, default=True
        Whether to scale each measure to a total of 1. False keeps the masses for `unmatched_cost`.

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
    check_normalize(normalize)
    reading = read(X, bins)
    batch, empty = reading.batch, reading.empty
    if reading.given is None:
        raise ValueError("X must have a row for each histogram. For images, use from_images(X).")
    if normalize and empty.any():
        raise ValueError(f"Sample {empty.argmax()} is all zero, {NO_DISTRIBUTION}")
    # Each mass now has its point, so the order of the bins no longer matters.
    names = {kind: labels for kind, labels in reading.names.items() if kind == "coordinates"}
    masses, measures = batch.masses if normalize else reading.given, []
    for t, total in enumerate(reading.totals.tolist()):
        rows = slice(0) if empty[t] else slice(*batch.offsets[t : t + 2])
        measure = Measure(batch.points_of(batch.index[rows]), masses[rows], normalize)
        measures.append(set_origin(measure, Origin(names, total if normalize else None)))
    return measures


def named_measure(
    name: str, points: Any, masses: Any, normalize: bool, names: Names | None = None
) -> Measure:
    """Build a measure, and say in any error which one it was. Bare points count 1 each."""
    try:
        measure = Measure(points, masses, normalize)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    own_names, divisor = origin_of(measure)
    if normalize and masses is None:
        divisor = float(len(measure.masses))
    return set_origin(measure, Origin(names or own_names, divisor))


def _agreeing(measures: list[Measure], noun: str) -> list[Measure]:
    agreed((f"{noun} {t}", origin_of(measure).names) for t, measure in enumerate(measures))
    return measures
