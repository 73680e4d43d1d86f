"""Pictures of measures, plans, cluster centres and convergence. They need matplotlib."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skbary._estimators.transport import Transport
from skbary._estimators.validation import check_choice, check_number
from skbary._measures.converters import grid
from skbary._measures.histograms import to_histograms
from skbary._measures.measure import Measure
from skbary._native.arrays import Floats

try:
    import matplotlib.pyplot as plt
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection
    from matplotlib.ticker import MaxNLocator
except ModuleNotFoundError as error:
    raise ImportError("skbary.plot needs matplotlib: pip install matplotlib.") from error

__all__ = ["cluster_centers", "convergence", "interpolation", "measure", "plan"]

#: Whole coordinates are taken for pixels if they fill at least this share of their bounding box.
MIN_IMAGE_FILL = 0.01

#: The area of the heaviest atom's marker, in square points.
MARKER_AREA = 80.0

#: The width of the line for a plan's heaviest move, in points.
LINE_WIDTH = 1.5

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
    kind = _kind_for(measure.points, kind)
    ax = ax or plt.subplots()[1]
    _draw(ax, measure, kind, measure.points, style)
    return ax


def cluster_centers(estimator: Any, *, kind: str = "auto", ax: Any = None, **style: Any) -> Any:
    """Draw each centre of a clustering in its own panel, all showing the same region.

    Parameters
    ----------
    estimator : WassersteinKMeans or MiniBatchWassersteinKMeans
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
    frame = np.concatenate([center.points for center in centers])
    kind = _kind_for(frame, kind)
    axes = _panels(len(centers)) if ax is None else _given(ax, len(centers), "cluster")
    for k, (panel, center) in enumerate(zip(axes, centers, strict=True)):
        _draw(panel, center, kind, frame, style)
        size = f" (n = {np.sum(estimator.labels_ == k)})" if hasattr(estimator, "labels_") else ""
        panel.set_title(f"cluster {k}{size}", fontsize="medium")
    return axes


def plan(result: Transport, *, kind: str = "auto", ax: Axes | None = None, **style: Any) -> Axes:
    """Draw where a transport plan moves the mass.

    Parameters
    ----------
    result : Transport
        What `transport` returned.
    kind : {"auto", "lines", "matrix"}, default="auto"
        "lines" joins the source's points to the target's in the first two coordinates, with widths
        in proportion to mass. "matrix" draws a dot for each move, with the source downwards and the
        target to the right, at their positions on a line or else at their numbers. "auto" is
        "lines" for points in two or more dimensions.
    ax : matplotlib Axes, default=None
        Where to draw. By default in a new figure.
    **style : dict
        Passed to matplotlib's ``LineCollection`` or ``scatter``.

    Returns
    -------
    matplotlib Axes
        The axes drawn on.

    Examples
    --------
    >>> from skbary import plot, transport
    >>> ax = plot.plan(transport([[0, 0], [0, 1]], [[4, 1], [4, 0]]))
    >>> len(ax.collections[0].get_segments())
    2
    """
    _check_transport(result)
    check_choice("kind", kind, ("auto", "lines", "matrix"))
    source, target = result._points or (np.arange(float(n))[:, None] for n in result.plan.shape)
    in_space = source.shape[1] == target.shape[1] > 1
    if kind == "lines" and not in_space:
        raise ValueError("kind='lines' needs points in two or more dimensions. Use kind='matrix'.")
    ax = ax or plt.subplots()[1]
    moves = result.plan.tocoo()
    shares = moves.data / moves.data.max(initial=0)
    if in_space and kind != "matrix":
        ends = np.stack([source[moves.row, :2], target[moves.col, :2]], axis=1)
        style = {"color": "gray", "alpha": 0.5, "linewidth": LINE_WIDTH * shares, **style}
        ax.add_collection(LineCollection(list(ends), zorder=0, **style))
        sides = zip(("source", "target"), (source, target), _totals(result), strict=True)
        for label, points, masses in sides:
            areas = MARKER_AREA / 2 * masses[masses > 0] / masses.max()
            ax.scatter(points[masses > 0, 0], points[masses > 0, 1], s=areas, label=label)
        ax.set_aspect("equal", adjustable="datalim")
        ax.legend()
    else:
        y, x = (p[:, 0] if p.shape[1] == 1 else np.arange(len(p)) for p in (source, target))
        ax.scatter(x[moves.col], y[moves.row], **{"s": MARKER_AREA * shares, **style})
        ax.set(xlabel="target", ylabel="source")
        ax.yaxis.set_inverted(True)
    return ax


def interpolation(
    result: Transport,
    times: int | ArrayLike = 5,
    *,
    kind: str = "auto",
    ax: Any = None,
    **style: Any,
) -> Any:
    """Draw the distributions along a transport plan, each in a panel that shows the same region.

    Parameters
    ----------
    result : Transport
        What `transport` returned.
    times : int or array-like, default=5
        The fractions of the way from the source to the target, or how many to spread evenly.
    kind : {"auto", "line", "image", "scatter"}, default="auto"
        As in `measure`, judged by the source and the target. In an image, mass that lies between
        pixels is shared among the nearest four.
    ax : array-like of matplotlib Axes, default=None
        One for each time. By default they fill a row in a new figure.
    **style : dict
        As in `measure`.

    Returns
    -------
    ndarray of matplotlib Axes, of shape (n_times,)
        The axes drawn on.

    Examples
    --------
    >>> from skbary import plot, transport
    >>> result = transport([1, 1, 0, 0], [0, 0, 1, 1], bins=[0, 1, 2, 3])
    >>> [ax.get_title() for ax in plot.interpolation(result, times=3)]
    ['t = 0', 't = 0.5', 't = 1']
    """
    _check_transport(result)
    fractions = np.asarray(times)
    if fractions.ndim == 0:
        check_number("times", times, minimum=1, integer=True)
        fractions = np.linspace(0, 1, int(fractions))
    if fractions.ndim > 1 or not fractions.size:
        raise ValueError(f"times must be a count or a flat list of fractions; got {times!r}.")
    steps = [result.interpolate(t) for t in fractions.tolist()]
    sides = zip(result._points or (), _totals(result), strict=True)
    frame = np.concatenate([points[masses > 0] for points, masses in sides])
    kind = _kind_for(frame, kind)
    axes = _panels(len(steps), len(steps)) if ax is None else _given(ax, len(steps), "time")
    for panel, step, t in zip(axes, steps, fractions, strict=True):
        _draw(panel, step, kind, frame, style)
        panel.set_title(f"t = {t:.2g}", fontsize="medium")
        if kind == "image":
            panel.set(xticks=[], yticks=[])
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


def _check_transport(result: object) -> None:
    if not isinstance(result, Transport):
        raise TypeError(f"Expected the result of transport, got {type(result).__name__}.")


def _totals(result: Transport) -> tuple[Floats, Floats]:
    """Return the masses of the source and of the target, matched or not."""
    left = result._unmatched or (0.0, 0.0)
    return result.plan.sum(axis=1) + left[0], result.plan.sum(axis=0) + left[1]


def _kind_for(points: Floats, kind: str) -> str:
    """Choose a kind of picture, or check that the given one can show the points."""
    check_choice("kind", kind, ("auto", "line", "image", "scatter"))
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
        shape = (high - low + 1).astype(int)
        image = to_histograms([measure], low + grid(*shape)).reshape(shape)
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


def _given(ax: Any, count: int, each: str) -> Any:
    """Return the caller's axes, if there are `count` of them."""
    axes = np.ravel(ax)
    if len(axes) != count:
        raise ValueError(f"ax must hold {count} axes, one per {each}, got {len(axes)}.")
    return axes


def _panels(count: int, per_row: int = PANELS_PER_ROW) -> Any:
    """Return `count` axes in a new figure."""
    n_columns = min(count, per_row)
    n_rows = math.ceil(count / n_columns)
    figure = plt.figure(figsize=(2.4 * n_columns, 2.4 * n_rows), layout="constrained")
    return np.array([figure.add_subplot(n_rows, n_columns, k + 1) for k in range(count)])
