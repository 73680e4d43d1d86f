"""Fixed support: the whole `fit` beside HiGHS and POT, its scaling, memory and start-up.

The problems are the paper's: N measures of n Gaussian points in 3-D, on m k-means atoms.
"""

import os
import tempfile
from unittest.mock import patch

import numpy as np
import ot
from common import (
    fit,
    highs,
    histograms_of,
    in_new_process,
    paper_problem,
    peak_memory,
    rescore,
    run,
    synthetic,
    table,
    timed,
)
from sklearn.datasets import load_digits

from skbary import grid

METHODS = {"both": ("highs-ipm", "highs-ds"), "ipm": ("highs-ipm",), "ds": ("highs-ds",)}


def lp(args):
    """Against HiGHS on the same LP, one thread"""
    sizes = [(50, 50, 50), (50, 100, 100), (100, 200, 20), (1000, 20, 10)]
    row = table("N, m, n", "skbary (s)", "Gap", "HiGHS (s)", "Method", "Difference", "Speed-up")
    ratios = []
    for size in [(8, 10, 10)] if args.quick else sizes:
        measures, atoms = paper_problem(*size)
        model, ours = timed(fit, measures, support=atoms, n_jobs=1, repeats=3)
        optimum, theirs, method = highs(measures, atoms, METHODS[args.highs])
        ratios.append(theirs / ours)
        difference = model.objective_ / optimum - 1
        row(size, ours, model.dual_gap_, theirs, method, difference, f"{ratios[-1]:.0f}×")
    print(f"\nGeometric mean: {np.exp(np.mean(np.log(ratios))):.0f}×")


def digits(args):
    """Against `ot.lp.barycenter` on 8×8 threes, one thread"""
    data, bins = load_digits(), grid(8, 8)
    X = histograms_of(data.images[data.target == 3][: 3 if args.quick else 50])
    model, ours = timed(fit, X, bins=bins, n_jobs=1, repeats=3)
    masses, theirs = timed(ot.lp.barycenter, X.T, ot.dist(bins.astype(float)))
    row = table(f"{len(X)} images", "Seconds", "Objective, rescored by POT")
    for name, seconds, found in ("skbary", ours, model.masses_), ("POT", theirs, masses.clip(0)):
        row(name, seconds, f"{rescore([(bins, x) for x in X], bins, found):.8f}")


def scaling(args):
    """Time per iteration as N grows, at m = n = 50 with no presolve"""
    row = table("N", "Seconds", "Iterations", "µs per iteration and input")
    for N in (5, 10) if args.quick else (100, 200, 500, 1000):
        measures, atoms = paper_problem(N, 50, 50)
        model, seconds = timed(fit, measures, support=atoms, presolve=False, n_jobs=1)
        row(N, seconds, model.n_iter_, f"{1e6 * seconds / model.n_iter_ / N:.0f}")


def threads(args):
    """One thread and two"""
    row = table("N, m, n", "One (s)", "Two (s)", "Speed-up")
    for size, repeats in [((10, 10, 10), 9), ((50, 50, 50), 5), ((500, 100, 100), 4)]:
        measures, atoms = paper_problem(*size)
        one, two = (
            timed(fit, measures, support=atoms, n_jobs=n, repeats=repeats)[1] for n in (1, 2)
        )
        row(size, one, two, f"{one / two:.2f}×")
        if args.quick:
            break


def _memory_of_fit(measures, atoms):
    fit(measures[:2], support=atoms, presolve=False)
    before = peak_memory()
    fit(measures, support=atoms, presolve=False)
    return peak_memory() - before


def memory(args):
    """Growth of peak resident memory in a fit with no presolve (Linux)"""
    row = table("N, m, n", "MiB", "Doubles per plan entry, factors included")
    for size in [(20, 30, 30)] if args.quick else [(200, 100, 100), (200, 200, 20)]:
        grown = in_new_process(_memory_of_fit, *paper_problem(*size))
        row(size, f"{grown / 2**20:.0f}", grown / 8 / np.prod(size))


def _first_fit():
    measures = synthetic(5, 10, seed=0)
    return timed(fit, measures, support=measures[0][0])[1]


def startup(args):
    """The first fit of a process, after the import"""
    row = table("Compile cache", "Seconds")
    row("filled", in_new_process(_first_fit))
    if not args.quick:
        with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
            row("empty", in_new_process(_first_fit))


if __name__ == "__main__":
    run(
        __doc__,
        [lp, digits, scaling, threads, memory, startup],
        highs={"choices": METHODS, "default": "both", "help": "HiGHS's methods to try"},
    )
