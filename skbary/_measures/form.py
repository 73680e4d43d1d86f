"""Reading later input as the training data was read, with no second guess."""

import math
from typing import Any, NamedTuple

from skbary._measures.images import is_grid, pixel_points, scrambles
from skbary._measures.items import as_pairs, bare_shape
from skbary._measures.reading import MAX_PLAIN_DIM


class Form(NamedTuple):
    """What a model was fitted on."""

    dim: int
    #: The number of bins, or None for point clouds.
    n_bins: int | None
    #: The shape of a sample that came as an image or volume.
    shape: tuple[int, ...] | None


def conform(X: Any, bins: Any, form: Form, model: str) -> tuple[Any, Any]:
    """Return `X` and `bins` so that they can only be read in this form, or refuse `X`.

    Measures and pairs say what they are, so only bare arrays are in question.
    """
    shape = bare_shape(X)
    if form.n_bins is None:
        return _as_clouds(X, shape, form.dim, model), bins
    if shape is not None and len(shape) > 1:
        _check_tables(shape, bins, form, model)
    if shape == (1,) and form.n_bins > 1:  # Reading would warn before scikit-learn's own refusal.
        raise ValueError(
            f"X has 1 features, but {model} is expecting {form.n_bins} features as input. If the "
            f"column holds observations of one distribution, pass from_samples([X])."
        )
    if form.shape is None or not is_grid(bins):
        return X, bins
    if shape is not None and len(shape) == 1 and shape[0] != form.n_bins:
        raise ValueError(
            f"X has rows of {shape[0]} bins, but {model} was fitted on images of shape "
            f"{form.shape}. For a single image, pass [X]."
        )
    return X, pixel_points(form.shape)


def _as_clouds(X: Any, shape: tuple[int, ...] | None, dim: int, model: str) -> Any:
    if shape is not None and len(shape) == 1:
        cure = "For a single cloud, pass [X]"
        if dim == 1:
            cure = "If each row holds observations, pass from_samples(X)"
        raise ValueError(
            f"{model} was fitted on point clouds, but X has a flat row for each sample. {cure}. "
            f"If the rows are histograms, pass from_histograms(X, bins)."
        )
    could_be_images = shape is not None and shape[1:] == (dim,) and dim > MAX_PLAIN_DIM
    return as_pairs(X) if could_be_images else X


def _check_tables(shape: tuple[int, ...], bins: Any, form: Form, model: str) -> None:
    """Refuse samples of two or more axes that a model of histograms could misread."""
    if form.shape is not None and (
        shape != form.shape if is_grid(bins) else scrambles(shape, form.shape)
    ):
        raise ValueError(
            f"X has samples of shape {shape}, but {model} was fitted on images of shape "
            f"{form.shape}. Use from_images(X) for other images, or from_samples(X) for clouds."
        )
    if bins is None and form.shape is None and math.prod(shape) == form.n_bins:
        raise ValueError(
            f"{model} was fitted on histograms of {form.n_bins} bins, but X has samples of shape "
            f"{shape}. Flatten them if they are histograms, or use from_samples(X) for clouds."
        )
