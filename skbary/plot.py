"""Pictures of measures, cluster centres and convergence. They need matplotlib."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skbary._estimators.validation import check_choice
from skbary._measures.measure import Measure
from skbary._native.arrays import Floats

try:
    import matplotlib.pyplot as plt
    from matplotlib.axes import Axes
    from matplotlib.ticker import MaxNLocator
except ModuleNotFoundError as error:
    raise ImportError("skbary.plot needs matplotlib: pip install 'skbary[plot]'.") from error

__all__ = ["cluster_centers", "convergence", "measure"]

#: Whole coordinates are taken for pixels if they fill at least this share of their bounding box.
MIN_IMAGE_FILL = 0.01

#: The area of the heaviest atom's marker, in square points.
MARKER_AREA = 80.0

PANELS_PER_ROW = 5


def measure(measure: Measure, *, kind: str = "auto", ax: Axes | None = None, **style: Any) -> Axes:
    """Draw a distribution.

    Parameters
    ----------
    measure : Measure
        What to draw, such as a fitted ``barycenter_``.
    kind : {"auto", "line", "image", "scatter"}, default="auto"
        "line" draws a stem for each atom on a line. "image" reads points as (row, column) pixels.
        "scatter" draws the first two coordinates, with areas in proportion to mass. "auto" is
        "line" in one dimension, "image" for whole coordinates in two, and else "scatter".
    ax : matplotlib Axes, default=None
        Where to draw. By default in a new figure.
    **style : dict
        Passed to matplotlib's ``vlines``, ``imshow`` or ``scatter``.

    Returns
    -------
    matplotlib Axes
        The axes drawn on.

    Examples
    --------
    >>> from skbary import Measure, plot
    >>> ax = plot.measure(Measure([0, 1, 3], masses=[1, 2, 1]))
    >>> ax.get_ylabel()
    'mass'
    """
    if not isinstance(measure, Measure):
        raise TypeError(
            f"Expected a Measure, such as a fitted barycenter_, got {type(measure).__name__}."
        )
    kind = _kind_for([measure], kind)
    ax = ax or plt.subplots()[1]
    _draw(ax, measure, kind, measure.points, style)
    return ax


def cluster_centers(estimator: Any, *, kind: str = "auto", ax: Any = None, **style: Any) -> Any:
    """Draw each centre of a clustering in its own panel, all showing the same region.

    Parameters
    ----------
    estimator : WassersteinKMeans
        A fitted clustering.
    kind : {"auto", "line", "image", "scatter"}, default="auto"
        As in `measure`.
    ax : array-like of matplotlib Axes, default=None
        One for each cluster. By default they fill a new figure.
    **style : dict
        As in `measure`.

    Returns
    -------
    ndarray of matplotlib Axes, of shape (n_clusters,)
        The axes drawn on.

    Examples
    --------
    >>> from skbary import WassersteinKMeans, plot
    >>> model = WassersteinKMeans(2, random_state=0).fit([[1, 0, 0], [1, 0, 0], [0, 0, 1]])
    >>> len(plot.cluster_centers(model))
    2
    """
    check_is_fitted(estimator, "barycenters_")
    centers = estimator.barycenters_
    kind = _kind_for(centers, kind)
    axes = _panels(len(centers)) if ax is None else np.ravel(ax)
    if len(axes) != len(centers):
        raise ValueError(f"ax must hold {len(centers)} axes, one per cluster, got {len(axes)}.")
    frame = np.concatenate([center.points for center in centers])
    sizes = np.bincount(estimator.labels_, minlength=len(centers))
    for k, (panel, center) in enumerate(zip(axes, centers, strict=True)):
        _draw(panel, center, kind, frame, style)
        panel.set_title(f"cluster {k} (n = {sizes[k]})", fontsize="medium")
    return axes


def convergence(estimator: Any, *, ax: Axes | None = None) -> Axes:
    """Draw how the objective and the lower bound met during a fit.

    Lines join all records of ``history_``, and dots mark those that are proven bounds. Early
    estimates far from the answer lie outside the view.

    Parameters
    ----------
    estimator : BarycenterEstimator
        A fitted barycenter.
    ax : matplotlib Axes, default=None
        Where to draw. By default in a new figure.

    Returns
    -------
    matplotlib Axes
        The axes drawn on.

    Examples
    --------
    >>> from skbary import BarycenterEstimator, plot
    >>> model = BarycenterEstimator(solver="slrm").fit([[1, 0, 0], [0, 0, 1]])
    >>> [line.get_label() for line in plot.convergence(model).lines]
    ['objective', 'lower bound']
    """
    check_is_fitted(estimator, "history_")
    history = estimator.history_
    ax = ax or plt.subplots()[1]
    steps, proven = np.arange(1, len(history) + 1), history["certified"].tolist()
    for field in ("objective", "lower_bound"):
        ax.plot(steps, history[field], marker="o", markevery=proven, label=field.replace("_", " "))
    reach = max(abs(estimator.objective_), estimator.objective_ - estimator.lower_bound_)
    if 0 < reach < math.inf:
        low, high = ax.get_ylim()
        center = estimator.objective_
        ax.set_ylim(max(low, center - 1.1 * reach), min(high, center + 2 * reach))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="iteration", ylabel="mean transport cost")
    ax.legend(title=f"final gap {estimator.dual_gap_:.1e}")
    return ax


def _kind_for(measures: Sequence[Measure], kind: str) -> str:
    """Choose a kind of picture, or check that the given one can show the measures."""
    check_choice("kind", kind, ("auto", "line", "image", "scatter"))
    points = np.concatenate([measure.points for measure in measures])
    dim = points.shape[1]
    pixels = dim == 2 and points.min() >= 0 and not (points % 1).any()
    if kind == "auto":
        dense = pixels and len(points) >= MIN_IMAGE_FILL * np.prod(np.ptp(points, axis=0) + 1)
        return "line" if dim == 1 else "image" if dense else "scatter"
    if kind == "image" and not pixels:
        raise ValueError("kind='image' needs 2-D points with whole, non-negative coordinates.")
    if (kind == "line") != (dim == 1):
        raise ValueError(f"kind={kind!r} cannot show points of dimension {dim}.")
    return kind


def _draw(ax: Axes, measure: Measure, kind: str, frame: Floats, style: dict[str, Any]) -> None:
    """Draw a measure in a view that also holds the points of `frame`."""
    points, masses = measure.points, measure.masses
    low, high = frame.min(axis=0), frame.max(axis=0)
    if kind == "image":
        low, high = low - 1, high + 1  # A blank pixel all round.
        image = np.zeros((high - low + 1).astype(int))
        np.add.at(image, tuple((points - low).astype(int).T), masses)
        extent = (low[1] - 0.5, high[1] + 0.5, high[0] + 0.5, low[0] - 0.5)
        ax.imshow(image, **{"cmap": "gray_r", "extent": extent, **style})
    elif kind == "line":
        places, atoms = np.unique(points[:, 0], return_inverse=True)
        if not {"color", "colors"} & style.keys():
            style = {"color": f"C{len(ax.collections)}", **style}  # `vlines` does not cycle.
        ax.update_datalim([(low[0], 0), (high[0], 0)])
        ax.vlines(places, 0, np.bincount(atoms, masses), **style).sticky_edges.y.append(0)
        ax.set_ylabel("mass")
    else:
        ax.update_datalim([low[:2], high[:2]])
        areas = MARKER_AREA * masses / masses.max()
        ax.scatter(points[:, 0], points[:, 1], **{"s": areas, "alpha": 0.7, **style})
        ax.set_aspect("equal", adjustable="datalim")


def _panels(count: int) -> Any:
    """Return `count` axes in a new figure."""
    n_columns = min(count, PANELS_PER_ROW)
    n_rows = math.ceil(count / n_columns)
    figure = plt.figure(figsize=(2.4 * n_columns, 2.4 * n_rows), layout="constrained")
    return np.array([figure.add_subplot(n_rows, n_columns, k + 1) for k in range(count)])
