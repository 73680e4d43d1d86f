"""One discrete distribution."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skbary._measures.images import is_picture
from skbary._measures.numbers import as_floats, as_points, first_bad_mass, mass_error, normalised
from skbary._native.arrays import Floats


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Measure:
    """A probability distribution on finitely many points.

    A measure is immutable and holds its own copy of the data. It is not a sequence, so NumPy,
    pandas and scikit-learn treat it as one item. Two measures are equal when they list the same
    points and masses in the same order.

    Parameters
    ----------
    points : array-like of shape (n, d) or (n,)
        Where the atoms are. One-dimensional input is points on a line.
    masses : array-like of shape (n,), default=None
        Non-negative and not all zero. They are normalised to sum to 1. Uniform by default.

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
    #: The atoms' masses, of shape ``(n,)``. They sum to 1.
    masses: Floats

    def __init__(self, points: ArrayLike, masses: ArrayLike | None = None) -> None:
        if is_picture(points):
            raise ValueError("An image is no table of points. Use from_images([image]).")
        points = as_points(points, "points")
        masses = np.ones(len(points)) if masses is None else as_floats(masses, "masses")
        if masses.shape != (len(points),):
            raise ValueError(
                f"masses must have shape {(len(points),)}, one for each point, got {masses.shape}."
            )
        if (atom := first_bad_mass(masses)) is not None:
            raise mass_error(masses[atom], f"the mass of atom {atom}")
        if not masses.any():
            raise ValueError("All masses are zero, which is no distribution.")
        for name, values in (("points", points), ("masses", normalised(masses))):
            values.flags.writeable = False
            object.__setattr__(self, name, values)

    def __repr__(self) -> str:
        size, dim = self.points.shape
        return f"<Measure: {size} atom{'s' * (size != 1)} in {dim}-D>"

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
        return type(self), (self.points, self.masses)
