"""The barycenter over all positions: time, memory and the proven gap, on two threads.

    python examples/benchmarks/anywhere.py --square square.csv --ellipses ellipses.csv

Both files hold the data of Altschuler and Boix-Adserà, github.com/eboix/high_precision_barycenters.
"""

from pathlib import Path

import common
import numpy as np
from stress_suite import anywhere, distortions, problems
from stress_suite.exact import mean_cost

COLUMNS = "Problem", "tol", "Seconds", "Rounds", "Atoms", "Lower bound", "Objective", "Gap"
OPTIONS = {"support": "anywhere", "n_jobs": 2}


def timed_fit(X, **params):
    """Return the cells that follow a problem's name, after a fit that loads the kernels."""
    common.fit(common.synthetic(4, 150, seed=0, d=2), tol=1e-2, **OPTIONS)
    model, seconds = common.timed(common.fit_within, X, **OPTIONS, **params)
    bounds = (f"{bound:.8f}" for bound in (model.lower_bound_, model.objective_))
    return model.tol, seconds, model.n_iter_, len(model.masses_), *bounds, model.dual_gap_


def samples(factor):
    """Yield names and samples, with about `factor` times the usual number of points."""
    for N, n, d in (5, round(500 * factor), 2), (10, round(50 * factor), 3):
        yield f"{N} clouds of {n} in {d}-D", list(np.random.default_rng(0).normal(size=(N, n, d)))
    zoom = max(round(factor**0.5), 1)
    digits = common.resized(common.mnist(3, 10), 0.5 if factor < 1 else zoom)
    yield f"10 MNIST threes, {digits.shape[1]}²", common.measures_of(digits)


def toys(args):
    """Seeded toys against HiGHS on the means of all tuples"""
    row = common.table("Toys", "Fits", "Converged", "Lower bound / optimum − 1", "Objective, alike")
    kinds = "plain", "ties", "far_from_origin", "weights_over_10_decades"
    for name in kinds:
        errors, n_converged = [], 0
        for seed in range(3 if args.quick else 50):
            rng = np.random.default_rng(seed)
            p = anywhere.within_reach(getattr(distortions, name)(rng, problems.clouds(rng)))
            model = anywhere.fit(p, **OPTIONS)
            best, n_converged = (
                mean_cost(p, *anywhere.best_anywhere(p)).cost,
                n_converged + model.converged_,
            )
            errors.append((np.array([model.lower_bound_, model.objective_]) - best) / (best or 1.0))
        ranges = (f"{side.min():.0e} to {side.max():.0e}" for side in np.transpose(errors))
        row(name.replace("_", " "), len(errors), n_converged, *ranges)


def published(args):
    """The square, whose optimum is 0.22557158, and the ellipses, whose optimum is 0.02666316"""
    row = common.table(*COLUMNS)
    if common.given(args, "square"):
        row("Square", *timed_fit(common.read_clouds(args.square)))
    if common.given(args, "ellipses"):
        X = [(points / 60, masses) for points, masses in common.read_clouds(args.ellipses)]
        for tol in (1e-2,) if args.quick else (1e-4, 1e-6):
            row("Ellipses", *timed_fit(X, tol=tol))


def middling(args):
    """Clouds and digits, and how far above them fits with few atoms end"""
    row = common.table(*COLUMNS, "20 atoms", "Default fit")
    for name, X in samples(0.1 if args.quick else 1):
        cells = timed_fit(X, tol=1e-3)
        costs = (common.fit(X, n_support=count).objective_ for count in (20, "auto"))
        row(name, *cells, *(f"{cost / float(cells[-2]) - 1:+.1%}" for cost in costs))


def with_memory(X, max_time):
    return *timed_fit(X, tol=1e-3, max_time=max_time), round(common.peak_memory() / 2**20)


def large(args):
    """Ten times the points, for a minute at the most"""
    row = common.table(*COLUMNS, "Peak MiB")
    for name, X in samples(0.1 if args.quick else 10):
        row(name, *common.in_new_process(with_memory, X, 1 if args.quick else 60))


if __name__ == "__main__":
    square = {"type": Path, "help": "square.csv, with columns measure, x, y"}
    common.run(__doc__, [toys, published, middling, large], square=square, ellipses=common.ELLIPSES)
