"""The names that come with data, and the one check that things which are compared agree on them.

Numbers are always read by position. Names serve only to notice that positions do not match.
"""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from skbary._measures.numbers import is_frame, is_from

Labels: TypeAlias = tuple[str, ...]
#: Labels by what they name, such as "coordinates" or "bins". Strings, so that pickles stay plain.
Names: TypeAlias = dict[str, Labels]

#: The most labels that a message lists.
MAX_SHOWN = 10


def labels_of(values: Any, axis: int) -> Labels:
    """Return the labels along an axis of a frame, Series or DataArray, or none."""
    labels: Any = ()
    if is_from("xarray", "DataArray", values):
        labels = values.indexes.get(values.dims[axis], ())
    elif is_frame(values) and axis in (1, -1):
        labels = values.columns
    elif is_from("pandas", "DataFrame", values) or is_from("pandas", "Series", values):
        # Unnamed integers are the row numbers that sorting or filtering has left behind.
        is_numbering = values.index.dtype.kind == "i" and values.index.name is None
        labels = () if is_numbering else values.index
    return tuple(map(str, labels))


def point_names(points: Any) -> Names:
    """Return the names of a table of points, or of a stack of such tables."""
    if len(getattr(points, "shape", ())) < 2:
        return {}
    return _known({"dimensions": _dimensions(points), "coordinates": labels_of(points, -1)})


def mass_names(masses: Any, n_axes: int, on_grid: bool) -> Names:
    """Return the names of an array whose last `n_axes` hold a histogram or an image."""
    dimensions = _dimensions(masses)
    names = {"dimensions": dimensions, "coordinates": dimensions[-n_axes:] if on_grid else ()}
    for axis in range(n_axes):
        kind = "bins" if n_axes == 1 else f"labels on axis {axis}"
        names[kind] = labels_of(masses, axis - n_axes)
    return _known(names)


def bin_names(bins: Any) -> Names:
    """Return the names of the argument `bins`, which has a row for each bin."""
    return _known({"bins": labels_of(bins, 0), "coordinates": point_names(bins).get("coordinates")})


def agreed(owners: Iterable[tuple[str, Names]], *, same_sets_only: bool = False) -> Names:
    """Refuse names in different orders, and return the first of each kind.

    With `same_sets_only`, each owner may have labels of its own, as the sides of a cost matrix do.
    """
    firsts: dict[str, tuple[str, Labels]] = {}
    by_set: dict[tuple[str, frozenset[str]], tuple[str, Labels]] = {}
    for owner, names in owners:
        for kind, labels in names.items():
            first = firsts.setdefault(kind, (owner, labels))
            if labels != first[1]:
                twin = by_set.setdefault((kind, frozenset(labels)), (owner, labels))
                _compare(kind, owner, labels, *twin)
                if not same_sets_only or set(labels) == set(first[1]):
                    _compare(kind, owner, labels, *first)
    return {kind: labels for kind, (_, labels) in firsts.items()}


def _compare(kind: str, owner: str, labels: Labels, other: str, others: Labels) -> None:
    shared = set(labels) & set(others)
    ours, theirs = (
        [label for label in dict.fromkeys(side) if label in shared] for side in (labels, others)
    )
    clash = f"{owner} has the {kind} {shown(labels)}, but {other} has {shown(others)}."
    if ours != theirs:
        raise ValueError(
            f"{clash} Put them in one order, or pass plain arrays to compare them by position."
        )
    # xarray numbers the dimensions that have no name, so those shift whenever one is dropped.
    if len(labels) == len(others) and any(
        a != b and a in shared and not a.startswith("dim_")
        for a, b in zip(labels, others, strict=True)
    ):
        warnings.warn(
            f"{clash} They are compared by position. Align them, or pass plain arrays.",
            UserWarning,
            stacklevel=2,
        )


def _dimensions(values: Any) -> Labels:
    return tuple(map(str, values.dims)) if is_from("xarray", "DataArray", values) else ()


def _known(names: dict[str, Any]) -> Names:
    return {kind: labels for kind, labels in names.items() if labels}


def shown(labels: Sequence[Any]) -> str:
    """List the first of some labels, for a message."""
    more = f" and {len(labels) - MAX_SHOWN} more" if len(labels) > MAX_SHOWN else ""
    return f"{list(labels[:MAX_SHOWN])}{more}"
