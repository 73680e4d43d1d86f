"""Exact image barycenters on two threads, beside entropic ones and the engine with no presolve.

Each excess is the true one: the result rescored by exact transport, over the certified bound.
"""

import numpy as np
import ot
from common import (
    ELLIPSES,
    FASHION,
    fashion_bags,
    fit,
    given,
    histograms_of,
    measures_of,
    mnist,
    read_clouds,
    rescore,
    resized,
    run,
    table,
    timed,
)

from skbary import grid


def exact(images, **params):
    return timed(fit, images, bins=grid(*images.shape[1:]), n_jobs=2, **params)


def digits(args):
    """200 MNIST digits, 28×28, beside POT at `reg=1`"""
    row = table("Digit", "Method", "Seconds", "Objective", "Excess")
    for digit in args.digits:
        images = resized(mnist(digit, 5), 0.5) if args.quick else mnist(digit, 200)
        bins = grid(*images.shape[1:]).astype(float)
        model, seconds = exact(images)
        row(digit, "skbary", seconds, f"{model.objective_:.8f}", f"≤ {model.dual_gap_:.0e}")
        columns, costs = np.ascontiguousarray(histograms_of(images).T), ot.dist(bins)
        for peer in ot.bregman.barycenter, ot.bregman.barycenter_debiased:
            masses, seconds = timed(peer, columns, costs, reg=1, numItermax=2000)
            objective = rescore(measures_of(images), bins, masses)
            excess = f"{objective / model.lower_bound_ - 1:.2%}"
            row(digit, f"`ot.bregman.{peer.__name__}`", seconds, f"{objective:.8f}", excess)


def presolve(args):
    """With and without the presolve"""
    problems = {}
    if given(args, "ellipses"):
        problems["Ellipses"] = images = np.zeros((10, 60, 60))
        for image, (points, _) in zip(images, read_clouds(args.ellipses), strict=True):
            image[tuple(points.astype(int).T)] = 1
    if given(args, "fashion"):
        problems["20 bags"] = fashion_bags(args.fashion, 20)
    row = table("Problem", "Objective (pixels²)", "Gap", "With (s)", "Without (s)", "Speed-up")
    for name, images in problems.items():
        images = resized(images[:2], 0.5) if args.quick else images
        model, screened = exact(images)
        _, dense = exact(images, presolve=False)
        gain = f"{dense / screened:.1f}×"
        row(name, f"{model.objective_:.8f}", model.dual_gap_, screened, dense, gain)


if __name__ == "__main__":
    run(
        __doc__,
        [digits, presolve],
        digits={"type": int, "nargs": "+", "default": [8, 3], "help": "which MNIST digits"},
        ellipses=ELLIPSES,
        fashion=FASHION,
    )
