"""Clustering and searching whole data sets, beside Euclidean KMeans and neighbours.

    python examples/benchmarks/datasets.py [experiment ...] --fashion FOLDER --articles FILE

A unit is POT's emd2 on one pair of digits, with its cost matrix. MNIST is by LeCun, Cortes and
Burges, and Fashion-MNIST by Zalando. articles.py prepares the articles.
"""

import functools
import gzip

import numpy as np
import ot
from articles import ARTICLES, articles
from common import (
    FASHION,
    given,
    histograms_of,
    in_new_process,
    mnist,
    peak_memory,
    run,
    table,
    timed,
)
from sklearn.cluster import KMeans, MiniBatchKMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import NearestNeighbors

import skbary

PIXELS = skbary.grid(28, 28)
OPTIONS = {"n_jobs": 2, "random_state": 0}


@functools.cache
def digits():
    """Return 5,000 digits as histograms, in a fixed random order, and their classes."""
    X = histograms_of(np.concatenate([mnist(digit, 500) for digit in range(10)]))
    order = np.random.default_rng(0).permutation(len(X))
    return X[order], order // 500


@functools.cache
def unit():
    """Return the seconds of one unit, and load the kernels that digits need."""
    X = digits()[0]

    def solve_pairs():
        for a, b in zip(X[:100], X[100:200], strict=True):
            ot.emd2(a[a > 0], b[b > 0], ot.dist(PIXELS[a > 0], PIXELS[b > 0]))

    for solver in "auto", "halpern":
        skbary.WassersteinKMeans(1, bins=PIXELS, solver=solver, solver_tol=1e-3).fit(X[:10])
    return timed(solve_pairs, repeats=3)[1] / 100


@functools.cache
def full_fit(quick):
    """Cluster the first 1,000 digits, and return the model and its seconds."""
    unit()
    model = skbary.WassersteinKMeans(2 if quick else 10, bins=PIXELS, **OPTIONS)
    return timed(model.fit, digits()[0][: 20 if quick else 1000])


def kmeans(args):
    """WassersteinKMeans on 1,000 MNIST digits"""
    model, seconds = full_fit(args.quick)
    X, y = (part[: len(model.labels_)] for part in digits())
    plain = KMeans(model.n_clusters, random_state=0).fit(X)
    row = table("Seconds", "Units", "Iterations", "Inertia", "Rand index", "That of KMeans")
    row(
        *(seconds, round(seconds / unit()), model.n_iter_, f"{model.inertia_:.6g}"),
        *(adjusted_rand_score(y, fitted.labels_) for fitted in (model, plain)),
    )


def minibatch(args):
    """Mini-batches on 5,000 MNIST digits, beside the centres of a full fit to 1,000"""
    full = full_fit(args.quick)[0]
    X, y = (part[: 60 if args.quick else None] for part in digits())
    size = 20 if args.quick else 500
    new = functools.partial(
        skbary.MiniBatchWassersteinKMeans, full.n_clusters, bins=PIXELS, **OPTIONS
    )
    row = table("Centres", "Seconds", "Units", "Inertia", "Over the first row", "Rand index")
    reference = -full.score(X)
    row("Full fit to 1,000", "", "", f"{reference:.6g}", 1, "")

    def one_pass():
        model = new(compute_labels=False)
        for start in range(0, len(X), size):
            model.partial_fit(X[start : start + size])
        return model, model.predict(X)

    def report(name, seconds, inertia, labels):
        ratio, score = f"{inertia / reference:.4f}", adjusted_rand_score(y, labels)
        row(name, seconds, round(seconds / unit()), f"{inertia:.6g}", ratio, score)

    model, seconds = timed(new().fit, X)
    report("fit, with labels", seconds, model.inertia_, model.labels_)
    (model, labels), seconds = timed(one_pass)
    report(f"partial_fit by {size}, with labels", seconds, -model.score(X), labels)
    plain, seconds = timed(KMeans(full.n_clusters, random_state=0).fit, X)
    row("Euclidean KMeans", seconds, "", "", "", adjusted_rand_score(y, plain.labels_))


def fit_fashion(folder, n_images):
    def read(name, header):
        return np.frombuffer(gzip.decompress((folder / name).read_bytes()), np.uint8, offset=header)

    X = read("train-images-idx3-ubyte.gz", 16).reshape(-1, 28, 28)[:n_images]
    y = read("train-labels-idx1-ubyte.gz", 8)[:n_images]
    model = skbary.MiniBatchWassersteinKMeans(min(10, n_images // 10), bins="grid", **OPTIONS)
    seconds, memory = timed(model.fit, X)[1], peak_memory() / 2**30
    plain = MiniBatchKMeans(model.n_clusters, random_state=0).fit(histograms_of(X))
    scores = [adjusted_rand_score(y, fitted.labels_) for fitted in (model, plain)]
    return n_images, seconds, 1000 * seconds / n_images, model.n_steps_, memory, *scores


def fashion(args):
    """Mini-batches on Fashion-MNIST, with labels"""
    if given(args, "fashion"):
        row = table(
            "Images", "Seconds", "ms each", "Steps", "GiB", "Rand index", "MiniBatchKMeans'"
        )
        for n_images in [20] if args.quick else args.images:
            row(*in_new_process(fit_fashion, args.fashion, n_images))


def neighbours(args):
    """Five neighbours of 200 digits among 4,000. All pairs are timed on a tenth of the queries"""
    X, y = digits()
    n, m = (100, 10) if args.quick else (4000, 200)
    train, queries = X[:n], X[n : n + m]
    model = skbary.WassersteinNeighbors(bins=PIXELS, n_jobs=2)
    model.fit(train[:50]).kneighbors(queries[:2])
    (_, ours), seconds = timed(lambda: model.fit(train).kneighbors(queries))
    pairs, tenth = timed(skbary.wasserstein_distances, train, queries[::10], bins=PIXELS, n_jobs=2)
    same = np.array_equal(pairs.T.argsort(axis=1, kind="stable")[:, :5], ours[::10])
    plain = NearestNeighbors().fit(train).kneighbors(queries)[1]
    votes = ([np.bincount(y[near]).argmax() for near in found] for found in (ours, plain))
    row = table("Seconds", "All pairs (s)", "Speed-up", "Same", "Accuracy", "Euclidean accuracy")
    row(
        seconds,
        10 * tenth,
        10 * tenth / seconds,
        same,
        *(np.mean(v == y[n : n + m]) for v in votes),
    )


def article_neighbours(args):
    """Five neighbours of each article among the others"""
    if given(args, "articles"):
        X, vectors = articles(args.articles)
        X = X[: 20 if args.quick else None]
        model = skbary.WassersteinNeighbors(bins=vectors, n_jobs=2)
        model.fit(X[:10]).kneighbors()
        (distances, _), seconds = timed(lambda: model.fit(X).kneighbors())
        pairs, theirs = timed(skbary.wasserstein_distances, X, bins=vectors, n_jobs=2)
        np.fill_diagonal(pairs, np.inf)
        same = np.allclose(np.sort(pairs)[:, :5], distances, rtol=1e-9)
        table("Seconds", "All pairs (s)", "Speed-up", "Same")(
            seconds, theirs, theirs / seconds, same
        )


def article_kmeans(args):
    """WassersteinKMeans on the 300 articles, with eight clusters"""
    if given(args, "articles"):
        X, vectors = articles(args.articles)
        model = skbary.WassersteinKMeans(2, bins=vectors, **OPTIONS)
        seconds = timed(model.fit, X[:4])[1]
        if not args.quick:
            seconds = timed(model.set_params(n_clusters=8).fit, X)[1]
        row = table("Seconds", "Iterations", "Inertia", "Cluster sizes")
        row(seconds, model.n_iter_, f"{model.inertia_:.6g}", np.bincount(model.labels_).tolist())


if __name__ == "__main__":
    sizes = {
        "type": int,
        "nargs": "+",
        "default": [15_000, 60_000],
        "help": "Fashion-MNIST's sizes",
    }
    experiments = [kmeans, minibatch, fashion, neighbours, article_neighbours, article_kmeans]
    run(__doc__, experiments, fashion=FASHION, articles=ARTICLES, images=sizes)
