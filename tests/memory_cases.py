"""Calls that take each path, on inputs whose size is in proportion to `n`.

As a program, it tries them on huge inputs under a cap on memory, and prints how each one ends.
"""

import json
import resource
from functools import partial

import numpy as np
import psutil
from scipy import sparse
from scipy.spatial.distance import cdist

from skbary import (
    BarycenterEstimator,
    MiniBatchWassersteinKMeans,
    WassersteinKMeans,
    WassersteinNeighbors,
    transport,
    wasserstein_distances,
)

#: A size at which every case needs several times the room, and its input a small part of it.
HUGE, ROOM = 400_000, 300 * 2**20


def clouds(count, size, d=2):
    return list(np.random.default_rng(0).normal(size=(count, size, d)))


def images(count, pixels):
    return np.random.default_rng(0).random((count, *[round(pixels**0.5)] * 2))


def fitting(X, **params):
    return partial(BarycenterEstimator(tol=0.05, random_state=0, **params).fit, X)


def vocabulary(n):
    rng = np.random.default_rng(0)
    texts, words = np.arange(40).repeat(8), rng.integers(n, size=320)
    counts = sparse.csr_array((np.ones(320), (texts, words)), shape=(40, n))
    return fitting(counts, bins=rng.normal(size=(n, 10)))


def neighbours(n):
    X = clouds(n, 4)
    return lambda: WassersteinNeighbors().fit(X).kneighbors(X[: n // 50])


def clustering(estimator, n):
    return partial(estimator(3, bins="grid", max_iter=1, random_state=0).fit, images(n, 16))


CASES = {
    "transport on a grid": lambda n: partial(transport, *images(2, n), bins="grid", tol=0.05),
    "transport of clouds": lambda n: partial(transport, *clouds(2, n), tol=0.05),
    "transport in many dimensions": lambda n: partial(transport, *clouds(2, n, 6), tol=0.05),
    "transport under a callable": lambda n: partial(
        transport, *clouds(2, n), metric=lambda x, y: cdist(x, y), tol=0.05
    ),
    "unmatched transport": lambda n: partial(transport, *clouds(2, n), unmatched_cost=1, tol=0.05),
    "distances": lambda n: partial(wasserstein_distances, clouds(1, n), clouds(2, n)[1:]),
    "pair": lambda n: fitting(clouds(2, n)),
    "halpern": lambda n: fitting(images(3, n), bins="grid", solver="halpern"),
    "unmatched barycenter": lambda n: fitting(images(3, n), bins="grid", unmatched_cost=4),
    "shortlist": vocabulary,
    "large free support": lambda n: fitting(clouds(3, n), n_support=150, n_jumps=0),
    "k-means": partial(clustering, WassersteinKMeans),
    "mini-batch k-means": partial(clustering, MiniBatchWassersteinKMeans),
    "neighbours": neighbours,
}


def large_samples(estimator, n):
    return partial(estimator(2, bins="grid").fit, images(3, n))


#: Collections are refused for the size of their samples, or of the result.
REFUSED = {
    **CASES,
    "k-means": partial(large_samples, WassersteinKMeans),
    "mini-batch k-means": partial(large_samples, MiniBatchWassersteinKMeans),
    "neighbours": lambda n: WassersteinNeighbors(1).fit(clouds(2, n)).kneighbors,
    "many neighbours": lambda n: WassersteinNeighbors(n // 50).fit(clouds(n // 40, 2)).kneighbors,
    "many images": lambda n: partial(WassersteinKMeans(bins="grid").fit, images(n, 25)),
    "transform": lambda n: partial(fitting(clouds(2, 3))().transform, clouds(1, 2 * n)),
}


def ending(call):
    """Return the message of the error that a call meets under the cap."""
    limits = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + ROOM, limits[1]))
    try:
        call()
    except MemoryError as error:
        return str(error)
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)
    return "no error"


if __name__ == "__main__":
    print(json.dumps({name: ending(case(HUGE)) for name, case in REFUSED.items()}))
