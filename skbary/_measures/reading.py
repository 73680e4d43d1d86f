"""Telling which form `X` has, and reading it into a flat batch."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from skbary._measures.flatten import Reading, as_table, join_clouds, join_histograms
from skbary._measures.images import is_grid, is_picture, locate_bins, warn_of_channels
from skbary._measures.items import check_column_order, check_container, is_scalar, items_of, split
from skbary._measures.measure import Measure
from skbary._measures.numbers import as_floats
from skbary._native.arrays import Floats

__all__ = ["Reading", "read", "read_one"]

#: Equally shaped, non-negative tables with more columns than this may as well be images.
MAX_PLAIN_DIM = 3


def read(X: Any, bins: Any = None, *, histograms: bool = False) -> Reading:
    """Read histograms or point clouds. Measures and pairs carry their points and ignore `bins`.

    `histograms` says that bare arrays are histograms even without `bins`, as under a cost matrix.
    """
    histograms = is_grid(bins) or bins is not None or histograms
    check_container(X)
    if (items := items_of(X)) is not None:
        return _read_items(items, bins, histograms)
    if sparse.issparse(X) or hasattr(X, "columns"):
        return _read_table(X, bins, histograms)
    array = np.asarray(X)
    if is_grid(bins) and array.ndim > 2 and len(array):
        warn_of_channels(array[0], "Sample 0")
    return _read_array(array, bins, histograms)


def read_one(sample: Any, bins: Any, name: str, *, histograms: bool = False) -> Reading:
    """Read the argument `name`, a single distribution. A table without `bins` is a cloud."""
    histograms = is_grid(bins) or bins is not None or histograms
    if sparse.issparse(sample):
        if not histograms:
            raise ValueError(f"{name} is sparse. If it is a histogram, pass bins.")
        sample = sample.toarray()
    if is_picture(sample) and not histograms:
        raise ValueError(f"{name} is an image. Pass bins='grid'.")
    array, masses = split(sample, name)
    if array.size == 0 or array.ndim == 0:
        raise ValueError(f"{name} must hold points or masses, but it has shape {array.shape}.")
    if masses is None and histograms:
        if is_grid(bins):
            warn_of_channels(sample, name)
        return _read_images(array[None], bins, name)
    if array.ndim == 1:
        raise ValueError(
            f"{name} is a 1-D array, which could hold observations or masses. For observations, "
            f"pass Measure({name}) or use from_samples. For a histogram, pass bins."
        )
    if array.ndim > 2:
        raise ValueError(
            f"{name} has shape {array.shape}, but a point cloud has shape (n, d). "
            f"For an image or volume, pass bins='grid'."
        )
    masses = np.ones(len(array)) if masses is None else masses
    return _with_unit_measures(join_clouds(array, masses, np.array([len(array)]), name), [sample])


def _read_table(X: Any, bins: Any, histograms: bool) -> Reading:
    """Read a table, dense or sparse, with a row for each sample and a column for each bin."""
    table = as_table(X)
    reading = join_histograms(table, locate_bins(bins, table.shape[1:], "Each sample of X"))
    if table.shape[1] == 1 and not histograms and table.min() < table.max():
        warnings.warn(
            "X has one column, so each row is a histogram of one bin and all are alike. If the "
            "column holds observations of one distribution, pass from_samples([X]).",
            UserWarning,
            stacklevel=2,
        )
    return reading


def _read_images(stack: Floats, bins: Any, name: str | None = None) -> Reading:
    """Read equally shaped arrays of masses."""
    shape = stack.shape[1:]
    points = locate_bins(bins, shape, name or "Each sample of X")
    reading = join_histograms(as_table(stack.reshape(len(stack), -1)), points, name)
    return reading._replace(shape=shape if len(shape) > 1 else None)


def _read_array(array: Any, bins: Any, histograms: bool) -> Reading:
    """Read a table as histograms, and a stack of tables as images or else as clouds."""
    if array.ndim == 1 and array.size:
        raise ValueError(
            "Expected a 2D array or a list of distributions, got 1D array instead. If it holds "
            "observations of one distribution, pass from_samples([X]). Reshape your data with "
            "X.reshape(1, -1) only if it is one histogram."
        )
    if array.ndim <= 2:
        return _read_table(array, bins, histograms)
    stack = as_floats(array, "X")
    if stack.size == 0:
        raise ValueError(f"X is empty: it has shape {stack.shape}.")
    if histograms:
        return _read_images(stack, bins)
    shape = stack.shape[1:]
    if len(shape) > 2 or (shape[1] > MAX_PLAIN_DIM and not (stack < 0).any()):
        raise ValueError(
            f"Samples of shape {shape} could be images or point clouds. For images pass "
            f"bins=grid{shape} or use from_images(X); for clouds use from_samples(X)."
        )
    points = stack.reshape(-1, shape[1])
    return join_clouds(points, np.ones(len(points)), np.full(len(stack), shape[0]))


def _read_items(items: Any, bins: Any, histograms: bool) -> Reading:
    """Read a sequence with an item for each sample."""
    if len(items) == 0:
        raise ValueError("X is empty: at least one sample is required.")
    if all(is_scalar(item) for item in items):
        return _read_array(np.asarray(items), bins, histograms)
    if all(sparse.issparse(item) and item.shape[:-1] == (1,) for item in items):
        return _read_table(sparse.vstack(items), bins, histograms)
    if not histograms and any(pictures := [is_picture(item) for item in items]):
        raise ValueError(
            f"Sample {pictures.index(True)} is an image. Pass bins='grid', or use from_images(X)."
        )
    check_column_order(items)
    if is_grid(bins):
        warn_of_channels(items[0], "Sample 0")
    parts = [split(item, f"Sample {t}") for t, item in enumerate(items)]
    bare = [masses is None for _, masses in parts]
    if all(bare):
        arrays = [array for array, _ in parts]
        if len({array.shape for array in arrays}) == 1:
            return _read_array(np.array(arrays), bins, histograms)
        if bins is not None:
            t = next(t for t, array in enumerate(arrays) if array.shape != arrays[0].shape)
            raise ValueError(
                f"Histograms on the same bins must have one shape, but sample 0 has "
                f"{arrays[0].shape} and sample {t} has {arrays[t].shape}. Use from_images(X) for "
                f"images of several shapes, or from_samples(X) and no bins for point clouds."
            )
    elif bins is not None:
        _refuse_images_among_clouds(items, parts, bins)
    return _with_unit_measures(_read_clouds(parts), items)


def _refuse_images_among_clouds(
    items: Any, parts: list[tuple[Floats, Floats | None]], bins: Any
) -> None:
    """Refuse a bare array that `bins` would make an image, if only its neighbours were too."""
    for t, (item, (array, masses)) in enumerate(zip(items, parts, strict=True)):
        if masses is None and (is_grid(bins) or is_picture(item) or array.size == len(bins)):
            raise ValueError(
                f"Sample {t} could be a histogram on bins, but others are point clouds. Make it "
                f"a Measure too, with from_images, from_histograms or from_samples."
            )


def _with_unit_measures(reading: Reading, items: Any) -> Reading:
    """Give each `Measure` a total of exactly 1, which its masses have only to rounding."""
    is_measure = [isinstance(item, Measure) for item in items]
    return reading._replace(totals=np.where(is_measure, 1.0, reading.totals))


def _read_clouds(parts: list[tuple[Floats, Floats | None]]) -> Reading:
    """Read clouds of any sizes."""
    for t, (points, _) in enumerate(parts):
        if points.size == 0:
            raise ValueError(f"Sample {t} has no points.")
        if points.ndim == 1:
            raise ValueError(
                f"Sample {t} is a 1-D array among samples of other shapes, so it could hold "
                f"observations or a histogram. Use from_samples(X) for observations on a line, "
                f"or from_images(X) for histograms of several lengths."
            )
        if points.ndim != 2:
            raise ValueError(
                f"Sample {t} has shape {points.shape}, but a point cloud has shape (n, d). "
                f"Use from_images(X) for images."
            )
        if points.shape[1] != parts[0][0].shape[1]:
            raise ValueError(
                f"Sample {t} has points of dimension {points.shape[1]}, but sample 0 has "
                f"dimension {parts[0][0].shape[1]}. If these are images, use from_images(X)."
            )
    widths = np.array([len(points) for points, _ in parts])
    ones = np.ones(widths.max())
    masses = [ones[: len(points)] if masses is None else masses for points, masses in parts]
    pool = np.concatenate([points for points, _ in parts])
    return join_clouds(pool, np.concatenate(masses), widths)
