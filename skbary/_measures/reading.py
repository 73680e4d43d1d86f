"""Telling which form `X` has, and reading it into a flat batch."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from skbary._measures.flatten import Reading, as_table, join_clouds, join_histograms
from skbary._measures.images import is_grid, is_picture, locate_bins, warn_of_channels
from skbary._measures.items import check_container, cloud_names, is_scalar, items_of, split
from skbary._measures.measure import Measure, origin_of
from skbary._measures.names import agreed, bin_names, mass_names
from skbary._measures.numbers import as_floats, is_frame, shaped_points
from skbary._native.arrays import Floats

__all__ = ["Reading", "read", "read_one"]

#: Equally shaped, non-negative tables with more columns than this may as well be images.
MAX_PLAIN_DIM = 3


def read(
    X: Any, bins: Any = None, *, histograms: bool = False, keep_empty: bool = False
) -> Reading:
    """Read histograms or point clouds. Measures and pairs carry their points and ignore `bins`.

    `histograms` says that bare arrays are histograms even without `bins`, as under a cost matrix.
    `keep_empty` allows clouds without points.
    """
    histograms = is_grid(bins) or bins is not None or histograms
    check_container(X)
    if (items := items_of(X)) is not None:
        owners = {f"Sample {t}": item for t, item in enumerate(items)}
        reading = _with_origins(_read_items(items, bins, histograms), owners, bins)
    elif sparse.issparse(X) or is_frame(X):
        reading = _with_origins(_read_table(X, bins, histograms), {"X": X}, bins)
    else:
        array = np.asarray(X)
        if is_grid(bins) and array.ndim > 2 and len(array):
            warn_of_channels(array[0], "Sample 0")
        reading = _with_origins(_read_array(array, bins, histograms), {"X": X}, bins)
    if not keep_empty and not reading.widths.all():
        raise ValueError(
            f"Sample {reading.widths.argmin()} has no points, which is no distribution. Leave it "
            f"out. Only unmatched_cost gives it a meaning."
        )
    return reading


def read_one(sample: Any, bins: Any, name: str, *, histograms: bool = False) -> Reading:
    """Read the argument `name`, a single distribution. A table without `bins` is a cloud."""
    histograms = is_grid(bins) or bins is not None or histograms
    if sparse.issparse(sample):
        if not histograms:
            raise ValueError(f"{name} is sparse. If it is a histogram, pass bins.")
        sample = as_table(sample.reshape((1, -1))).toarray().reshape(sample.shape)
    if is_picture(sample) and not histograms:
        raise ValueError(f"{name} is an image. Pass bins='grid'.")
    array, masses = split(sample, name)
    is_histogram = masses is None and histograms
    if array.ndim == 0 or (array.size == 0 and (is_histogram or not _has_no_points(array))):
        raise ValueError(f"{name} must hold points or masses, but it has shape {array.shape}.")
    if is_histogram:
        if is_grid(bins):
            warn_of_channels(sample, name)
        return _with_origins(_read_images(array[None], bins, name), {name: sample}, bins)
    if array.ndim == 1 and array.size:
        raise ValueError(
            f"{name} is a 1-D array, which could hold observations or masses. For observations, "
            f"pass Measure({name}) or use from_samples. For a histogram, pass bins."
        )
    if array.ndim > 2:
        raise ValueError(
            f"{name} has shape {array.shape}, but a point cloud has shape (n, d). "
            f"For an image or volume, pass bins='grid'."
        )
    return _with_origins(_read_clouds([(array, masses)], name), {name: sample}, bins)


def _with_origins(reading: Reading, owners: dict[str, Any], bins: Any) -> Reading:
    """Add what the samples came with: their names, and the totals that measures have lost."""
    if reading.batch.on_bins:
        layout = len(reading.shape) if reading.shape else 1, is_grid(bins)
        names = [
            (owner, mass_names(item, *layout))
            for owner, item in owners.items()
            if not isinstance(item, np.ndarray | list)
        ]
        return reading._replace(names=agreed([("bins", bin_names(bins)), *names]))
    items = owners.values()
    if all(type(item) is np.ndarray for item in items):
        return reading
    divisors = [origin_of(item).divisor if isinstance(item, Measure) else None for item in items]
    factors = [divisor or 1.0 for divisor in divisors]
    return reading._replace(
        names=agreed((owner, cloud_names(item)) for owner, item in owners.items()),
        # A normalised measure's masses sum to 1 only to rounding.
        totals=np.where([divisor is None for divisor in divisors], reading.totals, 1.0),
        divisors=(min(factors), max(factors)),
    )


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
    if stack.size == 0 and (histograms or len(stack) == 0 or not _has_no_points(stack[0])):
        raise ValueError(f"X is empty: it has shape {stack.shape}.")
    if histograms:
        return _read_images(stack, bins)
    shape = stack.shape[1:]
    if len(shape) > 2 or (shape[1] > MAX_PLAIN_DIM and stack.size and not (stack < 0).any()):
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
        return _read_array(as_floats(items, "X"), bins, histograms)
    if all(sparse.issparse(item) and item.shape[:-1] in ((), (1,)) for item in items):
        _check_one_shape([item.shape[-1:] for item in items])
        rows = [item.reshape((1, -1)) for item in items]
        return _read_table(sparse.vstack(rows), bins, histograms)
    if not histograms and any(pictures := [is_picture(item) for item in items]):
        raise ValueError(
            f"Sample {pictures.index(True)} is an image. Pass bins='grid', or use from_images(X)."
        )
    if is_grid(bins):
        warn_of_channels(items[0], "Sample 0")
    parts = [split(item, f"Sample {t}") for t, item in enumerate(items)]
    bare = [masses is None for _, masses in parts]
    if all(bare):
        arrays = [array for array, _ in parts]
        if len({array.shape for array in arrays}) == 1:
            return _read_array(np.array(arrays), bins, histograms)
        if bins is not None:
            _check_one_shape([array.shape for array in arrays])
    elif bins is not None:
        _refuse_images_among_clouds(items, parts, bins)
    return _read_clouds(parts)


def _check_one_shape(shapes: list[tuple[int, ...]]) -> None:
    for t, shape in enumerate(shapes):
        if shape != shapes[0]:
            raise ValueError(
                f"Histograms on the same bins must have one shape, but sample 0 has {shapes[0]} "
                f"and sample {t} has {shape}. Use from_images(X) for images of several shapes, or "
                f"from_samples(X) and no bins for point clouds."
            )


def _refuse_images_among_clouds(
    items: Any, parts: list[tuple[Floats, Floats | None]], bins: Any
) -> None:
    """Refuse a bare array that `bins` would make an image, if only its neighbours were too."""
    for t, (item, (array, masses)) in enumerate(zip(items, parts, strict=True)):
        if masses is None and (
            is_grid(bins) or is_picture(item) or array.size == len(shaped_points(bins, "bins"))
        ):
            raise ValueError(
                f"Sample {t} could be a histogram on bins, but others are point clouds. Make it "
                f"a Measure too, with from_images, from_histograms or from_samples."
            )


def _has_no_points(array: Floats) -> bool:
    return array.shape == (0,) or (array.ndim == 2 and len(array) == 0 < array.shape[1])


def _read_clouds(parts: list[tuple[Floats, Floats | None]], name: str | None = None) -> Reading:
    """Read clouds of any sizes. One without points takes the dimension of the others."""
    filled = {t: points for t, (points, _) in enumerate(parts) if not _has_no_points(points)}
    first = min(filled, default=0)
    for t, points in filled.items():
        if points.ndim == 1:
            raise ValueError(
                f"Sample {t} is a 1-D array among samples of other shapes, so it could hold "
                f"observations or a histogram. Use from_samples(X) for observations on a line, "
                f"or from_images(X) for histograms of several lengths."
            )
        if points.ndim != 2 or points.size == 0:
            raise ValueError(
                f"Sample {t} has shape {points.shape}, but a point cloud has shape (n, d). "
                f"Use from_images(X) for images."
            )
        if points.shape[1] != filled[first].shape[1]:
            raise ValueError(
                f"Sample {t} has points of dimension {points.shape[1]}, but sample {first} has "
                f"dimension {filled[first].shape[1]}. If these are images, use from_images(X)."
            )
    widths = np.array([len(points) for points, _ in parts])
    ones = np.ones(max(len(points) for points, _ in parts))
    masses = [ones[: len(points)] if masses is None else masses for points, masses in parts]
    pool = np.concatenate(list(filled.values()) or [parts[0][0]])
    return join_clouds(
        pool if pool.ndim == 2 else pool[:, None], np.concatenate(masses), widths, name
    )
