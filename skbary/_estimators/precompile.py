"""Filling the compile cache, by small calls that reach every kernel with every signature."""

import multiprocessing
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from joblib import parallel_config
from joblib.externals.loky import ProcessPoolExecutor
from scipy import sparse

from skbary._estimators.barycenter import BarycenterEstimator as Barycenter
from skbary._estimators.distances import wasserstein_distances
from skbary._estimators.kmeans import WassersteinKMeans
from skbary._estimators.neighbors import WassersteinNeighbors as Neighbors
from skbary._estimators.progress import progress_bar
from skbary._estimators.transport import transport
from skbary._estimators.validation import check_parameters, n_threads
from skbary._geometry.norms import TREE_DIM
from skbary._measures.converters import from_samples
from skbary._measures.measure import Measure
from skbary._native.arrays import Floats
from skbary._native.jit import KERNELS
from skbary.costs import Euclidean

#: More would mostly compile the same kernels side by side, each in its own memory.
_MOST_PROCESSES = 8


def _images(count: int, side: int) -> Floats:
    return np.random.default_rng(0).random((count, side, side)) ** 4


def _clouds(count: int, size: int, dim: int) -> list[Measure]:
    return from_samples(np.random.default_rng(0).random((count, size, dim)))


def _search_clouds(dim: int, power: float) -> None:
    """Search large clouds and a small one. Each dimension has kernels for norms and for curves."""
    metric = Euclidean(power, period=1 if dim == 1 else None)  # A line needs no search.
    first, second, small = *_clouds(2, 2700, dim), *_clouds(1, 400, dim)
    transport(first, second, metric=metric, tol=0.1)
    transport(small, second, metric=metric, tol=0.1)


def _cluster(X: Floats, **params: Any) -> None:
    WassersteinKMeans(2, bins="grid", random_state=0, **params).fit(X)


#: Processes take these up in order, so the longest come first and neighbours share few kernels.
PATHS: dict[str, Callable[[], object]] = {
    "DLRM": lambda: Barycenter(bins="grid", solver="dlrm").fit(_images(3, 4)),
    "large images": lambda: Barycenter(bins="grid", solver="halpern", tol=0.01).fit(_images(3, 32)),
    "screened SLRM": lambda: _cluster(_images(8, 8), solver="slrm"),
    **{
        f"clouds in {dim}-D, to the power {power}": partial(_search_clouds, dim, power)
        for dim in range(1, TREE_DIM + 1)
        for power in (1, 3)
    },
    "SLRM": lambda: Barycenter(bins="grid", solver="slrm").fit(_images(3, 4)),
    "screened DLRM": lambda: _cluster(_images(8, 8), solver="dlrm"),
    "embeddings": lambda: transport(*_clouds(2, 1100, 20), tol=0.1),
    "surrogates by table": lambda: _cluster(_images(30, 4)),
    "surrogates by axes": lambda: _cluster(_images(12, 12)),
    "free support": lambda: Barycenter(n_support=5, random_state=0).fit(_clouds(3, 9, 2)),
    "atoms anywhere": lambda: Barycenter(support="anywhere").fit(_clouds(3, 4, 2)),
    "flows": lambda: Barycenter(bins="grid", metric="cityblock", tol=0.1).fit(_images(3, 16)),
    "equal points": lambda: transport(*np.eye(2)[:, None].repeat(60, axis=1), tol=0.1),
    "sparse costs": lambda: transport(*np.ones((2, 60)), metric=sparse.eye_array(60), tol=0.1),
    "near clouds": lambda: Neighbors(1).fit(_clouds(12, 100, 3)).kneighbors(),
    "means on a line": lambda: (
        Barycenter(n_support=3).fit(X := _clouds(3, 9, 1)).transport_plans(X)
    ),
    "medians on a line": lambda: Barycenter(n_support=3, metric="cityblock").fit(_clouds(3, 9, 1)),
    "costs of a wide range": lambda: wasserstein_distances(
        [[1, 1, 0, 0, 1], [0, 0, 1, 1, 1]],
        bins=[[0, 0], [0, 1e-9], [1e-9, 0], [1e-9, 1e-9], [1, 1]],
    ),
}


def precompile(n_jobs: int | None = -1, verbose: int = 0) -> None:
    """Compile all of skbary's code now, so that no later call has to wait for that.

    The code is kept in the cache on disk, where other processes find it. What is there already is
    only loaded. ``python -m skbary`` does the same from a shell.

    Parameters
    ----------
    n_jobs : int or None, default=-1
        The number of processes that compile, where -1 means one for each core, up to eight.
    verbose : int, default=0
        If positive, show a progress bar.

    Examples
    --------
    >>> import skbary
    >>> skbary.precompile()  # doctest: +SKIP
    """
    check_parameters(verbose=verbose)
    count = min(n_threads(n_jobs), _MOST_PROCESSES)
    # Other processes can hand over their work only through the cache, and a daemon may have none.
    if count > 1 and cache_folders() and not multiprocessing.current_process().daemon:
        with ProcessPoolExecutor(count) as pool:
            _follow(pool.map(_run, PATHS), verbose, "Compiling")
        _follow(map(_run, PATHS), verbose, "Loading")
    else:
        _follow(map(_run, PATHS), verbose, "Compiling")


def cache_folders() -> set[str]:
    """Return the folders that compiled code is written to. There may be none."""
    return {kernel.stats.cache_path for kernel in KERNELS} - {None}


def _run(name: str) -> None:
    # The user's choice of a joblib backend would send the work to other machines.
    with parallel_config(backend="threading", n_jobs=1):
        PATHS[name]()


def _follow(steps: Iterable[None], verbose: int, description: str) -> None:
    with progress_bar(verbose, description, len(PATHS)) as bar:
        for _ in steps:
            bar.update()
