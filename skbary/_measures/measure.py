"""One discrete distribution."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from skbary._measures.images import is_picture
from skbary._measures.names import Names, point_names
from skbary._measures.numbers import as_floats, as_points, first_bad_mass, mass_error, normalised
from skbary._native.arrays import Floats

NO_DISTRIBUTION = "which is no distribution. To keep it for unmatched_cost, pass normalize=False."


class Origin(NamedTuple):
    """What a measure remembers of its data, to notice a later misreading. Equality ignores it."""

    names: Names
    #: The total that its masses were divided by, or None if they are as given.
    divisor: float | None


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Measure:
    """A distribution on finitely many points.

    A measure is immutable and holds its own copy of the data. It is not a sequence, so NumPy,
    pandas and scikit-learn treat it as one item. Two measures are equal when they list the same
    points and masses in the same order.

    Parameters
    ----------
    points : array-like of shape (n, d) or (n,)
        Where the atoms are. One-dimensional input is points on a line.
    masses : array-like of shape (n,), default=None
        Non-negative. By default each point has a mass of 1.
    normalize : bool, default=True
        Whether to scale the masses to a sum of 1. False keeps them as given, for use under
        `unmatched_cost`, and the measure may then have no mass or no points.

    Examples
    --------
    >>> from skbary import Measure
    >>> measure = Measure([0, 10], masses=[3, 1])
    >>> measure
    <Measure: 2 atoms in 1-D>
    >>> measure.masses
    array([0.75, 0.25])
    """

    #: The atoms' positions, of shape ``(n, d)``.
    points: Floats
    #: The atoms' masses, of shape ``(n,)``. They sum to 1, unless ``normalize=False``.
    masses: Floats

    def __init__(
        self, points: ArrayLike, masses: ArrayLike | None = None, normalize: bool = True
    ) -> None:
        if is_picture(points):
            raise ValueError("An image is no table of points. Use from_images([image]).")
        check_normalize(normalize)
        atoms = as_points(points, "points", may_be_empty=not normalize)
        given = np.ones(len(atoms)) if masses is None else as_floats(masses, "masses")
        if given.shape != (len(atoms),):
            raise ValueError(
                f"masses must have shape {(len(atoms),)}, one for each point, got {given.shape}."
            )
        if (atom := first_bad_mass(given)) is not None:
            raise mass_error(given[atom], f"the mass of atom {atom}")
        if normalize and not given.any():
            raise ValueError(f"All masses are zero, {NO_DISTRIBUTION}")
        kept = normalised(given) if normalize else given.copy()
        atoms.flags.writeable = kept.flags.writeable = False
        vars(self).update(points=atoms, masses=kept)
        with np.errstate(over="ignore"):
            total = 1.0 if masses is None else float(given.sum())
        set_origin(self, Origin(point_names(points), total if normalize else None))

    def __repr__(self) -> str:
        size, dim = self.points.shape
        total = f", total {sum(self.masses.tolist()):g}" if origin_of(self).divisor is None else ""
        return f"<Measure: {size} atom{'s' * (size != 1)} in {dim}-D{total}>"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Measure):
            return NotImplemented
        return np.array_equal(self.points, other.points) and np.array_equal(
            self.masses, other.masses
        )

    def __hash__(self) -> int:
        # Adding zero turns -0.0, which equals 0.0, into the same bytes.
        return hash(((self.points + 0.0).tobytes(), (self.masses + 0.0).tobytes()))

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = self.points, self.masses, origin_of(self).divisor is not None
        return type(self), arguments, {"_origin": tuple(origin_of(self))}


def origin_of(measure: Measure) -> Origin:
    return Origin(*vars(measure)["_origin"])


def set_origin(measure: Measure, origin: Origin) -> Measure:
    """Say where a measure that has just been made came from, and return it."""
    vars(measure)["_origin"] = origin
    return measure


def check_normalize(normalize: Any) -> None:
    if not isinstance(normalize, bool | np.bool_):
        raise ValueError(f"normalize must be True or False; got {normalize!r}.")
