"""Barycenters of documents among word vectors, and how closely `max_time` is kept. Two threads."""

import numpy as np
from articles import ARTICLES, articles
from common import fit, fit_within, given, in_new_process, peak_memory, rescore, run, table, timed
from large_images import PHOTOGRAPHS, pictures, warm_up_images
from scipy.spatial.distance import cdist


def _measured(path, n_articles, n_words):
    counts, vectors = articles(path, n_words)
    fit(counts[:3], bins=vectors, tol=0.1)  # Loads the kernels.
    X = counts[:n_articles]
    model, seconds = timed(fit, X, bins=vectors, n_jobs=2)
    peak, rows = peak_memory() / 2**30, [X[[t]].tocoo() for t in range(n_articles)]
    measures = [(vectors[row.col], row.data) for row in rows]
    true = rescore(measures, model.barycenter_.points, model.barycenter_.masses)
    return (
        f"{len(vectors):,}",
        len(model.barycenter_.masses),
        f"{true:.8f}",
        model.dual_gap_,
        seconds,
        peak,
    )


def words(args):
    """30 news articles in 384 dimensions, rescored by POT (Linux)"""
    if given(args, "articles"):
        row = table("Words", "Atoms in use", "Objective", "Gap", "Seconds", "Peak (GiB)")
        for n_words in [None] if args.quick else [None, 50_000]:
            row(*in_new_process(_measured, args.articles, 3 if args.quick else 30, n_words))


def deadlines(args):
    """Fits that are given too little time"""
    warm_up_images()
    rng, small = np.random.default_rng(0), 8 if args.quick else 1
    clouds = list(rng.normal(size=(10, 100_000 // small**2, 3)))
    problems = {
        "Five photographs, 512²": (pictures(PHOTOGRAPHS, 512 // small), {"bins": "grid"}),
        "Ten clouds of 100,000, 500 free atoms": (clouds, {"n_support": 500}),
        "Ten clouds of 10,000 on 5,000 atoms, by a callable": (
            [cloud[: len(cloud) // 10] for cloud in clouds],
            {"support": clouds[0][: 5000 // small], "metric": lambda A, B: cdist(A, B)},
        ),
        "10,000 clouds of 50 on 50 atoms": (
            rng.normal(size=(10_000 // small, 50, 3)),
            {"support": clouds[0][:50]},
        ),
    }
    if given(args, "articles"):
        counts, vectors = articles(args.articles, 50_000)
        problems["30 articles among 50,000 words"] = counts[:30], {"bins": vectors}
    row = table("Problem", "`max_time`", "Seconds", "Objective", "Lower bound")
    for name, (X, params) in problems.items():
        fit_within(X, **params, n_jobs=2, max_time=0.1)  # Loads the kernels of an early end.
        for limit in 1, 5:
            model, seconds = timed(fit_within, X, **params, n_jobs=2, max_time=limit)
            row(name, limit, seconds, model.objective_, model.lower_bound_)


if __name__ == "__main__":
    run(__doc__, [words, deadlines], articles=ARTICLES)
