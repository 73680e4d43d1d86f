"""Seeded fits that reach every path, whose results `fixtures/pinned.json` holds as of 0.1.0."""

import numpy as np
from scipy.ndimage import zoom
from sklearn.datasets import load_digits

from skbary import BarycenterEstimator, WassersteinKMeans, grid

DIGITS = load_digits().images
ENLARGED = np.array([zoom(image, 2.5, order=1) for image in DIGITS[[3, 13, 23, 8, 45, 59]]])
ENLARGED[ENLARGED < 6] = 0


def _clouds(n_samples, n_points, dim):
    rng = np.random.default_rng(0)
    return [(rng.normal(size=(n_points, dim)), rng.random(n_points)) for _ in range(n_samples)]


def _tilted(atoms, points):
    offsets = atoms[:, None] - points
    return (offsets**2).sum(axis=2) + 3 * offsets[..., 0] - 5


ATOMS = np.random.default_rng(1).normal(size=(30, 3))
MATRIX = np.random.default_rng(2).random((64, 64))

BARYCENTERS = {
    "slrm": ({"support": ATOMS}, _clouds(12, 25, 3)),
    "dlrm": ({"support": ATOMS}, _clouds(12, 8, 3)),
    "mixed": ({"support": ATOMS}, _clouds(4, 8, 3) + _clouds(4, 25, 3)),
    "partitions": ({"support": ATOMS, "n_jobs": 2}, _clouds(400, 40, 3)),
    "matrix": ({"metric": MATRIX}, DIGITS[:10].reshape(10, -1)),
    "callable": ({"support": ATOMS, "metric": _tilted}, _clouds(6, 10, 3)),
    "presolve": ({"bins": grid(20, 20)}, ENLARGED),
    "presolve, euclidean": ({"bins": grid(20, 20), "metric": "euclidean"}, ENLARGED),
    "no presolve": ({"bins": grid(20, 20), "presolve": False}, ENLARGED[:3]),
    "k-means support": ({"support": "kmeans"}, _clouds(10, 20, 2)),
    "line": ({}, DIGITS[:20].reshape(20, -1)),
    "free line": ({"n_support": 7}, _clouds(10, 20, 1)),
    "free": ({}, _clouds(10, 20, 2)),
    "free, euclidean": ({"metric": "euclidean"}, _clouds(6, 10, 2)),
    "free, cityblock": ({"metric": "cityblock"}, _clouds(6, 10, 2)),
}

CLUSTERINGS = {
    "images": ({"bins": grid(8, 8)}, load_digits(n_class=3).images[:45]),
    "line": ({}, DIGITS[:60].reshape(60, -1)),
    "clouds": ({}, [(x + 4 * (t % 3), a) for t, (x, a) in enumerate(_clouds(30, 6, 2))]),
}


def barycenter(name):
    params, X = BARYCENTERS[name]
    return BarycenterEstimator(**params, random_state=0).fit(X)


def clustering(name):
    params, X = CLUSTERINGS[name]
    return WassersteinKMeans(3, **params, random_state=0).fit(X)
