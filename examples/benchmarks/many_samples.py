"""Averaging and clustering hundreds of samples on two threads, beside POT and other releases.

    python examples/benchmarks/many_samples.py --fashion FOLDER --beside CHECKOUT

Run it once with --quick first, so that every checkout has compiled what it needs.
"""

import joblib
import numpy as np
import ot
from common import (
    FASHION,
    fashion,
    fit,
    given,
    histograms_of,
    mnist,
    run,
    table,
    timed,
)
from large_images import PHOTOGRAPHS, pictures
from releases import BESIDE, HERE, timed_in
from sklearn.datasets import load_digits

from skbary import WassersteinKMeans, grid, wasserstein_distances

SNEAKER, BAG = 7, 8


def patches(count, side, seed):
    """Return squares from random places of the five photographs."""
    photographs, rng = pictures(PHOTOGRAPHS, 256), np.random.default_rng(seed)
    windows = np.lib.stride_tricks.sliding_window_view(photographs, (side, side), axis=(1, 2))
    return windows[np.arange(count) % 5, *rng.integers(256 - side, size=(count, 2)).T]


def cell_samples(count, n_cells, seed):
    """Return synthetic cytometry: three kinds of patient mix eight populations in 12-D."""
    rng, samples = np.random.default_rng(seed), []
    populations, mixtures = rng.normal(0, 2, (8, 12)), rng.dirichlet([2.0] * 8, 3)
    for patient in range(count):
        drawn = rng.choice(8, n_cells, p=rng.dirichlet(60 * mixtures[patient % 3]))
        drift = rng.normal(0, 0.2, 12)
        samples.append(populations[drawn] + drift + rng.normal(0, 0.6, (n_cells, 12)))
    return samples


def _compare(args, job, row, name, params, X, small, repeats=1):
    for checkout in HERE, *args.beside:
        found = timed_in(checkout, name, params, small if args.quick else X, small, repeats)
        row(job, checkout.name, found.seconds, f"{found.value:.7g}", found.gib)


def barycenters(args):
    """Barycenters of 28×28 images at `tol=1e-3`, beside `barycenter_debiased` at `reg=1`"""
    row, bins = table("Images", "Code", "Seconds", "Objective", "GiB"), grid(28, 28)
    jobs = {"200 threes": mnist(3, 200)}
    if given(args, "fashion"):
        jobs["200 bags"] = fashion(args.fashion, BAG, 200)
        jobs["3,000 sneakers"] = fashion(args.fashion, SNEAKER, 3000)
    for job, X in jobs.items():
        params = {"bins": "grid", "tol": 1e-3, "n_jobs": 2}
        _compare(args, job, row, "BarycenterEstimator", params, X, X[:100], 1 + (len(X) < 1000))
        X = histograms_of(X[:100] if args.quick else X)
        peer, columns = ot.bregman.barycenter_debiased, np.ascontiguousarray(X.T)
        masses, seconds = timed(peer, columns, ot.dist(bins.astype(float)), 1, numItermax=2000)
        distances = wasserstein_distances(X, masses[None], bins=bins, n_jobs=2)
        row(job, "POT", seconds, f"{np.mean(distances**2):.7g}", "")


def kmeans(args):
    """K-means from the default start"""
    row, seed, on_grid = table("Samples", "Code", "Seconds", "Inertia", "GiB"), args.seed, "grid"
    cells, squares = cell_samples(60, 2000, seed), patches(100, 64, seed)
    digits = np.concatenate([mnist(digit, 100 * (seed + 1))[-100:] for digit in range(10)])
    jobs = {
        "60 cell samples": ("WassersteinKMeans", 3, None, cells, cells[:6]),
        "The same by mini-batches": ("MiniBatchWassersteinKMeans", 3, None, cells, cells[:6]),
        "100 patches, 64²": ("WassersteinKMeans", 4, on_grid, squares, squares[:6]),
        "1,000 MNIST digits": ("WassersteinKMeans", 10, on_grid, digits, digits[::12]),
    }
    if given(args, "fashion"):
        X = fashion(args.fashion, None, 300 * (seed + 1))[-300:]
        jobs["300 Fashion-MNIST images"] = "WassersteinKMeans", 10, on_grid, X, X[:40]
    for job, (name, n_clusters, bins, X, small) in jobs.items():
        params = {"n_clusters": n_clusters, "bins": bins, "n_jobs": 2, "random_state": seed}
        _compare(args, job, row, name, params, X, small)


def small(args):
    """Small fits, the best of five"""
    row, rng = table("Job", "Code", "Seconds", "Value", "GiB"), np.random.default_rng(0)
    digits, common = load_digits().data, {"random_state": 0, "n_jobs": 2}
    clouds, on_grid = list(rng.normal(size=(12, 8, 2))), {**common, "bins": grid(8, 8)}
    jobs = {
        "K-means of 600 digits, 8×8": (digits[:600], {**on_grid, "n_clusters": 10}),
        "K-means of 12 clouds of 8": (clouds, {**common, "n_clusters": 3}),
        "Barycenter of 12 clouds of 8": (clouds, common),
        "Barycenter of 5 digits, 8×8": (digits[:5], on_grid),
    }
    for job, (X, params) in jobs.items():
        name = "WassersteinKMeans" if "n_clusters" in params else "BarycenterEstimator"
        _compare(args, job, row, name, params, X, X, repeats=5)


def dask(args):
    """Two Dask workers of one thread each, beside two threads"""
    from distributed import Client, LocalCluster

    row, count = table("Job", "Threads (s)", "Dask (s)"), 100 if args.quick else 3000
    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster):
        if given(args, "fashion"):
            X, params = fashion(args.fashion, SNEAKER, count), {"bins": "grid", "tol": 1e-3}
            for images in X[:100], X[:200], X:  # The first only loads the kernels.
                on_threads = timed(fit, images, n_jobs=2, **params)[1]
                on_dask = timed(fit, images, executor="dask", **params)[1]
                if len(images) > 100:
                    row(f"Barycenter of {len(images):,} sneakers", on_threads, on_dask)
        cells, seconds = cell_samples(6 if args.quick else 60, 2000, 0), []
        for backend in "threading", "dask":
            with joblib.parallel_config(backend=backend):
                model = WassersteinKMeans(3, n_jobs=2, random_state=0).fit(cells[:6])
                seconds.append(timed(model.fit, cells)[1])
        row(f"K-means of {len(cells)} cell samples", *seconds)


if __name__ == "__main__":
    seed = {"type": int, "default": 0, "help": "chooses the samples and the start of k-means"}
    run(__doc__, [barycenters, kmeans, small, dask], fashion=FASHION, beside=BESIDE, seed=seed)
