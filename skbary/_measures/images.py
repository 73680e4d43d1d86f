"""Images: what a picture shows, and where its pixels are."""

import math
import warnings
from typing import Any

import numpy as np

from skbary._measures.numbers import as_points, is_from
from skbary._native.arrays import Floats

#: Pillow's modes whose alpha is already multiplied in, which it converts only to their plain twins.
PREMULTIPLIED = {"La": "LA", "RGBa": "RGBA"}

#: The EXIF tag that says how a picture is turned when it is shown.
ORIENTATION = 274
#: For each of its values, the axes to reverse. From 5 up, rows and columns are then exchanged.
FLIPS = {2: (1,), 3: (0, 1), 4: (0,), 5: (), 6: (0,), 7: (0, 1), 8: (1,)}

#: A volume this high and wide, but only three or four deep, is likelier to be a colour picture.
MIN_PICTURE_SIDE = 32


def is_picture(item: Any) -> bool:
    return is_from("PIL.Image", "Image", item)


def grey_levels(picture: Any) -> Floats:
    """Return a Pillow image's grey levels as they are shown, each times its pixel's opacity."""
    picture.load()  # This turns a TIFF and drops its tag. Other formats keep theirs.
    levels, orientation = _stored_levels(picture), picture.getexif().get(ORIENTATION)
    if orientation not in FLIPS:
        return levels
    levels = np.flip(levels, FLIPS[orientation])
    return levels.T if orientation >= 5 else levels


def _stored_levels(picture: Any) -> Floats:
    if picture.mode in ("L", "I", "F") or picture.mode.startswith("I;"):
        # Grey already, and perhaps deeper than the eight bits that a conversion would leave.
        levels = np.asarray(picture).astype(np.float64)
        levels[levels == picture.info.get("transparency", np.nan)] = 0.0
        return levels
    if picture.mode in PREMULTIPLIED:
        picture = picture.convert(PREMULTIPLIED[picture.mode])
    if picture.mode in ("LAB", "HSV"):  # Pillow converts these only to RGB.
        picture = picture.convert("RGB")
    if not picture.has_transparency_data:
        return np.asarray(picture.convert("L"), dtype=np.float64)
    picture = picture.convert("RGBA")
    opacity = np.asarray(picture.getchannel("A"), dtype=np.float64) / 255
    return np.asarray(picture.convert("L"), dtype=np.float64) * opacity


def warn_of_channels(image: Any, name: str) -> None:
    """Warn of an array that is read as a volume, but looks like a picture in RGB or RGBA."""
    if not isinstance(image, np.ndarray) or image.ndim != 3 or image.shape[2] not in (3, 4):
        return
    colours, alpha = image[..., :3], image[..., 3:]
    is_opaque = any((alpha == full).all() and (colours != full).any() for full in (1, 255))
    is_large = min(image.shape[:2]) >= MIN_PICTURE_SIDE
    is_bytes = image.dtype == np.uint8 and max(image.shape[:2]) > image.shape[2]
    if is_bytes or is_large or (alpha.size and is_opaque):
        warnings.warn(
            f"{name} has shape {image.shape} and is read as a volume. If its last axis is colour, "
            f"pass grey levels, or Pillow images as from PIL.Image.fromarray. For volumes, "
            f"bins=grid{image.shape} avoids this warning.",
            UserWarning,
            stacklevel=2,
        )


def pixel_points(shape: tuple[int, ...]) -> Floats:
    """Return the indices of an image's pixels, in the order of ``image.ravel()``."""
    return np.ascontiguousarray(np.indices(shape).reshape(len(shape), -1).T, dtype=np.float64)


def is_grid(bins: Any) -> bool:
    """Tell whether `bins` is the word "grid", and refuse any other word."""
    if isinstance(bins, str) and bins != "grid":
        raise ValueError(f"bins must be 'grid', an array of points or None; got {bins!r}.")
    return isinstance(bins, str)


def locate_bins(bins: Any, shape: tuple[int, ...], name: str) -> Floats | None:
    """Return the points that `bins` stands for, where a sample called `name` has this shape."""
    if bins is None:
        return None
    if is_grid(bins):
        if len(shape) < 2:
            raise ValueError(
                f"{name} is flat, so bins='grid' cannot tell its height and width. Reshape it, or "
                f"pass bins=grid(height, width); for bins on a line, bins=grid({shape[0]})."
            )
        return pixel_points(shape)
    points = as_points(bins, "bins")
    if len(shape) > 1 and (other := _grid_shape(points)) is not None and scrambles(shape, other):
        raise ValueError(
            f"{name} has shape {shape}, but bins is grid{other}, which would scramble its pixels. "
            f"Pass bins='grid'."
        )
    return points


def scrambles(shape: tuple[int, ...], other: tuple[int, ...]) -> bool:
    """Tell whether two shapes have as many axes, but of other lengths. Axes of 1 do not count."""
    first, second = ([size for size in sizes if size > 1] for sizes in (shape, other))
    return len(first) == len(second) > 1 and first != second


def _grid_shape(points: Floats) -> tuple[int, ...] | None:
    """Return the shape whose `pixel_points` these are, if there is one."""
    if points[0].any() or points[-1].min() < 0 or points.shape[1] > math.log2(len(points)) + 1:
        return None
    shape = tuple(int(last) + 1 for last in points[-1])
    is_whole = math.prod(shape) == len(points) and np.array_equal(points, pixel_points(shape))
    return shape if is_whole else None
