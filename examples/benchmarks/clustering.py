"""WassersteinKMeans against a Lloyd loop over POT, and against Euclidean k-means.

    python examples/benchmarks/clustering.py [experiment ...] --mountains mountaindat.d2

mountaindat.d2 holds the colours and textures of 2,000 photographs, by Jianbo Ye
(github.com/bobye/d2_kmeans). The digits are scikit-learn's, by Alpaydin and Kaynak.
"""

from pathlib import Path

import numpy as np
import ot
from common import given, run, table, timed
from sklearn.cluster import KMeans
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score

from skbary import Measure, WassersteinKMeans, grid, read_d2

N_CLUSTERS, MAX_ITER, N_COLOURS = 10, 20, 6
PIXELS = grid(8, 8)

#: The regularisation of the POT loop's debiased Sinkhorn barycenters, in squared pixels.
SINKHORN_REG = 0.5


def fit(X, n_clusters=N_CLUSTERS, **params):
    return WassersteinKMeans(n_clusters, **{"n_jobs": 2, "random_state": 0, **params}).fit(X)


def timed_fit(X, repeats=1, **params):
    """Time a fit, after a small one that loads its kernels."""
    fit(X[:100], **{**params, "max_iter": 2})
    return timed(fit, X, repeats=repeats, **params)


def real_problems(args):
    """Yield names, samples and parameters. The start is some samples, drawn at random."""
    rng = np.random.default_rng(0)
    X = load_digits().data[: 60 if args.quick else 600]
    X = X / X.sum(axis=1, keepdims=True)
    init = X[rng.choice(len(X), N_CLUSTERS, replace=False)]
    yield "Digits", X, {"bins": PIXELS, "init": init, "max_iter": MAX_ITER}
    if given(args, "mountains"):
        X = read_d2(args.mountains, n_phases=2)[: 200 if args.quick else None]
        fitting = [t for t, cloud in enumerate(X) if len(cloud.masses) == N_COLOURS]
        init = [X[t] for t in rng.choice(fitting, N_CLUSTERS, replace=False)]
        yield "Mountain colours", X, {"n_support": N_COLOURS, "init": init, "max_iter": MAX_ITER}


def pot_lloyd(X, centres, cost, barycenter):
    """Run the loop that a POT user writes, and return its inertia and iterations."""
    centres, labels = list(centres), None
    for n_iter in range(MAX_ITER + 1):
        costs = np.array([[cost(x, centre) for centre in centres] for x in X])
        previous, labels = labels, costs.argmin(axis=1)
        if n_iter == MAX_ITER or np.array_equal(previous, labels):
            break
        for label in np.unique(labels):
            members = [X[t] for t in np.flatnonzero(labels == label)]
            centres[label] = barycenter(members, centres[label])
    return costs.min(axis=1).sum(), n_iter


def pot_on_histograms(X, init):
    ground = ot.dist(PIXELS, PIXELS)

    def barycenter(members, _):
        masses = ot.bregman.barycenter_debiased(np.array(members).T, ground, SINKHORN_REG)
        return masses / masses.sum()

    return pot_lloyd(X, init, lambda x, centre: ot.emd2(x, centre, ground), barycenter)


def pot_on_clouds(X, init):
    def cost(x, centre):
        return ot.emd2(x[1], centre[1], ot.dist(x[0], centre[0]))

    def barycenter(members, old):
        points, masses = map(list, zip(*members, strict=True))
        return ot.lp.free_support_barycenter(points, masses, old[0]), ot.unif(N_COLOURS)

    X, init = ([(m.points.copy(), m.masses.copy()) for m in group] for group in (X, init))
    return pot_lloyd(X, init, cost, barycenter)


def pot(args):
    """Against a Lloyd loop over POT, from the same start"""
    row = table(
        *("Data", "POT loop (s)", "Iterations", "Inertia"),
        *("skbary, 2 threads (s)", "Iterations", "Inertia", "Speed-up"),
    )
    for name, X, params in real_problems(args):
        model, ours = timed_fit(X, repeats=3, **params)
        loop = pot_on_histograms if "bins" in params else pot_on_clouds
        (inertia, n_iter), theirs = timed(loop, X, params["init"])
        row(
            *(name, theirs, n_iter, f"{inertia:.6g}"),
            *(ours, model.n_iter_, f"{model.inertia_:.6g}", theirs / ours),
        )


def bumps(centres, widths, n_bins, n_draws, rng):
    """Return normalised histograms of `n_draws` from each of some Gaussians."""
    shapes = np.exp(-0.5 * ((np.arange(n_bins) - centres[:, None]) / widths[:, None]) ** 2)
    return rng.multinomial(n_draws, shapes / shapes.sum(axis=1, keepdims=True)) / n_draws


def line_histograms(n_samples):
    rng = np.random.default_rng(0)
    return bumps(rng.uniform(5, 45, n_samples), rng.uniform(2, 8, n_samples), 50, 500, rng)


def line(args):
    """Histograms of 50 bins on a line in 50 clusters, beside KMeans on the same array"""
    X = line_histograms(1000 if args.quick else 100_000)
    model, ours = timed_fit(X, n_clusters=50)
    peer, theirs = timed(KMeans(50, random_state=0).fit, X)
    row = table("Samples", "KMeans (s)", "Iterations", "skbary (s)", "Iterations", "Ratio")
    row(len(X), theirs, peer.n_iter_, ours, model.n_iter_, ours / theirs)


def scaling(args):
    """Time per iteration for ten times the samples, over five iterations from a given start"""
    rng = np.random.default_rng(0)
    n_clouds, n_rows = (200, 1000) if args.quick else (20_000, 100_000)
    clouds = [Measure(rng.normal(rng.normal(size=3), 1, (8, 3))) for _ in range(n_clouds)]
    row = table("Data", "Samples", "ms per iteration", "Samples", "ms per iteration", "Ratio")
    for name, X in (
        ("Clouds of 8 points", clouds),
        ("Histograms on a line", line_histograms(n_rows)),
    ):
        sizes, times = (len(X) // 10, len(X)), []
        for size in sizes:
            model, seconds = timed_fit(X[:size], init=X[:N_CLUSTERS], max_iter=5, tol=0)
            times.append(1000 * seconds / model.n_iter_)
        row(name, sizes[0], round(times[0]), sizes[1], round(times[1]), times[1] / times[0])


def labelled_problems(n_samples):
    """Yield names, labels, samples, histograms of them for KMeans, and our parameters."""
    rng = np.random.default_rng(0)
    y = np.arange(n_samples) % 4
    X = bumps(rng.normal(20 + 20 * y, 4), np.ones(n_samples), 100, 200, rng)
    yield "Narrow bumps, shifted about four places", y, X, X, {}

    spreads = np.array([[1, 1], [3, 1], [1, 3], [3, 3]])[y]
    clouds = [Measure(rng.normal(0, spread, (rng.integers(10, 40), 2))) for spread in spreads]
    edges = np.linspace(-10, 10, 11)
    binned = np.array([np.histogram2d(*m.points.T, edges)[0].ravel() for m in clouds])
    yield "Ragged clouds of four shapes", y, clouds, binned, {"n_support": 12}

    X, y = load_digits(return_X_y=True)
    X, y = X[:n_samples], y[:n_samples]
    yield "Centred digits", y, X, X, {"bins": PIXELS}


def quality(args):
    """Adjusted Rand index beside Euclidean KMeans: mean and range of five seeds"""
    row = table("Data", "KMeans", "WassersteinKMeans")
    for name, y, X, vectors, params in labelled_problems(60 if args.quick else 600):
        k, vectors = len(set(y)), vectors / vectors.sum(axis=1, keepdims=True)
        theirs = [KMeans(k, random_state=seed).fit(vectors) for seed in range(5)]
        ours = [fit(X, k, random_state=seed, **params) for seed in range(5)]
        scores = ([adjusted_rand_score(y, m.labels_) for m in models] for models in (theirs, ours))
        row(name, *(f"{np.mean(s):.2f} ({min(s):.2f} to {max(s):.2f})" for s in scores))


if __name__ == "__main__":
    mountains = {"type": Path, "help": "mountaindat.d2"}
    run(__doc__, [pot, line, scaling, quality], mountains=mountains)
