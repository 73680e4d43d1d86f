"""The costs of `skbary.costs` by other formulas, and problems under them."""

from dataclasses import replace

import numpy as np

from skbary.costs import Euclidean, Sphere

#: The share of a turn by which converting or wrapping a coordinate may move its point.
TURN_ROUNDING = 4 * np.finfo(float).eps


def table(metric, atoms, points):
    """Return the costs by Vincenty's formula, or by the nearest image along each axis."""
    if isinstance(metric, Sphere):
        (p, k), (q, m) = (np.radians(x.T) if metric.degrees else x.T for x in (atoms, points))
        p, turn = p[:, None], m - k[:, None]
        north = np.cos(p) * np.sin(q) - np.sin(p) * np.cos(q) * np.cos(turn)
        up = np.sin(p) * np.sin(q) + np.cos(p) * np.cos(q) * np.cos(turn)
        lengths = metric.radius * np.arctan2(np.hypot(north, np.cos(q) * np.sin(turn)), up)
    else:
        period = np.array(metric.period or np.inf)
        apart = np.fmod(np.abs(np.fmod(atoms, period)[:, None] - np.fmod(points, period)), period)
        lengths = np.linalg.norm(np.minimum(apart, period - apart), axis=2)
    return lengths**metric.power


def _power(rng):
    return float(rng.choice([1, 1, 1.5, 2, 2, 3]))


def _snapped(rng, p):
    """Often round some points, which puts them on poles, seams and each other's far sides."""
    step = rng.choice([0, 0.5, 1])
    return p.moved(lambda x: np.where(np.sin(1e3 * x[:, :1]) < 2 * step - 1, np.round(x), x))


def on_a_sphere(rng, p):
    """A unit becomes a right angle."""
    sphere = Sphere(_power(rng), float(rng.choice([1, 6371])), bool(rng.integers(2)))
    sphere, metric = (Sphere(), "haversine") if rng.random() < 0.2 else (sphere, sphere)
    unit = 90 if sphere.degrees else np.pi / 2
    p = _snapped(rng, p).moved(
        lambda x: unit * np.c_[np.abs((x[:, 0] - 1) % 4 - 2) - 1, np.fmod(x[:, -1], 4)]
    )
    return replace(p, metric=metric, blur=TURN_ROUNDING * 2 * np.pi * sphere.radius)


def on_a_torus(rng, p):
    """Some axes repeat, or all, or none."""
    periods = rng.choice([2, 2, 0.7, 24, np.inf], p.atoms.shape[1])
    period = [None, periods[0], periods, periods][rng.integers(4)]
    blur = TURN_ROUNDING * periods.max(where=periods < np.inf, initial=0)
    return replace(_snapped(rng, p), metric=Euclidean(_power(rng), period), blur=blur)


def curved(rng, p):
    return (on_a_sphere if rng.random() < 0.5 else on_a_torus)(rng, p)
