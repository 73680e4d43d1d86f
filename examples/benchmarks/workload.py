"""Short jobs on every solver path, beside other checkouts of skbary (Linux).

    python examples/benchmarks/workload.py --beside CHECKOUT --only "free|k-means"

This shows what a change gains or loses. To learn what a method is worth, switch it off in a copy of
the package, and pass that copy. The checkouts take turns on one core, and each is charged its own
processor time. So a busy host slows all alike, and ratios repeat to about 2%.
"""

import functools
import os
import re
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from articles import ARTICLES, articles
from common import FASHION, fashion, given, measures_of, mnist, paper_problem, run, synthetic, table
from free_support import colour_clouds, uniform_clouds
from large_images import PHOTOGRAPHS, normalised, pictures, shapes, volumes
from many_samples import BAG, cell_samples, patches
from releases import BESIDE, HERE, mean_processor_time, on_all, start_in
from sklearn.datasets import load_digits

#: A job is repeated until it has taken this many seconds.
SECONDS = 1.0


def job(name, X, **params):
    return name, params, X


barycenter = functools.partial(job, "BarycenterEstimator", random_state=0)
on_grid = functools.partial(barycenter, bins="grid")
pair = functools.partial(job, "transport")


def kmeans(X, n_clusters, name="WassersteinKMeans", **params):
    return job(name, X, n_clusters=n_clusters, random_state=0, **params)


def clouds(count, size, dim, shifts=1):
    rng = np.random.default_rng(0)
    scales = rng.uniform(0.5, 2, (count, dim))
    return [rng.normal(size=(size, dim)) * scales[t] + t % shifts for t in range(count)]


def mixed_digits(count):
    return np.concatenate([mnist(digit, count // 10) for digit in range(10)])


def fixed_support(args):
    photographs = functools.partial(pictures, PHOTOGRAPHS)
    yield "photographs, 128²", on_grid(photographs(128), tol=1e-4)
    yield "photographs, cityblock", on_grid(photographs(256), tol=1e-3, metric="cityblock")
    yield "photographs, Euclidean", on_grid(photographs(48), tol=1e-4, metric="euclidean")
    yield "volumes", on_grid(volumes(32), tol=1e-4)
    yield "200 threes", on_grid(mnist(3, 200), tol=1e-3)
    yield "50 eights", on_grid(mnist(8, 50))
    yield "faint background", on_grid(mnist(3, 4) + 1e-9, solver="slrm")
    yield "five 8×8 digits", on_grid(load_digits().images[:5])
    for sizes in (50, 100, 100), (100, 200, 20), (1000, 20, 10), (20, 400, 200):
        measures, atoms = paper_problem(*sizes)
        yield f"paper's {sizes}", barycenter(measures, support=atoms)
    *measures, atoms = clouds(11, 1000, 3)
    yield "ten clouds of 1,000", barycenter(measures, support=atoms, tol=1e-4)
    if given(args, "shapes"):
        yield "shapes, 128²", on_grid(shapes(args, 128))
        yield "shapes, 256²", on_grid(shapes(args, 256), tol=1e-3)
        X = normalised(shapes(args, 128))
        yield "shapes, unmatched", on_grid(X, tol=1e-4, unmatched_cost=400)
    if given(args, "fashion"):
        yield "200 bags", on_grid(fashion(args.fashion, BAG, 200), tol=1e-3)
    if given(args, "articles"):
        counts, vectors = articles(args.articles)
        yield "20 articles", barycenter(counts[:20], bins=vectors)


def free_support(args):
    yield "free, 12 clouds of 8", barycenter(clouds(12, 8, 2))
    yield "free, 40 clouds of 50", barycenter(uniform_clouds(40, 50, np.random.default_rng(0)))
    yield "free, Euclidean", barycenter(clouds(20, 30, 3), metric="euclidean")
    yield "free, cityblock", barycenter(clouds(20, 30, 3), metric="cityblock")
    yield "free, 20 eights", barycenter(measures_of(mnist(8, 20)), n_support=60)
    yield "free, many atoms", barycenter(synthetic(5, 150, 0, d=2), n_support=700)
    yield "free, colours", barycenter(colour_clouds(2000))
    yield "free, 12-D", barycenter(clouds(10, 1000, 12))
    yield "anywhere", barycenter(clouds(10, 50, 3), support="anywhere", tol=1e-3)


def pairs(args):
    yield "pair of photographs", pair(list(pictures(PHOTOGRAPHS[:2], 128)), bins="grid")
    yield "pair of colour clouds", pair(colour_clouds(10_000, 2))
    yield "pair in 50-D", pair(clouds(2, 4000, 50))
    yield "pair, lopsided", pair(clouds(1, 50_000, 3) + clouds(1, 200, 3))
    yield "pair, unmatched", pair(clouds(2, 8000, 2), unmatched_cost=0.5)
    yield "pair of 30", pair(clouds(2, 30, 2))
    yield "distances, 50 digits", job("wasserstein_distances", [mixed_digits(50)], bins="grid")


def collections(args):
    small, batches = load_digits().images, "MiniBatchWassersteinKMeans"
    yield "k-means, 8×8 digits", kmeans(small[:600], 10, bins="grid")
    yield "k-means, MNIST", kmeans(mixed_digits(300), 6, bins="grid")
    yield "k-means, patches", kmeans(patches(40, 32, 0), 3, bins="grid", solver_tol=1e-4)
    yield "k-means, cells", kmeans(cell_samples(12, 1000, 0), 3)
    yield "k-means, small clouds", kmeans(clouds(600, 12, 3, shifts=5), 5)
    yield "k-means, on a line", kmeans(np.random.default_rng(0).random((8000, 32)) ** 3, 8)
    yield "mini-batches", kmeans(small, 10, batches, bins="grid", batch_size=100, max_iter=1)
    yield "neighbours, MNIST", job("WassersteinNeighbors", mixed_digits(200), bins="grid")
    yield "neighbours, clouds", job("WassersteinNeighbors", clouds(150, 100, 5))
    if given(args, "articles"):
        counts, vectors = articles(args.articles)
        yield "neighbours, articles", job("WassersteinNeighbors", counts[:200], bins=vectors)


def compare(args):
    """Processor time on one thread, and each other checkout's time and result over ours"""
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    checkouts = HERE, *args.beside
    row = table("Job", "Seconds", *(f"{own.name}: time, result" for own in args.beside))
    with ExitStack() as stack:
        workers = [stack.enter_context(start_in(own, mean_processor_time)) for own in checkouts]
        for group in [pairs] if args.quick else [fixed_support, free_support, pairs, collections]:
            for name, task in group(args):
                if re.search(args.only, name):
                    [(first, _), *_] = on_all(workers, *task, 1)  # This loads the kernels.
                    (seconds, value), *others = on_all(workers, *task, int(SECONDS / first) + 1)
                    row(name, seconds, *(f"{s / seconds:.2f}, {v / value:.4f}" for s, v in others))


if __name__ == "__main__":
    run(
        __doc__,
        [compare],
        beside=BESIDE,
        only={"default": "", "help": "a regular expression for the jobs' names"},
        shapes={"type": Path, "help": "an .npz file with the array shapes"},
        fashion=FASHION,
        articles=ARTICLES,
    )
