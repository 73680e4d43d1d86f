"""Bringing a user's factors into the form that the engine works with."""

import numpy as np

from skbary._native.arrays import Floats
from skbary.backends import Factors


class Grounded:
    """Turns any generalised inverse into the one that is zero at the ground atom."""

    def __init__(self, factors: Factors, n_atoms: int, ground: int) -> None:
        self.factors, self.n_atoms, self.ground = factors, n_atoms, ground
        upper = np.triu(_checked(factors.inverse_sum, (n_atoms, n_atoms), "inverse_sum"))
        inverse = upper + np.triu(upper, 1).T
        inverse = inverse - inverse[ground]
        self.inverse_sum: Floats = inverse - inverse[:, [ground]]

    def solve_padded(self, x: Floats) -> None:
        rhs = x[:, : self.n_atoms].copy()
        rhs[:, self.ground] -= rhs.sum(axis=1)
        solution = _checked(self.factors.solve(rhs), rhs.shape, "solve(rhs)")
        x[:, : self.n_atoms] = solution - solution[:, [self.ground]]


def _checked(value: Floats, shape: tuple[int, ...], name: str) -> Floats:
    if np.shape(value) != shape:
        raise ValueError(f"The backend's {name} must have shape {shape}, got {np.shape(value)}.")
    return np.asarray(value, dtype=np.float64)
